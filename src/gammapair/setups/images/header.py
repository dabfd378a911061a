"""What an image file says of itself, in either format.

Coordinates are DICOM's and ITK's, in mm: x to the patient's left, y to the back, z to the head.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from gammapair.core.errors import InputError
from gammapair.core.types import Array
from gammapair.setups.schema import MAX_MM

MAX_VOXELS_ALONG, MAX_VOXELS = 8192, 2**30
_FINEST_MM = 1e-4
_SKEW = 1e-3
"""The largest cosine between two axes that is put down to a header's few digits."""


class VoxelGrid(NamedTuple):
    """Voxel (i, j, k) has its centre at origin + (i, j, k) @ steps."""

    counts: tuple[int, int, int]
    origin: Array
    steps: Array

    @property
    def spacing(self) -> Array:
        """The sides of a voxel."""
        return np.linalg.norm(self.steps, axis=1)

    @property
    def centre(self) -> Array:
        """The middle of the whole image."""
        return self.origin + (np.array(self.counts) - 1) / 2 @ self.steps

    @property
    def orientation(self) -> Array:
        """Its columns are the image's axes, made exactly perpendicular. They may be left-handed."""
        left, _, right = np.linalg.svd(self.steps.T / self.spacing)
        return left @ right


class Header(NamedTuple):
    """A grid, and how to get its values: slope × stored + intercept, with x running fastest."""

    grid: VoxelGrid
    dtype: np.dtype
    read: Callable[[int], bytes]
    """Gives the next bytes of the voxels."""
    slope: float = 1.0
    intercept: float = 0.0


def checked_counts(sizes: Sequence[int]) -> tuple[int, int, int]:
    """The numbers of voxels along the axes, if they are those of one volume of a sane size."""
    shown = " × ".join(f"{size:,}" for size in sizes)
    if not all(1 <= size <= MAX_VOXELS_ALONG for size in sizes) or math.prod(sizes) > MAX_VOXELS:
        raise InputError(
            f"its header claims {shown} voxels. The limits are 1 to {MAX_VOXELS_ALONG:,} along an "
            f"axis and {MAX_VOXELS:,} in all. Correct the header, or crop or resample the image."
        )
    if len(sizes) < 3 or math.prod(sizes[3:]) > 1:
        raise InputError(
            f"it has {len(sizes)} dimensions ({shown}), not 3. Save one volume, or one time frame."
        )
    return sizes[0], sizes[1], sizes[2]


def checked_grid(counts: tuple[int, int, int], origin: Array, steps: Array) -> VoxelGrid:
    """A grid of rectangular voxels that lies within the world."""
    grid = VoxelGrid(counts, origin, steps)
    if not (np.abs([origin, *steps]) <= MAX_MM).all() or (grid.spacing * counts).max() > MAX_MM:
        raise InputError(
            f"its origin and size must be finite and within {MAX_MM:,.0f} mm. Correct the header."
        )
    if grid.spacing.min() < _FINEST_MM:
        raise InputError(
            f"a side of its voxels is {grid.spacing.min():g} mm. Correct the header's spacing and "
            "direction."
        )
    axes = steps / grid.spacing[:, None]
    if np.abs(axes @ axes.T - np.eye(3)).max() > _SKEW:
        raise InputError(
            "its axes are not perpendicular, as after a scan with a tilted gantry. Resample it "
            "onto a rectangular grid."
        )
    return grid
