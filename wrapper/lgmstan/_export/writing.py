"""Writes a folder that needs CmdStan and nothing else."""

from pathlib import Path
from typing import Any

import numpy as np

from .._api import check_names, read_options, read_spec
from .._draws.posterior import Stream, generator
from .._engines import on_main_thread
from .._errors import InputError
from .._inference import Options
from .._inference.modes import survey
from .._inference.nuts import dispersed_starts
from .._model import Model, build_model
from .._model.table import as_table
from .._results.spreadsheet import safe_csv
from .._stan.coordinates import raw_size, split_raw
from .._stan.data import stan_problem, to_json
from .._stan.programs import program_source
from .._system import written_atomically
from .._types import Data, FilePath
from .columns import column_labels

MODEL_FILE = "lgmstan.nc"

# Only numbers and our own file names go into these commands.
_SCRIPT = """\
#!/bin/sh
# Compiles model.stan and runs {chains} chain(s). Needs CmdStan 2.35 or later:
#     CMDSTAN=/path/to/cmdstan sh run.sh
# columns.csv says what the columns of output_*.csv mean.
set -eu
home=$(cd "${{CMDSTAN:?set CMDSTAN to the folder of CmdStan}}" && pwd)
cd "$(dirname "$0")"

# make cannot build in a path that holds spaces.
build=$(mktemp -d)
trap 'rm -rf "$build"' EXIT
if [ ! model -nt model.stan ]; then
  cp model.stan "$build"
  make -C "$home" "$build/model"
  cp "$build/model" model
fi

for chain in {numbers}; do
  ./model id="$chain" random seed={seed} data file=data.json init="init_$chain.json" \\
    output file="output_$chain.csv" sig_figs=18 \\
    method=sample num_samples={draws} num_warmup={warmup} adapt delta={target_accept} \\
    algorithm=hmc metric={metric} metric_file=metric.json
done
"""


def export(
    formula: str, data: Data, directory: FilePath, family: str = "gaussian", **options: Any
) -> Path:
    """Writes a model as a folder that plain CmdStan runs, with `sh run.sh`.

    Args:
        formula: as in `fit`.
        data: as in `fit`.
        directory: a new or empty folder. It gets the program, its data, initial values, the
            commands, and the meaning of each output column.
        family: as in `fit`.
        **options: `fit`'s other arguments, for a NUTS run.

    Returns:
        The folder.
    """
    from .._storage.netcdf import write_file

    check_names(options)
    run_options, table = read_options(options), as_table(data)
    if run_options.method != "nuts" or run_options.prior_only:
        raise InputError("export writes a NUTS run of the posterior: drop method and prior_only.")
    target = Path(directory).expanduser().resolve()
    if target.exists() and not (target.is_dir() and not any(target.iterdir())):
        raise InputError(f"{target} exists and is not an empty folder. Name a new one.")
    model = build_model(read_spec(options | {"formula": formula, "family": family}, table), table)
    if not raw_size(model):
        raise InputError("This model leaves nothing for a sampler: fit() draws it directly.")
    files, description = on_main_thread(_contents, model, run_options)
    target.parent.mkdir(parents=True, exist_ok=True)
    with written_atomically(target) as partial:
        partial.mkdir()
        for name, text in files.items():
            (partial / name).write_text(text, encoding="utf-8", newline="\n")
        write_file(partial / MODEL_FILE, model, description, {})
    return target


def _contents(model: Model, options: Options) -> tuple[dict[str, str], dict[str, Any]]:
    """The text files by name, and what `from_cmdstan` will need beside the model."""
    landscape = survey(model, {})
    problem = stan_problem(model, landscape.coordinates, report=True)
    rng = generator(options.seed, Stream.SAMPLER)
    metric = landscape.modes[0].inverse_metric(will_adapt=True)
    files = {
        "model.stan": program_source(problem.program),
        "data.json": problem.data,
        "metric.json": to_json({"inv_metric": metric}),
        "columns.csv": safe_csv(column_labels(model)),
        "run.sh": _script(options, "dense_e" if metric.ndim == 2 else "diag_e"),
    }
    for chain, start in enumerate(dispersed_starts(landscape, options.chains, rng), start=1):
        files[f"init_{chain}.json"] = to_json(split_raw(model, start))
    description = {
        "seed": options.seed,
        "mode": landscape.theta.tolist(),
        "rival": landscape.rival,
        "coordinates": {
            name: np.ravel(getattr(landscape.coordinates, name)).tolist()
            for name in ("beta_center", "beta_scale", "theta_center", "theta_scale")
        },
    }
    return files, description


def _script(options: Options, metric: str) -> str:
    # Plain CmdStan has no second attempt to fall back on, so it adapts in full at once.
    return _SCRIPT.format(
        chains=options.chains,
        numbers=" ".join(str(chain + 1) for chain in range(options.chains)),
        seed=options.seed % 2**31,
        draws=options.draws,
        warmup=options.warmup or 1000,
        target_accept=options.target_accept or 0.9,
        metric=metric,
    )
