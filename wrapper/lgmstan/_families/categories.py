"""The categories of an ordinal response, and the cutpoints between them."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .._types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Categories:
    """θ holds the log of each gap between two cutpoints, and the intercept is minus the `anchor`.

    That is the cutpoint nearest the median, which the data know best. Gaps measured from a rare
    category's would lie along a curved ridge.
    """

    labels: tuple[object, ...]
    scores: Floats  # what stands for each in a response: its own number, or else its rank
    anchor: int

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def cut_labels(self) -> list[str]:
        return [f"{lower}|{upper}" for lower, upper in pairwise(self.labels)]

    def codes(self, y: Floats) -> Ints:
        """Of the highest category at or below each y, or -1."""
        return np.searchsorted(self.scores, y, side="right") - 1

    def cuts(self, theta: Floats) -> Floats:
        """In the last axis, measured from the anchor."""
        below, above = np.split(np.exp(theta), [self.anchor], axis=-1)
        lower = -below[..., ::-1].cumsum(axis=-1)[..., ::-1]
        return np.concatenate([lower, np.zeros((*theta.shape[:-1], 1)), above.cumsum(axis=-1)], -1)
