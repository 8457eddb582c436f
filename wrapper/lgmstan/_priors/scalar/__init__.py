"""Priors on one θ. A prior is one record here, and one function in functions/priors.stan."""

from .base import ScalarPrior
from .complexity import PcAlphaw, PcCor1, PcDof, PcMgamma
from .on_sd import HalfCauchy, HalfNormal, HalfT, PcPrec, weak_precision_prior
from .on_theta import LogGamma, Normal, PcRange

_LAWS = (
    *(LogGamma(), Normal(), PcPrec(), HalfNormal(), HalfT(), HalfCauchy()),
    *(PcDof(), PcMgamma(), PcAlphaw(), PcCor1()),
)


def laws_for(kind: str) -> dict[str, ScalarPrior]:
    """By name, one of each law that suits a hyperparameter such as "prec" or "dof"."""
    return {law.name: law for law in _LAWS if law.is_for in (None, kind)}


__all__ = [
    "HalfCauchy",
    "HalfNormal",
    "HalfT",
    "LogGamma",
    "Normal",
    "PcAlphaw",
    "PcCor1",
    "PcDof",
    "PcMgamma",
    "PcPrec",
    "PcRange",
    "ScalarPrior",
    "laws_for",
    "weak_precision_prior",
]
