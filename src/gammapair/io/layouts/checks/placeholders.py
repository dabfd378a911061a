"""Values that a program writes for "none", such as -999, taken for what they are."""

from collections import Counter

import numpy as np

from gammapair.core.batches import AXES, drop
from gammapair.core.tables import Table
from gammapair.core.types import Array
from gammapair.io.columns.units import PLACEHOLDERS

_SUSPECTS = np.outer(PLACEHOLDERS, (1.0, 10.0, 1000.0)).ravel()
"""The usual ones, in the file's unit: mm, cm or m, and keV or MeV."""
_COLUMNS = (*AXES, "energy_kev", "energy1_kev", "energy2_kev", "weight", "outside_scatters")
_APART = 0.3
"""No true value lies within this share of a placeholder's size from it."""
_NEAR_ORIGIN_MM = 5.0
_A_PLACE = 0.4
"""A value that so many of a detector's rows have is where that detector stands."""


def without_placeholders(table: Table, dropped: Counter[str]) -> Table:
    """A batch without the events in which a value stands for "none"."""
    faults = {
        f"{name} is a placeholder such as -999": found
        for name in _COLUMNS
        if name in table and (found := _extreme(table, table[name])) is not None
    }
    if all(axis in table for axis in AXES) and (found := _nowhere(table)) is not None:
        faults["a position is a placeholder such as (0, 0, 0)"] = found
    return drop(table, faults, dropped)


def _extreme(table: Table, values: Array) -> Array | None:
    """The rows of a usual placeholder that lies far beyond all other values."""
    found = None
    for end in (np.fmin.reduce(values), np.fmax.reduce(values)):
        if end in _SUSPECTS:
            rows = values == end
            if _is_stray(table, rows, np.abs(values - end) < _APART * abs(end)):
                found = rows if found is None else found | rows
    return found


def _nowhere(table: Table) -> Array | None:
    """The rows at (0, 0, 0) or (-1, -1, -1), where no other hit is."""
    x, y, z = (table[axis] for axis in AXES)
    if not (rows := x == z).any() or not (rows := rows & (x == y) & np.isin(x, (0, -1, -10))).any():
        return None
    near = (np.abs([x, y, z] - x[rows][0]) < _NEAR_ORIGIN_MM).all(axis=0)
    return rows if _is_stray(table, rows, near | rows) else None


def _is_stray(table: Table, rows: Array, near: Array) -> bool:
    if np.count_nonzero(near) > np.count_nonzero(rows):
        return False
    if "detector" in table and (detectors := table["detector"][rows]).min() >= 0:
        return rows.sum() < _A_PLACE * np.isin(table["detector"], detectors).sum()
    return rows.mean() < _A_PLACE
