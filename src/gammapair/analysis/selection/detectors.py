"""What the selection needs to know of the detectors, and a guess for files that do not say."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gammapair.analysis.selection.sides import FEW_DETECTORS, Apparatus, Hits, position
from gammapair.core.compiler.jit import formula, kernel
from gammapair.core.detectors import DetectorDescription
from gammapair.core.types import Array

FLAT_MM = 0.02
"""The hits of a detector without depth lie this close to one plane, as a standard deviation."""
PLANE = 3
"""Any so many positions lie in a plane, so they say nothing of depth."""


def _apparatus(flat: Sequence[bool], detectors: int) -> Apparatus:
    """The selection treats fewer than two detectors as two, and all beyond a few alike."""
    return Apparatus(len(flat) > 0 and all(flat), min(max(detectors, 2), FEW_DETECTORS + 1))


def described(detectors: Sequence[DetectorDescription]) -> Apparatus:
    """The apparatus that a run or a channel map records."""
    flat = [not (one.has_depth or one.curved) for one in detectors if not one.is_counter]
    return _apparatus(flat, sum(one.copies for one in detectors))


class _Clouds(NamedTuple):
    """The positions seen so far, with an entry for each detector in the order of their numbers."""

    number: Array
    distinct: Array
    """How many different positions, counted to one more than PLANE."""
    points: Array
    """The first of those."""
    moments: Array
    """Σ v vᵀ of v = (1, x, y, z) from the first point, as one row."""


def _empty(numbers: Array) -> _Clouds:
    n = numbers.size
    return _Clouds(numbers, np.zeros(n, np.int64), np.zeros((n, PLANE + 1, 3)), np.zeros((n, 16)))


@formula
def _find(numbers: Array, number: int) -> int:
    """A bisection whose branches do not depend on the data, which the processor cannot foresee."""
    low, size = 0, numbers.size
    while size > 1:
        half = size // 2
        low, size = low + half * (numbers[low + half] <= number), size - half
    return low if size and numbers[low] == number else -1


@kernel
def _add(hits: Hits, start: int, clouds: _Clouds) -> int:
    """Add the rows from `start` on. Returns the row of an unknown detector, or the end."""
    for row in range(start, hits.detector.size):
        found = _find(clouds.number, hits.detector[row])
        if found < 0:
            return row
        k = np.uint64(found)
        (x, y, z), seen, p = position(hits, row), clouds.distinct[k], clouds.points
        new = seen <= PLANE
        for j in range(seen if new else 0):
            new &= (p[k, j, 0], p[k, j, 1], p[k, j, 2]) != (x, y, z)
        if new:
            p[k, seen, 0], p[k, seen, 1], p[k, seen, 2], clouds.distinct[k] = x, y, z, seen + 1
        v = 1.0, x - p[k, 0, 0], y - p[k, 0, 1], z - p[k, 0, 2]
        for i in range(4):
            for j in range(4):
                clouds.moments[k, 4 * i + j] += v[i] * v[j]
    return hits.detector.size


class ApparatusGuess:
    """What all the hits so far show of the detectors, in whatever order they came."""

    def __init__(self) -> None:
        self._clouds = _empty(np.zeros(0, np.int64))

    def add(self, hits: Hits) -> None:
        """Take in a batch. Without z, it shows nothing."""
        if hits.z.size and (row := _add(hits, 0, self._clouds)) < hits.detector.size:
            grown = _empty(np.union1d(self._clouds.number, hits.detector[row:]))
            for new, old in zip(grown, self._clouds, strict=True):
                new[np.searchsorted(grown.number, self._clouds.number)] = old
            self._clouds = grown
            _add(hits, row, grown)

    def apparatus(self) -> Apparatus:
        """The number of detectors, and whether each one's positions lie in a plane."""
        sums = self._clouds.moments[self._clouds.distinct > PLANE].reshape(-1, 4, 4)
        means = sums / sums[:, :1, :1]
        covariance = means[:, 1:, 1:] - means[:, 1:, :1] * means[:, None, 1:, 0]
        thinnest = np.linalg.eigvalsh(covariance)[:, 0]
        return _apparatus(list(thinnest < FLAT_MM**2), self._clouds.number.size)
