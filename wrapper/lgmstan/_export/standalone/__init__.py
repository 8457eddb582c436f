"""A model as one of the short programs in stan_models/standalone."""

from ..._model import Model
from .base import Standalone
from .grouped import HierarchicalMeans, HierarchicalVariances, Iidkd, RandomSlopes, RandomSlopesLkj
from .regression import Fmri, FmriSurv, Normal, TStrata
from .requirements import has_gamma_prior, no_program, require

PROGRAMS: dict[str, type[Standalone]] = {
    program.name: program
    for program in (
        *(Normal, TStrata, Fmri, FmriSurv),
        *(Iidkd, RandomSlopes, RandomSlopesLkj, HierarchicalMeans, HierarchicalVariances),
    )
}


def standalone_program(model: Model) -> Standalone:
    """The nearest program. Its `data` refuses whatever else it cannot hold."""
    family, terms = model.family.name, model.terms
    if family not in ("gaussian", "tstrata", "fmri", "fmrisurv"):
        raise no_program(f"none is written for the {family} family")
    require(len(model.predictors) == 1, "they take one formula")
    require(not model.rows.offset.any(), "they take no offset")
    require(model.spec.se is None, "they take no se")
    if family != "gaussian":
        require(not terms, f"{family}.stan has no latent term")
        if family == "tstrata":
            return TStrata(model)
        return FmriSurv(model) if model.observations.censoring else Fmri(model)
    require(len(terms) <= 1, f"they take one latent term, and it has {len(terms)}")
    for term in terms:
        require(term.spec.model in ("iid", "iidkd"), f"they take no {term.spec.model} term")
        require(not term.spec.constrained, "they take no constr=True")
    if model.hypers.pooling:
        return HierarchicalVariances(model)
    require(model.observations.strata == 1, "gaussian strata must be pooled groups")
    if not terms:
        return Normal(model)
    noise = model.hypers.entries[model.hypers.strata.start]
    if noise.fixed:
        return Iidkd(model)
    if not has_gamma_prior(noise):
        return RandomSlopesLkj(model)
    means = HierarchicalMeans(model)
    return means if means.is_one_way and model.coefficients.precision.all() else RandomSlopes(model)


__all__ = ["PROGRAMS", "Standalone", "standalone_program"]
