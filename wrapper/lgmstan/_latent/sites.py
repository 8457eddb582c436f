"""Where a table's rows lie: from numbers, longitudes and latitudes, or a column of points."""

import re
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from .._columns import refuse_rows
from .._errors import DataWarning, InputError, warn
from .._formula import Expression, LatentSpec
from .._points import IN_DEGREES, holds_points, read_points
from .._types import Floats

EARTH_RADIUS = 6371.0088  # km
_LONGITUDE, _LATITUDE = (
    re.compile(rf"(?i)(^|[^a-z]){n}($|[^a-z])") for n in ("(lo?ng?|longitude)", "lat(itude)?")
)


@dataclass(frozen=True)
class Sites:
    inputs: tuple[Expression, ...]
    system: str | None  # of a column of points: its CRS, or "" where it has none
    on_sphere: bool

    @classmethod
    def of(cls, spec: LatentSpec, table: pd.DataFrame) -> Self:
        column, chosen = spec.inputs[0].column, spec.options.get("lonlat")
        is_points = len(spec.inputs) == 1 and column and holds_points(table[column])
        system = read_points(table[column])[1] if is_points else None
        in_degrees = bool(system and system.endswith(IN_DEGREES))
        if system and chosen and not in_degrees:
            raise InputError(f"{column!r} is in {system}, not in degrees. Leave out lonlat=True.")
        sites = cls(spec.inputs, system, in_degrees if chosen is None else chosen)
        values, names = sites.read(table), [part.label for part in spec.inputs]
        if sites.on_sphere and (_LATITUDE.search(names[0]) and _LONGITUDE.search(names[-1])):
            raise InputError(f"Longitude comes first: write matern({names[-1]}, {names[0]}, ...).")
        if chosen is None and not system and _look_like_degrees(values, names):
            warn(
                DataWarning(
                    f"The coordinates of {spec.name!r} look like degrees, but are taken as plane "
                    "ones. Write lonlat=True, with the longitude first, or else lonlat=False."
                )
            )
        return sites

    def read(self, table: pd.DataFrame) -> Floats:
        """Rows by coordinates, as the user has them."""
        if self.system is None:
            values = np.column_stack([part.evaluate(table) for part in self.inputs])
        else:
            values, system = read_points(table[self.inputs[0].label])
            if system != self.system:
                raise InputError(
                    f"These points are in {system or 'no CRS'}, and the fitted ones in "
                    f"{self.system or 'no CRS'}. Convert them with to_crs()."
                )
        if not self.on_sphere:
            return values + 0.0  # which makes -0 and 0 one site
        if values.shape[1] != 2:
            raise InputError("lonlat=True needs two coordinates: the longitude, then the latitude.")
        is_bad = (np.abs(values) > [360, 90]).any(axis=1)
        refuse_rows(is_bad, table.index, "A longitude is past ±360 or a latitude past ±90")
        is_beyond = (values[:, 0] >= 180) | (values[:, 0] < -180)
        values[is_beyond, 0] = (values[is_beyond, 0] + 180) % 360 - 180
        return values + 0.0

    def in_space(self, values: Floats) -> Floats:
        """Coordinates whose distances count. On the globe those are chords, in km."""
        if not self.on_sphere:
            return values
        east, north = np.radians(values).T
        ring = np.cos(north)
        return EARTH_RADIUS * np.column_stack(
            [ring * np.cos(east), ring * np.sin(east), np.sin(north)]
        )


def _look_like_degrees(values: Floats, names: list[str]) -> bool:
    """By their names, or because they lie in a small patch far from the origin."""
    if values.shape[1] != 2 or np.abs(values).max() > 360 or np.abs(values).max(axis=0).min() > 90:
        return False
    is_named = any(map(_LONGITUDE.search, names)) and any(map(_LATITUDE.search, names))
    return is_named or bool(
        np.abs(values).min(axis=0).max() > max(5, 2 * np.ptp(values, axis=0).max())
    )
