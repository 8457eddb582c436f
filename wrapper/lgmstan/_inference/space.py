"""What a raw point stands for, and the Stan program that moves it."""

from dataclasses import dataclass, field

import numpy as np

from .._climbing import Density
from .._coordinates.aids import Aids
from .._coordinates.coordinates import Coordinates, global_size, raw_size, split_raw
from .._coordinates.fields import FieldPseudoData
from .._latent import Matern, innermost
from .._model import Model, Parameters
from .._stan.crossed_data import crossed_problem
from .._stan.data import Problem, stan_problem
from .._types import Floats

_SERIES_ERROR = 0.1  # of the log density, which moves no posterior mean by more than so many sds


@dataclass(frozen=True)
class Space:
    """A point holds the coefficients, the free θ, then the sampled effects."""

    model: Model
    coordinates: Coordinates
    aids: Aids = field(default=Aids(), kw_only=True)

    @property
    def size(self) -> int:
        return raw_size(self.model)

    @property
    def theta_axes(self) -> slice:
        return slice(len(self.model.coefficient_names), global_size(self.model))

    def axis(self, position: int) -> int:
        """The coordinate that moves this entry of θ."""
        return self.theta_axes.start + self.model.hypers.free.index(position)

    def theta(self, points: Floats) -> Floats:
        warped = self.warped(points[..., : self.theta_axes.stop])
        return self.coordinates.theta(self.model, warped[..., self.theta_axes])

    def warped(self, points: Floats) -> Floats:
        """The points that stand for the same parameters in the space without aids."""
        warped = points.copy() if self.aids.warps else points
        for warp in self.aids.warps:
            warped[..., self.axis(warp.position)] = warp(warped[..., self.axis(warp.position)])
        return warped

    def point(self, theta: Floats, beta_shift: Floats | None = None) -> Floats:
        """With this θ, the coefficients moved by so much, and all else at its centre.

        For a space without warps.
        """
        point = self.coordinates.raw_point(self.model, theta)
        if beta_shift is not None:
            point[: len(beta_shift)] = np.linalg.solve(self.coordinates.beta_scale, beta_shift)
        return point

    def split(self, points: Floats) -> dict[str, Floats]:
        """Under the names of Stan's parameters block."""
        return split_raw(self.model, points)

    def problem(self) -> Problem:
        return stan_problem(self.model, self.coordinates, aids=self.aids)

    def parameters(self, points: Floats, rng: np.random.Generator) -> Parameters:
        return self.coordinates.parameters(self.model, self.warped(points))

    def holds(self, points: Floats) -> bool:
        """Whether the program had the right density at these draws, given without aids."""
        for term in self.model.structured:
            pseudo, field = self.coordinates.fields[term.name], innermost(term.structure)
            if isinstance(field, Matern) and isinstance(pseudo, FieldPseudoData) and pseudo.series:
                log_ranges = self.model.term_theta(term, self.theta(points))[:, 1]
                error = field.series_error(pseudo.series, log_ranges)
                if error * np.sqrt(term.units / len(field)) > _SERIES_ERROR:
                    return False
        return True

    def with_coefficients(self) -> Density | None:
        """Where they are integrated out: the density with the coefficients at their best."""
        return None


class CrossedSpace(Space):
    def problem(self) -> Problem:
        return crossed_problem(self.model, self.coordinates, self.aids)
