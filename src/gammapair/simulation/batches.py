"""The kernel that takes pairs from the source to the tables, one batch at a time.

Each batch goes all the way while it is in the processor's cache.
"""

from typing import NamedTuple

import numpy as np

from gammapair.core.compiler.bundles import bundle
from gammapair.core.compiler.jit import formula, kernel
from gammapair.core.records import Record
from gammapair.core.types import Array
from gammapair.electronics.readout import SIGNAL, read_out
from gammapair.electronics.response import Response, collect
from gammapair.simulation.columns import Columns, append, has_room
from gammapair.transport.deposits import DEPOSIT
from gammapair.transport.events import EVENT, HIT, KeptPairs, ends_before
from gammapair.transport.job import TALLY
from gammapair.transport.pairs import Experiment, follow_pairs
from gammapair.transport.photons.lanes import WIDTH
from gammapair.transport.workspace import Workspace, new_workspace


@bundle
class Batch(NamedTuple):
    """One thread's working space. Only the part that a batch needs is ever touched."""

    work: Workspace
    kept: KeptPairs
    shares: Array
    """The deposits as the pixels collect them."""
    sums: Array
    signals: Array
    as_bytes: tuple[Array, ...]
    """The events, the hits and the signals again."""

    @property
    def most_rows(self) -> tuple[int, int, int]:
        """That it can add to `events`, `hits` and `readout`."""
        return len(self.kept.events), len(self.kept.hits), len(self.signals)


def new_batch(entries: int) -> Batch:
    """With room for this many interactions."""
    work, rows = new_workspace(entries), 2 * entries
    tables = np.empty(WIDTH, EVENT), np.empty(entries, HIT), np.empty(rows, DEPOSIT)
    kept = KeptPairs(*tables, np.zeros(1, TALLY))
    sums, signals = np.empty((2, rows), SIGNAL)
    as_bytes = tuple(table.view(np.uint8) for table in (kept.events, kept.hits, signals))
    return Batch(work, kept, np.empty(rows, DEPOSIT), sums, signals, as_bytes)


@kernel
def run_batches(
    experiment: Experiment, response: Response, start: int, offsets: Array, batch: Batch,
    tables: tuple[Columns, ...], tally: Array,
) -> int:  # fmt: skip
    """Add the pairs `start + offsets` to the tables and the tally, and count those that are done.

    It stops early if a table lacks room, or if a batch outgrows the space and leaves it `full`.
    """
    job, (events, hits, readout), kept, done = experiment.job, tables, batch.kept, 0
    while done < len(offsets) and has_room(events) & has_room(hits) & has_room(readout):
        kept.tally[0] = tally[0]
        pairs = offsets[done : done + WIDTH]
        count = follow_pairs(experiment, start, pairs, batch.work, kept)
        fired = _read(job, experiment, response, batch, count) if len(readout.layout) else 0
        if batch.work.used.full:
            break
        append(events, batch.as_bytes[0], count)
        append(hits, batch.as_bytes[1], ends_before(kept, count)[0] * job.truth)
        append(readout, batch.as_bytes[2], fired)
        tally[0], done = kept.tally[0], done + len(pairs)
    return done


@formula
def _read(job: Record, experiment: Experiment, response: Response, batch: Batch, count: int) -> int:
    world, events, deposits = experiment.world, batch.kept.events[:count], batch.kept.deposits
    if len(response.sharing):
        if collect(response, world, events, deposits, batch.shares) > len(batch.shares):
            batch.work.used.full = 1
            return 0
        deposits = batch.shares
    return read_out(job, world, events, deposits, batch.sums, batch.signals, batch.kept.tally[0])
