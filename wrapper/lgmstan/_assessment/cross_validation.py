"""The density of each fold given the other rows, by the cheapest method that can be trusted."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from tqdm import tqdm

from .._draws.diagnostics import PARETO_K_LIMIT
from .._errors import ConvergenceWarning, EngineError, InputError, listing, warn
from .._inference import Run
from .._results.randomness import Randomness
from .._results.residuals import rank_shares
from .._threads import using_cores
from .._types import Floats, Ints
from .averages import Estimate, bridge, left_out_density, log_mean
from .evidence import unscaled_log_evidence
from .folds import Folds
from .integration import Densities, Integrator
from .refit import on_all_rows, refit
from .stand_in import StandIn
from .subspaces import Subspace, Subspaces
from .unknowns import Unknowns

# Pareto k, and the Monte Carlo error at 4,000 draws: to look no further, and to spare a refit.
_GOOD, _USABLE = (0.5, 0.05), (PARETO_K_LIMIT, 0.1)
_RULING_SHARE = 0.6  # of the rows of a stratum or of a category
_LARGEST_REFIT_ERROR = 0.3
_FEW_ROWS = 300  # with more, a pass over them all is kept for the folds that would need a refit
_LARGEST_R_HAT, _LEAST_ESS = 1.05, 100  # of a refit, which is asked for one mean alone


@dataclass(frozen=True)
class _Score:
    estimate: Estimate
    method: str
    ranks: tuple[float, float]
    subspace: Subspace | None = None
    logs: Floats | None = None  # of the fold's density in each draw
    doubt: str | None = None


@dataclass(frozen=True)
class CrossValidation:
    table: pd.DataFrame
    within: Floats  # each fold's log density under the fit that saw it
    doubts: dict[int, str]  # by the fold's position: why its estimate is unreliable

    def announced(self, index: pd.Index, model: str | None) -> Self:
        """Under these labels, with one warning for all its doubts."""
        if self.doubts:
            whose = "" if model is None else f" of the model {model!r}"
            labels = listing(index[list(self.doubts)].tolist())
            warn(
                ConvergenceWarning(
                    f"{len(self.doubts)} of the {len(self.table)} values of elpd{whose} are "
                    f"unreliable: those for {labels}. For the first, "
                    f"{next(iter(self.doubts.values()))}"
                )
            )
        return replace(self, table=self.table.set_axis(index))


def cross_validate(run: Run, folds: Folds) -> CrossValidation:
    members, is_quiet = folds.members, not run.options.shows_progress
    with using_cores(run.options.cores):
        scorer, results = _Scorer(run, ranked=folds.are_rows), []
        for fold in tqdm(members, "Leaving out", leave=False, delay=1, disable=is_quiet):
            results.append(scorer.score(fold))
    scores, within = zip(*results, strict=True)
    columns = {
        "elpd": [score.estimate.value for score in scores],
        "mcse": [score.estimate.error for score in scores],
        "method": [score.method for score in scores],
        "pareto_k": [score.estimate.pareto_k for score in scores],
    }
    if folds.are_rows:
        least, most = np.array([score.ranks for score in scores]).T
        columns["pit"] = np.clip(least + (most - least) * rank_shares(run.posterior), 0, 1)
    else:
        columns["rows"] = list(map(len, members))
    doubts = {position: score.doubt for position, score in enumerate(scores) if score.doubt}
    return CrossValidation(pd.DataFrame(columns, folds.index), np.array(within), doubts)


class _Scorer:
    def __init__(self, run: Run, *, ranked: bool) -> None:
        self.run, self.posterior, self.ranked = run, run.posterior, ranked
        self.rng = Randomness.of(run.posterior).for_task("cross-validation")
        self.stand_in = StandIn.of(run.posterior)
        unknowns = Unknowns.of(run.posterior, self.rng)
        self.integrator = Integrator(unknowns, self.stand_in)
        self.subspaces = Subspaces(unknowns, self.stand_in)
        self.leniency = math.sqrt(max(4000 / len(run.posterior), 1))

    def score(self, fold: Ints) -> tuple[_Score, float]:
        """And the fold's log density under the fit that saw it."""
        tried = list(self._by_importance(fold))
        assert tried[0].logs is not None
        # The last stands, since picking the least error would favour those that missed a tail.
        usable = [score for score in tried if self._is_within(score, _USABLE)]
        found = usable[-1] if usable else self._by_refit(fold, tried)
        return replace(found, subspace=None, logs=None), float(log_mean(tried[0].logs))

    def _is_within(self, score: _Score, limits: tuple[float, float]) -> bool:
        found = score.estimate
        return found.pareto_k <= limits[0] and found.error <= limits[1] * self.leniency

    def _by_importance(self, fold: Ints) -> Iterator[_Score]:
        """Draws of an unknown that the fold rules seldom reach where it would be without the
        fold, and Pareto k need not show that. So a method must integrate it out to be believed."""
        needs_refit = self._rules_a_hyperparameter(fold)
        needs_wide = needs_refit or self.subspaces.rules_a_coefficient(fold)
        needs_own = needs_wide or self.subspaces.rules_an_effect(fold)
        yield (score := self._weighted(fold, None, is_blind=needs_own))
        if not self._is_within(score, _GOOD) and (own := self.subspaces.own(fold)):
            yield (score := self._weighted(fold, own, is_blind=needs_wide))
        limits = _GOOD if len(self.posterior.model.rows) <= _FEW_ROWS else _USABLE
        is_settled = needs_refit or self._is_within(score, limits)
        if not is_settled and (wide := self.subspaces.wide(fold)):
            yield self._weighted(fold, wide, is_blind=False)

    def _rules_a_hyperparameter(self, fold: Ints) -> bool:
        """The precision of a stratum, or the width of a category, most of whose rows it has."""
        if self._owners is None:
            return False
        owner, sizes = self._owners
        held, counts = np.unique(owner[fold], return_counts=True)
        return bool(np.any(counts > _RULING_SHARE * sizes[held]))

    @cached_property
    def _owners(self) -> tuple[Ints, Floats] | None:
        observations = self.posterior.model.observations
        if categories := observations.categories:
            codes = categories.codes(observations.y)
            return codes, np.bincount(codes)
        if observations.strata > 1 and self.posterior.model.family.is_stratified:
            return observations.stratum, observations.stratum_sizes
        return None

    def _weighted(self, fold: Ints, subspace: Subspace | None, *, is_blind: bool) -> _Score:
        densities = self.integrator.densities(fold, subspace, self.rng, ranked=self.ranked)
        estimate, weights = left_out_density(densities.logs, self.posterior.effective_size)
        estimate = replace(estimate, error=math.inf) if is_blind else estimate
        method = "integrated" if subspace else "importance"
        return _Score(estimate, method, _mean_ranks(densities, weights), subspace, densities.logs)

    def _by_refit(self, fold: Ints, tried: list[_Score]) -> _Score:
        """A bridge between the two fits, which holds where neither's draws cover the other's."""
        last = next((s for s in reversed(tried) if math.isfinite(s.estimate.value)), tried[0])
        assert last.logs is not None
        try:
            run = refit(self.run, fold, int(self.rng.integers(2**31)))
        except (InputError, EngineError) as refusal:
            doubt = f"importance sampling failed, and the other rows cannot be fitted. {refusal}"
            return replace(last, doubt=doubt)
        model, reduced = self.posterior.model, run.posterior
        unknowns = Unknowns.of(on_all_rows(reduced, model), self.rng)
        integrator = Integrator(unknowns, self.stand_in, saw_fold=False)
        densities = integrator.densities(fold, last.subspace, self.rng, ranked=self.ranked)
        worths = self.posterior.effective_size, reduced.effective_size
        found = bridge(last.logs, densities.logs, worths)
        if found.error > _USABLE[1] and not model.family.has_baseline:
            whole, rest = self._evidence, unscaled_log_evidence(reduced, self.rng)
            if (error := math.hypot(whole.error, rest.error)) < found.error:
                found = Estimate(whole.value - rest.value, error, math.nan)
        ranks = _mean_ranks(densities, np.full(len(densities.logs), 1 / len(densities.logs)))
        return _Score(found, "refit", ranks, doubt=_refit_doubt(run, found))

    @cached_property
    def _evidence(self) -> Estimate:
        return unscaled_log_evidence(self.posterior, self.rng)


def _mean_ranks(densities: Densities, weights: Floats) -> tuple[float, float]:
    if densities.ranks is None:
        return math.nan, math.nan
    least, most = np.where(weights > 0, densities.ranks, 0) @ weights
    return least, most


def _refit_doubt(run: Run, found: Estimate) -> str | None:
    if failures := run.convergence.failures(_LEAST_ESS, _LARGEST_R_HAT):
        return f"the refit is rough: {'; '.join(failures)}. Try more draws, or tighter priors."
    if not found.error <= _LARGEST_REFIT_ERROR:
        return f"the Monte Carlo error is {found.error:.2g}. Try more draws, or smaller folds."
    return None
