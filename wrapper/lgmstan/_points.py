"""A GeoDataFrame's points as text that names their CRS, so that any table or file can hold them."""

import re

import numpy as np
import pandas as pd

from ._errors import InputError
from ._types import Floats

IN_DEGREES = " (degrees)"
_POINT = re.compile(r"(?is)(?:(.*);)?\s*POINT\s*Z?\s*\(([^()]*)\)\s*$")


def is_geometry(column: pd.Series) -> bool:
    return getattr(column.dtype, "name", "") == "geometry"


def as_text(column: pd.Series) -> pd.Series:
    """Such as `EPSG:4326 (degrees);POINT (5.7 50.9)`. An empty geometry is missing."""
    shapes, crs = column.array, column.array.crs
    system = "" if crs is None else f"{crs.to_string()}{IN_DEGREES * crs.is_geographic};"
    texts = [
        None
        if shape is None or shape.is_empty
        else f"{system}POINT ({shape.x!r} {shape.y!r})"
        if shape.geom_type == "Point"
        else shape.geom_type
        for shape in shapes
    ]
    return pd.Series(texts, column.index, dtype=object)


def holds_points(column: pd.Series) -> bool:
    """Whether it holds geometries of any kind, as objects or as text."""
    return bool(re.search(r"(?i)point|polygon|linestring|geometry", str(column.iloc[0])))


def read_points(column: pd.Series) -> tuple[Floats, str]:
    """Rows by coordinates, and the CRS, which is empty if there is none."""
    found = [_POINT.match(str(cell)) for cell in column]
    try:
        (system,) = {match[1] or "" for match in found}  # type: ignore[index]
        cells = [match[2].split() for match in found]  # type: ignore[index]
        values = np.array(cells, dtype=float)
    except (TypeError, ValueError):
        values = np.empty((0, 0))
    if not (values.size and np.isfinite(values).all() and values.shape[1] <= 3):
        raise InputError(
            f"Column {column.name!r} must hold finite points, all in one CRS. For polygons or "
            "lines, give their .centroid."
        )
    return values, system
