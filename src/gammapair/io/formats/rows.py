"""A table in any format, as batches of flat NumPy columns."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from gammapair.core.errors import InputError, unknown
from gammapair.core.tables import Table, concatenate
from gammapair.core.types import Array

BATCH = 1 << 18
"""Rows to a batch: enough to hide Python's share, few enough to stay near the cache."""
_HUGE = 1e15
ENTRY = "<entry>"
"""Beside flattened vector columns, the number of the entry that each row came from."""

Raw = Mapping[str, Any]
"""What a format's reader yields: equally long NumPy or Arrow arrays, by name."""


@dataclass
class Rows:
    """Any tabular input as it stands."""

    name: str
    format: str
    columns: tuple[str, ...]
    """The columns with one value in each row."""
    read: Callable[[Sequence[str]], Iterator[Raw]]
    vectors: tuple[str, ...] = ()
    """The columns with a vector in each row. `batches` gives them only when asked by name."""
    tree: str | None = None
    preamble: tuple[str, ...] = ()
    """A text file's lines above its header."""
    split: bool = False
    """Several trees follow each other, and an event may have rows in each."""
    joined: bool = False
    """It is several heads, which the user asked to join. Its detectors tell them apart."""
    ours: bool = False
    """A `Table`, which holds our units and convention."""
    place: Callable[[int], str] = lambda row: f"row {row + 1:,}"
    """Where a row, counted from 0, stands in the file, for a message."""

    @property
    def names(self) -> tuple[str, ...]:
        """Every column, flat or not."""
        return self.columns + self.vectors

    def batches(self, columns: Iterable[str] | None = None) -> Iterator[Table]:
        """Every row, in order. A missing number is NaN, and text is a column with labels.

        With vector columns there is a row for each element, and the other columns repeat.
        """
        wanted = list(dict.fromkeys(self.columns if columns is None else columns))
        for name in wanted:
            if name not in self.names:
                raise InputError(f"{self.name}: {unknown('column', name, self.names)}")
        codes: dict[str, dict[str, int]] = {}
        entries = 0
        for raw in self.read(wanted):
            table = _as_table({name: raw[name] for name in wanted}, codes, entries, self.name)
            entries += len(raw[wanted[0]])
            if len(table):
                yield table

    def head(self, columns: Iterable[str]) -> Table:
        """The first batch, from which units and conventions are proved."""
        for table in self.batches(columns):
            return table
        raise InputError(f"{self.name} has no rows. Check that the program that wrote it finished.")

    def renamed(self, columns: Mapping[str, str]) -> "Rows":
        """Only these flat columns, each under the name that is its key."""

        def read(wanted: Sequence[str]) -> Iterator[Raw]:
            for raw in self.read(list(dict.fromkeys(columns[name] for name in wanted))):
                yield {name: raw[columns[name]] for name in wanted}

        return replace(self, columns=tuple(columns), read=read, vectors=())

    @cached_property
    def listed(self) -> str:
        """The column names, for a message."""
        more = f" and {len(self.names) - 80} more" if len(self.names) > 80 else ""
        return ", ".join(name[:40] for name in self.names[:80]) + more


class RowSample:
    """Rows from all along a table, since the first ones of a sorted table misrepresent it."""

    def __init__(self) -> None:
        self._tables: list[Table] = []
        self._share, self.batches = 1.0, 0
        self._random = np.random.default_rng(0)

    def _thinned(self, table: Table, share: float) -> Table:
        return (
            table[np.flatnonzero(self._random.random(len(table)) < share)] if share < 1 else table
        )

    def add(self, table: Table) -> None:
        """Take in a batch."""
        self.batches += 1
        self._tables.append(self._thinned(table, self._share))
        while len(self._tables) > 1 and sum(map(len, self._tables)) > 2 * BATCH:
            self._tables = [self._thinned(kept, 0.5) for kept in self._tables]
            self._share /= 2

    def rows(self, share: float = 1.0) -> Table:
        """All that were kept, which is a batch or two, or a share of them."""
        return concatenate(self._thinned(table, share) for table in self._tables)


def numbers(table: Table, column: str, file: str) -> Array:
    """A column that must hold numbers. Text that spells numbers will do."""
    if column not in table.labels:
        return table.raw(column)
    values = []
    for label in table.labels[column]:
        try:
            values.append(float(label or "nan"))
        except ValueError:
            raise InputError(
                f"{file}: column {column!r} must hold numbers, not text such as {label[:40]!r}. "
                "Correct it, or name the right column with --column NAME=THEIRS."
            ) from None
    return np.array(values)[table.raw(column)]


def require_values(head: Table, columns: Iterable[str], file: str) -> None:
    """Name a column that is needed but empty, before its lack is blamed on something else."""
    for column in columns:
        if len(head) > 1 and np.isnan(numbers(head, column, file)).all():
            raise InputError(
                f"{file}: column {column!r} is empty or NaN in its first {len(head):,} rows. "
                "Fill it, or name another with --column NAME=THEIRS."
            )


def finite_or_nan(values: Array) -> Array:
    """Floats, with NaN for infinities and for sizes that nothing measured has, such as DBL_MAX."""
    values = values.astype(float, copy=False)
    if not len(values) or -_HUGE < values.min() <= values.max() < _HUGE:
        return values
    return np.where(np.abs(values) < _HUGE, values, np.nan)


def is_vector(kind: Any) -> bool:
    """Whether an Arrow type holds a list in each row."""
    return pa.types.is_list(kind) or pa.types.is_large_list(kind)


def _as_table(raw: Raw, codes: dict[str, dict[str, int]], first: int, file: str) -> Table:
    arrays = {
        k: v.combine_chunks() if isinstance(v, pa.ChunkedArray) else v for k, v in raw.items()
    }
    vectors = [k for k, v in arrays.items() if isinstance(v, pa.Array) and is_vector(v.type)]
    columns = {
        name: _as_numpy(values.flatten() if name in vectors else values, name, codes)
        for name, values in arrays.items()
    }
    if vectors:
        lengths = _common_lengths({name: arrays[name] for name in vectors}, first, file)
        columns[ENTRY] = np.arange(first, first + len(lengths))
        columns = {k: v if k in vectors else np.repeat(v, lengths) for k, v in columns.items()}
    return Table(columns, labels={name: tuple(known) for name, known in codes.items()})


def _common_lengths(vectors: Raw, first: int, file: str) -> Array:
    lengths = {k: np.nan_to_num(_plain(v.value_lengths())) for k, v in vectors.items()}
    (name, expected), *others = lengths.items()
    for other, found in others:
        if len(unequal := np.flatnonzero(found != expected)):
            raise InputError(
                f"{file}: in entry {first + unequal[0]}, the vectors {name!r} and {other!r} differ "
                "in length, so they do not list the same hits. Choose others with --column."
            )
    return expected.astype(np.int64)


def _as_numpy(values: Any, name: str, codes: dict[str, dict[str, int]]) -> Array:
    if isinstance(values, np.ndarray):
        if values.dtype.kind in "biuf":
            return values
        values = pa.array(["" if item is None else str(item) for item in values.tolist()])
    if pa.types.is_dictionary(values.type) and not _is_text(values.type.value_type):
        values = values.dictionary_decode()
    if pa.types.is_decimal(values.type) or pa.types.is_null(values.type):
        values = values.cast(pa.float64())
    kind = values.type
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_boolean(kind):
        return _plain(values)
    return _coded(values, codes.setdefault(name, {}))


def _is_text(kind: Any) -> bool:
    return pa.types.is_string(kind) or pa.types.is_large_string(kind)


def _plain(values: Any) -> Array:
    """By buffer where possible, since `to_numpy` spends 0.3 s importing pandas if it can."""
    if values.null_count:
        floats = values.cast(pa.float64(), safe=False)
        (known, data), rows = floats.buffers(), slice(floats.offset, floats.offset + len(floats))
        known = np.unpackbits(np.frombuffer(known, np.uint8), bitorder="little")
        return np.where(known[rows], np.frombuffer(data, float, rows.stop)[rows], np.nan)
    if pa.types.is_boolean(values.type) or not len(values):
        return values.to_numpy(zero_copy_only=False)
    return np.from_dlpack(values)


def _coded(values: Any, known: dict[str, int]) -> Array:
    """Text as numbers that stay the same from batch to batch."""
    if not pa.types.is_dictionary(values.type) or values.null_count:
        values = values.cast(pa.large_string())
        values = (values.fill_null("") if values.null_count else values).dictionary_encode()
    codes = [known.setdefault(text.strip(), len(known)) for text in values.dictionary.to_pylist()]
    return np.array(codes, dtype=np.int32)[_plain(values.indices)]
