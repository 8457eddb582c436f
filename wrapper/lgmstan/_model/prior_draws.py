"""Independent draws of a model's unknowns from their priors."""

import numpy as np

from .._errors import InputError, PriorConflictWarning, listing, warn
from .._priors.scalar import LogGamma
from .._priors.wishart import precision_factor
from .._types import Floats
from .model import Model
from .parameters import Parameters


def draw_prior(
    model: Model, rng: np.random.Generator, count: int
) -> tuple[Parameters, Floats | None]:
    """With the draws of ν₀, where strata are pooled."""
    prior = model.coefficients
    if model.family.has_baseline:
        raise InputError("The baseline hazard's prior is flat, so a Cox model has no prior draws.")
    if not prior.precision.all():
        flat = listing(model.coefficient_names[i] for i in np.flatnonzero(prior.precision == 0))
        raise InputError(
            f"The prior of {flat} is flat, so it has no draws. Give it a precision in fixed=, "
            "or pass priors='scaled'."
        )
    contrasts = rng.normal(prior.mean, prior.precision**-0.5, (count, len(prior.mean)))
    theta, nu0 = _draw_theta(model, rng, count)
    _report_flat_directions(model)
    effects = {}
    for term in model.terms:
        if term.structure:
            effects[term.name] = term.structure.draw(model.term_theta(term, theta), rng)[:, None]
            continue
        values = draw_units(model.term_theta(term, theta), term.order, term.units, rng)
        effects[term.name] = values - term.spec.constrained * values.mean(axis=2, keepdims=True)
    return Parameters(np.linalg.solve(prior.contrast, contrasts.T).T, theta, effects), nu0


def _report_flat_directions(model: Model) -> None:
    names = [flat.name for term in model.terms if term.structure for flat in term.structure.flat]
    if names:
        more = f" and {len(names) - 1} other direction(s)" if len(names) > 1 else ""
        warn(
            PriorConflictWarning(
                f"The prior is flat in {names[0]}{more}. These draws hold that at 0, so they vary "
                "less than the prior does."
            )
        )


def draw_units(theta: Floats, order: int, units: int, rng: np.random.Generator) -> Floats:
    """Units from a term's population, for each row of its θ: draws by components by units."""
    standard = np.moveaxis(rng.standard_normal((units, len(theta), order)), 0, -1)
    with np.errstate(over="ignore"):
        factor = precision_factor(np.clip(theta, -1400, 1400) if order == 1 else theta)
    return np.linalg.inv(factor).mT @ standard


def _draw_theta(model: Model, rng: np.random.Generator, count: int) -> tuple[Floats, Floats | None]:
    """Draws of θ from its prior, and of ν₀ where strata are pooled."""
    hypers, nu0 = model.hypers, None
    theta = np.tile([entry.initial for entry in hypers.entries], (count, 1)).astype(float)
    for position in hypers.free:
        if prior := hypers.entries[position].prior:
            theta[:, position] = prior.draw(rng, count)

    def is_free(span: slice, name: str) -> bool:
        fixed = {entry.fixed for entry in hypers.entries[span]}
        if len(fixed) > 1:
            raise InputError(f"There are no prior draws while only part of {name} is fixed.")
        return fixed == {False}

    for name, joint in hypers.joint.items():
        if is_free(hypers.terms[name], f"the θ of {name!r}"):
            theta[:, hypers.terms[name]] = joint.draw(rng, count)
    if hypers.pooling and is_free(hypers.strata, "the pooled precisions"):
        values, log_prior = hypers.pooling.prior()
        nu0 = rng.choice(values, count, p=np.exp(log_prior))
        for value in np.unique(nu0):
            rows = nu0 == value
            ratios = LogGamma(value / 2, value / 2).draw(
                rng, rows.sum() * model.observations.strata
            )
            log_scale = theta[rows, hypers.strata.stop][:, None]
            theta[rows, hypers.strata] = ratios.reshape(rows.sum(), -1) - log_scale
    return theta, nu0
