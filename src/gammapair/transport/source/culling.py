"""Direction culling: a pair that is sent past every solid is counted, and not followed."""

import numpy as np

from gammapair.core.jit import kernel
from gammapair.core.records import Record
from gammapair.core.types import Array, Real
from gammapair.geometry.axes import axes_along
from gammapair.geometry.records import components, vector
from gammapair.geometry.tree import bounds
from gammapair.sampling.draws import gaussian_radius
from gammapair.sampling.philox import philox
from gammapair.transport.job import ALL, ANY
from gammapair.transport.source.emission import cone_direction
from gammapair.transport.streams import DIRECTION

_POLAR_BITS, _AZIMUTH_BITS = 8, 6
"""The map of directions has this many bits of each of the two numbers that choose one."""
_MOST_BALLS = 256
_LARGEST_DEVIATE = gaussian_radius(2.0**-33)


def direction_mask(job: Record, solids: Array, nodes: Array, range_mm: float) -> Array:
    """For each cell of directions, False only if the pair can neither be kept nor be tallied.

    `range_mm` is the farthest that a positron goes. A prompt γ may stand in for either photon.
    """
    prompt = job.decay.gamma_kev > 0
    centres, radii = _cells(job)
    wanted = np.full(len(radii), job.keep == ALL or (prompt and job.keep == ANY))
    for axis, half_angle in zip(*_bounding_cones(job, solids, nodes, range_mm), strict=True):
        if wanted.all():
            break
        angle = np.arccos(np.clip((centres * axis).sum(axis=1), -1, 1)) - radii - 1e-6
        wanted |= angle <= half_angle
        if job.keep == ANY or prompt:
            opposite = np.pi - angle - 2 * (radii + 1e-6)
            wanted |= opposite <= half_angle + _LARGEST_DEVIATE * job.acollinearity
    return wanted


def _cells(job: Record) -> tuple[Array, Array]:
    """Each cell's central direction, and the angle from that to its farthest corner."""
    polar, azimuth = np.divmod(np.arange(1 << _POLAR_BITS + _AZIMUTH_BITS), 1 << _AZIMUTH_BITS)

    cone = axes_along(vector(job.cone_axis))

    def direction(up: float, around: float) -> Array:
        phi = 2 * np.pi * (azimuth + around) / 2**_AZIMUTH_BITS
        u = (polar + up) / 2**_POLAR_BITS
        return np.column_stack(cone_direction(cone, job.cone_share, u, np.cos(phi), np.sin(phi)))

    centres = direction(0.5, 0.5)
    chords = [np.linalg.norm(direction(up, 0) - centres, axis=1) for up in (1e-9, 1 - 1e-9)]
    return centres, 2 * np.arcsin(np.maximum(*chords) / 2)


def _bounding_cones(job: Record, solids: Array, nodes: Array, margin: float) -> tuple[Array, Array]:
    """Axes and half-angles of cones that hold every solid, seen from anywhere in the source."""
    leaves = nodes["last"][nodes["skip"] == np.arange(len(nodes)) + 1]
    low, high = bounds(solids[leaves])  # neighbours in the tree are neighbours in space
    starts = np.arange(0, len(leaves), -(-len(leaves) // _MOST_BALLS))
    low, high = np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)
    offsets = (low + high) / 2 - components(job.region.centre)
    radii = np.linalg.norm(high - low, axis=1) / 2 + np.linalg.norm(components(job.region.half))
    radii += margin
    distances = np.maximum(np.linalg.norm(offsets, axis=1), radii)
    half_angles = np.where(distances > radii, np.arcsin(radii / distances), np.pi)
    widest = np.argsort(-half_angles)
    return (offsets / distances[:, None])[widest], half_angles[widest]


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
