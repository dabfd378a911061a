"""A table that grows as the chunks of a run arrive."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from gammapair.core.tables import Table
from gammapair.core.types import Array


def with_margin(rows: int, share: float) -> int:
    """The room for a whole run, from the rows that a share of it has made."""
    return rows if share >= 1 else int(rows * (1 + 1.15 * (1 - share) / share))


class GrowingTable:
    """One contiguous array for each column."""

    def __init__(self, columns: Mapping[str, np.dtype]) -> None:
        self._arrays = {name: np.empty(0, kind) for name, kind in columns.items()}
        self._rows = self._room = 0

    def append(self, column: Callable[[str], Array], rows: int, share: float) -> None:
        """Add rows. `share` is the part of the work that is now done, which sizes the arrays."""
        end = self._rows + rows
        if end > self._room:
            self._resize(with_margin(end, share))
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
