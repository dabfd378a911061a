"""What `runs/` needs from a sampler or a simulation to run it in chunks, anywhere."""

import math
from typing import NamedTuple, Protocol

from gammapair.core.tables import Table
from gammapair.core.types import Json


class Chunk(NamedTuple):
    """The outcome of a range of pair indices."""

    tables: dict[str, Table]
    """`pairs`, or a run's tables. Columns and labels never change."""
    tally: dict[str, float]
    """Sums that add up over chunks, with the same keys in every chunk. Always has `emitted`."""

    @property
    def size(self) -> int:
        """The bytes of its tables."""
        return sum(t.raw(name).nbytes for t in self.tables.values() for name in t.columns)


class Producer(Protocol):
    """A checked, seeded job. It is small and picklable, and several threads may share it."""

    @property
    def chunk_size(self) -> int:
        """Pairs to a chunk: enough to hide Python's share, few enough for some tens of MB."""

    def describe(self) -> Json:
        """All that decides the result, for files to record: `kind`, `seed`, and model or set-up."""

    def produce(self, start: int, stop: int) -> Chunk:
        """The pairs with indices in [start, stop), which may be empty."""

    def summarize(self, tally: dict[str, float]) -> Json:
        """The figures to show for a summed tally."""


def add_tallies(*tallies: dict[str, float]) -> dict[str, float]:
    """The sum of one or more tallies. Counts stay integers."""
    columns = {key: [tally[key] for tally in tallies] for key in tallies[0]}
    return {
        key: sum(values) if all(isinstance(v, int) for v in values) else math.fsum(values)
        for key, values in columns.items()
    }
