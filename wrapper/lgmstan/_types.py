"""Type names that the whole package uses."""

import os
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

# NumPy's stubs lose the dtype in most arithmetic, so these two tell the reader, not the checker.
Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Bools: TypeAlias = NDArray[np.bool_]

FilePath: TypeAlias = str | os.PathLike[str]
Data: TypeAlias = pd.DataFrame | Mapping[str, ArrayLike] | FilePath
Column: TypeAlias = str | ArrayLike
Settings: TypeAlias = Mapping[str, Mapping[str, Any]]
