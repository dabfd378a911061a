"""What the detectors read of each photon: its largest hits, whatever the order of their rows."""

from typing import NamedTuple

import numpy as np

from gammapair.analysis.selection.cuts import EventRoom
from gammapair.analysis.selection.pairs import HitBatch
from gammapair.analysis.selection.sides import Hits, copy_event, label_sides, position
from gammapair.core.batches import changes
from gammapair.core.compiler.jit import kernel
from gammapair.core.types import Array
from gammapair.physics.vectors import Vector

LARGEST = 4
"""The hits of a side that are looked at. A fifth one is rare, and counts in the sum."""


class Photons(NamedTuple):
    """Both sides of some events. The last axis is the event, and the one before it the side."""

    row: Array
    """Each event's first, in its batch."""
    hits: Array
    """Their number."""
    total_kev: Array
    energy_kev: Array
    """Of the largest hits, in falling order along the first axis. A missing one has 0."""
    position_mm: Array
    """Their x, y and z, along the second axis. A missing hit lies on the one before."""

    def where(self, kept: Array) -> "Photons":
        """Some of the events."""
        events = np.flatnonzero(kept)
        return Photons._make(values.take(events, axis=-1) for values in self)

    def positions(self) -> list[Vector]:
        """Where the largest hits lie."""
        return [Vector(*hit) for hit in self.position_mm]


def photons_of(batch: HitBatch) -> Photons:
    """The sides of every event."""
    rows = np.flatnonzero(changes(batch.hits.event))
    sides = (2, rows.size)
    out = Photons(
        rows, np.zeros(sides, np.int64), np.zeros(sides), np.zeros((LARGEST, *sides)),
        np.zeros((LARGEST, 3, *sides)),
    )  # fmt: skip
    _gather(batch.hits, np.append(rows, len(batch.table)), batch.workspace(), out)
    return out


@kernel
def _gather(batch: Hits, edges: Array, room: EventRoom, out: Photons) -> None:
    hits = room.hits
    for event in range(edges.size - 1):
        size = edges[event + 1] - edges[event]
        copy_event(batch, edges[event], edges[event + 1], False, room.rows, hits)
        label_sides(hits, size, room.side)
        for row in range(size - 1, -1, -1):
            if hits.energy[row] <= 0:
                continue
            side = room.side[row]
            rank = out.hits[side, event]
            out.hits[side, event] += 1
            out.total_kev[side, event] += hits.energy[row]
            if rank < LARGEST:
                out.energy_kev[rank, side, event] = hits.energy[row]
            for later in range(rank, LARGEST):
                for axis, value in enumerate(position(hits, row)):
                    out.position_mm[later, axis, side, event] = value
