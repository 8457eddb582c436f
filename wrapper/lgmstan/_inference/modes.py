"""The posterior's modes, and its curvature at each."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from .._climbing import Density
from .._coordinates.coordinates import Coordinates
from .._coordinates.pilot import Pilot, without_effects
from .._engines import StanDensity
from .._model import Model
from .._types import Floats
from .search import Search, Summit
from .space import Space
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

    def ascend(
        self,
        density: Density,
        point: Floats,
        steps: int,
        least_gain: float,
        axis: int | None = None,
    ) -> tuple[Floats, float]:
        """Newton's steps with this mode's curvature, in all coordinates but `axis`."""
        size, share = len(self.root), 1.0
        value, gradient = density.value_and_gradient(point)
        for _ in range(steps):
            step = np.append(
                self.root @ (gradient[:size] @ self.root), self.rest**2 * gradient[size:]
            )
            if axis is not None:
                following = self.root @ self.root[axis]
                step[:size] -= step[axis] * following / following[axis]
            if share * step @ gradient < least_gain:
                break
            trial_value, trial_gradient = density.value_and_gradient(point + share * step)
            if trial_value > value:
                point, value, gradient = point + share * step, trial_value, trial_gradient
            else:
                share /= 3
        return point, value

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
        profile = space.with_coefficients()
        return space.theta(mode.ascend(profile, mode.point, 20, 1e-4)[0] if profile else mode.point)

    def theta_sds(self, mode: Mode) -> Floats:
        """By the curvature at that mode."""
        space = self.space
        steps = mode.spread(np.eye(space.theta_axes.stop, space.size))
        return np.linalg.norm(space.theta(steps) - space.theta(mode.point), axis=0)

    @property
    def is_centred(self) -> bool:
        """Whether the coordinates' centre is near some mode in θ."""
        here, axes = np.zeros((1, self.space.size)), self.space.theta_axes
        distances = (np.abs(mode.standardize(here)[0, axes]) for mode in self.modes)
        return not all(distance.max(initial=0) > _NEAR for distance in distances)

    @property
    def rival(self) -> str | None:
        """The hyperparameter in which the second mode differs most from the first."""
        hypers = self.model.hypers
        if len(self.modes) < 2 or not hypers.free:
            return None
        gaps = np.abs(self.modes[1].point - self.modes[0].point)[self.space.theta_axes]
        return hypers.entries[hypers.free[gaps.argmax()]].name


def survey(
    pilot: Pilot, start: dict[str, float], kind: type[Space] = Space
) -> Landscape[StanDensity]:
    """A program that samples the coefficients, in coordinates fitted to its posterior."""
    model, space = pilot.model, kind(pilot.model, pilot.coordinates)
    if not model.sampled:
        return find_modes(space, StanDensity(space.problem()), start)
    # The pilot's pseudo-data are rough. Better ones come from the likelihood at a mode.
    variances = Variances(model, space.coordinates.theta_center)

    def centred(old: Coordinates, point: Floats) -> Landscape[StanDensity]:
        new = kind(model, pilot.centred_on(old.parameters(model, point[None])))
        return find_modes(new, StanDensity(new.problem()), start, variances)

    search = Search(space, StanDensity(space.problem()), variances)
    search.climb_plainly(start)
    search.climb_with(frozenset())
    # Those from a mode where a term is present serve where it vanishes, but not the reverse.
    fullest = min(search.summits(), key=lambda summit: len(search.collapsed_at(summit)))
    landscape = centred(space.coordinates, fullest.point)
    if landscape.is_centred:
        return landscape
    return centred(landscape.coordinates, landscape.modes[0].point)


def survey_from(
    coordinates: Coordinates, model: Model, start: dict[str, float]
) -> Landscape[StanDensity] | None:
    """The same in coordinates that were fitted under other priors. None if the modes have left."""
    space, variances = (
        Space(model, coordinates),
        Variances(model, without_effects(model).theta_center),
    )
    landscape = find_modes(space, StanDensity(space.problem()), start, variances)
    return landscape if landscape.is_centred else None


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
    curvatures, axes = np.linalg.eigh(-hessian * np.outer(scale, scale))
    is_maximum = curvatures.min() > 1e-10
    root = (
        scale[:, None]
        * axes
        / np.sqrt(curvatures if is_maximum else np.maximum(np.abs(curvatures), 0.1))
    )
    # Triangular, so that a coordinate has the same meaning at every mode.
    root = np.asarray(np.linalg.qr(root.T, mode="r")).T
    root = root * np.sign(root.diagonal())
    return Mode(point, value, root, bool(is_maximum and np.linalg.norm(gradient @ root) < 1), rest)
