"""The data against data sets that the model makes: their histograms, and their quantiles."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import special

from .._draws.posterior import Stream, generator
from .._errors import InputError
from .._inference import Run
from .._types import Floats
from . import style
from .replicates import binned_shares, quantile_residuals, replicated_responses
from .thinning import thinned

_BAND = (0.05, 0.5, 0.95)
_MOST_QUANTILES = 150
_RESIDUAL_DRAWS = 25


@dataclass(frozen=True)
class _Shape:
    """The band's three quantiles, over several data sets, of each count and order statistic."""

    counts: Floats
    ordered: Floats

    @classmethod
    def of(cls, data_sets: Iterable[Floats], edges: Floats) -> Self:
        counts, ordered = [], []
        for values in map(np.sort, data_sets):
            counts.append(np.diff(np.searchsorted(values, edges)))
            ordered.append(values[shown_ranks(len(values))])
        return cls(
            np.quantile(counts, _BAND, axis=0, method="inverted_cdf"),
            np.quantile(np.nan_to_num(ordered), _BAND, axis=0, method="inverted_cdf").clip(
                -1e150, 1e150
            ),
        )


def shown_ranks(size: int) -> np.ndarray:
    """All of a small sample. Of a large one, ranks that thin out its middle and keep its tails."""
    if size <= _MOST_QUANTILES:
        return np.arange(size)
    reach = special.ndtri(1 - 0.5 / size)
    shares = special.ndtr(np.linspace(-reach, reach, _MOST_QUANTILES))
    return np.unique((shares * size).astype(int))


def _edges(values: Floats) -> Floats:
    """Bins for the bulk of the data. Outliers show among the quantiles."""
    first, last = np.quantile(values, [0.005, 0.995])
    margin = 0.15 * (last - first) or 1
    low, high = first - margin, last + margin
    low = max(low, 0) if values.min() >= 0 else low
    bins = int(np.clip(2 * len(values) ** 0.4, 8, 40))
    if (values % 1).any():
        return np.linspace(low, high, bins + 1)
    # Counts and rounded scores: each bin must span equally many whole numbers.
    low, high = np.floor(low), np.ceil(high)
    step = 1 if high - low < 40 else np.ceil((high - low) / bins)
    return np.arange(low, high + step + 1, step) - 0.5


def predictive_figure(run: Run, term: str | None) -> Figure:
    if term is not None:
        raise InputError("The predictive check is of the whole model, so it takes no term.")
    model, rng = run.posterior.model, generator(run.posterior.seed, Stream.NEW_RESPONSES)
    censoring, are_counts = model.observations.censoring, model.family.is_discrete
    name, note = style.shortened(model.spec.parsed.response.label, 30), ""
    name = f"successes of {name}" if model.spec.is_proportion else name
    if censoring:
        few = thinned(run.posterior, least=_RESIDUAL_DRAWS, most=_RESIDUAL_DRAWS)
        seen = [np.nan_to_num(residuals) for _, residuals in quantile_residuals(few, rng)]
        made: Iterable[Floats] = (rng.standard_normal(len(seen[0])) for _ in range(400))
        name, note = "quantile residual", f"{np.mean(~censoring.is_exact):.0%} of rows are censored"
    else:
        seen = [model.observations.y]
        made = replicated_responses(thinned(run.posterior, least=100, most=400), rng)
    is_binary = "trials" in model.family.weight_arguments and model.observations.weight.max() == 1
    edges = np.array([-0.5, 0.5, 1.5]) if is_binary else _edges(np.concatenate(seen))
    observed, replicated = _Shape.of(seen, edges), _Shape.of(made, edges)

    source = "Prior" if run.options.prior_only else "Model"
    figure, (histogram, quantiles) = style.new_figure(2, 2, 4, 3.3)
    _draw_histogram(histogram, edges, observed, replicated, source)
    histogram.set_xlabel(name, **style.LABEL)
    histogram.set_title(note, loc="left", color=style.GREY, **style.SMALL)
    if are_counts:
        histogram.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
    if is_binary:  # sorted values say nothing more
        bins = min(len(model.rows), int(np.clip(len(model.rows) ** 0.4, 3, 20)))
        few = thinned(run.posterior, least=100, most=400)
        _draw_calibration(quantiles, binned_shares(few, rng, bins))
        quantiles.set_xlabel(f"{source}'s probability, in {bins} bins", **style.LABEL)
        quantiles.set_ylabel("Observed share of successes", **style.LABEL)
    else:
        _draw_quantiles(quantiles, observed, replicated)
        quantiles.set_xlabel(f"{source}'s {name}, sorted", **style.LABEL)
        quantiles.set_ylabel(f"Observed {name}, sorted", **style.LABEL)
    style.add_legend(figure)
    return figure


def _draw_histogram(
    axes: Axes, edges: Floats, observed: _Shape, replicated: _Shape, source: str
) -> None:
    low, median, high = replicated.counts
    centers = (edges[:-1] + edges[1:]) / 2
    axes.plot(centers, observed.counts[1], "o", color=style.INK, ms=3.5, label="Observed", zorder=3)
    axes.stairs(median, edges, baseline=None, color=style.BLUE, lw=1.2, label=f"{source}'s median")
    axes.stairs(
        high, edges, baseline=low, fill=True, color=style.BLUE, alpha=0.22, lw=0, label="90% band"
    )
    axes.set_ylim(bottom=-0.02 * axes.get_ylim()[1])
    axes.set_ylabel("Rows", **style.LABEL)


def _draw_calibration(axes: Axes, shares: Floats) -> None:
    probability, observed, _ = shares.mean(axis=1)
    low, high = np.quantile(shares[2], _BAND[::2], axis=0)
    axes.plot(probability, observed, "o", color=style.INK, ms=3.5, zorder=3)
    axes.plot(probability, probability, color=style.BLUE, lw=1.2)
    axes.vlines(probability, low, high, color=style.BLUE, alpha=0.22, lw=6)


def _draw_quantiles(axes: Axes, observed: _Shape, replicated: _Shape) -> None:
    low, median, high = replicated.ordered
    axes.plot(median, observed.ordered[1], "o", color=style.INK, ms=2.5, zorder=3)
    axes.plot(median, median, color=style.BLUE, lw=1.2)
    # Tied counts share a position, where the band must cover each of them.
    positions, starts = np.unique(median, return_index=True)
    band = np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)
    axes.fill_between(positions, *band, color=style.BLUE, alpha=0.22, lw=0)
