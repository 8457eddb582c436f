"""Values of a model's unknowns."""

from dataclasses import dataclass, field

from .._types import Floats


@dataclass(frozen=True)
class Parameters:
    """Draws in the first axis of each array."""

    beta: Floats
    theta: Floats
    effects: dict[str, Floats] = field(default_factory=dict)  # then components, then units
