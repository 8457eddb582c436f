"""What a raw point stands for, and the Stan program that moves it."""

from dataclasses import dataclass, field

import numpy as np

from .._coordinates.aids import Aids
from .._coordinates.coordinates import Coordinates, global_size, raw_size, split_raw
from .._model import Model, Parameters
from .._stan.border import LARGEST_CANCELLED, Equations
from .._stan.crossed_data import crossed_problem
from .._stan.data import Problem, stan_problem
from .._stan.integrated import equations_of
from .._stan.marginal_data import marginal_problem
from .._stan.markov import suits_markov_program
from .._types import Floats
from .variances import Variances

_FEW_UNITS = 40
_MOST_COEFFICIENTS = 50  # each draw of θ has their covariance
_MOST_STRATA = 12  # each has sums of products of its own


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
        bent = self.bent(points[..., : self.theta_axes.stop])
        return self.coordinates.theta(self.model, bent[..., self.theta_axes])

    def bent(self, points: Floats) -> Floats:
        """The points that stand for the same parameters in the space without aids."""
        bent = points.copy() if self.aids.bends else points
        for bend in self.aids.bends:
            bent[..., self.axis(bend.position)] = bend(bent[..., self.axis(bend.position)])
        return bent

    def point(self, theta: Floats, beta_shift: Floats | None = None) -> Floats:
        """With this θ, the coefficients moved by so much, and all else at its centre.

        For a space without bends.
        """
        point = self.coordinates.raw_point(self.model, theta)
        if beta_shift is not None:
            point[: len(beta_shift)] = np.linalg.solve(self.coordinates.beta_scale, beta_shift)
        return point

    def split(self, points: Floats) -> dict[str, Floats]:
        """Under the names of Stan's parameters block."""
        return split_raw(self.model, points)

    def problem(self) -> Problem:
        quicker = crossed_problem(self.model, self.coordinates, self.aids)
        return quicker or stan_problem(self.model, self.coordinates, aids=self.aids)

    def parameters(self, points: Floats, rng: np.random.Generator) -> Parameters:
        return self.coordinates.parameters(self.model, self.bent(points))


@dataclass(frozen=True)
class MarginalSpace(Space):
    """A point holds the free θ alone. All else is integrated out, and drawn back given θ."""

    equations: Equations

    @property
    def size(self) -> int:
        return len(self.model.hypers.free)

    @property
    def theta_axes(self) -> slice:
        return slice(0, self.size)

    def point(self, theta: Floats, beta_shift: Floats | None = None) -> Floats:
        return super().point(theta)[super().theta_axes]

    def split(self, points: Floats) -> dict[str, Floats]:
        return {"theta_raw": points}

    def problem(self) -> Problem:
        return marginal_problem(self.equations, self.coordinates, self.aids)

    def parameters(self, points: Floats, rng: np.random.Generator) -> Parameters:
        theta = self.theta(points)
        return Parameters(self.equations.draw_beta(self.equations.given(theta), rng), theta)


def is_integrable(model: Model) -> bool:
    """Whether the posterior of θ alone is in closed form, and of a size to work with."""
    is_plain = not any(term.structure or term.spec.constrained for term in model.terms)
    is_small = (
        model.observations.strata <= _MOST_STRATA
        and len(model.coefficient_names) <= _MOST_COEFFICIENTS
    )
    hypers = model.hypers
    return (
        model.family.is_conjugate
        and (is_plain or suits_markov_program(model))
        and is_small
        and bool(hypers.free)
        and not hypers.pooling
    )


def has_funnel(model: Model) -> bool:
    """Whether gaussian.stan would be left with one. It integrates one iid or correlated term
    out, and if that has many units, the coefficients' spread hardly depends on θ."""
    return bool(model.sampled) or any(term.units <= _FEW_UNITS for term in model.terms)


def marginal_space(model: Model, pilot: Coordinates) -> MarginalSpace | None:
    """None where the noise can be so small beside the rest that too many digits would be lost."""
    variances = Variances(model, pilot.theta_center)
    tightest = np.fmax(pilot.theta_center, variances.theta(frozenset(variances.collapsible)))
    equations = equations_of(model)
    squares = equations.cancelled_squares(variances.total_of_terms)
    cancelled = np.exp(tightest[model.hypers.strata]) @ squares
    return MarginalSpace(model, pilot, equations) if cancelled <= LARGEST_CANCELLED else None
