"""A time-of-flight back-projection: each coincidence at its most likely point of annihilation."""

import numpy as np

from gammapair.analysis.selection.pairs import HitBatch
from gammapair.core.batches import AXES, changes
from gammapair.core.tables import Table
from gammapair.core.types import Array, Json
from gammapair.physics.compton import LIGHT_MM_PER_NS

BINS = 64
VIEWS = {"xy": [0, 1], "xz": [0, 2]}


def likeliest_points(first_mm: Array, second_mm: Array, dt_ns: Array) -> Array:
    """By row. `dt_ns` is t₂ − t₁, which is positive for a decay nearer to the first."""
    line = second_mm - first_mm
    along = LIGHT_MM_PER_NS * dt_ns / np.linalg.norm(line, axis=1)
    return first_mm + line * (1 - along[:, None]) / 2


class BackProjection:
    """Prompts less delayeds in a box, summed along z and along y."""

    def __init__(self, low_mm: Array, high_mm: Array) -> None:
        self._edges = np.linspace(low_mm, high_mm, BINS + 1).T
        self._sums = np.zeros((len(VIEWS), BINS, BINS))

    def add(self, batch: HitBatch) -> None:
        """Take in a batch of coincidences."""
        table, rows = batch.table, np.flatnonzero(changes(batch.hits.event))
        points = likeliest_points(_singles(table, 1), _singles(table, 2), table["dt_ns"][rows])
        sign = 1 - 2 * table["delayed"][rows]
        self._sums += self._projected(points, sign * batch.per_event(rows)["weight"])

    def beside(self, decays_mm: Array) -> Json:
        """Each view as [up][across], with that of some decays, in shares of their number."""
        activity = self._projected(decays_mm, np.full(len(decays_mm), 1 / len(decays_mm)))
        return {
            "edges_mm": dict(zip("xyz", self._edges, strict=True)),
            "back_projection": dict(zip(VIEWS, self._sums, strict=True)),
            "activity": dict(zip(VIEWS, activity, strict=True)),
        }

    def _projected(self, points: Array, weights: Array) -> Array:
        inside = ((points >= self._edges[:, 0]) & (points <= self._edges[:, -1])).all(axis=1)
        points, weights = points[inside], weights[inside]
        return np.array(
            [
                np.histogramdd(points[:, axes], list(self._edges[axes]), weights=weights)[0].T
                for axes in VIEWS.values()
            ]
        )


def _singles(table: Table, single: int) -> Array:
    """Where each event's single lies, which is at its largest pixel."""
    rows = np.flatnonzero(table["photon"] == single)
    rows = rows[np.lexsort((-table["energy_kev"][rows], table["event"][rows]))]
    largest = rows[changes(table["event"][rows])]
    return np.column_stack([table[axis][largest] for axis in AXES]).astype(float)
