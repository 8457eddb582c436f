"""A lone grouping term beside counts: integrated out by quadrature, and drawn back exactly."""

from .effects import draw_by_rejection
from .groups import Groups

__all__ = ["Groups", "draw_by_rejection"]
