"""Rows a tenth of a millimetre apart, which are one interaction's steps and not two hits.

Left alone, an absorption and its own electron would count as a Compton scatter.
"""

import math

import numpy as np

from gammapair.core.batches import AXES, changes
from gammapair.core.tables import Table
from gammapair.core.types import Array

CLOSE_MM = 0.3
"""About the range of a 400 keV electron in a crystal."""
_CROWDED = 0.3
"""In LYSO, only one photon in eight interacts again so near its last interaction."""
_STEEPEST, _RARE = 1.7, 0.02
"""A photon does so at most 1.5 times as often as in the next 0.3 mm. A rare excess does no harm."""
_ROWS_BACK, _ONE_PHOTON_MM = 8, 30.0
_SIDES = ("event", "photon", "detector")


def are_crowded(hits: Table) -> bool:
    """Whether far more rows lie close to an earlier one than a photon's free path allows.

    Rows at the very same place may only have rounded positions, so it takes many of them.
    """
    gaps = _gaps(hits)
    close, same = np.count_nonzero(gaps < CLOSE_MM), np.count_nonzero(gaps == 0)
    if close > _CROWDED * len(gaps) + math.sqrt(len(gaps)):
        return True
    near, beyond = close - same, _STEEPEST * (np.count_nonzero(gaps < 2 * CLOSE_MM) - close)
    return bool(near - beyond > max(3 * math.sqrt(near + _STEEPEST * beyond), _RARE * len(gaps)))


def _gaps(hits: Table) -> Array:
    """From each of a photon's rows but its first, the distance to the nearest earlier one."""
    gaps = np.full(len(hits), np.inf)
    for back in range(1, min(_ROWS_BACK + 1, len(hits))):
        same = np.all([hits[k][back:] == hits[k][:-back] for k in _SIDES if k in hits], axis=0)
        if not same.any():
            break
        apart = np.sqrt(sum((hits[a][back:] - hits[a][:-back]) ** 2 for a in AXES if a in hits))
        if "detector" not in hits and "photon" not in hits:
            same &= apart < _ONE_PHOTON_MM
        if "pixel" in hits:
            apart = np.maximum(apart, CLOSE_MM * (hits["pixel"][back:] != hits["pixel"][:-back]))
        gaps[back:] = np.fmin(gaps[back:], np.where(same, apart, np.inf))
    return gaps[np.isfinite(gaps)]


def joined(hits: Table) -> Table:
    """One hit for each chain of close rows, with their energy, at their centre of energy."""
    group, energy = _groups(hits), hits["energy_kev"]
    total, first = np.bincount(group, energy), np.unique(group, return_index=True)[1]
    columns = {"energy_kev": total}
    for axis in (axis for axis in AXES if axis in hits):
        start = hits[axis][first]
        columns[axis] = start + np.bincount(group, energy * (hits[axis] - start[group])) / total
    return hits[first].with_columns(columns)[np.argsort(first)]


def _groups(hits: Table) -> Array:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    apart = [hits[key] for key in (*_SIDES[1:], "pixel") if key in hits]
    points = [np.cumsum(changes(hits["event"])), *apart, *(hits[a] for a in AXES if a in hits)]
    pairs = KDTree(np.column_stack(points)).query_pairs(CLOSE_MM, output_type="ndarray")
    links = coo_array((np.ones(len(pairs), bool), tuple(pairs.T)), shape=(len(hits), len(hits)))
    return connected_components(links, directed=False)[1]
