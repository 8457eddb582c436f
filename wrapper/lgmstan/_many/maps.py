"""What fit_image returns, and the files it writes."""

import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from .._draws.statistics import ESTIMATES
from .._errors import InputError, listing, require_choice
from .._system import written_atomically
from .._types import FilePath, Floats, Ints
from .._version import __version__
from .folders import writable_folder
from .nifti import Space
from .status import Status

_LONGEST_STEM = 80


class ImageMaps:
    """The maps from `fit_image`. `maps[parameter, statistic]` is a 3-D array.

    The statistics are "mean", "sd", "q2.5", "q50" and "q97.5". A voxel with no fit holds NaN.

    Attributes:
        parameters: the parameters' names, as in a fit's summary.
        status: each voxel's status code.
        affine: the image's affine.
        seed: the seed in force, whether given or drawn.
    """

    def __init__(
        self,
        parameters: tuple[str, ...],
        status: Ints,
        places: Ints,
        estimates: Floats,
        scan: Any,
        seed: int,
    ) -> None:
        self._places, self._estimates, self._space = places, estimates, Space(scan)
        self.parameters, self.status, self.seed = parameters, status, seed
        self.affine = self._space.affine

    def __getitem__(self, key: tuple[str, str]) -> Floats:
        if not (isinstance(key, tuple) and len(key) == 2):
            raise InputError(f"Name a parameter and a statistic, as in maps[{key!r}, 'mean'].")
        parameter, statistic = key
        require_choice("parameter", parameter, self.parameters)
        require_choice("statistic", statistic, ESTIMATES)
        values = np.full(self.status.shape, np.nan)
        row, column = self.parameters.index(parameter), ESTIMATES.index(statistic)
        values[tuple(self._places.T)] = self._estimates[:, row, column]
        return values

    def __repr__(self) -> str:
        shape = " × ".join(map(str, self.status.shape))
        lines = [f"Maps of {listing(self.parameters, most=12)} on {shape} voxels"]
        lines += [f"{count:>9,} {name}" for name, count in self.counts.items()]
        return "\n".join(lines)

    @property
    def counts(self) -> dict[str, int]:
        """How many voxels have each status that occurs, by its name."""
        counts = np.bincount(self.status.ravel(), minlength=len(Status))
        return {code.name.lower(): int(counts[code]) for code in Status if counts[code]}

    def save(self, folder: FilePath) -> list[Path]:
        """Writes every map as NIfTI, and `maps.json`, which lists them. Returns the paths.

        Args:
            folder: it is made if need be. A file is replaced only once the new one is whole.
        """
        target = writable_folder(folder, "The place for the maps")
        files = {
            parameter: {statistic: f"{stem}_{statistic}.nii.gz" for statistic in ESTIMATES}
            for parameter, stem in zip(self.parameters, file_stems(self.parameters), strict=True)
        }
        written = [
            self._write(self[parameter, statistic], target / name)
            for parameter, names in files.items()
            for statistic, name in names.items()
        ]
        written.append(self._write(self.status, target / "status.nii.gz"))
        codes = {code.value: code.name.lower() for code in Status}
        index = {"lgmstan": __version__, "seed": self.seed, "maps": files, "status": codes}
        with written_atomically(target / "maps.json") as partial:
            partial.write_text(json.dumps(index, indent=2) + "\n", encoding="utf-8")
        return [*written, target / "maps.json"]

    def _write(self, values: Floats, path: Path) -> Path:
        with written_atomically(path) as partial:
            self._space.write(values, partial)
        return path


def file_stems(parameters: Iterable[str]) -> list[str]:
    """Names that any file system takes, and that differ even where case is ignored."""
    stems: dict[str, str] = {}
    for parameter in parameters:
        # No dots: Windows refuses a device's name, such as aux, before one.
        base = re.sub(r"[^A-Za-z0-9]+", "_", parameter)[:_LONGEST_STEM].strip("_") or "parameter"
        stem, copy = base, 1
        while stem.lower() in stems:
            copy += 1
            stem = f"{base}-{copy}"
        stems[stem.lower()] = stem
    return list(stems.values())
