"""MetaImage: a header of `key = value` lines, and voxels after it (.mha) or beside it (.mhd)."""

import math
import os
import zlib
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

import numpy as np

from gammapair.core.encodings import encoding_of
from gammapair.core.errors import InputError, unknown, warn
from gammapair.core.types import Array
from gammapair.setups.images.header import Header, VoxelGrid, checked_counts, checked_grid

_TYPES = {
    "MET_CHAR": "i1", "MET_UCHAR": "u1", "MET_SHORT": "i2", "MET_USHORT": "u2", "MET_INT": "i4",
    "MET_UINT": "u4", "MET_LONG": "i4", "MET_ULONG": "u4", "MET_LONG_LONG": "i8",
    "MET_ULONG_LONG": "u8", "MET_FLOAT": "f4", "MET_DOUBLE": "f8",
}  # fmt: skip
_SYNONYMS = {
    "Origin": "Offset", "Position": "Offset", "Rotation": "TransformMatrix",
    "Orientation": "TransformMatrix", "ElementByteOrderMSB": "BinaryDataByteOrderMSB",
}  # fmt: skip
_KEYS = (
    "NDims", "DimSize", "ElementType", "ElementSpacing", "ElementSize", "Offset", "TransformMatrix",
    "AnatomicalOrientation", "BinaryData", "BinaryDataByteOrderMSB", "CompressedData", "HeaderSize",
    "ElementDataFile", "DistanceUnits", "ElementNumberOfChannels",
    "ElementToIntensityFunctionSlope", "ElementToIntensityFunctionOffset",
)  # fmt: skip
_NAMES = {name.lower(): key for name, key in ({key: key for key in _KEYS} | _SYNONYMS).items()}
_ONLY = {
    "ElementNumberOfChannels": 1,
    "ElementToIntensityFunctionSlope": 1,
    "ElementToIntensityFunctionOffset": 0,
}
"""Keys that are taken at one value only. Programs differ on whether to apply the last two."""
_LONGEST_HEADER, _PIECE = 1 << 20, 1 << 16
_ZLIB_OR_GZIP = 32 + zlib.MAX_WBITS

Keys = dict[str, str]


def open_metaimage(path: Path, files: ExitStack) -> Header:
    """The header. `files` closes what is opened."""
    file: BinaryIO = files.enter_context(open(path, "rb"))  # noqa: SIM115
    keys = _keys(file)
    _require_plain(keys)
    if (kind := _required(keys, "ElementType").upper()) not in _TYPES:
        raise unknown("ElementType", kind, _TYPES)
    order = ">" if _flag(keys, "BinaryDataByteOrderMSB") else "<"
    grid, dtype = _grid(keys), np.dtype(order + _TYPES[kind])
    _warn_of_orientation(path, keys, grid)
    if keys["ElementDataFile"].upper() != "LOCAL":
        file = files.enter_context(open(path.parent / keys["ElementDataFile"], "rb"))  # noqa: SIM115
    _skip(file, keys, math.prod(grid.counts) * dtype.itemsize)
    return Header(grid, dtype, _inflating(file) if _flag(keys, "CompressedData") else file.read)


def _keys(file: BinaryIO) -> Keys:
    """Those that matter, under their usual names. The file is left after the header."""
    keys: Keys = {}
    head, end = file.read(_LONGEST_HEADER), 0
    if encoding_of(head[:40]).lower().startswith(("utf-16", "utf-32")):
        head = head.decode(encoding_of(head[:40]), "replace").encode()
    for line in head.splitlines(keepends=True):
        end += len(line)
        name, _, value = os.fsdecode(line).strip("\ufeff\x1a").partition("=")
        if (key := _NAMES.get(name.strip().lower())) is None:
            continue
        if keys.setdefault(key, value.strip()).split() != value.split():
            raise InputError(f"its header gives {key} twice, with different values. Remove one.")
        if key == "ElementDataFile":
            file.seek(end)
            _require_last(keys[key], head[end:])
            return keys
    raise InputError("it is no MetaImage header, or is cut short: ElementDataFile is missing.")


def _require_last(data_file: str, rest: bytes) -> None:
    names = (line.partition(b"=")[0].strip().lower() for line in rest.splitlines())
    if data_file.upper() != "LOCAL" and any(os.fsdecode(name) in _NAMES for name in names):
        raise InputError("other programs skip the keys after ElementDataFile. Make that line last.")


def _required(keys: Keys, key: str) -> str:
    if key not in keys:
        raise InputError(f"{key} is missing from its header. Add it.")
    return keys[key]


def _numbers(keys: Keys, key: str, count: int, kind: type = float) -> list:
    words = _required(keys, key).split()
    try:
        if len(words) == count:
            return [kind(word) for word in words]
    except ValueError:
        pass
    what = "whole " * (kind is int) + "number" + "s" * (count != 1)
    raise InputError(f"{key} must be {count} {what}, not {keys[key]!r:.80}. Correct the header.")


def _flag(keys: Keys, key: str, default: str = "false") -> bool:
    value = keys.get(key, default).lower()
    if value not in ("true", "false", "1", "0"):
        raise InputError(f"{key} must be True or False, not {keys[key]!r:.80}. Correct the header.")
    return value in ("true", "1")


def _require_plain(keys: Keys) -> None:
    odd = [key for key, only in _ONLY.items() if key in keys and _numbers(keys, key, 1) != [only]]
    odd += ["BinaryData"] * (not _flag(keys, "BinaryData", "true"))
    odd += ["DistanceUnits"] * (keys.get("DistanceUnits", "mm") not in ("mm", "?"))
    data_file = keys["ElementDataFile"]
    is_one_file = data_file and data_file.split()[0] != "LIST" and not {"%", "\0"} & set(data_file)
    odd += ["ElementDataFile"] * (not is_one_file)
    if odd:
        raise InputError(
            f"{odd[0]} = {keys[odd[0]]:.80} is not supported. Save the image in mm, with one "
            "unscaled binary number for each voxel, all in one file."
        )


def _grid(keys: Keys) -> VoxelGrid:
    dimensions = _numbers(keys, "NDims", 1, int)[0]
    counts = checked_counts(_numbers(keys, "DimSize", dimensions, int))

    def given(key: str, default: Array) -> Array:
        values = _numbers(keys, key, default.size) if key in keys else default
        return np.reshape(values, default.shape)

    side = "ElementSize" if "ElementSize" in keys else "ElementSpacing"
    side = "ElementSpacing" if "ElementSpacing" in keys else side
    spacing = np.array(_numbers(keys, side, dimensions)[:3])
    axes = given("TransformMatrix", np.eye(dimensions))[:3, :3]
    if not (spacing > 0).all() or not np.allclose(np.linalg.norm(axes, axis=1), 1, atol=1e-3):
        raise InputError(
            f"{side} must be above 0, and the rows of TransformMatrix of length 1. To reverse an "
            "axis, change the sign of its row."
        )
    return checked_grid(counts, given("Offset", np.zeros(dimensions))[:3], spacing[:, None] * axes)


def _warn_of_orientation(path: Path, keys: Keys, grid: VoxelGrid) -> None:
    """The letters name the side from which each axis starts."""
    nearest = np.abs(grid.steps).argmax(axis=1)
    reversed_ = grid.steps[range(3), nearest] < 0
    letters = "".join("RAILPS"[index] for index in nearest + 3 * reversed_)
    stated = keys.get("AnatomicalOrientation", "???")[:3].upper()
    if "?" not in stated and stated != letters:
        warn(
            f"{path}: AnatomicalOrientation is {stated}, but TransformMatrix says {letters}. As in "
            "ITK, the matrix counts. Check with `gammapair draw` that the patient is not mirrored."
        )


def _skip(file: BinaryIO, keys: Keys, size: int) -> None:
    """HeaderSize is where the voxels start. −1 says that they end with the file."""
    start = _numbers(keys, "HeaderSize", 1, int)[0] if "HeaderSize" in keys else 0
    end = os.fstat(file.fileno()).st_size
    if start:
        file.seek(max(file.tell(), end - size if start == -1 else min(start, end)))


def _inflating(file: BinaryIO) -> Callable[[int], bytes]:
    """A reader that unpacks no more than is asked for."""
    stream = zlib.decompressobj(_ZLIB_OR_GZIP)

    def read(size: int) -> bytes:
        pieces = []
        while size and not stream.eof:
            packed = stream.unconsumed_tail or file.read(_PIECE)
            pieces.append(stream.decompress(packed, size))
            size -= len(pieces[-1])
            if not (packed or pieces[-1]):
                raise EOFError("the compressed data end too early")
        return b"".join(pieces)

    return read
