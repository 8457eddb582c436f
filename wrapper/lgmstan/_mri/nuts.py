"""One voxel by Stan's NUTS, which is the arbiter of the quick path."""

import numpy as np
import orjson

from .._draws.diagnostics import Convergence
from .._draws.statistics import CHECKS, chain_checks
from .._engines import NutsSettings, StanDensity, choose_engine
from .._stan.data import Problem
from .._types import Floats
from .importance import Sample
from .posterior import NOISE_SPREAD, S0_SPREAD, VoxelPosterior

_CHAINS, _WARMUP = 4, 300
_ATTEMPTS = ((1000, 0.9), (2500, 0.99))  # draws in each chain, and the target acceptance
_LEAST_Z = 1e-6  # a magnitude of 0 has no density, though its likelihood has a limit there


def stan_density(posterior: VoxelPosterior) -> StanDensity:
    """Of a single voxel."""
    likelihood = posterior.likelihood
    data = posterior.decay.stan_data() | {
        "N": len(likelihood.design),
        "y": np.maximum(likelihood.z[0], _LEAST_Z),
        "df": likelihood.law.df,
        "s0_median": posterior.s0_median[0],
        "s0_spread": S0_SPREAD,
        "noise_median": 1.0,
        "noise_spread": NOISE_SPREAD if likelihood.has_free_noise else 0.0,
    }
    text = orjson.dumps(data, default=lambda values: values.tolist()).decode()
    return StanDensity(Problem(posterior.decay.program, text, len(likelihood.design)))


def unconstrained(posterior: VoxelPosterior, points: Floats) -> Floats:
    """Stan's coordinates of points that run over draws and coordinates."""
    rates = posterior.rates
    stan_rates = posterior.decay.to_stan(points[:, rates])
    return np.hstack([points[:, :1], stan_rates, points[:, rates.stop :]])


def _from_stan(posterior: VoxelPosterior, parameters: Floats) -> Floats:
    """Points, from Stan's parameters: log S₀, the decay's, and the noise's log if it is free."""
    end = parameters.shape[1] - posterior.likelihood.has_free_noise
    rates = posterior.decay.from_stan(parameters[:, 1:end])
    return np.hstack([parameters[:, :1], rates, parameters[:, end:]])


def by_nuts(posterior: VoxelPosterior, start: Sample, seed: int) -> tuple[Floats, list[str]]:
    """Its draws, and the checks that they fail. `start` gives the starts and a first metric."""
    engine = choose_engine("embedded")
    rng, density = np.random.default_rng(seed), stan_density(posterior)
    weights = np.sqrt(start.weights[0], dtype=float)  # flattened, since they may be few
    drawn = (
        start.points[0].T[rng.choice(len(weights), 200, p=weights / weights.sum())].astype(float)
    )
    # A draw in single precision may lie on the support's very edge.
    raw = unconstrained(posterior, drawn + 1e-3 * (drawn.mean(axis=0) - drawn))
    metric = np.cov(raw.T) + np.diag(0.01 * raw.var(axis=0) + 1e-14)
    for draws, target_accept in _ATTEMPTS:
        settings = NutsSettings(
            starts={"all": raw[:_CHAINS]},
            inverse_metric=metric,
            warmup=_WARMUP,
            draws=draws,
            thin=1,
            target_accept=target_accept,
            seed=int(rng.integers(2**31)),
            cores=1,
            progress=False,
        )
        chains = engine.sample(density, settings)
        points = _from_stan(posterior, chains.flat).T[None]
        if not (failures := _failures(posterior, points, chains.statistics["diverging"])):
            break
    return points, failures


def _failures(posterior: VoxelPosterior, points: Floats, diverging: Floats) -> list[str]:
    values, _ = posterior.decay.measured(points[:, posterior.rates])
    names = (*posterior.decay.quantities, "s0")
    series = np.vstack([*values, points[:, 0]])
    checks = dict(zip(CHECKS, chain_checks(series, _CHAINS).T, strict=True))
    sizes = np.minimum(checks["ess_bulk"], checks["ess_tail"])
    return Convergence(
        r_hat=checks["r_hat"].max(),
        ess_bulk=sizes.min(),
        ess_tail=sizes.min(),
        divergences=int(diverging.sum()),
        worst={"r_hat": names[checks["r_hat"].argmax()], "ess": names[sizes.argmin()]},
    ).failures()
