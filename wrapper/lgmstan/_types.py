"""Type names that the whole package uses."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

# NumPy's stubs lose the dtype in most arithmetic, so these two tell the reader, not the checker.
Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Bools: TypeAlias = NDArray[np.bool_]


class ArrowStream(Protocol):
    """A table or a column of Arrow, Polars or a library like them."""

    def __arrow_c_stream__(self, requested_schema: object = None) -> object: ...


FilePath: TypeAlias = str | os.PathLike[str]
Table: TypeAlias = pd.DataFrame | ArrowStream | NDArray[np.void] | Mapping[str, ArrayLike]
Data: TypeAlias = Table | Sequence[Mapping[str, Any]] | pd.Series | FilePath
Column: TypeAlias = str | ArrayLike | ArrowStream
Settings: TypeAlias = Mapping[str, Mapping[str, Any]]
