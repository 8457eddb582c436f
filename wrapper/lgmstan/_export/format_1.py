"""Folders of format 1, which hold no fingerprints. Their `lp__` is recomputed from the model."""

import json
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._coordinates.units import conditional_effects, unit_information, unit_scores
from .._engines.stan_csv import Output
from .._errors import InputError
from .._model import Model, Parameters, Term
from .._priors.wishart import Wishart, precision_factor, unpack
from .._types import Floats
from .provenance import CURE, check_log_density, checked_draws, rounding


def layout(model: Model) -> dict[str, list[str]]:
    """The terms in each output variable. The Gaussian family integrated the largest one out."""
    is_gaussian = model.family.name == "gaussian" and bool(model.terms)
    integrated = [max(model.terms, key=lambda term: term.size).name] if is_gaussian else []
    by_units = sorted(model.terms, key=lambda term: term.units)
    sampled = [term.name for term in by_units if term.name not in integrated]
    return {"effects": sampled, "integrated_effects": integrated}


def check_draws(
    folder: Path, files: list[Path], chains: Output, model: Model, parameters: Parameters
) -> None:
    _check_sampled_terms(folder, model)
    chosen, share = checked_draws(chains), rounding(chains)
    total, apart = chains.statistics["lp"], chains.variables["terms_log_density"][..., 0]
    for chain, file in enumerate(files):
        rows = chain * total.shape[1] + chosen
        effects = {name: parameters.effects[name][rows] for name in layout(model)["effects"]}
        drawn = Parameters(parameters.beta[rows], parameters.theta[rows], effects)
        rng = np.random.default_rng(0)
        shaken = {n: u * (1 + share * rng.choice([-1, 1], u.shape)) for n, u in effects.items()}
        expected = _log_density(model, drawn)
        error = 5 * np.abs(_log_density(model, replace(drawn, effects=shaken)) - expected).max()
        error += 2 * share * (np.abs(total) + np.abs(apart) + len(model.rows))[chain, chosen]
        check_log_density((total - apart)[chain, chosen], expected, error, file)


def _check_sampled_terms(folder: Path, model: Model) -> None:
    """Their Wishart priors and constraints are in the part of `lp__` that is not recomputed."""
    terms = {term.name: term for term in model.terms}
    with suppress(FileNotFoundError):
        try:
            data = json.loads((folder / "data.json").read_text(encoding="utf-8"))
            for position, name in enumerate(layout(model)["effects"]):
                if data["term_constrained"][position] != terms[name].spec.constrained:
                    raise ValueError
                if isinstance(prior := model.hypers.joint.get(name), Wishart):
                    rows = np.array(data["theta_param"])[model.hypers.terms[name]]
                    if not np.allclose([rows[0, 0], *rows[:, 1]], prior.param, 1e-6, 0):
                        raise ValueError
        except (ValueError, LookupError, TypeError):
            raise InputError(f"data.json was edited after the export. {CURE}") from None


def _log_density(model: Model, parameters: Parameters) -> Floats:
    """`lp__` less `terms_log_density`, up to a constant."""
    beta, theta, terms = parameters.beta, parameters.theta, layout(model)
    priors = model.hypers.log_densities(theta)
    for name in terms["effects"]:
        priors.pop(f"{name}.theta", None)
    total = model.coefficients.log_densities(beta).sum(axis=1) + sum(priors.values())
    eta = model.rows.predictor(beta, parameters.effects)
    for term in model.terms:
        if term.name in terms["integrated_effects"]:
            mean, log_density = _integrate(model, term, theta, model.observations.y - eta)
            eta, total = eta + model.rows.terms[term.name].contribution(mean), total + log_density
    pointwise = model.family.log_likelihood(model.observations, eta, model.family_theta(theta))
    return total + pointwise.sum(axis=1)


def _integrate(model: Model, term: Term, theta: Floats, residual: Floats) -> tuple[Floats, Floats]:
    """The effects' conditional mean, and there their log prior less their log conditional law."""
    rows, sizes = model.rows.terms[term.name], (term.order, term.units)
    precision = np.broadcast_to(model.observations.precision(theta), residual.shape)
    information = np.array([unit_information(rows, weights, *sizes) for weights in precision])
    score, term_theta = (
        unit_scores(rows, precision * residual, *sizes),
        model.term_theta(term, theta),
    )
    mean = conditional_effects(term_theta, information, score, 0 * score, term.spec.constrained)
    factor = precision_factor(term_theta)
    conditional = (factor @ factor.mT)[:, None] + unpack(information.mT, symmetric=True)
    twice = 2 * (term.units - term.spec.constrained) * np.linalg.slogdet(factor)[1]
    twice -= np.linalg.slogdet(conditional)[1].sum(axis=1) + ((factor.mT @ mean) ** 2).sum((1, 2))
    if term.spec.constrained:
        twice -= np.linalg.slogdet(np.linalg.inv(conditional).sum(axis=1))[1]
    return mean, twice / 2
