"""Simulates one data set, fits it, and ranks the truth among the draws."""

import time
import zlib
from dataclasses import dataclass

import numpy as np

from .fitting import Checks, fit
from .simulation import Scenario
from .values import LOG_LIKELIHOOD, Floats, Values

KEPT_DRAWS = 99  # so a rank is one of 100 values


@dataclass(frozen=True)
class Replication:
    ranks: dict[str, int]
    covered: dict[str, bool]  # by the central 95% interval of all the draws
    checks: Checks
    cpu_seconds: float


def replicate(
    scenario: Scenario, seed: int, number: int, draws: int, ess: int | None = None
) -> Replication:
    started = time.process_time()
    rng = np.random.default_rng([seed, zlib.crc32(scenario.name.encode()), number])
    truth, columns = scenario.simulate(rng)
    posterior, checks = fit(scenario.arguments(), columns, draws, int(rng.integers(2**31)), ess)
    total = len(next(iter(posterior.values())))
    kept = np.linspace(0, total - 1, KEPT_DRAWS).astype(int)
    ranks, covered, drawn = {}, {}, _scalars(posterior)
    for name, true in _scalars(truth).items():
        ranks[name] = rank(true, drawn[name][kept], rng)
        covered[name] = 0.025 < (rank(true, drawn[name], rng) + 0.5) / (total + 1) < 0.975
    both = {name: np.concatenate([truth[name], posterior[name][kept]]) for name in truth}
    log_likelihood = scenario.log_likelihood(both, columns)
    ranks[LOG_LIKELIHOOD] = rank(log_likelihood[:1], log_likelihood[1:], rng)
    return Replication(ranks, covered, checks, time.process_time() - started)


def rank(true: Floats, draws: Floats, rng: np.random.Generator) -> int:
    """How many draws lie below the truth, with ties broken at random."""
    if np.isnan(true).any() or np.isnan(draws).any():
        raise ValueError("A NaN has no rank.")
    return int(np.sum(draws < true) + rng.integers(np.sum(draws == true) + 1))


def _scalars(values: Values) -> Values:
    """Every parameter, and each term's first and last effect."""
    scalars = {}
    for name, draws in values.items():
        if draws.ndim == 1:
            scalars[name] = draws
        else:
            scalars[f"first effect of {name}"] = draws[:, 0, 0]
            scalars[f"last effect of {name}"] = draws[:, -1, -1]
    return scalars
