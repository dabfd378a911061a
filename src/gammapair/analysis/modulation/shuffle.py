"""A random order of the pairs that follows from their values alone, whatever order they came in.

Mixing takes neighbouring rows as independent events, which fails if a file was sorted. So rows are
ordered by a hash of their values. Equal rows, which pixels make common, must not stay together:
they are numbered first, and the number enters the hash.
"""

import math
import tempfile
from collections.abc import Iterator
from contextlib import nullcontext
from itertools import pairwise
from typing import Any

import numpy as np

from gammapair.core.compiler.jit import formula, kernel
from gammapair.core.errors import InputError
from gammapair.core.tables import Table
from gammapair.core.types import Array, Real

IN_MEMORY_BYTES = 2**25
"""More than this goes to a temporary file."""
PART = 250_000
"""About the most rows that are sorted, and then mixed, at a time."""
_GRID, _OFFSET = 16.0, 0.381966
"""Rows count as equal within 1/16 mm or rad, so that rounding hardly changes the order."""
_BUCKETS, _BELOW_BUCKET, _FINE_BITS = 2**10, np.uint64(54), np.uint64(24)
_ODD = np.uint64(0x9E3779B97F4A7C15)


@formula
def _scrambled(x: Real) -> Real:
    """SplitMix64's output function."""
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@kernel
def _hash(rows: Array, bits: Array, weight: int, factors: Array, keys: Array) -> None:
    """A key's high bits follow from the values on the grid, and its low bits from all of them.

    The column `weight` enters the high bits by its sign alone, since its scale is arbitrary.
    """
    for row in range(keys.size):
        coarse = fine = np.uint64(0)
        for k in range(factors.size):
            value = np.sign(rows[row, k]) if k == weight else rows[row, k]
            coarse += factors[k] * np.uint64(np.int64(np.floor(value * _GRID + _OFFSET)))
            fine += factors[k] * np.uint64(bits[row, k])
        low = _scrambled(fine) >> (np.uint64(64) - _FINE_BITS)
        keys[row] = _scrambled(coarse) << _FINE_BITS | low


def _told_apart(keys: Array) -> Array:
    """New keys, from the high bits of the old ones and each row's rank among its equals."""
    order, index = np.argsort(keys), np.arange(keys.size, dtype=np.uint64)
    coarse = keys[order] >> _FINE_BITS
    first = np.maximum.accumulate(index * (coarse != np.roll(coarse, 1)))
    new = np.empty_like(keys)
    new[order] = _scrambled(coarse + (index - first) * _ODD)
    return new


@kernel
def _deal(keys: Array, rows: Array, places: Array, dealt_keys: Array, dealt_rows: Array) -> None:
    """A counting sort into buckets, each of which starts at its entry in `places`."""
    for row in range(keys.size):
        bucket = keys[row] >> _BELOW_BUCKET
        place, places[bucket] = places[bucket], places[bucket] + 1
        dealt_keys[place] = keys[row]
        for k in range(rows.shape[1]):
            dealt_rows[place, k] = rows[row, k]


@kernel
def _gather(rows: Array, order: Array, columns: Array) -> None:
    for place in range(order.size):
        for k in range(columns.shape[0]):
            columns[k, place] = rows[order[place], k]


class _Buckets:
    """Rows with evenly spread keys, which come back in rising ranges of the key."""

    def __init__(self, width: int) -> None:
        self._record = np.dtype([("key", np.uint64), ("row", np.float32, (width,))], align=True)
        self._held: list[tuple[Array, Array]] = []
        self._spilled: list[Array] = []
        self._rows = self._written = 0
        self._file: Any = None

    def add(self, keys: Array, rows: Array) -> None:
        sizes = np.bincount((keys >> _BELOW_BUCKET).view(np.int64), minlength=_BUCKETS)
        starts, records = np.append(0, sizes.cumsum()), np.empty(keys.size, self._record)
        _deal(keys, rows, starts.copy(), records["key"], records["row"])
        self._rows += keys.size
        if self._rows * self._record.itemsize <= IN_MEMORY_BYTES:
            self._held.append((starts, records))
        else:
            self._spill(starts, records)

    def _spill(self, starts: Array, records: Array) -> None:
        try:
            self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115
            self._file.write(records.data)
            self._file.flush()
        except OSError as error:
            raise InputError(
                f"Mixing so many pairs needs a temporary file, which cannot be written ({error}). "
                "Set TMPDIR to a folder with room, or use --no-mixing."
            ) from None
        self._spilled.append(self._written + starts)
        self._written += len(records)

    def parts(self) -> Iterator[tuple[Array, Array]]:
        """Keys and rows, in nearly equal parts of PART or less."""
        count = min(max(math.ceil(self._rows / PART), 1), _BUCKETS)
        with self._file or nullcontext():
            for low, high in pairwise(k * _BUCKETS // count for k in range(count + 1)):
                records = self._part(low, high)
                yield records["key"], records["row"]
        self._held.clear()

    def _part(self, low: int, high: int) -> Array:
        held = [
            records[starts[low] : starts[high]].view(np.uint8) for starts, records in self._held
        ]
        size = self._record.itemsize
        lengths = [*map(len, held), *((s[high] - s[low]) * size for s in self._spilled)]
        part = np.empty(sum(lengths), np.uint8)
        pieces = np.split(part, np.cumsum(lengths)[:-1])
        for piece, values in zip(pieces, held, strict=False):
            piece[:] = values
        for piece, starts in zip(pieces[len(held) :], self._spilled, strict=True):
            self._file.seek(starts[low] * size)
            self._file.readinto(piece)
        return part.view(self._record)


def shuffled(tables: Iterator[Table], columns: list[str]) -> Iterator[Table]:
    """These columns in single precision and in bounded memory, with a uniform one, `random`."""
    hashed, numbered = _Buckets(len(columns)), _Buckets(len(columns))
    factors = _scrambled(np.arange(1, len(columns) + 1, dtype=np.uint64) * _ODD) | np.uint64(1)
    for table in tables:
        rows = np.array([table[name] for name in columns], np.float32).T
        keys = np.empty(len(rows), np.uint64)
        _hash(rows, rows.view(np.uint32), columns.index("weight"), factors, keys)
        hashed.add(keys, rows)
    for keys, rows in hashed.parts():
        numbered.add(_told_apart(keys), rows)
    for keys, rows in numbered.parts():
        order, values = np.argsort(keys), np.empty(rows.shape[::-1], np.float32)
        _gather(rows, order, values)
        random = keys[order].astype(np.uint32) / 2**32
        yield Table({**dict(zip(columns, values, strict=True)), "random": random})
