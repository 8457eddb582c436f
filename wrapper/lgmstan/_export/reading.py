"""Reads the output of an exported folder as a Fit."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from .._draws.diagnostics import check_chains
from .._engines import Chains
from .._engines.base import VARIABLES
from .._engines.stan_csv import is_sampler_output, read_chains
from .._errors import InputError
from .._inference.nuts import adaptation_of, as_posterior
from .._inference.run import Options, Record, Run
from .._model import Model
from .._results.fit import Fit
from .._stan.coordinates import Coordinates, raw_size, split_raw
from .._types import FilePath
from .writing import MODEL_FILE

_RAW = ("beta_raw", "theta_raw", "effect_raw")


def from_cmdstan(directory: FilePath) -> Fit:
    """Reads the CSV files that CmdStan wrote in an exported folder, as a labelled Fit.

    Args:
        directory: a folder from `export`. Each sampler output in it counts as one chain.
    """
    from .._storage.netcdf import read_file

    folder = Path(directory).expanduser()
    if not (folder / MODEL_FILE).is_file():
        raise InputError(f"{folder} has no {MODEL_FILE}, so lgmstan.export did not write it.")
    with read_file(folder / MODEL_FILE) as (model, description, _):
        stored = {name: np.array(values) for name, values in description["coordinates"].items()}
        size = len(model.coefficient_names)
        stored["beta_scale"] = stored["beta_scale"].reshape(size, size)
        coordinates = Coordinates(**stored, guides={})
        seed, mode, rival = description["seed"], np.array(description["mode"]), description["rival"]
    files = [path for path in sorted(folder.glob("*.csv")) if is_sampler_output(path)]
    if not files:
        raise InputError(f"{folder} holds no output of CmdStan's sampler. Run `sh run.sh` there.")
    chains, settings = read_chains(files, (*VARIABLES, *_RAW, "integrated_effects", "nu0"))
    _restore_digits(model, chains, coordinates)
    if len({chain.tobytes() for chain in chains.statistics["lp"]}) < len(files):
        raise InputError(f"Two CSV files in {folder} hold the same chain. Remove the copy.")

    posterior = as_posterior(model, chains, seed)
    drawn_back = chains.variables["integrated_effects"]
    if model.integrated and drawn_back.size:
        shape = (-1, model.integrated.order, model.integrated.units)
        posterior.parameters.effects[model.integrated.name] = drawn_back.reshape(shape)
    if chains.variables["nu0"].size:
        posterior = replace(posterior, given_nu0=chains.variables["nu0"].ravel())
    warmup = int(settings["num_warmup"])
    version = ".".join(settings.get(f"stan_version_{n}", "?") for n in ("major", "minor", "patch"))
    record = Record(
        "cmdstan",
        {"cmdstan": version},
        adaptation_of(warmup),
        warmup,
        int(settings["thin"]),
        rival=rival,
    )
    options = Options(chains=len(files), draws=len(posterior) // len(files), seed=seed)
    return Fit(Run(posterior, options, record, check_chains(posterior), mode))._announced()


def _restore_digits(model: Model, chains: Chains, coordinates: Coordinates) -> None:
    """Recomputes β and θ from the raw columns, which CmdStan's default rounding spares.

    That they agree with the written ones also shows that the output is this folder's.
    """
    variables, size = chains.variables, len(model.coefficient_names)
    expected = {
        name: len(part) for name, part in split_raw(model, np.empty(raw_size(model))).items()
    }
    expected |= {
        "beta": size,
        "theta": len(model.hypers.entries),
        "effects": expected["effect_raw"],
    }
    stranger = InputError("These CSV files come from another model, or from other data.")
    if any(variables[name].shape[2] != count for name, count in expected.items()):
        raise stranger
    beta_raw, theta_raw = variables["beta_raw"], variables["theta_raw"]
    exact = {"beta": coordinates.beta(beta_raw), "theta": coordinates.theta(model, theta_raw)}
    for name, values in exact.items():
        # CmdStan writes at least six digits.
        if (np.abs(values - variables[name]) > 1e-4 * np.abs(values).max(axis=(0, 1))).any():
            raise stranger
    variables |= exact
