"""The columns of a run's tables, and how a kernel fills them from records."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gammapair.core.compiler.bundles import bundle
from gammapair.core.compiler.jit import formula, subroutine
from gammapair.core.compiler.memory import copy_bytes
from gammapair.core.records import Record, record_type
from gammapair.core.tables import Table
from gammapair.core.truth import without_truth
from gammapair.core.types import Array
from gammapair.electronics.readout import SIGNAL
from gammapair.setups.schema import Spec
from gammapair.simulation.growing import with_margin
from gammapair.transport.events import EVENT, HIT

CLOCK_FIELDS = ("time_ns", "photon", "scattered")
"""The truth about a fired pixel that a timed run needs, and does not store."""
RECORDS = {"events": EVENT, "hits": HIT, "readout": SIGNAL}
COLUMN = record_type(offset=np.int64, width=np.int64, start=np.int64)
"""In bytes: a field's place in its record, its size, and its column's place in the memory."""
ROWS = record_type(**dict.fromkeys(("used", "room", "most", "record_bytes"), np.int64))
_TILE_ROWS = 128
_STAGGER_BYTES = 192
"""Between columns of whole pages, so that they do not compete for the same lines of the cache."""


def columns_of(spec: Spec) -> dict[str, dict[str, np.dtype]]:
    """For each table, the fields of its records that a set-up's run keeps, with their types."""
    events, hits = {"hits_end", "deposits_end"}, {"entry"}
    readout = {"first_photon_kev", "pair_kev", "solid", "hit"}
    if spec.source.activity_bq is None:
        readout |= set(CLOCK_FIELDS)
    if not spec.source.isotope:
        events |= {"prompt_kev", "escaped3_kev"}
    if not (spec.physics.electrons or spec.source.isotope):
        hits |= {"carried_off_kev"}
    kinds = {
        table: {name: record[name] for name in record.names or () if name not in left_out}
        for (table, record), left_out in zip(RECORDS.items(), (events, hits, readout), strict=True)
    }
    return kinds if spec.output.truth else without_truth(kinds)


@bundle
class Columns(NamedTuple):
    """A table in the making: a COLUMN for each of its columns, their bytes, and its ROWS."""

    layout: Array
    memory: Array
    rows: Array


class ColumnStore:
    """Owns the `Columns` that are taken from one type of record, up to `most` rows at a time."""

    def __init__(self, record: np.dtype, names: Iterable[str], most: int) -> None:
        self._kinds = {name: record[name] for name in names}
        fields: Mapping[str, Any] = record.fields or {}
        layout = np.array([(fields[n][1], k.itemsize, 0) for n, k in self._kinds.items()], COLUMN)
        self.columns = Columns(layout, np.empty(0, np.uint8), np.zeros(1, ROWS))
        self.columns.rows["record_bytes"] = record.itemsize
        self.make_room(most, 1.0)

    def __len__(self) -> int:
        return int(self.columns.rows["used"][0])

    def make_room(self, most: int, share: float) -> None:
        """For `most` more rows. If it must grow, then for all, of which it now has this share."""
        layout, _, rows = self.columns
        rows["most"] = most
        if len(self) + most <= rows["room"][0]:
            return
        before, rows["room"] = self._arrays(), with_margin(len(self), share) + most
        sizes = (layout["width"] * rows["room"] | 4095) + 1 + _STAGGER_BYTES
        layout["start"] = np.cumsum(sizes) - sizes
        self.columns = Columns(layout, np.empty(sizes.sum(), np.uint8), rows)
        for name, array in self._arrays().items():
            array[:] = before[name]

    def _arrays(self) -> dict[str, Array]:
        starts, memory = self.columns.layout["start"].tolist(), self.columns.memory
        return {
            name: memory[start : start + len(self) * kind.itemsize].view(kind)
            for (name, kind), start in zip(self._kinds.items(), starts, strict=True)
        }

    def table(self, labels: Mapping[str, Sequence[str]]) -> Table:
        """The rows so far."""
        return Table(self._arrays(), labels=labels)


@formula
def has_room(table: Columns) -> bool:
    """For the most rows that may come at once."""
    return table.rows[0].used + table.rows[0].most <= table.rows[0].room


@subroutine
def append(table: Columns, records: Array, count: int) -> None:
    """Add rows from the bytes of records. Each few of those stay in the cache for all columns."""
    for first in range(0, count, _TILE_ROWS):
        tile = min(_TILE_ROWS, count - first)
        for column in table.layout:
            if column.width == 8:  # constants, so that a value is one load and one store
                _copy(table, column, 8, records, first, tile)
            elif column.width == 4:
                _copy(table, column, 4, records, first, tile)
            elif column.width == 2:
                _copy(table, column, 2, records, first, tile)
            else:
                _copy(table, column, 1, records, first, tile)
        table.rows[0].used += tile


@formula
def _copy(
    table: Columns, column: Record, width: int, records: Array, first: int, count: int
) -> None:
    stride, at = table.rows[0].record_bytes, column.start + table.rows[0].used * width
    start = first * stride + column.offset
    for i in range(count):
        copy_bytes(table.memory, at + i * width, records, start + i * stride, width)
