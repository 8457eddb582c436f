"""The file's frame: a format version, a JSON description, and the model with its data."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from .._errors import InputError
from .._limits import STORED_DRAWS
from .._model import Model
from .._system import written_atomically
from .._types import FilePath
from .._version import __version__
from .models import decode_model, encode_model

FORMAT_VERSION = 2
_VERSION_ATTRIBUTE = "lgmstan_format"
_TABLE_GROUP = "lgmstan_data"
_DESCRIPTION_GROUP = "lgmstan"


def _path(path: FilePath) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file's path, not {path!r}.")
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's version raises on "~draft.nc")


def write_file(
    path: FilePath, model: Model, description: dict[str, Any], groups: dict[str, xr.Dataset]
) -> None:
    target = _path(path)
    if target.is_dir() or not target.parent.is_dir():
        raise InputError(f"Cannot save to {target}: name a file in a folder that exists.")
    arrays, of_model = encode_model(model)
    attributes = {
        _VERSION_ATTRIBUTE: FORMAT_VERSION,
        "lgmstan_version": __version__,
        "description": json.dumps(description | of_model),
    }
    groups = groups | {
        _DESCRIPTION_GROUP: groups.get(_DESCRIPTION_GROUP, xr.Dataset()).assign_attrs(attributes),
        _TABLE_GROUP: xr.Dataset(
            {name: (f"{name}_position", array) for name, array in arrays.items()}
        ),
    }
    # Checksums let a reader notice a damaged number.
    encoding = {
        f"/{group}": {
            name: {"fletcher32": True} for name, array in dataset.data_vars.items() if array.size
        }
        for group, dataset in groups.items()
    }
    # HDF5 crashes the process after a write of its own has failed, so it never touches the disk.
    content = xr.DataTree.from_dict(groups).to_netcdf(None, engine="h5netcdf", encoding=encoding)
    # Python 3.12 can crash if a traceback keeps a view of it alive, as write_bytes's would.
    with content, written_atomically(target) as partial, partial.open("wb") as file:
        file.write(content)


@contextmanager
def read_file(path: FilePath) -> Iterator[tuple[Model, dict[str, Any], dict[str, xr.Dataset]]]:
    """The model, the description and the groups. What fails inside is laid to the file."""
    source = _path(path)
    if not source.is_file():
        raise InputError(f"There is no file {source}.")
    try:
        groups = _read_groups(source)
        description = json.loads(groups[_DESCRIPTION_GROUP].attrs["description"])
        arrays = {str(name): array.to_numpy() for name, array in groups[_TABLE_GROUP].items()}
        version = groups[_DESCRIPTION_GROUP].attrs[_VERSION_ATTRIBUTE]
        try:
            model = decode_model(arrays, description, version)
        except InputError as error:
            raise InputError(f"Cannot load {source}. {error}") from None
        yield model, description, groups
    except (InputError, PermissionError):
        raise
    except (OSError, ValueError, LookupError, TypeError, ArithmeticError, RuntimeError) as error:
        raise InputError(
            f"{source} is truncated, damaged or not a netCDF file ({str(error)[:200]})."
        ) from None


def _read_groups(source: Path) -> dict[str, xr.Dataset]:
    with xr.open_datatree(source, engine="h5netcdf", decode_times=False) as tree:
        attributes = tree[_DESCRIPTION_GROUP].attrs if _DESCRIPTION_GROUP in tree.children else {}
        if _VERSION_ATTRIBUTE not in attributes:
            raise InputError(f"{source} is a netCDF file, but lgmstan did not write it.")
        if attributes[_VERSION_ATTRIBUTE] > FORMAT_VERSION:
            raise InputError(
                f"{source} has format {attributes[_VERSION_ATTRIBUTE]}, from a newer lgmstan "
                f"({attributes.get('lgmstan_version')}). This one, {__version__}, reads up to "
                f"format {FORMAT_VERSION}: upgrade it."
            )
        groups = {name: node.to_dataset() for name, node in tree.children.items()}
        for dataset in groups.values():
            STORED_DRAWS.check(max((array.size for array in dataset.values()), default=0))
        return {name: dataset.load() for name, dataset in groups.items()}
