"""From a table and a formula to a checked, immutable model."""

from .build import build_model
from .hyperparameters import Hyperparameter
from .latent import Latent, effect_loadings
from .model import Model
from .parameters import Parameters
from .rows import Rows
from .spec import Spec
from .terms import Term, TermRows

__all__ = [
    "Hyperparameter",
    "Latent",
    "Model",
    "Parameters",
    "Rows",
    "Spec",
    "Term",
    "TermRows",
    "build_model",
    "effect_loadings",
]
