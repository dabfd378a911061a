"""Small groups of events whose second photons entered close together, for mixing.

The groups are the leaves of an octree, found by sorting along a Morton curve: SciPy's k-d tree
leaves the same bias and takes five times as long. Only one photon's position counts, since fixing
both would tie their azimuths together wherever the order of hits is wrong.
"""

import numpy as np

from gammapair.analysis.selection.pairs import BLOCK, PARTNER, STEP
from gammapair.analysis.selection.sides import POSITION
from gammapair.core.compiler.jit import kernel
from gammapair.core.tables import Table
from gammapair.core.types import Array

GROUP = 12
"""The most events in a group, unless some have negative weights."""
LARGEST_GROUP = 160
CELL_MM = 0.25
OFFSET = 0.381966
"""Keeps round coordinates, such as pixel centres, off the cells' walls."""
SAMPLED = 20_000
SHORT_TO_LONG = (0.27, 0.37)
"""The mean step, as a share of the detector's width, over which the shift fades out."""
DOUBTFUL = 0.2
"""The share of wrong orders above which long steps bias μ."""
BLUR_MM = 5.0
"""Steps are spread over this width. A point between two pixels would else betray the azimuth."""
_DIGITS = (1, 2**10, 2**20)
"""These multiples of one random number give three, after the point."""

_AXIS_BITS, _ROW_BITS = 15, (BLOCK - 1).bit_length()
_CELLS = np.arange(2**_AXIS_BITS)
_SPREAD = np.sum([((_CELLS >> bit) & 1) << (3 * bit) for bit in range(_AXIS_BITS)], axis=0)


def misordered_share(pairs: Table) -> float:
    """How often photon 2 truly entered at its second hit, up to ½.

    Photon 1 strikes opposite the true entry, which on average lies this share of the way from the
    first hit to the second. A regression of photon 1's place on both finds it, in any geometry.
    """
    first, step, partner = (
        np.stack([pairs[n] for n in names], 1, dtype=float) for names in (POSITION, STEP, PARTNER)
    )
    known = np.hstack([first, step])
    slopes = np.linalg.lstsq(known - known.mean(0), partner - partner.mean(0), rcond=1e-4)[0]
    if_wrong, seen = step @ slopes[:3], step @ slopes[3:]
    return float(np.clip(np.vdot(if_wrong, seen) / (np.vdot(if_wrong, if_wrong) or np.inf), 0, 0.5))


def _plane(sample: Table) -> tuple[float, float]:
    """The area in which the first hits lie and the mean step over its width, or 0 if it is none."""
    first, step = (
        np.stack([sample[name] for name in names], dtype=float) for names in (POSITION, STEP)
    )
    thickness, narrow, wide = np.sqrt(12 * np.abs(np.linalg.eigvalsh(np.cov(first, ddof=0))))
    if not thickness < CELL_MM < narrow:
        return 0.0, 0.0
    return narrow * wide, np.linalg.norm(step, axis=0).mean() / wide


def leaves_bias(pairs: Table) -> bool:
    """Whether steps of doubtful order span so much of a plane that the entry is unknown."""
    sample = pairs[:SAMPLED]
    long = POSITION[0] in sample and _plane(sample)[1] > SHORT_TO_LONG[0]
    return long and misordered_share(sample) > DOUBTFUL


def _shift_and_blur(sample: Table, groups: float) -> tuple[float, float]:
    """How far to move each first hit toward its second, and over what width to spread it.

    That helps in a plane of pixels that is much wider than the steps. With depth, or with steps
    that span the detector, simulations show less bias about the first hit itself.
    """
    area, reach = _plane(sample)
    share = misordered_share(sample) * np.interp(reach, SHORT_TO_LONG, (1, 0)) if area else 0.0
    # Wide groups blur by themselves. Keeping the sum steady keeps μ from drifting with the sample.
    return share, np.sqrt(max((share * BLUR_MM) ** 2 - area / groups, 0.0))


def _cells(pairs: Table, size: int) -> Array:
    """The Morton code of photon 2's expected entry."""
    codes = np.zeros(len(pairs), np.int64)
    axes = [k for k, name in enumerate(POSITION) if name in pairs and np.ptp(pairs[name]) > CELL_MM]
    share, blur = _shift_and_blur(pairs[:SAMPLED], len(pairs) / size) if axes else (0.0, 0.0)
    for axis in axes:
        spread = blur * np.modf(pairs["random"] * _DIGITS[axis])[0]
        entry = pairs[POSITION[axis]] + share * pairs[STEP[axis]] + spread
        cell = np.floor(entry / CELL_MM + OFFSET).clip(-1e15, 1e15).astype(np.int64)
        codes |= _SPREAD[cell & (_CELLS.size - 1)] << axis
    return codes


def neighbourhoods(pairs: Table, net_share: float) -> tuple[Array, Array]:
    """An order of the rows, and the bounds of the groups in that order.

    Where weights cancel down to `net_share`, only its square of the mixed pairs carries a signal.
    Groups grow to make up for that, or the noise of the others would swamp the fit.
    """
    size = min(round(GROUP / net_share**2), LARGEST_GROUP)
    keys = _cells(pairs, size) << _ROW_BITS | np.arange(len(pairs))
    keys.sort()
    bounds = np.zeros(keys.size + 1, np.int64)
    groups = _split(keys >> _ROW_BITS, size, bounds)
    return keys & (2**_ROW_BITS - 1), bounds[: groups + 1]


@kernel
def _split(cells: Array, size: int, bounds: Array) -> int:
    """End each group at the boundary of the largest octree cell within `size` rows.

    The XOR of two Morton codes grows with the size of the cells that they lie in. A group also
    ends on leaving the cell that it began with.
    """
    start, groups, opening = 0, 0, 2**62
    while start < cells.size:
        stop, highest = start, -1
        for row in range(start + 1, min(start + size, cells.size) + 1):
            wall = cells[row] ^ cells[row - 1] if row < cells.size else 2**62
            if wall >= highest:
                stop, highest = row, wall
            if wall > opening:
                break
        start, groups, opening = stop, groups + 1, highest
        bounds[groups] = stop
    return groups
