"""The chains of one attempt, which can go on from where they stopped."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from .._engines import Chains, Engine, NutsSettings, StanDensity
from .._types import Floats
from .attempts import Attempt, adaptation_of
from .jumps import Weaver
from .modes import Landscape
from .run import Options

# Chains start this many sds from the mode, so that their agreement means something.
_DISPERSION = 2.0

# On a standard normal law NUTS turns after a time of π, and on average runs half as long again.
# Draws are about independent after the time below: docs/sampling.md#short-trajectories.
_LONG_ENOUGH = 2.1
# A draw lies half a trajectory from the last. β and θ are made lighter, to go this far meanwhile.
_ANTITHETIC = 2.4
_USUAL_STEP = 2.3  # over the fourth root of the dimension (Beskos et al. 2013)
_TRIAL_DRAWS, _MOST_CORRELATION = 20, 0.35
_MOST_CORRECTION = 1.3  # of the step, by those draws
_SPARE_REJECTION = 0.15  # the share of it that a longer warm-up would leave unused


class Sampler:
    def __init__(
        self,
        engine: Engine,
        basins: list[Landscape[StanDensity]],
        options: Options,
        attempt: Attempt,
        rng: np.random.Generator,
    ) -> None:
        self.engine, self.basins, self.options = engine, basins, options
        self.attempt, self.rng = attempt, rng
        self.stranded = 0  # how many basins the draws could not weigh
        self._next: NutsSettings | None = None

    def more(self, draws: int) -> Chains:
        """So many for each chain, in the space without aids."""
        if len(self.basins) > 1:
            weaver = Weaver(self.basins, self._within, self.options.chains, self.rng)
            chains = weaver.weave(draws, self.attempt.thin)
            self.stranded = max(self.stranded, weaver.stranded)
            return chains
        settings = self._next or self._first(self.basins[0])
        if self.attempt.is_trimmed and not self._next:
            settings = self._trimmed(settings)
        chains = self.engine.sample(self.basins[0].density, replace(settings, draws=draws))
        self._next = self._after(chains, settings)
        return replace(chains, points=self.basins[0].space.warped(chains.points))

    def _within(self, basin: Landscape[StanDensity], draws: int) -> Chains:
        return self.engine.sample(basin.density, replace(self._first(basin), draws=draws, thin=1))

    def _first(self, basin: Landscape[StanDensity]) -> NutsSettings:
        options, attempt = self.options, self.attempt
        return NutsSettings(
            starts=basin.space.split(dispersed_starts(basin, options.chains, self.rng)),
            inverse_metric=basin.modes[0].inverse_metric(
                will_adapt=adaptation_of(attempt.warmup) == "full", is_normal=attempt.is_normal
            ),
            warmup=attempt.warmup,
            draws=options.draws,
            thin=attempt.thin,
            target_accept=attempt.target_accept,
            seed=int(self.rng.integers(2**31 - 1)),
            cores=options.cores,
            progress=options.shows_progress,
        )

    def _after(self, chains: Chains, settings: NutsSettings) -> NutsSettings:
        starts = self.basins[0].space.split(chains.points[:, -1].copy())
        following = replace(settings, starts=starts, seed=(settings.seed + 1) % (2**31 - 1))
        if adaptation_of(settings.warmup) == "full":  # each chain learns a metric of its own again
            return following
        step_size = np.exp(np.log(chains.statistics["step_size"][:, -1]).mean())
        return replace(following, warmup=0, step_size=float(step_size))

    def _trimmed(self, settings: NutsSettings) -> NutsSettings:
        """Warms up with short trajectories, and keeps to them if some trial draws mix well."""
        basin = self.basins[0]
        step, metric = _USUAL_STEP / basin.space.size**0.25, settings.inverse_metric.copy()
        depth = math.ceil(math.log2(1 + _LONG_ENOUGH / step))
        if self.attempt.is_normal and metric.ndim == 1:
            pace = max(_ANTITHETIC / (2 ** (depth - 1) * step), 1)
            metric[: basin.space.theta_axes.stop] *= pace**2
        short = replace(settings, max_depth=depth, inverse_metric=metric)
        trial = self.engine.sample(basin.density, replace(short, draws=_TRIAL_DRAWS))
        short = self._after(trial, short)
        step = _corrected(short, trial)
        short = replace(short, step_size=step)
        moves = trial.points[..., basin.space.theta_axes]
        mixes = np.mean(np.diff(moves, axis=1) ** 2, axis=(0, 1)) / 2 > (
            1 - _MOST_CORRELATION
        ) * moves.var(axis=(0, 1))
        is_enough = (2**depth - 1) * step > _LONG_ENOUGH and mixes.all()
        return short if is_enough else replace(self._after(trial, settings), step_size=step)


def _corrected(settings: NutsSettings, trial: Chains) -> float:
    """So short a warm-up leaves the step too small. Its acceptance is about 2Φ(-cε²)."""
    accepted = np.clip(trial.statistics["acceptance_rate"].mean(), 0.01, 0.99)
    wanted = settings.target_accept + _SPARE_REJECTION * (1 - settings.target_accept)
    factor = np.sqrt(special.ndtri(wanted / 2) / special.ndtri(accepted / 2))
    return float(
        (settings.step_size or 0) * np.clip(factor, 1 / _MOST_CORRECTION, _MOST_CORRECTION)
    )


def dispersed_starts(
    landscape: Landscape[StanDensity], chains: int, rng: np.random.Generator
) -> Floats:
    """The chains take the modes in turn, so that R-hat sees it if they never cross."""
    starts = []
    for chain in range(chains):
        mode = landscape.modes[chain % len(landscape.modes)]
        standard = _DISPERSION * rng.standard_normal((1, len(mode.point)))
        # Where the density falls far faster than a normal one, as past a cutoff, come closer.
        floor = landscape.density.values(mode.point[None])[0] - 5 * np.sum(standard**2) - 10
        while landscape.density.values(mode.spread(standard))[0] < floor:
            standard /= 2
        starts.append(mode.spread(standard)[0])
    return np.array(starts)
