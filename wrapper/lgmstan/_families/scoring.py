"""Fisher scoring for a log mean, in the families whose information levels off as the mean grows."""

import numpy as np

from .._types import Floats

LONGEST_STEP = 20  # from far below a response, a whole step would overshoot


def log_mean_step(ratios: Floats, information: Floats) -> Floats:
    """The change in each row's η, from the ratio of its response to its mean."""
    # One huge response sets the level of all rows, which short steps would never reach.
    lift = np.average(ratios, axis=-1, weights=information, keepdims=True)
    lift = np.where(lift > LONGEST_STEP, lift, 1)
    return np.log(lift) + np.minimum(ratios / lift - 1, LONGEST_STEP)
