"""The neighbours of a GeoDataFrame's regions: those that share a point of their borders."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._columns import plain_label
from ..._errors import InputError, listing
from ..._points import is_geometry
from ..._types import FilePath
from .reading import Reading

_TOUCHING = 1e-9  # of the map's width. Borders that were drawn apart differ by rounding


def is_map_file(path: FilePath) -> bool:
    return Path(path).suffix.lower() in (".geojson", ".gpkg", ".shp")


def read_polygons(path: FilePath) -> Any:
    try:
        import geopandas
        from shapely.errors import ShapelyError
    except ImportError:
        raise InputError("A map's file needs GeoPandas: pip install 'lgmstan[maps]'.") from None
    if not Path(path).is_file():  # GDAL would fetch an address
        raise InputError(f"There is no file {str(path)!r}.")
    try:
        return geopandas.read_file(Path(path))
    except (RuntimeError, ValueError, ShapelyError) as error:
        raise InputError(f"{str(path)!r} cannot be read as a map: {error}") from error


def is_map(graph: object) -> bool:
    if isinstance(graph, pd.Series):
        return is_geometry(graph)
    return isinstance(graph, pd.DataFrame) and any(is_geometry(c) for _, c in graph.items())


def regions_of(frame: Any, column: str) -> Any:
    """Its shapes, labelled by that column if it has one, and otherwise by its index."""
    if not hasattr(frame, "geometry"):
        raise InputError("Give a GeoDataFrame or a GeoSeries of polygons.")
    is_named = isinstance(frame, pd.DataFrame) and column in frame
    shapes = frame.geometry.set_axis(frame[column] if is_named else frame.index)
    if shapes.index.has_duplicates:
        repeated = listing(shapes.index[shapes.index.duplicated()].unique())
        raise InputError(f"The map has several rows for {repeated}. Join them with dissolve().")
    is_area = shapes.geom_type.isin(["Polygon", "MultiPolygon"]) & ~shapes.is_empty
    if not is_area.all():
        raise InputError(f"The map has no polygon for {listing(shapes.index[~is_area])}.")
    return shapes


def read_map(frame: Any, column: str) -> Reading:
    shapes = regions_of(frame, column)
    width = np.ptp(shapes.total_bounds.reshape(2, 2), axis=0).max()
    pairs = shapes.sindex.query(shapes.array, predicate="dwithin", distance=_TOUCHING * width)
    labels = [plain_label(label) for label in shapes.index]
    neighbours: dict[object, list[object]] = {label: [] for label in labels}
    for first, second in pairs.T[pairs[0] != pairs[1]]:
        neighbours[labels[first]].append(labels[second])
    # Rows that are only counted off may be counted from 0 or from 1 in the data.
    return Reading(
        neighbours,
        positions=isinstance(shapes.index, pd.RangeIndex)
        and labels == list(range(len(labels)))
        and shapes.index.name is None,
    )
