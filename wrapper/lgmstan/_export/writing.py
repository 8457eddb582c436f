"""Writes a folder that needs CmdStan and nothing else."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._calls import check_names, read_options, read_spec
from .._coordinates.coordinates import raw_size, split_raw
from .._coordinates.pilot import Pilot
from .._draws.posterior import Stream, generator
from .._engines import on_main_thread
from .._errors import InputError, require_choice
from .._inference import Options
from .._inference.modes import survey
from .._inference.sampler import dispersed_starts
from .._model import Model, build_model
from .._model.table import as_table
from .._results.spreadsheet import safe_csv
from .._stan.data import stan_problem, to_json
from .._stan.programs import program_files, program_source
from .._system import written_atomically
from .._types import Data, FilePath
from .columns import tuned_labels, tuned_layout
from .provenance import fingerprints
from .script import run_script
from .standalone import Standalone, standalone_program

MODEL_FILE = "lgmstan.nc"
_STANS_TARGET_ACCEPT, _TUNED_TARGET_ACCEPT = 0.8, 0.9


def export(
    formula: str | Sequence[str],
    data: Data,
    directory: FilePath,
    family: str = "gaussian",
    *,
    program: str = "tuned",
    **options: Any,
) -> Path:
    """Writes a model as a folder that plain CmdStan runs, with `sh run.sh`.

    Args:
        formula: as in `fit`.
        data: as in `fit`.
        directory: a new or empty folder. It gets the program, its data, initial values, the
            commands, and the meaning of each output column.
        family: as in `fit`.
        program: "tuned" for the family's program, which takes every model, or
            "standalone" for a short one that reads like the model on paper.
        **options: `fit`'s other arguments, for a NUTS run.

    Returns:
        The folder.

    Raises:
        InputError: as `fit` does, or with the reason that no standalone program fits the model.
    """
    from .._storage.netcdf import write_file

    check_names(options)
    require_choice("program", program, ("tuned", "standalone"))
    run_options, table = read_options(**options), as_table(data)
    if run_options.method != "nuts" or run_options.prior_only:
        raise InputError("export writes a NUTS run of the posterior: drop method and prior_only.")
    if run_options.ess:
        raise InputError("An exported run has a fixed length. Give draws in place of ess.")
    target = Path(directory).expanduser().resolve()
    if target.exists() and not (target.is_dir() and not any(target.iterdir())):
        raise InputError(f"{target} exists and is not an empty folder. Name a new one.")
    model = build_model(read_spec(options | {"formula": formula, "family": family}, table), table)
    if not raw_size(model):
        raise InputError("This model leaves nothing for a sampler: fit() draws it directly.")
    short = standalone_program(model) if program == "standalone" else None
    files, description = on_main_thread(_contents, model, run_options, short)
    target.parent.mkdir(parents=True, exist_ok=True)
    with written_atomically(target) as partial:
        for name, text in files.items():
            (partial / name).parent.mkdir(parents=True, exist_ok=True)
            (partial / name).write_text(text, encoding="utf-8", newline="\n")
        write_file(partial / MODEL_FILE, model, description, {})
    return target


def _contents(
    model: Model, options: Options, short: Standalone | None
) -> tuple[dict[str, str], dict[str, Any]]:
    """The text files by name, and what `from_cmdstan` will need beside the model."""
    files = _standalone_files(short, options) if short else {}
    landscape = survey(Pilot(model), {})
    coordinates = landscape.coordinates
    points = dispersed_starts(landscape, options.chains, generator(options.seed, Stream.SAMPLER))
    description = {"seed": options.seed, "mode": landscape.theta.tolist(), "rival": landscape.rival}
    if short:
        values = coordinates.parameters(model, points)
        starts = list(map(short.start, values.beta, values.theta))
        labels = short.labels() | short.pointwise_labels()
        description["standalone"] = short.name
    else:
        problem = stan_problem(model, coordinates, report=True)
        metric = landscape.modes[0].inverse_metric(will_adapt=True)
        kind = "dense_e" if metric.ndim == 2 else "diag_e"
        files = {
            "model.stan": program_source(problem.program),
            "data.json": problem.data,
            "metric.json": to_json({"inv_metric": metric}),
            "run.sh": run_script(options, _TUNED_TARGET_ACCEPT, metric=kind),
        }
        starts, labels = [split_raw(model, point) for point in points], tuned_labels(model)
        description["terms"] = tuned_layout(model)
        description["coordinates"] = {
            name: np.ravel(getattr(coordinates, name)).tolist()
            for name in ("beta_center", "beta_scale", "theta_center", "theta_scale")
        } | {"sources": coordinates.sources.tolist()}
    description["parameters"] = list(short.parameters if short else starts[0])
    description["fingerprints"] = fingerprints(files, is_standalone=short is not None)
    files["columns.csv"] = safe_csv(pd.DataFrame(labels.items(), columns=["column", "meaning"]))
    files |= {f"init_{chain}.json": to_json(start) for chain, start in enumerate(starts, start=1)}
    return files, description


def _standalone_files(short: Standalone, options: Options) -> dict[str, str]:
    """The program as it is written, the library if it uses that, and data with an entry a line."""
    lines = (to_json({name: value})[1:-1] for name, value in short.data().items())
    library = program_files(f"standalone/{short.name}.stan")
    source = library.pop(f"standalone/{short.name}.stan")
    return library | {
        "model.stan": source,
        "data.json": "{\n" + ",\n".join(lines) + "\n}\n",
        "run.sh": run_script(options, _STANS_TARGET_ACCEPT, has_library=bool(library)),
    }
