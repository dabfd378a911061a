"""An image's voxels. They are read and converted a slice at a time, so only the result is held."""

import hashlib
import math
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gammapair.core.errors import InputError
from gammapair.core.types import Array, Json
from gammapair.setups.images.header import Header, VoxelGrid
from gammapair.setups.images.metaimage import open_metaimage
from gammapair.setups.images.nifti import open_nifti
from gammapair.setups.validation import about

_FORMATS = {
    ".mhd": open_metaimage,
    ".mha": open_metaimage,
    ".nii": open_nifti,
    ".nii.gz": open_nifti,
}


class Image(NamedTuple):
    """Converted values, indexed [k, j, i], and the SHA-256 of the grid and the stored values."""

    values: Array
    grid: VoxelGrid
    sha256: str

    def describe(self) -> Json:
        """What a run records."""
        spacing = [float(f"{side:.6g}") for side in self.grid.spacing]
        return {"sha256": self.sha256, "voxels": list(self.grid.counts), "spacing_mm": spacing}


class BadVoxels(Exception):
    """A conversion's refusal of the voxels in a mask of its slice, with the cause and the cure."""


def read_image(path: str, convert: Callable[[Array], Array], dtype: type) -> Image:
    """The image in a file, with `convert` applied to each slice."""
    with about(f"image {path}"), _explained(), ExitStack() as files:
        header = _opened(Path(path), files)
        grid, digest = header.grid, _digest(header)
        values: Array = np.empty(grid.counts[::-1], dtype)
        for k, stored in enumerate(_slices(header)):
            digest.update(stored.data)
            values[k] = _converted(_scaled(stored, header), convert, k)
    return Image(values, grid, digest.hexdigest())


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise InputError("it does not fit into the memory. Crop or resample it.") from None
    except (OSError, EOFError, zlib.error) as error:
        if isinstance(error, OSError) and error.filename:
            raise InputError(
                f"cannot read {error.filename} ({error.strerror}). An image's path counts from the "
                "set-up's file, and a header's ElementDataFile from the header."
            ) from None
        raise InputError(f"it is damaged or cut short ({error}). Copy it again.") from None


def _opened(path: Path, files: ExitStack) -> Header:
    for ending, open_format in _FORMATS.items():
        if path.name.lower().endswith(ending):
            return open_format(path, files)
    raise InputError(
        f"its name must end in one of {', '.join(_FORMATS)}. Give a MetaImage header or a NIfTI "
        "file. dcm2niix or 3D Slicer makes one from DICOM."
    )


def _digest(header: Header) -> "hashlib._Hash":
    """The grid is rounded, so that all the machines of a job array agree."""
    counts, origin, steps = header.grid
    places = np.round([origin, *steps], 8) + 0.0  # no negative zeros
    numbers = np.array([*counts, *places.flat, header.slope, header.intercept], "<f8")
    return hashlib.sha256(header.dtype.str.encode() + numbers.tobytes())


def _slices(header: Header) -> Iterator[Array]:
    nx, ny, nz = header.grid.counts
    size = nx * ny * header.dtype.itemsize
    claim = f"the {nz * size:,} bytes that {nx} × {ny} × {nz} voxels of {header.dtype.name} take"
    for k in range(nz):
        if len(data := header.read(size)) < size:
            raise InputError(
                f"its data are too short: {k * size + len(data):,} of {claim}. Copy it again, or "
                "correct the header's size and type."
            )
        yield np.frombuffer(data, header.dtype).reshape(ny, nx)
    if header.read(1):
        raise InputError(f"its data are longer than {claim}. Correct the header's size and type.")


def _scaled(stored: Array, header: Header) -> Array:
    if (header.slope, header.intercept) == (1, 0):
        return stored
    return header.slope * stored.astype(float) + header.intercept


def _converted(values: Array, convert: Callable[[Array], Array], k: int) -> Array:
    try:
        if values.dtype.kind == "f" and not np.isfinite(values).all():
            raise BadVoxels(~np.isfinite(values), "which is no finite number. Replace such values.")
        return convert(values)
    except BadVoxels as refusal:
        mask, reason = refusal.args
        j, i = np.argwhere(mask)[0]
        value = "NaN" if math.isnan(values[j, i]) else f"{values[j, i]:.10g}"
        raise InputError(f"voxel ({i}, {j}, {k}) holds {value}, {reason}") from None
