"""Type names that the whole package uses."""

import os
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]

FilePath: TypeAlias = str | os.PathLike[str]
Data: TypeAlias = pd.DataFrame | Mapping[str, ArrayLike] | FilePath
Column: TypeAlias = str | ArrayLike
Settings: TypeAlias = Mapping[str, Mapping[str, Any]]
