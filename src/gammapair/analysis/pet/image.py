"""A time-of-flight back-projection: each coincidence at its most likely point of annihilation."""

import numpy as np

from gammapair.core.batches import AXES, changes
from gammapair.core.tables import Table
from gammapair.core.types import Array, Json
from gammapair.physics.compton import LIGHT_MM_PER_NS

BINS = 64
"""Along the box's longest side. The others have as many as make the bins about square."""


def likeliest_points(first_mm: Array, second_mm: Array, dt_ns: Array) -> Array:
    """By row. `dt_ns` is t₂ − t₁, which is positive for a decay nearer to the first."""
    line = second_mm - first_mm
    along = LIGHT_MM_PER_NS * dt_ns / np.linalg.norm(line, axis=1)
    return first_mm + line * (1 - along[:, None]) / 2


class BackProjection:
    """Prompts less delayeds in a box, summed along z and along y."""

    def __init__(self, low_mm: Array, high_mm: Array) -> None:
        size = high_mm - low_mm
        bins = np.ceil(BINS * size / size.max()).astype(int)
        self._edges = list(map(np.linspace, low_mm, high_mm, bins + 1))
        self._sums = np.zeros(bins)

    def add(self, table: Table) -> None:
        """Take in a batch of coincidences, with their pixels as they were read."""
        rows = np.flatnonzero(changes(table["event"]))
        points = likeliest_points(_singles(table, 1), _singles(table, 2), table["dt_ns"][rows])
        weight = table["weight"][rows] if "weight" in table else 1.0
        self._sums += self._binned(points, (1 - 2 * table["delayed"][rows]) * weight)

    def beside(self, decays_mm: Array) -> Json:
        """Each view as [up][across], with that of some decays, in shares of their number."""
        return {
            "edges_mm": dict(zip("xyz", self._edges, strict=True)),
            "back_projection": _views(self._sums),
            "activity": _views(self._binned(decays_mm) / len(decays_mm)),
        }

    def _binned(self, points: Array, weights: Array | None = None) -> Array:
        return np.histogramdd(points, self._edges, weights=weights)[0]


def _views(image: Array) -> Json:
    return {"xy": image.sum(axis=2).T, "xz": image.sum(axis=1).T}


def _singles(table: Table, single: int) -> Array:
    """Where each event's single lies, which is at its largest pixel."""
    rows = np.flatnonzero(table["photon"] == single)
    rows = rows[np.lexsort((-table["energy_kev"][rows], table["event"][rows]))]
    largest = rows[changes(table["event"][rows])]
    return np.column_stack([table[axis][largest] for axis in AXES]).astype(float)
