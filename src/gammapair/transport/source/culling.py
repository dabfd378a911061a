"""Direction culling: a pair that is sent past every solid is counted, and not followed."""

import math

import numpy as np

from gammapair.core.compiler.jit import kernel
from gammapair.core.records import Record
from gammapair.core.types import Array, Real
from gammapair.geometry.axes import axes_along
from gammapair.geometry.navigation.tree import bounds
from gammapair.geometry.records import components, vector
from gammapair.sampling.draws import gaussian_radius
from gammapair.sampling.philox import philox
from gammapair.transport.job import ALL, ANY
from gammapair.transport.source.emission import cone_direction
from gammapair.transport.streams import DIRECTION

_POLAR_BITS, _AZIMUTH_BITS = 8, 6
"""The map of directions has this many bits of each of the two numbers that choose one."""
_MOST_BOXES = 256
_LARGEST_DEVIATE = gaussian_radius(2.0**-33)


def direction_mask(job: Record, solids: Array, nodes: Array, range_mm: float) -> Array:
    """For each cell of directions, False only if the pair can neither be kept nor be tallied.

    `range_mm` is the farthest that a positron goes. A prompt γ may stand in for either photon.
    """
    prompt = job.decay.gamma_kev > 0
    centres, radii = _cells(job)
    wanted = np.full(len(radii), job.keep == ALL or (prompt and job.keep == ANY))
    for low, high in zip(*_boxes(job, solids, nodes, range_mm), strict=True):
        if wanted.all():
            break
        wanted |= _may_meet(centres, radii, low, high)
        if job.keep == ANY or prompt:
            wanted |= _may_meet(-centres, radii + _LARGEST_DEVIATE * job.acollinearity, low, high)
    return wanted


def _may_meet(directions: Array, angles: Array, low: Array, high: Array) -> Array:
    """False where no ray from the origin within these angles of a direction meets a box."""
    margins = 1e-6 + angles * np.linalg.norm(np.maximum(-low, high))
    pace = 1 / np.copysign(np.maximum(np.abs(directions), 1e-100), directions)
    one, other = (low[:, None] - margins) * pace, (high[:, None] + margins) * pace
    return np.minimum(one, other).max(axis=0, initial=0) <= np.maximum(one, other).min(axis=0)


def _cells(job: Record) -> tuple[Array, Array]:
    """Each cell's central direction as a column, and the angle from that to its farthest corner."""
    polar, azimuth = np.divmod(np.arange(1 << _POLAR_BITS + _AZIMUTH_BITS), 1 << _AZIMUTH_BITS)

    cone = axes_along(vector(job.cone_axis))

    def direction(up: float, around: float) -> Array:
        phi = 2 * np.pi * (azimuth + around) / 2**_AZIMUTH_BITS
        u = (polar + up) / 2**_POLAR_BITS
        return np.array(cone_direction(cone, job.cone_share, u, np.cos(phi), np.sin(phi)))

    centres = direction(0.5, 0.5)
    chords = [np.linalg.norm(direction(up, 0) - centres, axis=0) for up in (1e-9, 1 - 1e-9)]
    return centres, 2 * np.arcsin(np.maximum(*chords) / 2)


def _boxes(job: Record, solids: Array, nodes: Array, margin: float) -> tuple[Array, Array]:
    """The corners of boxes that hold every solid, seen from anywhere in the source."""
    leaves = nodes["last"][nodes["skip"] == np.arange(len(nodes)) + 1]
    low, high = bounds(solids[leaves])  # neighbours in the tree are neighbours in space
    starts = np.arange(0, len(leaves), -(-len(leaves) // _MOST_BOXES))
    low, high = np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)
    centre, margin = components(job.region.centre), margin + math.hypot(*vector(job.region.half))
    low, high = low - centre - margin, high - centre + margin
    nearest = np.argsort(np.maximum(low, -high).max(axis=1))
    return low[nearest], high[nearest]


@kernel
def cull(seed: Real, start: int, cells: Array, mask: Array) -> int:
    """Of `len(cells)` pairs from `start`, count those whose direction the mask allows.

    Their offsets from `start` are left at the head of `cells`.
    """
    for i in range(len(cells)):  # vectorises
        words = philox(seed, start + i, DIRECTION, 0)
        polar, azimuth = np.int64(words.a), np.int64(words.b)
        cells[i] = polar >> (32 - _POLAR_BITS) << _AZIMUTH_BITS | azimuth >> (32 - _AZIMUTH_BITS)
    count = 0
    for i in range(len(cells)):
        wanted = mask[np.uint32(cells[i])]
        cells[np.uint32(count)] = i
        count += int(wanted)
    return count
