"""The form that true values and posterior draws share."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Columns = dict[str, Floats | Ints]
# By the name of a summary's row, with the draws in the first axis. The truth is a single draw.
# A term's effects are under the term's name, as draws by components by units.
Values = dict[str, Floats]

LOG_LIKELIHOOD = "log likelihood"
