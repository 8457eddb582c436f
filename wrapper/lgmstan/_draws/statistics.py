"""Summaries, effective sample sizes and R-hat (Vehtari et al. 2021), for many series at once.

They equal ArviZ's, and the tests hold them to that. ArviZ takes longer to import than a small
model takes to fit, and works through one series at a time.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Literal

import numpy as np
from scipy import fft, special

from .._threads import chunks, in_threads
from .._types import Bools, Floats, Ints

ESTIMATES = ("mean", "sd", "q2.5", "q50", "q97.5")
PROBABILITIES = (0.025, 0.5, 0.975)
CHECKS = ("mcse_mean", "ess_bulk", "ess_tail", "r_hat")
_BATCHES, _SUSPECTS = 10, 12  # of a chain; by each measure


def estimates(series: Floats, probabilities: tuple[float, ...] = PROBABILITIES) -> Floats:
    """The mean, the sd and these quantiles of each row of draws."""

    def of(part: Floats) -> Floats:
        quantiles = _quantiles(np.sort(part, axis=1), probabilities)
        return np.column_stack([part.mean(axis=1), part.std(axis=1, ddof=1), quantiles])

    with np.errstate(over="ignore", invalid="ignore"):  # a vague prior's draws can be huge
        return _by_rows(of, series, 2 + len(probabilities))


def _by_rows(function: Callable[[Floats], Floats], series: Floats, columns: int) -> Floats:
    parts = [series[part] for part in chunks(len(series), 4 * series.shape[1])]
    return np.vstack([np.empty((0, columns)), *in_threads(function, parts)])


def _quantiles(ordered: Floats, probabilities: tuple[float, ...]) -> Floats:
    position = np.multiply(probabilities, ordered.shape[1] - 1)
    below = position.astype(int)
    low, high = ordered[:, below], ordered[:, np.minimum(below + 1, ordered.shape[1] - 1)]
    with np.errstate(invalid="ignore"):
        return np.where(low == high, low, low + (position - below) * (high - low))


def slowest(draws: Floats, chains: int) -> Floats:
    """As rows, those of many columns whose location or spread mixes worst.

    They are found by the variance of batch means and of half chains' means, at a twentieth of the
    cost of `chain_checks`. A column that is stuck or not finite is always among them.
    """
    length = len(draws) // chains // _BATCHES
    if draws.shape[1] <= 4 * _SUSPECTS or not length:
        return draws.T
    batches = draws.reshape(chains, -1, draws.shape[1])[:, -_BATCHES * length :]

    def inertia(part: slice) -> Floats:
        values, found = batches[..., part] - batches[..., part].mean(axis=(0, 1)), []
        for moment in (values, np.abs(values)):
            means = moment.reshape(chains, _BATCHES, length, -1).mean(axis=2)
            halves, spread = (
                means.reshape(2 * chains, _BATCHES // 2, -1).mean(axis=1),
                moment.var(axis=(0, 1)),
            )
            found += [means.var(axis=(0, 1)) / spread, halves.var(axis=0) / spread]
        return np.array(found)

    with np.errstate(all="ignore"):
        scores = np.hstack(in_threads(inertia, chunks(draws.shape[1], len(draws))))
    return draws[:, np.unique(np.argsort(scores, axis=1)[:, -_SUSPECTS:])].T  # NaN sorts last


def chain_checks(series: Floats, chains: int) -> Floats:
    """The columns CHECKS for each row, which holds one chain after another."""
    return _by_rows(lambda part: _checks(part, chains), series, len(CHECKS))


def _checks(series: Floats, chains: int) -> Floats:
    count, by_chain = len(series), series.reshape(len(series), chains, -1)
    half = by_chain.shape[2] // 2
    halves = np.concatenate([by_chain[:, :, :half], by_chain[:, :, -half:]], axis=1)
    # Sorting is most of the work, so one order serves the ranks, the quantiles and the folding.
    order = _flat_order(halves.reshape(count, -1))
    ordered = halves.take(order)
    whole = ordered if ordered.shape == series.shape else np.sort(series, axis=1)
    low, median, high = _quantiles(whole, (0.05, 0.5, 0.95)).T[:, :, None, None]
    with np.errstate(all="ignore"):  # constant series give NaN
        sd = series.std(axis=1, ddof=1)
        standardized = (halves - median) / sd[:, None, None]
        distances = np.abs(ordered - median[:, 0])
        outwards = _flat_order(distances, "stable")  # which merely merges the two sides
        bulk = _normal_scores(ordered, order).reshape(halves.shape)
        folded = _normal_scores(distances.take(outwards), order.take(outwards))
        tails = np.minimum(_ess(halves <= low), _ess(halves <= high))
        r_hat = np.fmax(_r_hat(bulk), _r_hat(folded.reshape(halves.shape)))
        return np.column_stack([sd / np.sqrt(_ess(standardized)), _ess(bulk), tails, r_hat])


def _flat_order(rows: Floats, kind: Literal["stable"] | None = None) -> Ints:
    """Positions in the flattened array that sort each row."""
    return np.argsort(rows, axis=1, kind=kind) + rows.shape[1] * np.arange(len(rows))[:, None]


@lru_cache(maxsize=4)
def _score_table(size: int) -> Floats:
    """Normal scores of the ranks 1, 1.5, 2, ..., size."""
    return special.ndtri((np.arange(2, 2 * size + 1) / 2 - 3 / 8) / (size + 1 / 4))


def _normal_scores(ordered: Floats, order: Ints) -> Floats:
    """Of sorted rows, put back where `order` took them from. Ties share their mean rank."""
    size, is_first = ordered.shape[1], np.ones(ordered.shape, dtype=bool)
    is_first[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
    first = np.flatnonzero(is_first)
    ties = np.diff(first, append=ordered.size)
    scores = np.empty(ordered.size)
    scores[order.ravel()] = np.repeat(_score_table(size)[2 * (first % size) + ties - 1], ties)
    return scores


def _r_hat(halves: Floats) -> Floats:
    length = halves.shape[2]
    between = halves.mean(axis=2).var(axis=1, ddof=1)
    within = halves.var(axis=2, ddof=1).mean(axis=1)
    return np.sqrt(between / within + (length - 1) / length)


def _ess(halves: Floats | Bools) -> Floats:
    """Geyer's initial monotone sequence."""
    count, chains, length = halves.shape
    means = halves.mean(axis=2, keepdims=True)
    padded = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft((halves - means).astype(np.float32), padded)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1, dtype=float)
    autocovariance = fft.irfft(power, padded)[:, :length] / length
    total = autocovariance[:, :1] + means.var(axis=1, ddof=1)
    rho = 1 - (autocovariance[:, :1] * length / (length - 1) - autocovariance) / total
    rho[:, 0] = 1
    pairs = rho[:, : 2 * max((length - 1) // 2, 1)].reshape(count, -1, 2).sum(axis=2)
    stops = pairs <= 0
    stops[:, -1] = True
    last, rows = stops.argmax(axis=1), np.arange(count)
    kept = np.minimum.accumulate(pairs, axis=1) * (np.arange(pairs.shape[1]) < last[:, None])
    final = rho[rows, 2 * last]
    time = 2 * kept.sum(axis=1) - 1 + np.where((final > 0) | (pairs[rows, last] >= 0), final, 0)
    size = chains * length
    return np.where(total[:, 0] == 0, size, size / np.maximum(time, 1 / np.log10(size)))
