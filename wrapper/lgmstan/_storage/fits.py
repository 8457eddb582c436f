"""Saves and loads a run, with the warnings that it gave."""

from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np
import xarray as xr

from .._draws.diagnostics import Convergence
from .._draws.posterior import Posterior
from .._errors import ConvergenceWarning, DataWarning, InputError, PriorConflictWarning
from .._inference.run import Options, Record, Run
from .._model import Parameters
from .._results.datasets import arviz_groups, effects_name, variable_name
from .._threads import in_turn
from .._types import FilePath
from .._version import __version__
from .netcdf import read_file, write_file

_WARNINGS = {
    kind.__name__: kind for kind in (ConvergenceWarning, DataWarning, PriorConflictWarning)
}


@in_turn
def save_run(run: Run, problems: Sequence[Warning], path: FilePath) -> None:
    posterior, versions = run.posterior, {"lgmstan": __version__} | run.record.versions
    options = asdict(run.options)
    del options["cores"], options["progress"]  # the machine's business, not the fit's
    description = {
        "options": options,
        "record": asdict(replace(run.record, versions=versions)),
        "convergence": asdict(run.convergence),
        "effective_size": posterior.effective_size,
        "mode": run.mode.tolist(),
        "warnings": [[type(problem).__name__, str(problem)] for problem in problems],
    }
    draws = {
        "beta": (("sample", "coefficient"), posterior.parameters.beta),
        "theta": (("sample", "hyperparameter"), posterior.parameters.theta),
        "nu0": (("sample",), np.empty(0) if posterior.nu0 is None else posterior.nu0),
    }
    groups = arviz_groups(run)
    groups["lgmstan"] = xr.Dataset(
        {name: variable for name, variable in draws.items() if variable[1].size}
    )
    write_file(path, posterior.model, description, groups)


@in_turn
def load_run(path: FilePath) -> tuple[Run, list[Warning]]:
    with read_file(path) as (model, description, groups):
        if "record" not in description:
            raise InputError(f"{path} holds an exported model, not a fit. See from_cmdstan.")
        options = Options(**description["options"])
        draws = {name: array.to_numpy() for name, array in groups["lgmstan"].items()}
        labelled = groups["prior" if options.prior_only else "posterior"]
        effects = {
            term.name: labelled[variable_name(effects_name(term))]
            .to_numpy()
            .reshape(options.total, term.order, term.units)
            for term in model.terms
        }
        beta = draws.get("beta", np.empty(0)).reshape(options.total, len(model.coefficient_names))
        theta = draws.get("theta", np.empty(0)).reshape(options.total, len(model.hypers.entries))
        statistics = groups.get("sample_stats", xr.Dataset())
        posterior = Posterior(
            model,
            Parameters(beta, theta, effects),
            options.chains,
            options.seed,
            {str(name): array.to_numpy() for name, array in statistics.items()},
            draws.get("nu0"),
            description["effective_size"],
        )
        record, convergence = (
            Record(**description["record"]),
            Convergence(**description["convergence"]),
        )
        run = Run(posterior, options, record, convergence, np.array(description["mode"]))
        return run, [_WARNINGS[kind](text) for kind, text in description["warnings"]]
