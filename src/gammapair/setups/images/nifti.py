"""NIfTI-1 and NIfTI-2 in one file, plain or compressed. Its x and y are the reverse of ours."""

import gzip
import io
import itertools
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from gammapair.core.errors import InputError
from gammapair.core.types import Array
from gammapair.setups.images.header import Header, VoxelGrid, checked_counts, checked_grid

_RAS_TO_LPS = np.array([[-1.0], [-1.0], [1.0]])
_MM = {"unknown": 1.0, "mm": 1.0, "meter": 1e3, "micron": 1e-3}
_SAME_PLACE = 0.002
"""As a share of the image's diagonal. Near half a turn, a qform's angle is good to only 0.001."""


def open_nifti(path: Path, files: ExitStack) -> Header:
    """The header. `files` closes what is opened."""
    from nibabel.spatialimages import HeaderDataError

    file: Any = files.enter_context(open(path, "rb"))  # noqa: SIM115
    if file.peek(2)[:2] == b"\x1f\x8b":
        file = files.enter_context(gzip.open(file))  # noqa: SIM115
    try:
        header = _header(file.read(540))
        grid, dtype = _grid(header), header.get_data_dtype()
        slope, intercept = header.get_slope_inter()
        file.seek(max(header.get_data_offset(), header.single_vox_offset))
    except InputError:
        raise
    except (HeaderDataError, KeyError, ValueError, OverflowError) as error:
        raise InputError(f"its NIfTI header is damaged ({error}). Save it again.") from None
    if dtype.kind not in "iuf":
        raise InputError(f"its voxels are of the type {dtype}. Save one real number for each.")
    return Header(grid, dtype, file.read, slope or 1.0, intercept or 0.0)


def _header(head: bytes) -> Any:
    from nibabel import Nifti1Header, Nifti2Header

    for kind in (Nifti1Header, Nifti2Header):
        if len(head) >= kind.sizeof_hdr:
            header = kind.from_fileobj(io.BytesIO(head[: kind.sizeof_hdr]), check=False)
            if header["sizeof_hdr"] == kind.sizeof_hdr and header["magic"] == kind.single_magic:
                return header
    raise InputError("it is no NIfTI file, or is cut short. Save it again.")


def _grid(header: Any) -> VoxelGrid:
    counts = checked_counts([int(size) for size in header.get_data_shape()])
    if header["pixdim"][0] == 0:  # which the standard reads as 1
        header["pixdim"][0] = 1
    forms = header.get_sform(coded=True), header.get_qform(coded=True)
    affines = [affine[:3] for affine, code in forms if code]
    if not affines:
        raise InputError(
            "it has neither an sform nor a qform, so left and right are unknown. Save it with its "
            "orientation."
        )
    placed = _MM[header.get_xyzt_units()[0]] * _RAS_TO_LPS * affines[0]
    grid = checked_grid(counts, placed[:, 3], placed[:, :3].T)
    _require_agreement(affines[0], affines[-1], counts)
    return grid


def _require_agreement(sform: Array, qform: Array, counts: tuple[int, int, int]) -> None:
    corners = np.array(list(itertools.product(*((0, count) for count in counts), [1])))
    apart = np.linalg.norm((sform - qform) @ corners.T, axis=0)
    if not apart.max() <= _SAME_PLACE * np.linalg.norm(sform[:, :3] @ counts):
        raise InputError(
            "its sform and qform put it in different places, and programs differ on which counts. "
            "Set the sform_code or qform_code of the wrong one to 0."
        )
