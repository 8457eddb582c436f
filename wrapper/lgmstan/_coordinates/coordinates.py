"""The sampler's coordinates: a change of variables that leaves the posterior as it is."""

from dataclasses import dataclass, field

import numpy as np

from .._model import Model, Parameters, Term
from .._threads import chunks, in_threads
from .._types import Floats, Ints
from .ar1 import Ar1PseudoData
from .fields import FieldPseudoData, below_bounds
from .sources import stretched, variances
from .theta import followers, from_working, to_working
from .units import conditional_effects


@dataclass(frozen=True)
class Tie:
    """Each unit's score gains `weight` times one effect of the unit that it is nested in."""

    term: str
    component: int
    unit: Ints
    weight: Floats  # components by units


@dataclass(frozen=True)
class PseudoData:
    """A normal approximation to the likelihood of each unit of a sampled term."""

    information: Floats  # packed entries by units
    score: Floats  # components by units
    slope: Floats  # the score's change with each raw coefficient, in the first axis
    ties: list[Tie]


@dataclass(frozen=True)
class Coordinates:
    """A raw point holds the coefficients, the free θ, then the sampled effects."""

    beta_center: Floats
    beta_scale: Floats
    theta_center: Floats
    theta_scale: Floats  # of θ's working values
    units: dict[str, PseudoData]
    fields: dict[str, FieldPseudoData | Ar1PseudoData] = field(default_factory=dict)
    sources: Floats = field(default_factory=lambda: np.empty(0))  # with structured terms only

    def parameters(self, model: Model, raw: Floats) -> Parameters:
        beta_raw, theta_raw, innovations = split_raw(model, raw).values()
        theta = self.theta(model, theta_raw)
        beta = self.coefficients(model, beta_raw, theta)
        beta_raw = stretched(model, self.beta_scale, self.sources, beta_raw, theta)
        effects = split_effects(model, innovations.copy())

        def fill(part: slice) -> None:
            for term, span in term_spans(model):
                if term.structure:
                    effects[term.name][part, 0] = self._field(
                        model, term, theta[part], beta_raw[part], innovations[part, span]
                    )
                    continue
                pseudo, values = self.units[term.name], effects[term.name]
                score = pseudo.score + np.tensordot(beta_raw[part], pseudo.slope, 1)
                for tie in pseudo.ties:
                    score += tie.weight * effects[tie.term][part, tie.component][:, None, tie.unit]
                values[part] = conditional_effects(
                    model.term_theta(term, theta[part]),
                    pseudo.information,
                    score,
                    values[part],
                    term.spec.constrained,
                )

        in_threads(fill, chunks(len(raw), sum(t.theta_size * t.raw_size for t in model.sampled)))
        return Parameters(beta, theta, effects)

    def _field(self, model: Model, term: Term, theta: Floats, step: Floats, raw: Floats) -> Floats:
        assert term.structure
        pseudo, grown = self.fields[term.name], variances(self.sources, theta)
        step, level = step.copy(), np.zeros(1)
        if isinstance(pseudo, FieldPseudoData) and pseudo.level_source:
            shares = grown * self.sources[:, -1]
            undone = step[:, 0] * (shares[:, pseudo.level_source] / shares.sum(axis=1)) ** 2
            step[:, 0] -= undone
            level = -undone * self.beta_scale[0, 0]
        effects = pseudo.effects(term.structure, model.term_theta(term, theta), grown, step, raw)
        return effects + level[:, None]

    def coefficients(self, model: Model, raw: Floats, theta: Floats) -> Floats:
        step = stretched(model, self.beta_scale, self.sources, raw, theta)
        beta = self.beta_center + step @ self.beta_scale.T
        if model.drift is None:
            return beta
        natural = model.hypers.entries[0].transform.from_theta
        return beta + (natural(theta[..., :1]) - natural(self.theta_center[0])) * model.drift

    def theta(self, model: Model, raw: Floats) -> Floats:
        free = model.hypers.free
        working = np.tile(to_working(model, self.theta_center), (*raw.shape[:-1], 1))
        working[..., free] += self.theta_scale[free] * raw
        if model.hypers.joint:
            working += self._shear(model, working)
        return below_bounds(model, from_working(model, working))

    def _shear(self, model: Model, working: Floats) -> Floats:
        follower, leader = followers(model)
        shear = np.zeros_like(working)
        change = working[..., leader] - self.theta_center[leader]
        shear[..., follower] = self.theta_center[follower] * np.expm1(change)
        return shear

    def raw_point(self, model: Model, theta: Floats) -> Floats:
        """The point with this θ, and all else at its centre."""
        raw, working = np.zeros(raw_size(model)), to_working(model, theta)
        moves = working - self._shear(model, working) - to_working(model, self.theta_center)
        split_raw(model, raw)["theta_raw"][:] = (moves / self.theta_scale)[model.hypers.free]
        return raw


def global_size(model: Model) -> int:
    """How many raw coordinates come before the effects."""
    return len(model.coefficient_names) + len(model.hypers.free)


def raw_size(model: Model) -> int:
    return global_size(model) + sum(term.raw_size for term in model.sampled)


def split_raw(model: Model, raw: Floats) -> dict[str, Floats]:
    """Views of the last axis, under the names of Stan's parameters block."""
    parts = np.split(raw, [len(model.coefficient_names), global_size(model)], axis=-1)
    return dict(zip(("beta_raw", "theta_raw", "effect_raw"), parts, strict=True))


def term_spans(model: Model) -> list[tuple[Term, slice]]:
    """Where each sampled term lies in Stan's `effect_raw` and `effects`."""
    ends = np.cumsum([0, *(term.raw_size for term in model.sampled)]).tolist()
    return list(zip(model.sampled, map(slice, ends, ends[1:]), strict=True))


def split_effects(model: Model, flat: Floats) -> dict[str, Floats]:
    """Stan's vector of sampled effects, term by term."""
    return {
        term.name: flat[:, span][:, : term.size].reshape(-1, term.order, term.units)
        for term, span in term_spans(model)
    }
