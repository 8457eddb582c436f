"""The likelihoods. A family is one class here, one Stan program and one test file."""

from .._errors import require_choice
from .base import CensorableFamily, Censoring, Family, HyperSpec, Observations
from .binomial import Binomial
from .cox import Cox
from .excess_zeros import (
    HurdleNegativeBinomial,
    HurdlePoisson,
    ZeroInflatedNegativeBinomial,
    ZeroInflatedPoisson,
)
from .fmri import Fmri, FmriSurv
from .gamma import Gamma
from .gaussian import Gaussian
from .lognormal import Lognormal
from .lognormalsurv import LognormalSurv
from .nbinomial import NegativeBinomial
from .ordinal import Ordinal
from .poisson import Poisson
from .proportions import Beta, BetaBinomial
from .tstrata import TStrata
from .weibull import WeibullSurv

FAMILIES: dict[str, Family] = {
    family.name: family
    for family in (
        *(Gaussian(), TStrata(), Fmri(), FmriSurv(), Poisson()),
        *(Binomial(), NegativeBinomial(), Gamma(), Lognormal(), WeibullSurv()),
        *(LognormalSurv(), Cox(), Ordinal(), Beta(), BetaBinomial()),
        *(ZeroInflatedPoisson(), ZeroInflatedNegativeBinomial()),
        *(HurdlePoisson(), HurdleNegativeBinomial()),
    )
}

# R-INLA's names.
ALIASES = {
    f"zeroinflated{law}{number}": kind + law
    for law in ("poisson", "nbinomial")
    for number, kind in enumerate(("hurdle", "zeroinflated"))
}


def family_named(name: str) -> Family:
    name = ALIASES.get(name, name) if isinstance(name, str) else name
    require_choice("family", name, tuple(FAMILIES))
    return FAMILIES[name]


__all__ = [
    "ALIASES",
    "FAMILIES",
    "CensorableFamily",
    "Censoring",
    "Family",
    "HyperSpec",
    "Observations",
    "family_named",
]
