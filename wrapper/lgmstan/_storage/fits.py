"""Saves and loads a Fit."""

from dataclasses import asdict, replace

import numpy as np
import xarray as xr

from .._draws.diagnostics import Convergence
from .._draws.posterior import Posterior
from .._errors import ConvergenceWarning, InputError, PriorConflictWarning
from .._inference.run import Options, Record, Run
from .._results.datasets import effects_name, standard_groups, variable_name
from .._results.fit import Fit
from .._stan.coordinates import Parameters
from .._types import FilePath
from .netcdf import read_file, write_file

_WARNINGS = {kind.__name__: kind for kind in (ConvergenceWarning, PriorConflictWarning)}


def save_fit(fit: Fit, path: FilePath) -> None:
    run, posterior = fit._run, fit._posterior
    options = asdict(run.options)
    del options["cores"], options["progress"]  # the machine's business, not the fit's
    description = {
        "options": options,
        "record": asdict(replace(run.record, versions=fit.versions)),
        "convergence": asdict(run.convergence),
        "effective_size": posterior.effective_size,
        "mode": run.mode.tolist(),
        "warnings": [[type(problem).__name__, str(problem)] for problem in fit._problems],
    }
    draws = {
        "beta": (("sample", "coefficient"), posterior.parameters.beta),
        "theta": (("sample", "hyperparameter"), posterior.parameters.theta),
        "nu0": (("sample",), np.empty(0) if posterior.nu0 is None else posterior.nu0),
    }
    groups = standard_groups(posterior, is_prior=run.options.prior_only)
    groups["lgmstan"] = xr.Dataset({name: own for name, own in draws.items() if own[1].size})
    write_file(path, posterior.model, description, groups)


def load_fit(path: FilePath) -> Fit:
    with read_file(path) as (model, description, groups):
        if "record" not in description:
            raise InputError(f"{path} holds an exported model, not a fit. See from_cmdstan.")
        options = Options(**description["options"])
        own = {name: array.to_numpy() for name, array in groups["lgmstan"].items()}
        labelled = groups["prior" if options.prior_only else "posterior"]
        effects = {
            term.name: labelled[variable_name(effects_name(term))]
            .to_numpy()
            .reshape(options.total, term.order, term.units)
            for term in model.terms
        }
        beta = own.get("beta", np.empty(0)).reshape(options.total, len(model.coefficient_names))
        theta = own.get("theta", np.empty(0)).reshape(options.total, len(model.hypers.entries))
        statistics = groups.get("sample_stats", xr.Dataset())
        posterior = Posterior(
            model,
            Parameters(beta, theta, effects),
            options.chains,
            options.seed,
            {str(name): array.to_numpy() for name, array in statistics.items()},
            own.get("nu0"),
            description["effective_size"],
        )
        record, convergence = (
            Record(**description["record"]),
            Convergence(**description["convergence"]),
        )
        fit = Fit(Run(posterior, options, record, convergence, np.array(description["mode"])))
        fit._problems = [_WARNINGS[kind](text) for kind, text in description["warnings"]]
        return fit
