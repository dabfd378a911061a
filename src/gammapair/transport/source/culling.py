"""A map of the directions in which photon 1 may lead to anything. Other pairs are only counted."""

import numpy as np

from gammapair.core.types import Array
from gammapair.geometry.axes import axes_along
from gammapair.geometry.hulls import bounds
from gammapair.geometry.records import ALL, ANY, Record, components, vector
from gammapair.sampling.draws import gaussian_radius
from gammapair.transport.source.emission import AZIMUTH_BITS, POLAR_BITS, cone_direction

_MOST_BALLS = 256
_LARGEST_DEVIATE = gaussian_radius(2.0**-33)


def promising_cells(job: Record, solids: Array, nodes: Array) -> Array:
    """For each cell of directions, False only if the pair can neither be kept nor be tallied."""
    centres, radii = _cells(job)
    wanted = np.full(len(radii), job.keep == ALL)
    for axis, half_angle in zip(*_shadows(job, solids, nodes), strict=True):
        if wanted.all():
            break
        angle = np.arccos(np.clip((centres * axis).sum(axis=1), -1, 1)) - radii - 1e-6
        wanted |= angle <= half_angle
        if job.keep == ANY:
            opposite = np.pi - angle - 2 * (radii + 1e-6)
            wanted |= opposite <= half_angle + _LARGEST_DEVIATE * job.acollinearity
    return wanted


def _cells(job: Record) -> tuple[Array, Array]:
    """Each cell's central direction, and the angle from that to its farthest corner."""
    polar, azimuth = np.divmod(np.arange(1 << POLAR_BITS + AZIMUTH_BITS), 1 << AZIMUTH_BITS)

    cone = axes_along(vector(job.cone_axis))

    def direction(up: float, around: float) -> Array:
        phi = 2 * np.pi * (azimuth + around) / 2**AZIMUTH_BITS
        u = (polar + up) / 2**POLAR_BITS
        return np.column_stack(cone_direction(cone, job.cone_share, u, np.cos(phi), np.sin(phi)))

    centres = direction(0.5, 0.5)
    chords = [np.linalg.norm(direction(up, 0) - centres, axis=1) for up in (1e-9, 1 - 1e-9)]
    return centres, 2 * np.arcsin(np.maximum(*chords) / 2)


def _shadows(job: Record, solids: Array, nodes: Array) -> tuple[Array, Array]:
    """Axes and half-angles of cones that hold every solid, seen from anywhere in the source."""
    leaves = nodes["last"][nodes["skip"] == np.arange(len(nodes)) + 1]
    low, high = bounds(solids[leaves])  # neighbours in the tree are neighbours in space
    starts = np.arange(0, len(leaves), -(-len(leaves) // _MOST_BALLS))
    low, high = np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)
    offsets = (low + high) / 2 - components(job.region.centre)
    radii = np.linalg.norm(high - low, axis=1) / 2 + np.linalg.norm(components(job.region.half))
    distances = np.maximum(np.linalg.norm(offsets, axis=1), radii)
    half_angles = np.where(distances > radii, np.arcsin(radii / distances), np.pi)
    widest = np.argsort(-half_angles)
    return (offsets / distances[:, None])[widest], half_angles[widest]
