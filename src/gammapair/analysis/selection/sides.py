"""Which of an event's hits belong to which photon. These functions run inside a kernel."""

from typing import NamedTuple

import numpy as np

from gammapair.core.compiler.jit import formula, subroutine
from gammapair.core.types import Array
from gammapair.physics.vectors import Vector, combine, dot

POSITION = ("x_mm", "y_mm", "z_mm")

LARGEST_EVENT = 64
"""An event with more hits is not split by geometry, whose cost grows as their square."""
LONGEST_SORTED = 1000
"""Sorting by insertion costs as much, and an event so long passes no cut."""
COMPACT_MM = 100.0
"""Hits further apart than this in one detector may be different photons': it is a ring."""
FEW_DETECTORS = 4
"""Among more detectors, two that fire may be neighbours that one photon met."""
ONE_PHOTON_MM = 30.0
"""An event that is no longer than this is one photon's, unless its detectors say otherwise."""
WIDE_GAP = 0.2
"""A gap that may part the photons is at least this share of the event's widest."""
SEPARATE_MM = 50.0
"""Hits further apart than this, in different detectors, are a scatterer's and a counter's."""
UPSTREAM_MM = 20.0
"""An active scatterer stands at least this far ahead of the detector behind it."""


class Apparatus(NamedTuple):
    """What is known of the detectors."""

    flat: bool
    """Every detector gives its positions in one plane."""
    detectors: int
    """Their number, from 2 to one more than FEW_DETECTORS. Of three, one is an active scatterer."""


class Hits(NamedTuple):
    """A batch's columns, or one event's. One that the input lacks is empty."""

    event: Array
    photon: Array
    detector: Array
    x: Array
    y: Array
    z: Array
    energy: Array
    apparatus: Apparatus


class Side(NamedTuple):
    """What one photon left. `a`, `b` and `scatterer` are rows, or -1."""

    size: int
    """Its hits, apart from one in an active scatterer."""
    total_kev: float
    a: int
    b: int
    scatterer: int


@formula
def _precedes(hits: Hits, one: int, other: int) -> bool:
    if hits.energy[one] != hits.energy[other]:
        return hits.energy[one] < hits.energy[other]
    if position(hits, one) != position(hits, other):
        return position(hits, one) < position(hits, other)
    return hits.detector.size > 0 and hits.detector[one] < hits.detector[other]


@formula
def sort_event(hits: Hits, start: int, stop: int, listed: bool, rows: Array) -> None:
    """Put one event's rows at the top of `rows`, by energy and position unless `listed`.

    No tie that is broken later, and no rounding, can then depend on the order of its rows.
    """
    for k in range(stop - start):
        place = k
        while (
            0 < place < LONGEST_SORTED
            and not listed
            and _precedes(hits, start + k, rows[place - 1])
        ):
            rows[place], place = rows[place - 1], place - 1
        rows[place] = start + k


@formula
def copy_event(hits: Hits, start: int, stop: int, listed: bool, rows: Array, event: Hits) -> None:
    """Copy one event to the top of `event`, in the order of `sort_event`."""
    sort_event(hits, start, stop, listed, rows)
    for k in range(stop - start):
        row = rows[k]
        event.x[k], event.y[k], event.energy[k] = hits.x[row], hits.y[row], hits.energy[row]
        if hits.z.size:
            event.z[k] = hits.z[row]
        if hits.photon.size:
            event.photon[k] = hits.photon[row]
        if hits.detector.size:
            event.detector[k] = hits.detector[row]


@formula
def position(hits: Hits, row: int) -> Vector:
    """Where a hit lies."""
    return Vector(hits.x[row], hits.y[row], hits.z[row] if hits.z.size else 0.0)


@formula
def step(hits: Hits, start: int, end: int) -> Vector:
    """The vector from one hit to another."""
    return combine(1.0, position(hits, end), -1.0, position(hits, start))


@formula
def length(start: Vector, end: Vector) -> float:
    """The distance between two points."""
    flight = combine(1.0, end, -1.0, start)
    return np.sqrt(dot(flight, flight))


@formula
def distance(hits: Hits, start: int, end: int) -> float:
    """The distance between two hits."""
    return length(position(hits, start), position(hits, end))


@formula
def are_separate(hits: Hits, one: int, other: int) -> bool:
    """Whether a photon left one detector and flew to another, such as a counter."""
    same = hits.detector.size > 0 and hits.detector[one] == hits.detector[other]
    return not same and distance(hits, one, other) > SEPARATE_MM


@formula
def label_sides(hits: Hits, size: int, side: Array) -> None:
    """Set `side` to 0 or 1 for an event of `size` hits. One that cannot be split stays all 0."""
    if hits.photon.size:
        for row in range(size):
            side[row] = hits.photon[row] == 2
    elif hits.apparatus.detectors > FEW_DETECTORS or not _by_detector(hits, size, side):
        for row in range(size):
            side[row] = 0
        if hits.z.size and size <= LARGEST_EVENT:
            _by_geometry(hits, size, side)


@formula
def _by_detector(hits: Hits, size: int, side: Array) -> bool:
    """Two compact detectors are the two sides. Side 0 has the lower number."""
    low = high = 0
    for row in range(size):
        low = row if hits.detector[row] < hits.detector[low] else low
        high = row if hits.detector[row] > hits.detector[high] else high
    for row in range(size):
        side[row] = hits.detector[row] != hits.detector[low]
        anchor = high if side[row] else low
        if hits.detector[row] != hits.detector[anchor]:
            return False
        if hits.z.size and distance(hits, row, anchor) > COMPACT_MM:
            return False
    return low != high


@subroutine
def _by_geometry(hits: Hits, size: int, side: Array) -> None:
    """Cut across the event's longest extent, at the wide gap that shares its energy most evenly."""
    axis = _longest_extent(hits, size)
    if dot(axis, axis) <= ONE_PHOTON_MM**2:
        return
    widest = 0.0
    for row in range(size):
        widest = max(widest, _beyond(hits, size, axis, row)[0])
    cut, least = 0, np.inf
    for row in range(size):
        gap, excess = _beyond(hits, size, axis, row)
        if gap > WIDE_GAP * widest and abs(excess) < least:
            cut, least = row, abs(excess)
    for row in range(size):
        side[row] = dot(step(hits, cut, row), axis) > 0


@formula
def _longest_extent(hits: Hits, size: int) -> Vector:
    longest = Vector(0.0, 0.0, 0.0)
    for one in range(size):
        for other in range(one + 1, size):
            between = step(hits, one, other)
            if dot(between, between) > dot(longest, longest):
                longest = between
    return longest


@formula
def _beyond(hits: Hits, size: int, axis: Vector, cut: int) -> tuple[float, float]:
    """The gap from a hit to the next along the axis, and the energy beyond it less the rest."""
    gap, excess = np.inf, 0.0
    for row in range(size):
        ahead = dot(step(hits, cut, row), axis)
        gap = min(gap, ahead) if ahead > 0 else gap
        excess += hits.energy[row] if ahead > 0 else -hits.energy[row]
    return (gap if gap < np.inf else 0.0), excess


@formula
def gather(hits: Hits, size: int, side: Array, which: int, listed: bool) -> Side:
    """One side's hits. Of more than two, it keeps the first two if `listed`, else the largest."""
    count, total, a, b, c, partner = 0, 0.0, -1, -1, -1, -1
    for row in range(size):
        if hits.energy[row] <= 0:
            continue
        if side[row] != which:
            partner = row
            continue
        count, total = count + 1, total + hits.energy[row]
        if count <= 2:
            a, b = (row, b) if count == 1 else (a, row)
        elif listed or hits.energy[row] <= min(hits.energy[a], hits.energy[b]):
            c = row
        else:
            a, b, c = (b, row, a) if hits.energy[a] < hits.energy[b] else (a, row, b)
    if count == 3 and partner >= 0 and 3 <= hits.apparatus.detectors <= FEW_DETECTORS:
        for one, other, lone in ((a, b, c), (a, c, b), (b, c, a)):
            if _is_scatterer(hits, lone, one, other, partner):
                return Side(2, total, one, other, lone)
    if count == 2 and partner >= 0 and hits.apparatus.detectors == 3:
        for one, lone in ((a, b), (b, a)):
            if _is_scatterer(hits, lone, one, one, partner):
                return Side(1, total, one, -1, lone)
    return Side(count, total, a, b, -1)


@formula
def _is_scatterer(hits: Hits, lone: int, one: int, other: int, partner: int) -> bool:
    """Whether a hit is alone in its detector, and well upstream of two that share another."""
    behind = min(distance(hits, partner, one), distance(hits, partner, other))
    shared = hits.detector[one] == hits.detector[other] != hits.detector[lone]
    return shared and distance(hits, partner, lone) + UPSTREAM_MM <= behind
