"""Reads images and masks, and makes images that lie where the scan does. Only this uses nibabel."""

import gzip
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError
from .._types import Bools, Floats

# In the affine's units, millimetres. Headers round to single precision.
_AFFINE_TOLERANCE = 1e-3


def _nibabel() -> Any:
    try:
        import nibabel
    except ImportError:
        raise InputError("Images need nibabel. Run `pip install nibabel`.") from None
    return nibabel


@contextmanager
def _reading(what: str) -> Iterator[None]:
    nibabel = _nibabel()
    unreadable = (nibabel.filebasedimages.ImageFileError, nibabel.spatialimages.HeaderDataError)
    try:
        yield
    except (OSError, EOFError, zlib.error, *unreadable) as error:
        raise InputError(f"Cannot read the {what}: {error}") from None


def _opened(source: Any, what: str) -> Any:
    nibabel = _nibabel()
    if isinstance(source, str | os.PathLike):
        with _reading(what):
            source = nibabel.load(Path(source).expanduser())
    if not isinstance(source, nibabel.spatialimages.SpatialImage):
        raise InputError(
            f"The {what} must be a NIfTI file's path or a nibabel image, not "
            f"{type(source).__name__}. nibabel.Nifti1Image(array, affine) makes one."
        )
    return source


def _real(values: Floats, what: str) -> Floats:
    if values.dtype.kind not in "biuf":
        raise InputError(f"The {what} must hold real numbers, not {values.dtype}.")
    return values


def read_scan(source: Any) -> Any:
    scan = _opened(source, "image")
    if len(scan.shape) != 4:
        raise InputError(
            f"The image must have 4 axes, with the volumes last. Its shape is {scan.shape}."
        )
    return scan


def voxel_series(scan: Any, mask: Bools) -> Floats:
    """Voxels by volumes, in the file's own number type."""
    with _reading("image"):
        return _real(np.asanyarray(scan.dataobj), "image")[mask]


def read_mask(source: Any, scan: Any) -> Bools:
    shape = scan.shape[:3]
    if source is None:
        return np.ones(shape, dtype=bool)
    image = None if isinstance(source, np.ndarray) else _opened(source, "mask")
    with _reading("mask"):
        values = _real(source if image is None else np.asanyarray(image.dataobj), "mask")
    if values.shape not in (shape, (*shape, 1)):
        raise InputError(
            f"The mask has shape {values.shape}, and the image's volumes have {shape}. "
            "Resample the mask onto the image."
        )
    if image is not None and not np.allclose(_affine(image), _affine(scan), 0, _AFFINE_TOLERANCE):
        raise InputError(
            "The mask's affine differs from the image's, so their voxels lie in different places. "
            "Resample the mask onto the image."
        )
    mask = np.asarray((values != 0) & ~np.isnan(values)).reshape(shape)
    if not mask.any():
        raise InputError("The mask is 0 everywhere, so there is no voxel to fit.")
    return mask


def _affine(image: Any) -> Floats:
    return image.header.get_best_affine() if image.affine is None else image.affine


class Space:
    """Where a scan's voxels lie, without its values, its scaling or its display range."""

    def __init__(self, scan: Any) -> None:
        self.affine, self._header = _affine(scan).copy(), scan.header.copy()

    def write(self, values: Floats, path: Path) -> None:
        nibabel, header = _nibabel(), self._header
        is_large = isinstance(header, nibabel.Nifti2Header)
        image = (nibabel.Nifti2Image if is_large else nibabel.Nifti1Image)(values, self.affine)
        if isinstance(header, nibabel.Nifti1Header):
            image.header.set_xyzt_units(xyz=header.get_xyzt_units()[0])
            if header["qform_code"] or header["sform_code"]:
                image.set_qform(*header.get_qform(coded=True))
                image.set_sform(*header.get_sform(coded=True))
        # nibabel would choose the format by the name, and `path` may be a temporary one.
        path.write_bytes(gzip.compress(image.to_bytes(), compresslevel=1, mtime=0))
