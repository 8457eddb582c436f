"""The attempts of NUTS, from the quickest to the most careful, and when each is made."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._coordinates.ar1 import needs_no_basis
from .._draws.diagnostics import LEAST_ESS, R_HAT_LIMIT, Convergence
from .._draws.posterior import Posterior
from .._engines import StanDensity
from .._engines.base import METRIC_ADAPTS_FROM
from .._model import Term
from .modes import Landscape
from .run import Options
from .stopping import shortfall, summary_ess

# The last attempt may cost about this many row evaluations: seconds, not minutes.
_PATIENCE = 5e8
_MOST_THINNING = 25
_AIMED_ESS, _FEW_DIVERGENCES = 0.4, 0.03  # as shares of the draws
_NEAR_MISS = 5  # the ESS aimed at, over the one reached
_PROBES = 60


@dataclass(frozen=True)
class Attempt:
    warmup: int
    target_accept: float
    thin: int = 1
    is_normal: bool = False  # the posterior, nearly
    is_trimmed: bool = False  # its trajectories, where they can be
    is_second: bool = False  # of the short attempts, or later
    is_last: bool = False

    def with_choices(self, options: Options) -> "Attempt":
        return replace(
            self,
            warmup=options.warmup or self.warmup,
            target_accept=options.target_accept or self.target_accept,
            is_trimmed=self.is_trimmed and not options.warmup,
        )


_SHORT = Attempt(warmup=100, target_accept=0.8)
# On a nearly normal posterior, longer steps give twice the effective draws for each gradient.
# On a skewed one they diverge, or stick in the tails.
_SHORT_AND_BOLD = Attempt(warmup=100, target_accept=0.6, is_normal=True)
# In many dimensions small errors add up, so a given acceptance means safer steps. The chains then
# pool their step sizes, so each needs less warm-up.
_SHORT_AND_WIDE, _MANY_DIMENSIONS = Attempt(warmup=50, target_accept=0.7, is_trimmed=True), 100
# Few nodes leave a long tail to a range, a correlation, or the ends of a curve.
_SHORT_AND_CAREFUL = Attempt(warmup=100, target_accept=0.95)
_LONG_TAILED = "ar1", "matern", "smooth"
_FULL = Attempt(warmup=1000, target_accept=0.95)
_TINY_STEPS = 0.995


def adaptation_of(warmup: int) -> str:
    return "short" if warmup < METRIC_ADAPTS_FROM else "full"


def reasons_against_short(basins: list[Landscape[StanDensity]]) -> list[str]:
    if any(len(basin.modes) > 1 for basin in basins):
        return ["the posterior has modes that no hyperparameter tells apart"]
    return [] if all(basin.modes[0].is_sound for basin in basins) else ["no proper mode was found"]


def first_attempt(
    basins: list[Landscape[StanDensity]], options: Options, rng: np.random.Generator
) -> Attempt:
    if reasons_against_short(basins) or adaptation_of(options.warmup or 0) == "full":
        return _FULL
    space = basins[0].space
    fields = space.model.structured if space.size > space.theta_axes.stop else ()
    has_tail = any(_is_long_tailed(term) for term in fields)
    if len(basins) > 1:
        return _SHORT_AND_CAREFUL if has_tail and space.size < _MANY_DIMENSIONS else _SHORT
    is_normal = _is_nearly_normal(basins[0], rng)
    if space.size >= _MANY_DIMENSIONS:
        return (
            replace(_SHORT_AND_WIDE, target_accept=0.6, is_normal=True)
            if is_normal
            else _SHORT_AND_WIDE
        )
    has_two_tails = any(term.spec.model == "ar1" for term in fields)
    if is_normal and not (has_two_tails or (has_tail and space.size < _MANY_DIMENSIONS / 2)):
        return _SHORT_AND_BOLD
    return _SHORT_AND_CAREFUL if has_tail else _SHORT


def _is_long_tailed(term: Term) -> bool:
    """Whether its coordinates fit less well as its range or correlation moves."""
    assert term.structure
    has_shape = term.spec.model in _LONG_TAILED or bool(term.spec.copies.group)
    return has_shape and not needs_no_basis(term.structure)


def _is_nearly_normal(landscape: Landscape[StanDensity], rng: np.random.Generator) -> bool:
    """Whether the log density stays close to its parabola at typical points."""
    mode = landscape.modes[0]
    standard = rng.standard_normal((_PROBES, len(mode.point)))
    gaps = landscape.density.values(mode.spread(standard)) + (standard**2).sum(axis=1) / 2
    return bool((np.abs(gaps) < 1e100).all() and gaps.var() < 0.2 + len(mode.point) / 50)


def is_worth_extending(
    attempt: Attempt, posterior: Posterior, convergence: Convergence, options: Options
) -> bool:
    """Or else another attempt will take its place."""
    if attempt.is_last or options.warmup:
        return True
    is_slow = _thinning_wanted(posterior, convergence) > _NEAR_MISS
    return not (convergence.divergences or (is_slow and attempt.warmup < _FULL.warmup))


def _thinning_wanted(posterior: Posterior, convergence: Convergence) -> int:
    return math.ceil(_AIMED_ESS * len(posterior) / max(convergence.ess, 1))


def mendable(
    attempt: Attempt, posterior: Posterior, convergence: Convergence, options: Options
) -> list[str]:
    """The failures that another attempt might mend. Too few draws is not among them, and a
    given warm-up means one attempt."""
    if options.warmup:
        return []
    if options.ess:
        return [*convergence.failures(), *filter(None, [shortfall(posterior, options)])]
    r_hat = max(R_HAT_LIMIT, 1 + 20 / options.total)
    # A poor metric shows as inefficiency before it shows as anything worse.
    least_ess = min(2 * LEAST_ESS, options.total / 5)
    if attempt.is_trimmed and summary_ess(posterior) >= least_ess:
        least_ess = min(least_ess, LEAST_ESS)  # half the steps leave the slowest effect about half
    return convergence.failures(least_ess=least_ess, r_hat=r_hat)


def next_attempt(
    attempt: Attempt,
    landscape: Landscape[StanDensity],
    last: Posterior,
    convergence: Convergence,
    options: Options,
) -> Attempt | None:
    wanted = _thinning_wanted(last, convergence)
    if attempt.warmup < _FULL.warmup:
        # A near miss shows that the metric is good, which a long warm-up would hardly better.
        # Divergences need smaller steps: the same ones again would only be a second throw.
        again = replace(attempt, warmup=_SHORT.warmup, is_trimmed=False, is_second=True)
        may_shrink = not options.target_accept and attempt.target_accept < _TINY_STEPS
        if (
            convergence.divergences > may_shrink * _FEW_DIVERGENCES * len(last)
            or wanted > _NEAR_MISS
        ):
            return _FULL
        if convergence.divergences:
            accept = (
                _FULL.target_accept if attempt.target_accept < _FULL.target_accept else _TINY_STEPS
            )
            return replace(again, target_accept=accept, thin=min(wanted * attempt.thin, 3))
        if attempt.is_trimmed:  # whole trajectories are about twice as long
            return replace(
                again, target_accept=0.8, thin=min(max(wanted - 2, 1), 3), is_second=False
            )
        accept = max(attempt.target_accept, 0.85)
        return (
            _FULL
            if attempt.is_second
            else replace(again, target_accept=accept, thin=min(max(wanted, 2), 3))
        )
    if attempt.is_last:
        return None
    # Counted in steps and not in seconds, so that the seed alone decides the result.
    model = last.model
    row_cost = model.family.row_cost(model.observations)
    step_cost = row_cost * landscape.density.problem.rows + 3 * landscape.space.size + 300
    thin = min(int(_PATIENCE / (last.statistics["n_steps"].sum() * step_cost)), _MOST_THINNING)
    if thin < 2:
        return None
    if convergence.divergences:
        # Smaller steps cost about twice as much, and a longer run would only meet more.
        return Attempt(attempt.warmup, _TINY_STEPS, min(thin // 2, wanted, 3), is_last=True)
    return replace(attempt, thin=min(thin, max(wanted, 3)), is_last=True)
