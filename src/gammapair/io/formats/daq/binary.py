"""Reading a binary file as whole records, in bounded memory."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from gammapair.core.errors import InputError
from gammapair.core.tables import Table
from gammapair.core.types import Array

BLOCK_BYTES = 2**20
"""Small enough that a block's columns stay in the processor's cache."""

Decode = Callable[[Array], tuple[Table, int]]
"""From bytes that start at a record to the whole records' columns, and the bytes they take."""


class Damaged(Exception):
    """Bytes that cannot be records of this kind."""


def head_of(path: Path, size: int = 2**16) -> Array:
    """A file's first bytes."""
    return np.fromfile(path, np.uint8, size)


def fixed_records(data: Array, record: np.dtype) -> tuple[Array, int]:
    """The whole records of one size, and the bytes they take."""
    used = data.size - data.size % record.itemsize
    return data[:used].view(record), used


def gathered(data: Array, starts: Array, record: np.dtype) -> Array:
    """The records that start at these bytes."""
    if not starts.size:
        return np.empty(0, record)
    windows = np.lib.stride_tricks.sliding_window_view(data, record.itemsize)
    return windows[starts].view(record)[:, 0]


def decoded(path: Path, name: str, kind: str, decode: Decode, skip: int = 0) -> Iterator[Table]:
    """A file's records, which must be sound and end with the file."""
    offset, size, block = skip, path.stat().st_size, BLOCK_BYTES
    while offset < size:
        data = np.fromfile(path, np.uint8, min(block, size - offset), offset=offset)
        try:
            table, used = decode(data)
        except Damaged as fault:
            raise InputError(
                f"{name} is damaged, or holds no {kind}: within {data.size:,} bytes of byte "
                f"{offset:,}, {fault}. Copy or convert it again."
            ) from None
        if used:
            yield table
        elif data.size < block:
            raise _cut_off(name, kind, offset, size)
        offset, block = offset + used, block if used else 2 * block


def _cut_off(name: str, kind: str, whole: int, size: int) -> InputError:
    return InputError(
        f"{name} is cut off: it holds {kind}, and ends {size - whole:,} bytes into a record. Copy "
        f"it again, or keep its whole records with `head -c {whole} FILE > NEW_FILE`."
    )
