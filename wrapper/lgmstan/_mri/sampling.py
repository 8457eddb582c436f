"""From a stack of voxels to their outcomes: importance sampling, more of it, and then NUTS."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from .._draws.diagnostics import LEAST_ESS, PARETO_K_LIMIT
from .._draws.statistics import estimates
from .._errors import ConvergenceWarning, PriorConflictWarning
from .._inference.psis import smoothed_weights
from .._many.outcome import Outcome, PoorFit, attempted, recorded
from .._types import Bools, Floats, Ints
from .importance import Proposal, Sample
from .nuts import by_nuts
from .posterior import VoxelPosterior

QUICK = "laplace"
# Draws, and the proposal's degrees of freedom. It is refitted after each round, and rounds add up.
_ROUNDS = ((620, 12), (480, 10), (480, 10), (1000, 8), (3000, 6), (10_000, 5))
_ROUNDS_IF_FLAGGED = 4
_PILOT = (160, 10)
_VOXELS_AT_ONCE = 48  # few enough that their draws stay in the cache
_HARDEST_PULL, _WORST_RESIDUALS = 35.0, 2.0
_SLIGHT_WEIGHT = 0.01

_NO_SIGNAL = PriorConflictWarning("No signal is identified: noise alone explains the values.")
_RULED_OUT = PriorConflictWarning("The data call for a decay that the prior rules out.")
_UNDECIDED = PriorConflictWarning("The data leave the interval to a bound of the prior.")


def parameters_of(posterior: VoxelPosterior) -> tuple[str, ...]:
    free_noise = ("noise",) if posterior.likelihood.has_free_noise else ()
    return (*posterior.decay.quantities, "s0", *free_noise)


def pilot_samples(posterior: VoxelPosterior) -> Iterator[tuple[Floats, Floats]]:
    """A few weighted draws of each voxel's decay. They are the same for any seed."""
    proposal = Proposal.at_modes(posterior)
    is_sound = posterior.pull(proposal.main_centres) <= _HARDEST_PULL
    for voxels in _stacks(posterior, is_sound):
        generators = [np.random.default_rng(voxel) for voxel in voxels]
        sample = proposal.take(voxels).sample(posterior.take(voxels), generators, *_PILOT)
        yield sample.points[:, posterior.rates], sample.weights


def _stacks(posterior: VoxelPosterior, chosen: Bools) -> Iterator[Ints]:
    for kind in (posterior.is_bright, ~posterior.is_bright):
        voxels = np.flatnonzero(chosen & kind)
        for first in range(0, len(voxels), _VOXELS_AT_ONCE):
            yield voxels[first : first + _VOXELS_AT_ONCE]


@dataclass(frozen=True)
class Sampler:
    posterior: VoxelPosterior
    sds: Floats  # the unit of each voxel's z
    has_signal: Bools
    seeds: Sequence[int]
    method: str

    def outcomes(self) -> list[Outcome]:
        proposal = Proposal.at_modes(self.posterior)
        flags = self._flags(proposal.main_centres)
        found: dict[int, Outcome] = {}
        for voxels in _stacks(self.posterior, np.ones(len(flags), dtype=bool)):
            found.update(self._in_rounds(voxels, proposal.take(voxels), flags))
        # Apart from the flags, which cut sampling short: a bound is a result worth its digits.
        for extreme in self.posterior.decay.extremes:
            doubt = recorded([PriorConflictWarning(extreme.meaning)])
            is_bounded = self.posterior.allows(extreme, proposal.main_centres)
            for voxel in np.flatnonzero(is_bounded).tolist():
                if not flags[voxel]:
                    found[voxel] = replace(found[voxel], warnings=doubt)
        return [found[voxel] for voxel in range(len(flags))]

    def _flags(self, point: Floats) -> list[list[Warning]]:
        """What is wrong with each voxel, however well it may be sampled."""
        residuals = self.posterior.likelihood.residuals(point)
        dof = max(residuals.shape[1] - point.shape[1], 1)
        squares, pull = (residuals**2).sum(axis=1), self.posterior.pull(point)
        is_poor = squares > max(_WORST_RESIDUALS**2 * dof, special.chdtri(dof, 1e-6))
        # An outlier pulls too, but then no decay would fit much better.
        is_held = pull > np.maximum(_HARDEST_PULL, is_poor * (squares - dof) / 2)
        flags: list[list[Warning]] = [[] for _ in point]
        for voxel in np.flatnonzero(~self.has_signal | is_held):
            flags[voxel].append(_RULED_OUT if self.has_signal[voxel] else _NO_SIGNAL)
        for voxel in np.flatnonzero(is_poor):
            size = np.sqrt(squares[voxel] / dof)
            flags[voxel].append(PoorFit(f"Its residuals are {size:.1f} times its noise."))
        return flags

    def _in_rounds(
        self, voxels: Ints, proposal: Proposal, flags: list[list[Warning]]
    ) -> Iterator[tuple[int, Outcome]]:
        generators = {voxel: np.random.default_rng(self.seeds[voxel]) for voxel in voxels}
        sample = None
        for done, (count, dof) in enumerate(_ROUNDS, start=1):
            remaining = [generators[voxel] for voxel in voxels]
            latest = proposal.sample(self.posterior.take(voxels), remaining, count, dof)
            sample = latest if sample is None else sample.joined(latest)
            is_settled = _is_sound(sample)
            if done >= _ROUNDS_IF_FLAGGED:  # their status already says not to trust them
                is_settled |= [bool(flags[voxel]) for voxel in voxels]
            if self.method == QUICK and is_settled.any():
                settled = voxels[is_settled]
                outcomes = self._summarised(
                    settled, sample.take(is_settled).resampled(), QUICK, flags
                )
                yield from zip(settled.tolist(), outcomes, strict=True)
                voxels, sample = voxels[~is_settled], sample.take(~is_settled)
                proposal = proposal.take(~is_settled)
            if not len(voxels) or (self.method != QUICK and done == 2):
                break
            proposal = proposal.refitted(sample, dof)
        assert sample is not None
        for row, voxel in enumerate(voxels.tolist()):
            start = sample.take(np.array([row]))
            yield voxel, attempted(partial(self._by_nuts, voxel, start, flags))

    def _by_nuts(self, voxel: int, start: Sample, flags: list[list[Warning]]) -> Outcome:
        alone = np.array([voxel])
        points, failures = by_nuts(self.posterior.take(alone), start, self.seeds[voxel])
        if failures:
            flags[voxel].append(ConvergenceWarning(f"In NUTS, {'; '.join(failures)}."))
        return self._summarised(alone, points, "nuts", flags)[0]

    def _summarised(
        self, voxels: Ints, points: Floats, method: str, flags: list[list[Warning]]
    ) -> list[Outcome]:
        posterior = self.posterior
        values, extras = posterior.decay.measured(points[:, posterior.rates])
        logs = (0, -1) if posterior.likelihood.has_free_noise else (0,)
        summaries = [estimates(draws) for draws in values]
        summaries += [
            estimates(self.sds[voxels, None] * np.exp(points[:, at], dtype=float)) for at in logs
        ]
        tables = np.stack(summaries, axis=1)
        for voxel in voxels[posterior.decay.is_undecided(tables)]:
            flags[voxel].append(_UNDECIDED)
        names = parameters_of(posterior)
        return [
            Outcome(names, rows, method, recorded(flags[voxel]), extras=tuple(others))
            for voxel, rows, others in zip(voxels, tables, extras.tolist(), strict=True)
        ]


def _is_sound(sample: Sample) -> Bools:
    is_sound = sample.effective_size >= LEAST_ESS
    # The ratios are bounded here. While no draw stands out, their tail's shape says nothing.
    has_tail = sample.weights.max(axis=1) > _SLIGHT_WEIGHT
    for voxel in np.flatnonzero(is_sound & has_tail):
        log_weights = np.log(sample.weights[voxel], dtype=float)
        is_sound[voxel] = smoothed_weights(log_weights)[1] <= PARETO_K_LIMIT
    return is_sound
