"""Tables of effects and of priors, under the user's labels."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._draws.posterior import Posterior
from .._draws.statistics import estimates
from .._errors import InputError, listing, require_choice, unknown
from .._limits import STORED_DRAWS
from .._model import Model, Term
from .._priors.wishart import covariance_matrix, precision_matrix, sds_and_correlations
from .._threads import chunks
from .._types import Floats
from .prediction import Outcome, parameter_of


def find_term(model: Model, name: str | None) -> Term:
    """The term of that name, or with no name, the only one."""
    terms = {term.name: term for term in model.terms}
    if name is None:
        if len(terms) != 1:
            choices = f"Name one of {listing(terms)}." if terms else "This one has none."
            raise InputError(f"This needs a model with one latent term. {choices}")
        return model.terms[0]
    if not isinstance(name, str) or name not in terms:
        raise unknown("latent term", name, terms)
    return terms[name]


def find_terms(model: Model, names: str | Sequence[str] | None) -> tuple[Term, ...]:
    """The terms of these names, in the model's order, or with None, all of them."""
    if names is None:
        return model.terms
    if not (isinstance(names, str) or pd.api.types.is_list_like(names)):
        raise InputError(f"terms must be a list of latent terms' names, or [], not {names!r}.")
    found = {find_term(model, str(n)).name for n in ([names] if isinstance(names, str) else names)}
    return tuple(term for term in model.terms if term.name in found)


def effects_table(
    posterior: Posterior, term: Term, probabilities: tuple[float, ...]
) -> pd.DataFrame:
    effects = posterior.effects(term)
    if term.levels is None:
        index = pd.RangeIndex(1, term.size + 1, name=term.name)
    elif term.structure:
        index = term.structure.index
    elif term.order == 1:
        index = pd.Index(term.levels.labels, name=term.name)
    else:
        index = pd.MultiIndex.from_product(
            [term.levels.labels, term.parts], names=[term.name, "part"]
        )
        effects = effects.mT
    return posterior.table(effects.reshape(len(posterior), -1).T, index, probabilities)


def covariance_draws(posterior: Posterior, term: Term, form: str) -> Floats:
    require_choice("form", form, ("covariance", "precision", "correlation"))
    STORED_DRAWS.check(len(posterior) * term.order**2)
    theta = posterior.model.term_theta(term, posterior.parameters.theta)
    if form == "precision":
        return precision_matrix(theta)
    covariance = covariance_matrix(theta)
    return covariance if form == "covariance" else sds_and_correlations(covariance)


def group_means(posterior: Posterior, term: Term) -> pd.DataFrame:
    """Each group's average fitted mean with its own effect and without, beside the data's.

    For a term of a further formula, the mean is of that formula's parameter.
    """
    model = posterior.model
    if term.levels is None:
        raise InputError(f"{term.name!r} is an index of effects, not a grouping. See random().")
    observations, family = model.observations, model.family
    unit, effects = model.rows.terms[term.name].unit[: len(model.rows)], posterior.effects(term)
    sizes = np.bincount(unit, minlength=term.units)
    weights = np.bincount(unit, observations.weight, term.units)
    weights[sizes == 0] = np.nan
    share = observations.weight / weights[unit]
    rates = observations.y / observations.weight if family.is_count else observations.y
    outcome: Outcome = family.mean
    if (parameter := model.predictor_of(term)) != family.predictors[0]:
        outcome, rates = parameter_of(posterior, parameter), np.full(len(unit), np.nan)

    beta = posterior.parameters.beta
    if model.spec.hierarchical:  # no covariates: a pass over the rows would add nothing
        by_group, overall = beta + effects[:, 0], np.full(term.units, beta.mean())
    else:
        by_group, overall = np.empty((len(beta), term.units)), np.zeros(term.units)
        for part in chunks(len(beta), len(unit)):
            others = {t.name: posterior.effects(t)[part] for t in model.terms if t is not term}
            without = model.rows.predictor(beta[part], others)
            within = without + model.rows.terms[term.name].contribution(effects[part])
            theta = posterior.family_theta[part]
            means = outcome(observations, within, theta)
            by_group[part] = [np.bincount(unit, share * mean, term.units) for mean in means]
            totals = outcome(observations, without, theta).sum(axis=0)
            overall += np.bincount(unit, share * totals, term.units)
        overall /= len(beta)
        by_group[:, sizes == 0] = overall[sizes == 0] = np.nan
    summary = estimates(by_group.T)
    columns = {
        "n": sizes,
        "sample_mean": np.where(sizes > 0, np.bincount(unit, share * rates, term.units), np.nan),
        "posterior_mean": summary[:, 0],
        "overall_mean": overall,
        "q2.5": summary[:, 2],
        "q97.5": summary[:, 4],
    }
    return pd.DataFrame(columns, index=pd.Index(term.levels.labels, name=term.name))
