"""One model fitted many times: to each group of a table, or to each voxel of an image."""

from .groups import fit_many
from .image import fit_image

__all__ = ["fit_image", "fit_many"]
