"""Tables that grow from blocks of records."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from gammapair.core.tables import Table
from gammapair.core.types import Array
from gammapair.electronics.readout import SIGNAL
from gammapair.transport.events import EVENT, HIT

WORKING_FIELDS = ("hits_end", "solid", "first_photon_kev")
"""The fields of EVENT, HIT and SIGNAL that are no columns of the tables."""


class GrowingTable:
    """One contiguous array for each field. Blocks are copied while they are still in the cache."""

    def __init__(self, fields: np.dtype) -> None:
        names = [name for name in fields.names or () if name not in WORKING_FIELDS]
        self._arrays = {name: np.empty(0, fields[name]) for name in names}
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


def new_columns() -> dict[str, GrowingTable]:
    """A run's three tables, empty."""
    return {
        "events": GrowingTable(EVENT),
        "hits": GrowingTable(HIT),
        "readout": GrowingTable(SIGNAL),
    }
