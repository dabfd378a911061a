"""Sorting rows by event in bounded memory, through temporary files."""

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from gammapair.core.errors import InputError
from gammapair.core.tables import Table, concatenate
from gammapair.core.types import Array

BUCKET = 1 << 19
"""Rows to sort at once."""


def bounds_for(events: Array, rows: int) -> Array:
    """Event numbers that cut `rows` rows into buckets, from an even sample of their events."""
    buckets = -(-rows // BUCKET)
    return np.unique(np.sort(events)[np.arange(1, buckets) * len(events) // buckets])


def sorted_by(batches: Iterable[Table], keys: Sequence[str], bounds: Array) -> Iterator[Table]:
    """Each range of `event` between `bounds`, sorted by those of `keys` that it has. Stable."""
    buckets = _spilled(batches, bounds) if len(bounds) else [concatenate(batches)]
    for table in buckets:
        yield table[np.lexsort([table.raw(key) for key in reversed(keys) if key in table])]


def _spilled(batches: Iterable[Table], bounds: Array) -> Iterator[Table]:
    try:
        with tempfile.TemporaryDirectory(prefix="gammapair-") as folder:
            files = [Path(folder, str(k)) for k in range(len(bounds) + 1)]
            for table in batches:
                layout = _append(table, bounds, files)
            for file in filter(Path.exists, files):
                rows = np.fromfile(file, layout)
                yield Table({name: rows[name] for name in table.columns}, labels=table.labels)
    except OSError as error:
        raise InputError(
            f"Cannot sort the hits by event in {tempfile.gettempdir()}: {error.strerror}. "
            "Set TMPDIR to a folder with more room, or sort the file by event."
        ) from None


def _append(table: Table, bounds: Array, files: Sequence[Path]) -> np.dtype:
    bucket = np.searchsorted(bounds, table["event"], side="right")
    order = np.argsort(bucket, kind="stable")
    rows = np.empty(len(table), [(name, table.raw(name).dtype) for name in table.columns])
    for name in table.columns:
        rows[name] = table.raw(name)[order]
    cuts = np.searchsorted(bucket[order], np.arange(1, len(files)))
    for file, part in zip(files, np.split(rows, cuts), strict=True):
        if len(part):
            with open(file, "ab") as handle:
                handle.write(part.tobytes())
    return rows.dtype
