"""The laws of latent terms: independent units, and fields in time or on a map."""

from copy import copy
from typing import Any

import pandas as pd

from .._formula import LatentSpec
from .autoregression import Ar1
from .base import PRECISION, Flat, Structure
from .copies import Copied, Units
from .graphs import plain_graphs, settled_graph
from .law import Law, independent_units, joint_law
from .matern import Matern
from .regions import Besag, Bym2
from .smooth import Smooth
from .vecchia import Neighbours
from .walks import Rw1, Rw2

STRUCTURES: dict[str, type[Structure]] = {
    model.name: model for model in (Rw1, Rw2, Ar1, Besag, Bym2)
}


def structure_of(
    spec: LatentSpec, table: pd.DataFrame, graph: dict[str, Any] | None
) -> Structure | None:
    """None for a term of independent units."""
    kind = (
        (Matern if spec.model == "matern" else Smooth)
        if spec.inputs
        else STRUCTURES.get(spec.model)
    )
    if spec.copies.columns:
        return Copied(spec, table, (kind or Units)(spec, table, graph))
    return kind(spec, table, graph) if kind else None


def widened(structure: Structure | None) -> Structure:
    """A Matérn field, or copies of one, with twice the neighbours."""
    wider = copy(structure)
    if isinstance(wider, Copied):
        wider.inner = widened(wider.inner)
        return wider
    assert isinstance(wider, Matern)
    wider.count, near = min(2 * wider.count, len(wider) - 1), wider.neighbours
    wider.neighbours = Neighbours.of(near.points, near.nu, near.nodes, wider.count)
    return wider


def innermost(structure: Structure | None) -> Structure | None:
    return structure.inner if isinstance(structure, Copied) else structure


__all__ = [
    "PRECISION",
    "STRUCTURES",
    "Ar1",
    "Copied",
    "Flat",
    "Law",
    "Matern",
    "Smooth",
    "Structure",
    "independent_units",
    "innermost",
    "joint_law",
    "plain_graphs",
    "settled_graph",
    "structure_of",
    "widened",
]
