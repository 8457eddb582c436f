"""The index of a term in time: a column -> moments or numbers -> places on a line -> steps."""

from .steps import Grid
from .timeline import Timeline

__all__ = ["Grid", "Timeline"]
