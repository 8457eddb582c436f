"""Ordered categories, where P(y ≤ k) = F(cutₖ - η) (McCullagh 1980)."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._columns import refuse_rows
from .._errors import DataWarning, InputError, listing, require_choice, warn
from .._priors.scalar import LogGamma
from .._priors.transforms import LOG
from .._types import Floats
from .base import Family, HyperSpec, Observations, OpenEnds, Ranking
from .categories import Categories
from .links import PROBABILITY_LINKS, ProbabilityLink

MOST_CATEGORIES = 100
# A gap is exponential with a mean of 10. Near 0 that is as flat as a uniform law of the shares.
_GAP_PRIOR, _WEAK_GAP_PRIOR = LogGamma(1, 0.1), LogGamma(1, 0.001)


class Ordinal(Family):
    name = "ordinal"
    link: ProbabilityLink
    weight_arguments = ()
    hides_intercept = True
    is_ordinal = True

    def __init__(self, link: str = "logit") -> None:
        require_choice("link", link, tuple(PROBABILITY_LINKS))
        self.link = PROBABILITY_LINKS[link]

    def with_link(self, link: str) -> Family:
        return Ordinal(link)

    def hypers(self, observations: Observations) -> tuple[HyperSpec, ...]:
        return tuple(
            HyperSpec(f"gap[{label}]", LOG, _GAP_PRIOR, 0.0, _GAP_PRIOR, _WEAK_GAP_PRIOR)
            for label in categories_of(observations).labels[1:-1]
        )

    def row_cost(self, observations: Observations) -> float:
        return 2

    def check_response(self, y: Floats, name: str, index: pd.Index) -> None:
        cure = "An ordinal response holds whole numbers, or is an ordered Categorical."
        refuse_rows(y % 1 != 0, index, f"{name!r} is not a whole number", cure)

    def learnt(self, observations: Observations, labels: dict[float, object]) -> Observations:
        scores, counts = np.unique(observations.y, return_counts=True)
        if len(scores) > MOST_CATEGORIES:
            raise InputError(
                f"The response has {len(scores)} categories, and the limit is {MOST_CATEGORIES}. "
                "Merge some, or use a family for counts or measurements."
            )
        seen = [int(score) for score in scores]
        every = range(seen[0], min(seen[-1] + 1, seen[0] + MOST_CATEGORIES))
        names = labels or {score: score for score in (*every, *seen)}
        if len(seen) < 2:
            raise InputError(
                f"The response has only the one category {names[seen[0]]!r}, so there is nothing "
                "to fit."
            )
        if unused := [label for score, label in names.items() if score not in seen]:
            warn(
                DataWarning(
                    f"No fitted row is in {listing(unused)}, so the scale has no such category."
                )
            )
        anchor = int(np.abs(counts.cumsum()[:-1] / counts.sum() - 0.5).argmin())
        categories = Categories(tuple(names[score] for score in seen), scores, anchor)
        return replace(observations, categories=categories)

    def open_ends(self, observations: Observations, predictor: str) -> OpenEnds:
        y, scores = observations.y, categories_of(observations).scores
        return OpenEnds(
            y == scores[0],
            y == scores[-1],
            "Every response is the lowest",
            "Every response is the highest",
        )

    def ranking(self, observations: Observations) -> Ranking:
        categories = categories_of(observations)
        code, cuts = categories.codes(observations.y), np.eye(len(categories) - 1)
        has_lower, has_upper = code > 0, code < len(cuts)
        cuts = np.delete(cuts, categories.anchor, axis=1)

        def contrasts(columns: Floats) -> Floats:
            above = np.hstack([columns[has_lower], -cuts[code[has_lower] - 1]])
            return np.vstack([above, np.hstack([-columns[has_upper], cuts[code[has_upper]]])])

        return Ranking(contrasts, "Separation: {} puts some categories in order without error")

    def cell_keys(self, observations: Observations) -> list[Floats]:
        return [observations.y]

    def stan_data(self, observations: Observations) -> dict[str, Any]:
        categories, (first, copies) = categories_of(observations), observations.cells()
        return {
            "K": len(categories),
            "anchor": categories.anchor + 1,
            "y": categories.codes(observations.y[first]) + 1,
            "copies": copies,
            "link": list(PROBABILITY_LINKS.values()).index(self.link) + 1,
        }

    def stan_columns(self, observations: Observations) -> dict[str, str]:
        labels = enumerate(categories_of(observations).cut_labels, start=1)
        return {f"cut.{count}": f"cut[{label}]" for count, label in labels}

    def log_likelihood(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        code = categories_of(observations).codes(observations.y)
        cuts = _padded_cuts(observations, theta)
        return self.link.log_between(cuts[..., code] - eta, cuts[..., code + 1] - eta)

    def probability(
        self, observations: Observations, eta: Floats, theta: Floats, code: int
    ) -> Floats:
        cuts = _padded_cuts(observations, theta)
        return np.exp(self.link.log_between(cuts[..., [code]] - eta, cuts[..., [code + 1]] - eta))

    def distribution(
        self, observations: Observations, eta: Floats, theta: Floats, y: Floats
    ) -> Floats:
        code = categories_of(observations).codes(y)
        return self.link.from_theta(_padded_cuts(observations, theta)[..., code + 1] - eta)

    def _steps(
        self, observations: Observations, eta: Floats, theta: Floats
    ) -> Iterator[tuple[float, Floats]]:
        """Each rise in the score, and the probability of passing it."""
        categories = categories_of(observations)
        cuts = categories.cuts(theta)
        for cut, rise in enumerate(np.diff(categories.scores)):
            yield rise, np.exp(self.link.log_failure(cuts[..., [cut]] - eta))

    def mean(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        steps = self._steps(observations, eta, theta)
        return categories_of(observations).scores[0] + sum(rise * above for rise, above in steps)

    def variance(self, observations: Observations, eta: Floats, theta: Floats) -> Floats:
        mean, scores = self.mean(observations, eta, theta), categories_of(observations).scores
        parts = (
            (score - mean) ** 2 * self.probability(observations, eta, theta, code)
            for code, score in enumerate(scores)
        )
        return sum(parts, np.zeros(mean.shape))

    def simulate(
        self, rng: np.random.Generator, observations: Observations, eta: Floats, theta: Floats
    ) -> Floats:
        share, steps = rng.uniform(size=eta.shape), self._steps(observations, eta, theta)
        lowest = categories_of(observations).scores[0]
        return lowest + sum(rise * (share < above) for rise, above in steps)

    def _marginal_cuts(self, observations: Observations) -> tuple[Floats, Floats]:
        """Those of a model with no predictor, and the middle of each category on their scale."""
        counts = _counts(observations)
        shares = counts / counts.sum()
        below = shares.cumsum()
        return self.link.to_theta(below[:-1]), self.link.to_theta(below - shares / 2)

    def rough_predictor(self, observations: Observations) -> Floats:
        categories, (cuts, middles) = categories_of(observations), self._marginal_cuts(observations)
        return middles[categories.codes(observations.y)] - cuts[categories.anchor]

    def rough_theta(self, observations: Observations, eta: Floats, variance: Floats) -> Floats:
        # The more the predictor explains, the wider all the gaps are.
        gaps = np.log(np.diff(self._marginal_cuts(observations)[0]))
        return self.likeliest(observations, eta, gaps + np.linspace(0, 2, 9)[:, None])

    def theta_sds(self, observations: Observations) -> Floats:
        return (1 + _counts(observations)[1:-1]) ** -0.5


def categories_of(observations: Observations) -> Categories:
    assert observations.categories
    return observations.categories


def _counts(observations: Observations) -> Floats:
    categories = categories_of(observations)
    # Half a row stands in where some were left out, and a category has none.
    return np.maximum(np.bincount(categories.codes(observations.y), None, len(categories)), 0.5)


def _padded_cuts(observations: Observations, theta: Floats) -> Floats:
    cuts = categories_of(observations).cuts(theta)
    return np.pad(cuts, [*[(0, 0)] * (cuts.ndim - 1), (1, 1)], constant_values=(-np.inf, np.inf))
