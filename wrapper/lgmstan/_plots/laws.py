"""Distributions as curves along an axis. On a logarithmic axis, positions are logs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import ndimage, special

from .._priors import transforms
from .._priors.scalar import ScalarPrior
from .._types import Floats

INTERVAL = np.array([0.025, 0.5, 0.975])
_POINTS = 400


@dataclass(frozen=True)
class Scale:
    """Where θ lies along an axis."""

    position: Callable[[Floats], Floats] = np.asarray
    theta: Callable[[Floats], Floats] = np.asarray
    is_log: bool = False
    bounds: tuple[float, float] = (-np.inf, np.inf)

    def value(self, position: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(position) if self.is_log else position


def power_scale(power: float) -> Scale:
    """A logarithmic axis for exp(θ) to this power: -1/2 turns a precision into an sd."""
    return Scale(lambda theta: power * theta, lambda log: log / power, True, (-200, 200))


LINEAR = Scale()
CORRELATION = Scale(bounds=(-1, 1))


class _Scales(dict[transforms.Transform, Scale]):
    def __missing__(self, transform: transforms.Transform) -> Scale:
        """Any other is shown as it is, between its bounds."""
        low, high = transform.from_theta(np.array([-np.inf, np.inf])).tolist()
        return Scale(transform.from_theta, transform.to_theta, bounds=(low, high))


SCALES = _Scales({transforms.LOG: power_scale(1), transforms.TEN_LOG: power_scale(0.1)})


class Law(Protocol):
    def interval(self) -> Floats:
        """The positions of the 2.5%, 50% and 97.5% quantiles."""

    def curve(self, low: float, high: float) -> tuple[Floats, Floats]:
        """Positions between these two, and the density there as a share of its peak."""


def _centers(low: float, high: float) -> Floats:
    """Never the ends themselves, where a density may be infinite."""
    return low + (high - low) * (np.arange(_POINTS) + 0.5) / _POINTS


def _relative(log_density: Floats) -> Floats:
    return np.exp(log_density - log_density.max())


@dataclass(frozen=True, eq=False)
class Sampled:
    positions: Floats
    scale: Scale

    def interval(self) -> Floats:
        return np.quantile(self.positions, INTERVAL)

    def curve(self, low: float, high: float) -> tuple[Floats, Floats]:
        """A binned kernel estimate, on a grid of its own so that a narrow peak is resolved."""
        first, lower, upper, last = np.quantile(self.positions, [0.001, 0.25, 0.75, 0.999])
        width = 0.9 * max(upper - lower, 1e-9 * (high - low)) * len(self.positions) ** -0.2
        width = min(width, (high - low) / 15)  # A vague prior's draws overflow the window.
        least, most = self.scale.bounds
        # Smoothing reflects at the grid's ends. That is right at a bound, so elsewhere the grid
        # runs past the window.
        start = max(max(first, low) - 4 * width, least)
        stop = min(min(last, high) + 4 * width, most)
        if start >= stop:
            return np.array([low, high]), np.zeros(2)
        counts, _ = np.histogram(self.positions, _POINTS, (start, stop))
        heights = ndimage.gaussian_filter1d(1.0 * counts, width * _POINTS / (stop - start))
        return _centers(start, stop), heights / (heights.max() or 1)


@dataclass(frozen=True)
class Exact:
    prior: ScalarPrior
    scale: Scale

    def interval(self) -> Floats:
        with np.errstate(over="ignore"):
            return np.sort(self.scale.position(self.prior.quantile(INTERVAL)))

    def curve(self, low: float, high: float) -> tuple[Floats, Floats]:
        bulk = np.clip(self.interval(), low, high)
        positions = np.union1d(_centers(low, high), _centers(bulk[0], bulk[2]))
        positions = positions[(low < positions) & (positions < high)]
        theta = self.scale.theta(positions)
        step = np.abs(self.scale.position(theta + 1e-4) - self.scale.position(theta - 1e-4))
        with np.errstate(over="ignore"):
            return positions, _relative(self.prior.log_density(theta) - np.log(step))


@dataclass(frozen=True)
class WishartCorrelation:
    """One correlation under a Wishart prior has Fisher's law of a sample correlation."""

    degrees: float  # r - k + 2, those of a 2 × 2 block of the covariance
    center: float  # the same correlation in R

    def _log_density(self, correlation: Floats) -> Floats:
        product, degrees = self.center * correlation, self.degrees
        # The series of ₂F₁(½, ½; ν + ½; x), which SciPy fails to sum for a large ν.
        n = np.arange(200)[:, None]
        ratios = (n + 0.5) ** 2 / ((n + degrees + 0.5) * (n + 1)) * (1 + product) / 2
        return (
            special.xlog1py((degrees - 3) / 2, -(correlation**2))
            - (degrees - 0.5) * np.log1p(-product)
            + np.log1p(ratios.cumprod(axis=0).sum(axis=0))
        )

    def interval(self) -> Floats:
        z = np.arctanh(self.center) + _centers(-12, 12) / np.sqrt(self.degrees)
        correlation = np.clip(np.tanh(z), -1 + 1e-15, 1 - 1e-15)
        mass = _relative(self._log_density(correlation) + np.log1p(-(correlation**2)))
        return np.tanh(np.interp(INTERVAL, (mass.cumsum() - mass / 2) / mass.sum(), z))

    def curve(self, low: float, high: float) -> tuple[Floats, Floats]:
        positions = _centers(low, high)
        return positions, _relative(self._log_density(positions))


@dataclass(frozen=True, eq=False)
class Discrete:
    """A law on consecutive integers."""

    values: Floats
    weights: Floats

    def interval(self) -> Floats:
        return self.values[np.searchsorted(self.weights.cumsum() / self.weights.sum(), INTERVAL)]

    def curve(self, low: float, high: float) -> tuple[Floats, Floats]:
        shown = (low <= self.values) & (self.values <= high)
        edges = np.add.outer(self.values[shown], [-0.5, 0.5]).ravel()
        return edges, np.repeat(self.weights[shown] / self.weights.max(), 2)
