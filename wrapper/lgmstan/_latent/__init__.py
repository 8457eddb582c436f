"""Latent models whose effects are tied to their neighbours in time or on a map."""

from .autoregression import Ar1
from .base import PRECISION, Flat, Structure
from .graphs import plain_graphs, settled_graph
from .regions import Besag, Bym2
from .walks import Rw1, Rw2

STRUCTURES: dict[str, type[Structure]] = {
    model.name: model for model in (Rw1, Rw2, Ar1, Besag, Bym2)
}

__all__ = ["PRECISION", "STRUCTURES", "Flat", "Structure", "plain_graphs", "settled_graph"]
