"""Pixels that touch become one hit, at their centre of energy (connected-component clustering)."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gammapair.analysis.selection.pairs import CLUSTER_PIXELS, hits_of
from gammapair.analysis.selection.sides import LONGEST_SORTED, Hits, position, sort_event
from gammapair.analysis.selection.touching import Places, places_in
from gammapair.analysis.settings import Settings
from gammapair.core.batches import AXES, without
from gammapair.core.compiler.jit import formula, kernel
from gammapair.core.sources import Source
from gammapair.core.tables import Table
from gammapair.core.types import Array

_NO_CLUSTER = -1


class _Clusters(NamedTuple):
    """With an entry for each row. A cluster is kept at its first row, and the others stay 0."""

    pixels: Array
    energy: Array
    centre: Array
    kept: Array


class _Rules(NamedTuple):
    corners: bool
    trigger_kev: float


def clustered(source: Source, settings: Settings) -> Source:
    """A source with one row for each cluster, if the settings ask for that and it holds hits."""
    if not (settings.clusters and source.kind == "hits"):
        return source
    places = places_in(source, settings.pitch_mm)
    rules = _Rules(settings.clusters == "corner", settings.trigger_kev or 0.0)

    def batches() -> Iterator[Table]:
        return (_merged(batch, places(batch), rules) for batch in source.batches())

    return replace(source, batches=batches)


def _merged(batch: Table, places: Places, rules: _Rules) -> Table:
    n = len(batch)
    found = _Clusters(np.zeros(n, np.int64), np.zeros(n), np.zeros((n, 3)), np.zeros(n, bool))
    _merge(hits_of(batch), places, rules, np.empty(n, np.int64), np.empty(n, np.int64), found)
    rows = np.flatnonzero(found.kept)
    columns = {axis: found.centre[rows, k] for k, axis in enumerate(AXES) if axis in batch}
    columns |= {"energy_kev": found.energy[rows], CLUSTER_PIXELS: found.pixels[rows]}
    return without(batch, "pixel", "time_ns", *columns)[rows].with_columns(columns)


@kernel
def _merge(
    hits: Hits, places: Places, rules: _Rules, rows: Array, cluster: Array, out: _Clusters
) -> None:
    """`rows` and `cluster` are room to work in."""
    start = 0
    while start < hits.event.size:
        stop = start + 1
        while stop < hits.event.size and hits.event[stop] == hits.event[start]:
            stop += 1
        sort_event(hits, start, stop, False, rows)
        _label(hits, places, rules, start, stop, cluster)
        if not _sum_triggered(hits, rows[: stop - start], cluster, out):
            out.kept[start] = True  # with no energy, so that the cut flow still counts the event
        elif rules.trigger_kev > 0 and stop - start <= LONGEST_SORTED:
            _add_neighbours(hits, places, rows[: stop - start], cluster, out)
        start = stop


@formula
def _touch(hits: Hits, places: Places, one: int, other: int, corners: bool) -> bool:
    if places.array[one] != places.array[other]:
        return False
    if hits.photon.size and hits.photon[one] != hits.photon[other]:
        return False
    squared = 0.0
    for axis in range(3):
        squared += (places.point[one, axis] - places.point[other, axis]) ** 2
    return squared <= places.reach[one, int(corners)] ** 2


@formula
def _label(
    hits: Hits, places: Places, rules: _Rules, start: int, stop: int, cluster: Array
) -> None:
    """Give each triggered row of an event its cluster's first row."""
    for row in range(start, stop):
        triggered = hits.energy[row] > 0 and hits.energy[row] >= rules.trigger_kev
        cluster[row] = row if triggered else _NO_CLUSTER
        for earlier in range(start, row if stop - start <= LONGEST_SORTED else start):
            low, high = min(cluster[row], cluster[earlier]), max(cluster[row], cluster[earlier])
            if _NO_CLUSTER < low < high and _touch(hits, places, row, earlier, rules.corners):
                for member in range(start, row + 1):
                    cluster[member] = low if cluster[member] == high else cluster[member]


@formula
def _sum_triggered(hits: Hits, rows: Array, cluster: Array, out: _Clusters) -> bool:
    """The rows are sorted, so that no rounding depends on the file's order. False if none is."""
    found = False
    for k in range(rows.size):
        row, first = rows[k], cluster[rows[k]]
        if first != _NO_CLUSTER:
            found = out.kept[first] = True
            out.pixels[first] += 1
            out.energy[first] += hits.energy[row]
            weight = hits.energy[row] / out.energy[first]
            for axis, value in enumerate(position(hits, row)):
                out.centre[first, axis] += weight * (value - out.centre[first, axis])
    return found


@formula
def _add_neighbours(
    hits: Hits, places: Places, rows: Array, cluster: Array, out: _Clusters
) -> None:
    """A pixel below the trigger adds its energy to the largest of the eight around it, if any."""
    for place in range(rows.size):
        row = rows[place]
        if cluster[row] == _NO_CLUSTER and hits.energy[row] > 0:
            for k in range(rows.size - 1, -1, -1):
                if cluster[rows[k]] != _NO_CLUSTER and _touch(hits, places, row, rows[k], True):
                    out.energy[cluster[rows[k]]] += hits.energy[row]
                    break
