"""A map's graph: any form -> each region's neighbours -> plain values -> matched to the data."""

from .plain import plain_graphs
from .settling import settled_graph

__all__ = ["plain_graphs", "settled_graph"]
