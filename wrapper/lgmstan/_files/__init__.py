"""Data files as people save them: bytes -> rows of text -> named columns -> typed columns."""

from .labels import require_unmerged
from .mixed import require_computed, require_unmixed
from .numbered_levels import could_be_numbered_levels, has_numbered_levels
from .read import read_table

__all__ = [
    "could_be_numbered_levels",
    "has_numbered_levels",
    "read_table",
    "require_computed",
    "require_unmerged",
    "require_unmixed",
]
