"""Runs a case on both engines, and measures how far apart they are."""

import json
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

import lgmstan
import standalone_examples
from data_files import STORED, with_empty_entries
from exported import run_script
from lgmstan._engines import Chains, Engine, NutsSettings, StanDensity, choose_engine
from lgmstan._engines.cmdstan import CmdStanProgram
from lgmstan._engines.installation import CmdStan
from lgmstan._inference.plan import forcing
from lgmstan._stan.data import Problem
from lgmstan._types import Floats

from .cases import FITS, SHAPES, VOXELS, Call, program_of, route_of, shape

_FULL_RUN: Call = {"draws": 2000, "seed": 1}
_SHORT_RUN: Call = {"chains": 2, "warmup": 20, "draws": 10, "target_accept": 0.8, "seed": 1}


@dataclass(frozen=True)
class Gaps:
    """Each is the largest of its kind, or None if it was not measured."""

    density: float | None = None  # in the log density and its gradient, over max(1, their size)
    mean: float | None = None  # in posterior sds
    width: float | None = None  # of the 95% intervals, as a fraction

    @property
    def are_small(self) -> bool:
        limits = ((self.density, 1e-8), (self.mean, 0.15), (self.width, 0.12))
        return all(gap is None or gap < limit for gap, limit in limits)


@dataclass(frozen=True)
class Run:
    density: StanDensity
    settings: NutsSettings


@contextmanager
def recorded_runs(engine: str) -> Iterator[list[Run]]:
    """What this engine is asked to sample. A `Fit` does not say which program made it."""
    runs, kind = [], type(choose_engine(engine))
    sample = kind.sample

    def record(self: Engine, density: StanDensity, settings: NutsSettings) -> Chains:
        runs.append(Run(density, settings))
        return sample(self, density, settings)

    # A doubt about a prior or about convergence would be the same under both engines.
    with patch.object(kind, "sample", record), warnings.catch_warnings(action="ignore"):
        yield runs


def _sample(call: Call, engine: str, route: str | None = None) -> tuple[lgmstan.Fit, list[Run]]:
    with recorded_runs(engine) as runs, forcing(route):
        return lgmstan.fit(**call, method="nuts", engine=engine, progress=False), runs


def short_runs(call: Call, route: str = "rows") -> list[Run]:
    return _sample(call | _SHORT_RUN, "embedded", route)[1]


def require_program(program: str, runs: Iterable[Run]) -> None:
    sampled = {run.density.problem.program for run in runs}
    if program not in sampled:
        raise LookupError(f"The case for {program} sampled {sorted(sampled)}. Choose another.")


def _gap_at(points: Floats, density: StanDensity, for_cmdstan: Problem) -> float:
    """It is NaN where either engine gives no density."""
    gaps, programs = [], (density.program, CmdStanProgram(CmdStan(), for_cmdstan))
    for results in zip(*(program.evaluate(points) for program in programs), strict=True):
        expected, found = (np.hstack(result or [np.nan]) for result in results)
        gaps.append(np.max(np.abs(found - expected) / np.maximum(1, np.abs(expected))))
    return float(np.max(gaps))


def density_gap(runs: Iterable[Run]) -> float:
    """At the start of each chain."""
    gaps = [
        _gap_at(np.hstack(list(run.settings.starts.values())), run.density, run.density.problem)
        for run in runs
    ]
    return float(np.max(gaps))


def released_gaps(program: str) -> list[float]:
    """For each stored data file. CmdStan gets it as it was written, without any later entries."""
    gaps = []
    for case in (case for case in STORED.values() if case["program"] == program):
        written, filled = (
            Problem(program, json.dumps(data), rows=0)
            for data in (case["data"], with_empty_entries(program, case["data"]))
        )
        gaps.append(_gap_at(np.array(case["points"]), StanDensity(filled), written))
    return gaps


def _summary(result: lgmstan.Fit) -> pd.DataFrame:
    """The coefficients and θ. On their natural scale, some hyperparameters have no mean."""
    natural, theta = result.summary(), result.summary("internal")
    # Cutpoints or a baseline hazard may stand for the intercept.
    return pd.concat([natural[natural.index.isin(result._model.coefficient_names)], theta])


def posterior_gaps(found: lgmstan.Fit, expected: lgmstan.Fit) -> Gaps:
    """Intervals stand for the spread, since a long tail leaves an sd to chance."""
    first, second = _summary(found), _summary(expected)
    widths = [table["q97.5"] - table["q2.5"] for table in (first, second)]
    return Gaps(
        mean=((first["mean"] - second["mean"]) / second["sd"]).abs().max(skipna=False),
        width=(widths[0] / widths[1] - 1).abs().max(skipna=False),
    )


def _tuned(case: str) -> Gaps:
    call, program, route = FITS[case]() | _FULL_RUN, program_of(case), route_of(case)
    expected, runs = _sample(call, "embedded", route)
    require_program(program, runs)  # before minutes go into compiling another
    found, runs = _sample(call, "cmdstan", route)
    require_program(program, runs)
    density = np.max([density_gap(runs), *released_gaps(program)])
    return replace(posterior_gaps(found, expected), density=float(density))


def _voxel(program: str) -> Gaps:
    with recorded_runs("embedded") as runs:
        VOXELS[program]()
    require_program(program, runs)
    return Gaps(density_gap(runs))


def _shapes(family: str) -> Gaps:
    return Gaps(density_gap(run for text in SHAPES for run in short_runs(shape(text, family))))


def _standalone(name: str) -> Gaps:
    """`from_cmdstan` itself refuses draws whose lp__ the embedded engine does not find again."""
    call = standalone_examples.example(name) | _FULL_RUN
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        run_script(lgmstan.export(directory=Path(folder), program="standalone", **call))
        return posterior_gaps(lgmstan.from_cmdstan(folder), _sample(call, "embedded")[0])


CHECKS: dict[str, Callable[[], Gaps]] = {
    **{case: partial(_tuned, case) for case in FITS},
    **{program: partial(_voxel, program) for program in VOXELS},
    **{f"shapes/{family}": partial(_shapes, family) for family in ("poisson", "gaussian")},
    **{f"standalone/{name}": partial(_standalone, name) for name in standalone_examples.NAMES},
}
