"""The columns of a run's tables, and tables that grow from blocks of records."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from gammapair.core.tables import Table
from gammapair.core.types import Array
from gammapair.electronics.readout import SIGNAL
from gammapair.setups.schema import Spec
from gammapair.transport.events import EVENT, HIT

CLOCK_FIELDS = ("time_ns", "photon", "scattered")
"""The truth about a fired pixel that a timed run needs, and does not store."""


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
    left_out = {"events": (EVENT, events), "hits": (HIT, hits), "readout": (SIGNAL, readout)}
    return {
        table: {name: record[name] for name in record.names or () if name not in names}
        for table, (record, names) in left_out.items()
    }


class GrowingTable:
    """One contiguous array for each column. Blocks are copied while they are still in the cache."""

    def __init__(self, columns: Mapping[str, np.dtype]) -> None:
        self._arrays = {name: np.empty(0, kind) for name, kind in columns.items()}
        self._rows = self._room = 0

    def append(self, column: Callable[[str], Array], rows: int, share: float) -> None:
        """Add rows. `share` is the part of the work that is now done, which sizes the arrays."""
        end = self._rows + rows
        if end > self._room:
            self._resize(end if share >= 1 else int(end * (1 + 1.15 * (1 - share) / share)))
        for name, array in self._arrays.items():
            array[self._rows : end] = column(name)
        self._rows = end

    def _resize(self, room: int) -> None:
        for name, old in self._arrays.items():
            self._arrays[name] = np.empty(room, old.dtype)
            self._arrays[name][: self._rows] = old[: self._rows]
        self._room = room

    def table(self, labels: Mapping[str, Sequence[str]] | None = None) -> Table:
        """The rows so far."""
        return Table({k: array[: self._rows] for k, array in self._arrays.items()}, labels=labels)
