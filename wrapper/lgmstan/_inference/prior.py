"""Independent draws, where no sampler is needed."""

import numpy as np

from .._draws.diagnostics import Convergence
from .._draws.posterior import Posterior, Stream, generator
from .._errors import InputError, PriorConflictWarning, listing, warn
from .._model import Model, Parameters
from .._priors.scalar import LogGamma
from .._priors.wishart import precision_factor
from .._types import Floats
from .run import Options, Record, Run


def run_prior(model: Model, options: Options) -> Run:
    rng, count, prior = generator(options.seed, Stream.PRIOR), options.total, model.coefficients
    if not prior.precision.all():
        flat = listing(model.coefficient_names[i] for i in np.flatnonzero(prior.precision == 0))
        raise InputError(
            f"The prior of {flat} is flat, so it has no draws. Give it a precision in fixed=, "
            "or pass priors='scaled'."
        )
    contrasts = rng.normal(prior.mean, prior.precision**-0.5, (count, len(prior.mean)))
    theta, nu0 = draw_theta(model, rng, count)
    _report_flat_directions(model)
    effects = {}
    for term in model.terms:
        if term.structure:
            effects[term.name] = term.structure.draw(model.term_theta(term, theta), rng)[:, None]
            continue
        values = draw_units(model.term_theta(term, theta), term.order, term.units, rng)
        effects[term.name] = values - term.spec.constrained * values.mean(axis=2, keepdims=True)
    parameters = Parameters(np.linalg.solve(prior.contrast, contrasts.T).T, theta, effects)
    return _independent(model, options, parameters, nu0)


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


def run_exact(model: Model, options: Options) -> Run:
    """For a model whose only unknowns are integrated effects, which are drawn on demand."""
    theta = np.tile([entry.initial for entry in model.hypers.entries], (options.total, 1))
    return _independent(model, options, Parameters(np.empty((options.total, 0)), theta), None)


def _independent(model: Model, options: Options, parameters: Parameters, nu0: Floats | None) -> Run:
    size = options.total
    posterior = Posterior(model, parameters, options.chains, options.seed, {}, nu0, size)
    mode = model.hypers.with_fixed(np.full(len(model.hypers.entries), np.nan))
    return Run(posterior, options, Record("numpy"), Convergence(ess_bulk=size, ess_tail=size), mode)


def draw_units(theta: Floats, order: int, units: int, rng: np.random.Generator) -> Floats:
    """Units from a term's population, for each row of its θ: draws by components by units."""
    standard = np.moveaxis(rng.standard_normal((units, len(theta), order)), 0, -1)
    with np.errstate(over="ignore"):
        factor = precision_factor(np.clip(theta, -1400, 1400) if order == 1 else theta)
    return np.linalg.inv(factor).mT @ standard


def draw_theta(model: Model, rng: np.random.Generator, count: int) -> tuple[Floats, Floats | None]:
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
