"""From a structured term's innovations to its effects, as fields/transformed_parameters.stan."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from .._latent import Structure
from .._latent.mixing import LARGEST_THETA
from .._latent.vecchia import Series
from .._model import Model
from .._types import Floats
from .basis import Basis
from .nuggets import conditioned_nugget
from .theta import bounded_priors


@dataclass(frozen=True)
class FieldPseudoData:
    """A normal approximation to a structured term's posterior, one coordinate at a time.

    The coordinates are the nodes, if there is a nugget, and then those of the basis.
    fields/aids.stan describes each part.
    """

    basis: Basis
    sums: Floats  # constraints by basis coordinates
    prior: Floats
    group_prior: Floats  # empty unless the groups have a correlation
    series: Series | None  # a Matérn field's law, about the pilot's range
    information: Floats
    score: Floats
    slope: Floats  # the score's change with each raw coefficient, in the first axis
    inflation: Floats  # coordinates by sources
    coupling: Floats  # 1, then the raw coefficients, by basis coordinates
    pivot: Floats
    offset: Floats  # as `coupling`, by nodes
    level_source: int | None

    def effects(
        self, structure: Structure, theta: Floats, variances: Floats, beta_raw: Floats, raw: Floats
    ) -> Floats:
        """From draws of the term's θ, the sources' variances and the term's innovations."""
        size, inflation = len(structure), variances @ self.inflation.T
        tau, shape = np.exp(theta[:, :1]), theta[:, 1:2].sum(axis=1, keepdims=True)
        information = self.information / inflation
        score = (self.score + beta_raw @ self.slope) / inflation

        prior = tau * np.exp(structure.shape_power * shape * [0, 1, -1]) @ self.prior.T
        if self.group_prior.size:
            prior *= np.exp(theta[:, -1:] * [0, 1, -1]) @ self.group_prior.T
        variance = 1 / (prior + information[:, -size:])
        coupling = self.coupling[0] + beta_raw @ self.coupling[1:]
        coupling *= prior / (prior * inflation[:, -size:] + self.pivot)
        coordinates = variance * (score[:, -size:] + coupling) + np.sqrt(variance) * raw[:, -size:]
        if structure.linked is structure.component:
            excess = coordinates @ self.sums.T / (variance @ self.sums.T**2)
        else:  # the sums of different groups share coordinates
            covariance = (variance[:, None] * self.sums) @ self.sums.T
            excess = np.linalg.solve(covariance, (coordinates @ self.sums.T)[..., None])[..., 0]
        field = self.basis.to_nodes(coordinates - variance * (excess @ self.sums))
        field += self.offset[0] + beta_raw @ self.offset[1:]
        if not structure.has_nugget:
            return field
        precision, seen = tau / special.expit(-shape), information[:, :size]
        pull = score[:, :size] - seen * field
        return field + conditioned_nugget(structure, theta, precision, seen, pull, raw[:, :size])


def below_bounds(model: Model, theta: Floats) -> Floats:
    """Maps each θ whose prior has an upper bound, in place, so that it stays short of it."""
    for position in bounded_priors(model):
        room = LARGEST_THETA - theta[..., position]
        theta[..., position] = LARGEST_THETA - np.logaddexp(0, room)
    return theta
