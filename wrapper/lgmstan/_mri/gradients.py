"""Diffusion gradients, from the forms that people have them in."""

from dataclasses import dataclass

import numpy as np

from .._errors import DataWarning, InputError, listing, require_choice, warn
from .._types import Floats
from .eigen import BASIS
from .numbers import one_for_each, read_numbers

UNIT = 1e-3  # µm²/ms in mm²/s
FRAMES = ("fsl", "voxel", "scanner")

# In s/mm². Up to the first a volume is unweighted, and up to the second if it has no direction.
_NOMINAL_ZERO, _UNWEIGHTED = 10.0, 50.0
_LARGEST_IN_MS, _LEAST_IN_SI = 30.0, 1e6  # the highest b tells ms/µm² and s/m² from s/mm²


@dataclass(frozen=True)
class Gradients:
    b: Floats  # in s/mm²
    directions: Floats  # unit vectors in the scanner's axes, and 0 where b is

    @property
    def columns(self) -> Floats:
        """b gᵀDg is these times the tensor's coefficients, in µm²/ms."""
        shape = np.einsum("ni,kij,nj->nk", self.directions, BASIS, self.directions)
        return UNIT * self.b[:, None] * np.column_stack([np.ones(len(shape)), shape])


def read_gradients(
    bvals: object, bvecs: object, frame: str | None, affine: Floats, volumes: int
) -> Gradients:
    if frame is not None:
        require_choice("frame", frame, FRAMES)
    if bvals is None and bvecs is None:
        raise InputError("Pass bvals and bvecs, or one table of x, y, z and b.")
    name, source = ("bvals", bvals) if bvecs is None else ("bvecs", bvecs)
    table = _by_volume(read_numbers(source, name), name, volumes, bvals is None or bvecs is None)
    has_b = table.shape[1] == 4
    b = _in_usual_unit(one_for_each(table[:, 3:], f"b in {name}", volumes)) if has_b else None
    if bvals is not None and bvecs is not None:
        given = read_numbers(bvals, "bvals")
        is_same_table = has_b and given.size == table.size
        from_bvals = b if is_same_table else _in_usual_unit(one_for_each(given, "bvals", volumes))
        if (
            b is not None
            and from_bvals is not None
            and not np.allclose(b, from_bvals, 0.02, _UNWEIGHTED)
        ):
            raise InputError("bvals differs from the fourth column of bvecs. Pass only one.")
        b = from_bvals
    assert b is not None
    b, directions = _normalised(b, table[:, :3])
    frame = frame or ("scanner" if has_b else "fsl")
    gradients = Gradients(b, directions @ _to_scanner(frame, affine).T)
    _require_enough(gradients)
    return gradients


def _by_volume(table: Floats, name: str, volumes: int, is_alone: bool) -> Floats:
    widths = (4,) if is_alone else (3, 4)
    for turned in (table, table.T):
        if len(turned) == volumes and turned.shape[1] in widths:
            return turned
    if set(table.shape).isdisjoint(widths):
        wanted = "x, y, z and b, since it is given alone" if is_alone else "x, y and z"
        raise InputError(
            f"{name} has {len(table)} rows of {table.shape[1]} numbers, and must hold {wanted}. "
            "FSL's files are passed as bvals and then bvecs."
        )
    count = len(table) if table.shape[1] in widths else table.shape[1]
    raise InputError(
        f"{name} has {count} directions, and the image has {volumes} volumes. "
        "It needs one for each."
    )


def _in_usual_unit(b: Floats) -> Floats:
    return b * (1e3 if b.max() <= _LARGEST_IN_MS else 1e-6 if b.max() >= _LEAST_IN_SI else 1)


def _normalised(b: Floats, vectors: Floats) -> tuple[Floats, Floats]:
    lengths = np.linalg.norm(vectors, axis=1)
    has_direction = np.isfinite(lengths) & (lengths > 1e-6)
    if (lacking := np.flatnonzero(~has_direction & (b > _UNWEIGHTED))).size:
        raise InputError(
            f"bvecs gives no direction for volumes {listing(lacking.tolist())}, whose b is "
            f"{b[lacking[0]]:g} s/mm². If the scanner derived them, as a trace image, remove them."
        )
    is_weighted = has_direction & (b > _NOMINAL_ZERO)
    norms = lengths[is_weighted & (b > _UNWEIGHTED)]
    if norms.size and norms.max() > 1.05 * norms.min():
        warn(
            DataWarning(
                f"The lengths of bvecs run from {norms.min():.3g} to {norms.max():.3g}, and only "
                "their directions are used. If the lengths stand for several shells, multiply each "
                "b by its length squared."
            )
        )
    directions = np.zeros_like(vectors)
    directions[is_weighted] = vectors[is_weighted] / lengths[is_weighted, None]
    return np.where(is_weighted, b, 0.0), directions


def _to_scanner(frame: str, affine: Floats) -> Floats:
    """FSL's axes are the voxels', with the first reversed if the affine is right-handed."""
    if frame == "scanner":
        return np.eye(3)
    axes = affine[:3, :3]
    if np.linalg.matrix_rank(axes) < 3:
        raise InputError("The image's affine is singular, so its voxels' axes point nowhere.")
    left, _, right = np.linalg.svd(axes / np.linalg.norm(axes, axis=0))  # the nearest without shear
    is_reversed = frame == "fsl" and np.linalg.det(axes) > 0
    return left @ right * [-1 if is_reversed else 1, 1, 1]


def _require_enough(gradients: Gradients) -> None:
    weighted = gradients.directions[gradients.b > 0]
    if _rank(Gradients(np.ones(len(weighted)), weighted).columns, 0.02) < 6:
        count = int((np.tril(np.abs(weighted @ weighted.T) > 0.9999, -1).sum(axis=1) == 0).sum())
        raise InputError(
            f"bvecs has too few directions: {count} distinct ones with a b above 0. A tensor needs "
            "at least 6, which do not lie in one plane or on one cone."
        )
    design = np.column_stack(
        [np.ones(len(gradients.b)), gradients.columns / gradients.columns.max()]
    )
    if np.ptp(gradients.b) < 0.1 * gradients.b.max() or _rank(design, 1e-4) < 7:
        raise InputError(
            "bvals cannot tell S₀ from the diffusivity. Add an unweighted volume, with b = 0, or "
            "a second shell."
        )


def _rank(matrix: Floats, tolerance: float) -> int:
    return int(np.linalg.matrix_rank(matrix, rtol=tolerance)) if len(matrix) else 0
