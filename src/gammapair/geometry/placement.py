"""From a set-up's volumes to solids: one record for each placed copy."""

from collections.abc import Mapping

import numpy as np

from gammapair.core.types import Array
from gammapair.geometry.records import AXES, NONE, SOLID, assign
from gammapair.physics.vectors import Vector, cross, unit
from gammapair.setups.images.header import VoxelGrid
from gammapair.setups.schema import SHAPES, Placed, Ring, Row, Volume


def rotation(axis: list[float], degrees: Array | float) -> Array:
    """The matrices of right-handed turns about an axis. Quarter turns come out exact."""
    n = unit(Vector(*axis))
    angle = np.radians(degrees)[..., None, None]
    quarter = (np.mod(degrees, 90) == 0)[..., None, None]
    cos, sin = (np.where(quarter, np.rint(f(angle)), f(angle)) for f in (np.cos, np.sin))
    across = np.array(cross(n, Vector(*np.eye(3))))
    return cos * np.eye(3) + sin * across + (1 - cos) * np.outer(n, n)


def _orientation(placed: Placed) -> Array:
    """Turned about the world's x, then y, then z. The columns are the shape's own axes."""
    x, y, z = map(rotation, np.eye(3).tolist(), placed.rotation_deg)
    return z @ y @ x


def _in_row(row: Row | None, centre: Array) -> Array:
    if row is None:
        return centre[None]
    return centre + np.outer(np.arange(row.count) - (row.count - 1) / 2, row.step_mm)


def _in_ring(ring: Ring | None, centres: Array, orientation: Array) -> tuple[Array, Array]:
    if ring is None:
        return centres, np.broadcast_to(orientation, (len(centres), 3, 3))
    steps = np.arange(ring.count)
    degrees = steps * 360 / ring.count if ring.step_deg is None else steps * ring.step_deg
    turns = rotation(ring.axis, degrees)
    moved = np.einsum("rij,cj->rci", turns, centres - ring.centre_mm) + ring.centre_mm
    return moved.reshape(-1, 3), np.repeat(turns @ orientation, len(centres), axis=0)


def place(
    placed: Placed, row: Row | None = None, ring: Ring | None = None, grid: VoxelGrid | None = None
) -> Array:
    """The solids of one shape, with their geometry filled in. The row's index runs fastest.

    An image is a box. It turns about the origin of its header's coordinates, so that images with
    different grids stay together when they are moved alike.
    """
    shape, half = placed.shape, np.array(placed.half_extent)
    centre, orientation = np.array(placed.position_mm), _orientation(placed)
    if grid:
        shape, half = "box", grid.spacing * grid.counts / 2
        centre, orientation = centre + orientation @ grid.centre, orientation @ grid.orientation
    centres, orientations = _in_ring(ring, _in_row(row, centre), orientation)
    solids = np.zeros(len(centres), SOLID)
    solids["kind"], solids["inner"] = SHAPES.index(shape), placed.inner_radius_mm or 0.0
    solids["image"], solids["core"] = NONE, 1.0
    assign(solids["centre"], centres)
    assign(solids["half"], half)
    for i, axis in enumerate(AXES):
        assign(solids[axis], orientations[:, :, i])
    return solids


def place_all(volumes: list[Volume], grids: Mapping[int, VoxelGrid]) -> Array:
    """The solids of all volumes, in order. Images and the copies of detectors count from 0."""
    solids = np.zeros(sum(volume.copies for volume in volumes), SOLID)
    solids[:] = np.concatenate(
        [place(v, v.row, v.ring, grids.get(i)) for i, v in enumerate(volumes)]
    )
    solids["volume"] = np.repeat(range(len(volumes)), [volume.copies for volume in volumes])
    detects = np.array([volume.detector is not False for volume in volumes])[solids["volume"]]
    solids["detector"] = np.where(detects, np.cumsum(detects) - 1, NONE)
    for image, volume in enumerate(grids):
        solids["image"][solids["volume"] == volume] = image
    return solids
