"""What a fit to an image returns, and the files it writes."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from .._draws.statistics import ESTIMATES
from .._errors import DataWarning, InputError, listing, require_choice, warn
from .._system import written_atomically
from .._types import FilePath, Floats, Ints
from .._version import __version__
from .map_files import INDEX, MapFiles
from .nifti import Space
from .noise import Noise
from .status import Status


class MapsNotSaved(DataWarning):
    """The fitting is done, and `out` could not be written."""

    def __init__(self, cause: object) -> None:
        super().__init__(f"Not all the maps could be written. Use maps.save(folder). {cause}")
        self.cause = cause


class ImageMaps:
    """The maps of a fit to an image. `maps[parameter, statistic]` is a 3-D array.

    The statistics are "mean", "sd", "q2.5", "q50" and "q97.5". A voxel with no fit holds NaN.

    Attributes:
        parameters: the parameters' names, as in a fit's summary.
        status: each voxel's status code.
        noise: the noise sd in use, as a number or a 3-D array. None if the model has none.
        df: the degrees of freedom of the magnitudes' law. None for other families.
        coils: half of that, if it is even.
        affine: the image's affine.
        seed: the seed in force, whether given or drawn.
    """

    def __init__(
        self,
        parameters: tuple[str, ...],
        status: Ints,
        places: Ints,
        estimates: Floats,
        space: Space,
        seed: int,
        noise: Noise,
    ) -> None:
        self._places, self._estimates, self._space, self._noise = places, estimates, space, noise
        self.parameters, self.status, self.seed = parameters, status, seed
        self.noise, self.df, self.coils = noise.sd, noise.df, noise.coils
        self.affine = space.affine

    def __getitem__(self, key: tuple[str, str]) -> Floats:
        if not (isinstance(key, tuple) and len(key) == 2):
            raise InputError(f"Name a parameter and a statistic, as in maps[{key!r}, 'mean'].")
        parameter, statistic = key
        require_choice("parameter", parameter, self.parameters)
        require_choice("statistic", statistic, ESTIMATES)
        row, column = self.parameters.index(parameter), ESTIMATES.index(statistic)
        return as_map(self._estimates[:, row, column], self._places, self.status.shape)

    def __repr__(self) -> str:
        shape = " × ".join(map(str, self.status.shape))
        lines = [f"Maps of {listing(self.parameters, most=12)} on {shape} voxels"]
        lines += [f"{n:>9,} {name}{_GLOSSES.get(name, '')}" for name, n in self.counts.items()]
        return "\n".join(lines + self._noise.lines())

    @property
    def counts(self) -> dict[str, int]:
        """How many voxels have each status that occurs, by its name."""
        counts = np.bincount(self.status.ravel(), minlength=len(Status))
        return {code.name.lower(): int(counts[code]) for code in Status if counts[code]}

    def save(self, folder: FilePath) -> list[Path]:
        """Writes every map as NIfTI, and `maps.json`, which lists them. Returns the paths.

        Args:
            folder: it is made if need be. A file is replaced only once the new one is whole.
                Maps of an earlier run that these would not replace move to a folder inside it.
        """
        others = self._other_maps()
        files = MapFiles(folder, "The place for the maps", self.parameters, others)
        files.clear_earlier_run()
        written = [
            self._write(self[parameter, statistic], files.folder / name)
            for parameter, names in files.estimates.items()
            for statistic, name in names.items()
        ]
        for name, values in ({"status": self.status} | others).items():
            written.append(self._write(values, files.folder / files.others[name]))
        index = {"lgmstan": __version__, "seed": self.seed} | self._described()
        index |= {"maps": files.estimates, "other maps": files.others}
        index["status"] = {code.value: code.name.lower() for code in Status}
        with written_atomically(files.folder / INDEX) as partial:
            partial.write_text(json.dumps(index, indent=2) + "\n", encoding="utf-8")
        return [*written, files.folder / INDEX]

    def _other_maps(self) -> dict[str, Floats]:
        is_separate_map = isinstance(self.noise, np.ndarray) and "prec" not in self.parameters
        return {"noise": np.asarray(self.noise)} if is_separate_map else {}

    def _described(self) -> dict[str, Any]:
        return self._noise.described() | {"counts": self.counts}

    def _write(self, values: Floats, path: Path) -> Path:
        with written_atomically(path) as partial:
            self._space.write(values, partial)
        return path


_GLOSSES = {"noise_only": " (skipped, since noise alone explains them)"}


def as_map(values: Floats, places: Ints, shape: tuple[int, ...]) -> Floats:
    spread = np.full((*shape, *values.shape[1:]), np.nan)
    spread[tuple(places.T)] = values
    return spread


def save_or_warn(maps: ImageMaps, files: MapFiles | None) -> None:
    """An error here would lose all the fitting."""
    try:
        if files:
            maps.save(files.folder)
    except (OSError, InputError) as error:
        warn(MapsNotSaved(error))
