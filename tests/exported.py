"""Runs an exported folder: on CmdStan, or without it so as to leave what CmdStan would."""

import subprocess
import warnings

import numpy as np
import pandas as pd
import pytest
import stanli

import lgmstan
from lgmstan._engines.installation import CmdStan
from lgmstan._engines.toolchain import GCC_FLAGS

FEW_DRAWS = {"chains": 1, "warmup": 40, "samples": 12, "max_depth": 4, "init_radius": 1}


def embedded_output(seed=1, settings=None, **program):
    """A table for each chain, with CmdStan's column names."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of its slow paths
        run = stanli.Model(**program).sample(refresh=0, seed=seed, **settings or {})
    names = [name.replace("[", ".").replace(",", ".").rstrip("]") for name in run.names]
    values = np.concatenate([run.sampler_stats, run.draws()], axis=2)
    return [pd.DataFrame(chain, columns=[*stanli.SAMPLER_COLUMNS, *names]) for chain in values]


def write_output(path, table, digits=17):
    settings = {"method": "sample", "num_samples": len(table), "num_warmup": 1000, "thin": 1}
    lines = [f"# {name} = {value}" for name, value in (settings | {"save_warmup": 0}).items()]
    with path.open("w") as file:
        header = "\n".join([*lines, ",".join(table)])
        footer = "#  Elapsed Time: 0 seconds"
        np.savetxt(file, table, f"%.{digits}g", ",", header=header, footer=footer, comments="")


def run_folder(folder, digits=17, **settings):
    """All the draws. The files leave out the pointwise columns, which are most of the bytes."""
    chains = embedded_output(
        settings=settings, stan_file=folder / "model.stan", data=folder / "data.json"
    )
    for number, table in enumerate(chains, start=1):
        kept = table.filter(regex=r"^(?!log_lik|y_rep)")
        write_output(folder / f"output_{number}.csv", kept, digits)
    return pd.concat(chains, ignore_index=True)


def hasty_build(cmdstan):
    """A whole program would take many minutes to compile with a fit's flags."""
    environment = cmdstan.build_environment()
    flags = environment["CXXFLAGS_PROGRAM"].replace(GCC_FLAGS, "-O1")
    return environment | {"CXXFLAGS_PROGRAM": flags}


def run_script(folder):
    cmdstan = CmdStan()
    environment = hasty_build(cmdstan) | {"CMDSTAN": str(cmdstan.home)}
    done = subprocess.run(
        ["sh", folder / "run.sh"], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr[-3000:]
    return folder


def read_unconverged(folder):
    with warnings.catch_warnings(action="ignore"), pytest.warns(lgmstan.ConvergenceWarning):
        return lgmstan.from_cmdstan(folder)


def meanings(folder):
    return pd.read_csv(folder / "columns.csv", index_col="column")["meaning"]


def moments(draws):
    return pd.DataFrame({"mean": draws.mean(), "sd": draws.std()})
