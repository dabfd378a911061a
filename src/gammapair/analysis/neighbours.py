"""Small groups of events whose second photons struck close together, for mixing.

The groups are the leaves of an octree, found by sorting along a Morton curve. They are as small in
space as the sample allows. Only one photon's place counts: fixing both would tie their azimuths
together wherever the order of hits is wrong.
"""

import numpy as np

from gammapair._jit import kernel
from gammapair._tables import Table
from gammapair._types import Array
from gammapair.analysis.pairs import BLOCK
from gammapair.analysis.sides import PLACE

GROUP = 12
"""The most events in a group."""
CELL_MM = 0.25
BLUR_MM = 3.0
"""Places are spread over this width. Between pixels, an exact midpoint would betray the azimuth."""
_STRIDES = (0.8191725134, 0.6710436067, 0.5497004779)
"""Their multiples fill a cube evenly, so the spreading needs no seed."""

_AXIS_BITS, _ROW_BITS = 15, (BLOCK - 1).bit_length()
_CELLS = np.arange(2**_AXIS_BITS)
_SPREAD = np.sum([((_CELLS >> bit) & 1) << (3 * bit) for bit in range(_AXIS_BITS)], axis=0)


def neighbourhoods(pairs: Table) -> tuple[Array, Array]:
    """An order of the rows, and the bounds of the groups in that order."""
    rows, keys = np.arange(1.0, len(pairs) + 1), np.arange(len(pairs))
    for axis, name in enumerate(PLACE):
        if name in pairs and np.ptp(pairs[name]) > CELL_MM:
            blurred = pairs[name] + BLUR_MM * np.modf(rows * _STRIDES[axis])[0]
            cell = np.floor(blurred / CELL_MM).clip(-1e15, 1e15).astype(np.int64)
            keys |= _SPREAD[cell & (_CELLS.size - 1)] << (_ROW_BITS + axis)
    keys.sort()
    bounds = np.zeros(keys.size + 1, np.int64)
    groups = _split(keys >> _ROW_BITS, bounds)
    return keys & (2**_ROW_BITS - 1), bounds[: groups + 1]


@kernel
def _split(cells: Array, bounds: Array) -> int:
    """End each group at the highest wall within reach, or at one higher than it began at."""
    start, groups, opening = 0, 0, 2**62
    while start < cells.size:
        stop, highest = start, -1
        for row in range(start + 1, min(start + GROUP, cells.size) + 1):
            wall = cells[row] ^ cells[row - 1] if row < cells.size else 2**62
            if wall >= highest:
                stop, highest = row, wall
            if wall > opening:
                break
        start, groups, opening = stop, groups + 1, highest
        bounds[groups] = stop
    return groups
