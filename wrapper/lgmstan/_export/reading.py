"""Reads the output of an exported folder as a Fit."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._coordinates.coordinates import Coordinates
from .._draws.diagnostics import check_chains
from .._draws.posterior import Posterior
from .._engines.stan_csv import Output, is_sampler_output, read_chains
from .._errors import InputError
from .._fit import Fit
from .._inference.attempts import adaptation_of
from .._inference.run import Options, Record, Run
from .._model import Model, Parameters
from .._types import FilePath, Floats
from . import format_1, provenance
from .standalone import PROGRAMS, Standalone
from .writing import MODEL_FILE

_TUNED_VARIABLES = ("beta_raw", "theta_raw", "beta", "theta", "terms_log_density", "nu0")


def from_cmdstan(directory: FilePath) -> Fit:
    """Reads the CSV files that CmdStan wrote in an exported folder, as a labelled Fit.

    Args:
        directory: a folder from `export`. Each sampler output in it counts as one chain.

    Raises:
        InputError: if an output is unfinished or copied, or if it comes from another program or
            other data than were exported.
    """
    from .._storage.netcdf import read_file

    folder = Path(directory).expanduser().absolute()
    if not (folder / MODEL_FILE).is_file():
        raise InputError(f"{folder} has no {MODEL_FILE}, so lgmstan.export did not write it.")
    with read_file(folder / MODEL_FILE) as (model, description, _):
        seed, mode, rival = description["seed"], np.array(description["mode"]), description["rival"]
        short = PROGRAMS[name](model) if (name := description.get("standalone")) else None
        coordinates = None if short else _coordinates(description["coordinates"])
    fingerprints, names = description.get("fingerprints"), description.get("parameters", [])
    if fingerprints:
        provenance.check_files(folder, fingerprints, is_standalone=short is not None)
    files = [path for path in sorted(folder.glob("*.csv")) if is_sampler_output(path)]
    if not files:
        raise InputError(f"{folder} holds no output of CmdStan's sampler. Run `sh run.sh` there.")

    terms = description.get("terms") or format_1.layout(model)
    others = short.derived if short else (*_TUNED_VARIABLES, *terms)
    chains = read_chains(files, (*names, *others))
    if len({chain.tobytes() for chain in chains.statistics["lp"]}) < len(files):
        raise InputError(f"Two CSV files in {folder} hold the same chain. Remove the copy.")
    count = chains.statistics["lp"].size
    columns = {
        name: array.reshape(count, array.shape[2]) for name, array in chains.variables.items()
    }
    if fingerprints:
        provenance.check_draws(folder, files, chains, names)
    if short:
        parameters = _standalone_parameters(short, chains, columns)
    else:
        assert coordinates
        parameters = _tuned_parameters(model, coordinates, terms, columns)
    if not fingerprints:
        format_1.check_draws(folder, files, chains, model, parameters)

    nu0 = columns["nu0"].ravel() if "nu0" in columns and columns["nu0"].size else None
    posterior = Posterior(model, parameters, len(files), seed, chains.statistics, nu0)
    options = Options(chains=len(files), draws=count // len(files), seed=seed)
    record = _record(chains.settings, rival)
    # CmdStan's thinning keeps no record of the divergences that it drops.
    convergence = replace(check_chains(posterior), unrecorded_transitions=count * (record.thin - 1))
    return Fit(Run(posterior, options, record, convergence, mode))._announced()


def _record(settings: dict[str, str], rival: str | None) -> Record:
    warmup, thin = int(settings["num_warmup"]), int(settings["thin"])
    version = ".".join(settings.get(f"stan_version_{n}", "?") for n in ("major", "minor", "patch"))
    return Record("cmdstan", {"cmdstan": version}, adaptation_of(warmup), warmup, thin, rival=rival)


def _coordinates(stored: dict[str, Any]) -> Coordinates:
    center = np.array(stored["beta_center"])
    scale = np.reshape(stored["beta_scale"], (len(center), len(center)))
    theta_center, theta_scale = np.array(stored["theta_center"]), np.array(stored["theta_scale"])
    sources = np.array(stored.get("sources", []))  # format 1 has none
    return Coordinates(center, scale, theta_center, theta_scale, units={}, sources=sources)


def _standalone_parameters(
    short: Standalone, chains: Output, columns: dict[str, Floats]
) -> Parameters:
    share = provenance.rounding(chains)
    for name in ("beta", "mu"):  # only a location can be a million times its spread
        values = columns.get(name, np.empty((1, 0)))
        if share > 1e-10 and (share * np.abs(values).max(axis=0) > 0.1 * values.std(axis=0)).any():
            raise InputError(
                f"The output has too few digits to show the spread of {name}. "
                "Run CmdStan with `output sig_figs=18`, as run.sh does."
            )
    try:
        return short.draws(columns)
    except (ValueError, IndexError):
        raise provenance.stranger() from None


def _tuned_parameters(
    model: Model, coordinates: Coordinates, terms: dict[str, list[str]], columns: dict[str, Floats]
) -> Parameters:
    """β and θ are recomputed from the raw columns, which CmdStan's default rounding spares."""
    size, by_name = len(model.coefficient_names), {term.name: term for term in model.terms}
    expected = {"beta_raw": size, "theta_raw": len(model.hypers.free)}
    expected |= {"beta": size, "theta": len(model.hypers.entries)}
    expected |= {key: sum(by_name[name].raw_size for name in names) for key, names in terms.items()}
    if any(columns[name].shape[1] != count for name, count in expected.items()):
        raise provenance.stranger()
    theta = coordinates.theta(model, columns["theta_raw"])
    beta = coordinates.coefficients(model, columns["beta_raw"], theta)
    for name, values in {"beta": beta, "theta": theta}.items():
        # CmdStan writes at least six digits.
        if (np.abs(values - columns[name]) > 1e-4 * np.abs(values).max(axis=0)).any():
            raise provenance.stranger()
    effects = {}
    for variable, names in terms.items():
        rest = columns[variable]
        for term in (by_name[name] for name in names):
            values, rest = np.split(rest, [term.raw_size], axis=1)
            effects[term.name] = values[:, : term.size].reshape(-1, term.order, term.units)
    return Parameters(beta, theta, effects)
