"""The posterior's modes, and its curvature at each."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from .._coordinates.coordinates import Coordinates
from .._coordinates.pilot import coordinates_at, pilot_coordinates
from .._engines import StanDensity
from .._model import Model
from .._stan.marginal_data import suits_marginal_program
from .._types import Floats
from .marginal_density import joint_mode
from .search import Search, Summit
from .smoothing import Density
from .space import MarginalSpace, Space, has_funnel, is_integrable, marginal_space
from .variances import Variances

# Past this many coordinates, the rest are taken to be independent, with one sd for each term.
_LARGEST_HESSIAN = 400
_LARGEST_DENSE_METRIC = 64
# A larger one pays if a diagonal one leaves axes whose lengths differ by a ratio above
# 1 + size / this. Far from a normal law the curvature is trusted less, and the bar is highest.
_DENSE_METRIC_SIZE = 100
# A second mode counts if its share of the mass may exceed about 1 in 1000. Among sampled effects
# the curvature tells the mass less well.
_RIVAL_LOG_MASS, _RIVAL_LOG_MASS_WITH_EFFECTS = -7.0, -10.0
_NEAR = 4.0  # in posterior sds

AnyDensity = TypeVar("AnyDensity", bound=Density)


@dataclass(frozen=True)
class Mode:
    point: Floats
    value: float
    root: Floats  # the Cholesky factor of the covariance of the first coordinates
    is_sound: bool  # a true maximum, with the curvature of one
    rest: Floats = field(default_factory=lambda: np.empty(0))  # the sds of the other coordinates

    @cached_property
    def log_volume(self) -> float:
        return float(np.log(self.root.diagonal()).sum() + np.log(self.rest).sum())

    @cached_property
    def _inverse_root(self) -> Floats:
        return np.linalg.inv(self.root)

    @property
    def log_mass(self) -> float:
        return self.value + self.log_volume

    def spread(self, standard: Floats) -> Floats:
        """The points that lie these numbers of sds from the mode."""
        return self.point + self.scale(standard)

    def scale(self, standard: Floats) -> Floats:
        first, others = np.split(standard, [len(self.root)], axis=1)
        return np.hstack([first @ self.root.T, others * self.rest])

    def standardize(self, points: Floats) -> Floats:
        first, others = np.split(points - self.point, [len(self.root)], axis=1)
        return np.hstack([first @ self._inverse_root.T, others / self.rest])

    def inverse_metric(self, *, will_adapt: bool, is_normal: bool = False) -> Floats:
        """A large dense metric costs time at each step, and is more than a warm-up can learn."""
        variances, size = (self.root**2).sum(axis=1), len(self.point)
        if size > len(self.root):
            return np.append(variances, self.rest**2)
        least_ratio = 1 + (size if is_normal else _LARGEST_HESSIAN) / _DENSE_METRIC_SIZE
        if size <= _LARGEST_DENSE_METRIC or (
            not will_adapt and np.linalg.cond(self.root / np.sqrt(variances)[:, None]) > least_ratio
        ):
            covariance = self.root @ self.root.T
            return (covariance + covariance.T) / 2
        return variances


@dataclass(frozen=True)
class Landscape(Generic[AnyDensity]):
    space: Space
    density: AnyDensity
    modes: list[Mode]  # the heaviest first

    @property
    def model(self) -> Model:
        return self.space.model

    @property
    def coordinates(self) -> Coordinates:
        return self.space.coordinates

    @property
    def theta(self) -> Floats:
        """At the heaviest joint mode of θ and the coefficients."""
        space, mode = self.space, self.modes[0]
        return space.theta(
            joint_mode(space, mode.point, mode.root)
            if isinstance(space, MarginalSpace)
            else mode.point
        )

    def theta_sds(self, mode: Mode) -> Floats:
        """By the curvature at that mode."""
        space = self.space
        steps = mode.spread(np.eye(space.theta_axes.stop, space.size))
        return np.linalg.norm(space.theta(steps) - space.theta(mode.point), axis=0)

    @property
    def rival(self) -> str | None:
        """The hyperparameter in which the second mode differs most from the first."""
        hypers = self.model.hypers
        if len(self.modes) < 2 or not hypers.free:
            return None
        gaps = np.abs(self.modes[1].point - self.modes[0].point)[self.space.theta_axes]
        return hypers.entries[hypers.free[gaps.argmax()]].name


def quickest_survey(model: Model, start: dict[str, float]) -> Landscape[StanDensity]:
    """Of θ alone if NUTS gets on more quickly there, and otherwise as `survey`."""
    pilot = pilot_coordinates(model)
    is_suited = is_integrable(model) and has_funnel(model) and suits_marginal_program(model)
    if is_suited and (space := marginal_space(model, pilot)):
        return find_modes(space, StanDensity(space.problem()), start)
    return survey(model, start, pilot)


def survey(
    model: Model, start: dict[str, float], pilot: Coordinates | None = None
) -> Landscape[StanDensity]:
    """The family's Stan program, in coordinates fitted to its posterior, and its modes."""
    space = Space(model, pilot or pilot_coordinates(model))
    if not model.sampled:
        return find_modes(space, StanDensity(space.problem()), start)
    # The pilot's guides are rough. Better ones come from the likelihood at a mode.
    variances = Variances(model, space.coordinates.theta_center)
    search = Search(space, StanDensity(space.problem()), variances)
    search.climb_plainly(start)
    search.climb_with(frozenset())
    # Guides from a mode where a term is present serve where it vanishes, but not the reverse.
    fullest = min(search.summits(), key=lambda summit: len(search.collapsed_at(summit)))
    landscape = _centred(space, fullest.point, variances, start)
    here = np.zeros((1, space.size))
    distances = [np.abs(mode.standardize(here)[0, space.theta_axes]) for mode in landscape.modes]
    if all(distance.max(initial=0) > _NEAR for distance in distances):
        return _centred(landscape.space, landscape.modes[0].point, variances, start)
    return landscape


def _centred(
    space: Space, point: Floats, variances: Variances, start: dict[str, float]
) -> Landscape[StanDensity]:
    model = space.model
    space = Space(model, coordinates_at(model, space.coordinates.parameters(model, point[None])))
    return find_modes(space, StanDensity(space.problem()), start, variances)


def find_modes(
    space: Space, density: AnyDensity, start: dict[str, float], variances: Variances | None = None
) -> Landscape[AnyDensity]:
    """`variances` must be given if the space is not centred on the pilot."""
    search = Search(
        space, density, variances or Variances(space.model, space.coordinates.theta_center)
    )
    search.climb_plainly(start)
    search.climb_widely()
    summits, globals_ = search.summits(), space.theta_axes.stop
    size = min(space.size, _LARGEST_HESSIAN)
    # The effects' curvature is worth its cost where modes must be weighed against each other.
    spread = np.ptp([summit.point[:globals_] for summit in summits], axis=0)
    if space.size > _LARGEST_HESSIAN and spread.max(initial=0) < 1:
        size = min(globals_, size)
    modes: list[Mode] = []
    patterns = set()
    for summit in summits:
        if not any(np.abs(mode.standardize(summit.point[None])).max() < 1 for mode in modes):
            mode, pattern = describe(summit, size), search.collapsed_at(summit)
            # A climb that stopped short may still be the only sign of a mode.
            if mode.is_sound or pattern not in patterns:
                modes.append(mode)
                patterns.add(pattern)
    least = _RIVAL_LOG_MASS_WITH_EFFECTS if space.size > globals_ else _RIVAL_LOG_MASS
    floor = max(mode.log_mass for mode in modes) + least
    modes = [mode for mode in modes if mode.log_mass > floor]
    return Landscape(space, density, sorted(modes, key=lambda mode: -mode.log_mass))


def describe(summit: Summit, size: int) -> Mode:
    """With the curvature in the first `size` coordinates."""
    point, value, rest = summit.point, summit.height, summit.sds[size:]
    gradient, hessian = summit.density.derivatives(point, size)
    if not (size and np.isfinite(hessian).all() and np.diag(hessian).all()):
        return Mode(point, value, np.eye(size), not size, rest)
    scale = np.abs(np.diag(hessian)) ** -0.5
    bends, axes = np.linalg.eigh(-hessian * np.outer(scale, scale))
    is_maximum = bends.min() > 1e-10
    root = scale[:, None] * axes / np.sqrt(bends if is_maximum else np.maximum(np.abs(bends), 0.1))
    # Triangular, so that a coordinate has the same meaning at every mode.
    root = np.asarray(np.linalg.qr(root.T, mode="r")).T
    root = root * np.sign(root.diagonal())
    return Mode(point, value, root, bool(is_maximum and np.linalg.norm(gradient @ root) < 1), rest)
