"""The laws of latent terms: independent units, and fields in time or on a map."""

from .autoregression import Ar1
from .base import PRECISION, Flat, Structure
from .graphs import plain_graphs, settled_graph
from .law import Law, independent_units, joint_law
from .regions import Besag, Bym2
from .walks import Rw1, Rw2

STRUCTURES: dict[str, type[Structure]] = {
    model.name: model for model in (Rw1, Rw2, Ar1, Besag, Bym2)
}

__all__ = [
    "PRECISION",
    "STRUCTURES",
    "Flat",
    "Law",
    "Structure",
    "independent_units",
    "joint_law",
    "plain_graphs",
    "settled_graph",
]
