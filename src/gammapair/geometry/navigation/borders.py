"""What lies at a point and how far its borders are, for particles that take short steps.

A region is a pixel, a gap between pixels, a voxel, a whole solid with none, or the vacuum outside.
"""

import math

from gammapair.core.compiler.jit import formula
from gammapair.core.records import unsigned
from gammapair.geometry.navigation.rays import World, gather, solid_beyond, way_out
from gammapair.geometry.pixels import pixel_at, pixel_clearance, to_pixel_face
from gammapair.geometry.records import NONE
from gammapair.geometry.shapes import Interval, Ray, core_of, depth_in
from gammapair.geometry.voxels import filling_at
from gammapair.physics.vectors import Vector

_NUDGE_MM = 1e-6
"""A step ends this far beyond a border, which is more than the rounding at any coordinate."""


@formula
def contents_at(world: World, index: int, point: Vector) -> tuple[int, int]:
    """The pixel, or NONE, and the material at a point of a solid."""
    solid = world.solids[unsigned(index)]
    if world.sensors[solid.volume].ideal:
        return NONE, solid.material
    if solid.image != NONE:
        return NONE, filling_at(world.voxels, solid, point).material
    pixel = pixel_at(solid, world.sensors[solid.volume], point)
    return pixel, solid.gap_material if pixel == NONE else solid.material


@formula
def range_scale(world: World, index: int, point: Vector) -> float:
    """By how much ranges at a point exceed those in its material: a voxel has its own density."""
    solid = world.solids[unsigned(index)]
    return 1.0 if solid.image == NONE else 1.0 / filling_at(world.voxels, solid, point).density


@formula
def look_around(world: World, point: Vector, first: int, limit: float) -> tuple[int, float]:
    """Among the solids from `first` on: the one at a point or NONE, and the nearest surface.

    The distance to that surface is `limit` at most.
    """
    holder, at = NONE, 0
    while at < len(world.nodes):
        node = world.nodes[unsigned(at)]
        below = max(node.low.x - point.x, node.low.y - point.y, node.low.z - point.z)
        above = max(point.x - node.high.x, point.y - node.high.y, point.z - node.high.z)
        if node.last < first or max(below, above) > limit:
            at = node.skip
            continue
        at += 1
        if node.skip == at:
            depth = depth_in(world.solids[unsigned(node.last)], point)
            holder, limit = max(holder, node.last if depth >= 0.0 else NONE), min(limit, abs(depth))
    return holder, limit


@formula
def clearance(world: World, index: int, point: Vector, limit: float) -> float:
    """How far a point of a solid surely is from its region's border, up to `limit`."""
    solid = world.solids[unsigned(index)]
    room, sensor = min(depth_in(solid, point), limit), world.sensors[solid.volume]
    if not sensor.ideal:
        room = min(room, pixel_clearance(solid, sensor, point))
    if solid.clear or (solid.image != NONE and depth_in(core_of(solid), point) >= room):
        return room
    return look_around(world, point, index + 1, room)[1]


@formula
def next_border(world: World, index: int, ray: Ray, limit: float) -> tuple[float, int]:
    """How far a ray goes to pass its region's border, and the solid there.

    If it meets none within `limit`, the distance is more than that.
    """
    face = math.inf
    if index != NONE:
        solid = world.solids[unsigned(index)]
        if not world.sensors[solid.volume].ideal:
            face = to_pixel_face(solid, world.sensors[solid.volume], ray.origin, ray.direction)
        limit = min(limit, face)
        is_clear = solid.clear or solid.image != NONE
        if is_clear and way_out(core_of(solid), ray) > limit + 2.0 * _NUDGE_MM:
            return face + _NUDGE_MM, index
    count = gather(world, ray, Interval(0.0, limit + 2.0 * _NUDGE_MM), 0, NONE)
    distance = min(solid_beyond(world.spans, count, 0.0)[1], face) + _NUDGE_MM
    return distance, solid_beyond(world.spans, count, distance)[0]
