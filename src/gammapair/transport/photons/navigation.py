"""A photon's flight to its next interaction.

All boundaries of one flight are distances along one ray, and the flight only ever moves on to a
larger one. The photon is never placed on a surface and nudged, so it can neither stick nor slip.
"""

import math
from typing import NamedTuple

from gammapair.core.jit import formula
from gammapair.core.types import Array
from gammapair.geometry.records import NONE, Record, unsigned
from gammapair.geometry.shapes import Interval, Ray, between, common, crossings
from gammapair.physics.vectors import Vector
from gammapair.transport.matter.tables import Matter, value_at


class World(NamedTuple):
    """The geometry, as arrays of SOLID, NODE and SENSOR, and one thread's room for SPANs."""

    solids: Array
    nodes: Array
    sensors: Array
    spans: Array


class Leg(NamedTuple):
    """The first part of a flight: its solid, its length, and the mean free paths left after it."""

    solid: int
    distance: float
    depth: float


@formula
def _pace(speed: float) -> float:
    return 1.0 / math.copysign(max(abs(speed), 1e-100), speed)


@formula
def _meets(node: Record, origin: Vector, pace: Vector, window: Interval) -> bool:
    x = between((node.low.x - origin.x) * pace.x, (node.high.x - origin.x) * pace.x)
    y = between((node.low.y - origin.y) * pace.y, (node.high.y - origin.y) * pace.y)
    z = between((node.low.z - origin.z) * pace.z, (node.high.z - origin.z) * pace.z)
    inside = common(common(x, y), common(z, window))
    return inside.enter <= inside.leave


@formula
def _note(spans: Array, count: int, solid: int, stretch: Interval) -> int:
    span = spans[unsigned(count)]
    span.enter, span.leave, span.solid = stretch.enter, stretch.leave, solid
    return count + int(stretch.enter < stretch.leave)


@formula
def gather(world: World, ray: Ray, window: Interval, first: int, behind: int) -> int:
    """Fill `spans` with the ray's stretches in a window, and count them.

    The solids before `first` are left out, and so is the solid `behind`.
    """
    pace = Vector(_pace(ray.direction.x), _pace(ray.direction.y), _pace(ray.direction.z))
    count, at = 0, 0
    while at < len(world.nodes):
        node = world.nodes[unsigned(at)]
        if node.last < first or not _meets(node, ray.origin, pace, window):
            at = node.skip
            continue
        at += 1
        if node.skip == at and node.last != behind:
            near, far = crossings(world.solids[unsigned(node.last)], ray)
            count = _note(world.spans, count, node.last, common(near, window))
            count = _note(world.spans, count, node.last, common(far, window))
    return count


@formula
def winner(spans: Array, count: int, distance: float) -> tuple[int, float]:
    """The solid that holds the ray just beyond `distance`, or NONE, and the next boundary."""
    solid, boundary = NONE, math.inf
    for i in range(count):
        span = spans[i]
        if span.enter > distance:
            boundary = min(boundary, span.enter)
        elif span.leave > distance:
            solid, boundary = max(solid, span.solid), min(boundary, span.leave)
    return solid, boundary


@formula
def opacity(matter: Matter, solid: Record, row: int, energy: float) -> float:
    """The larger attenuation of a solid's material and its gaps, at which collisions are drawn."""
    bulk = value_at(matter.attenuation[solid.material, row].total, energy)
    return max(bulk, value_at(matter.attenuation[solid.gap_material, row].total, energy))


@formula
def way_out(solid: Record, ray: Ray) -> float:
    """How far a ray stays in a solid. Zero if it starts outside, if only by a rounding error."""
    near, far = crossings(solid, ray)
    stretch = near if near.leave > 0.0 else far
    return stretch.leave if (stretch.enter <= 0.0) & (stretch.leave > 0.0) else 0.0


@formula
def is_overridden(world: World, index: int, ray: Ray, distance: float) -> bool:
    """Whether a later solid takes any of the first `distance` of a ray from this one."""
    return gather(world, ray, Interval(0.0, distance), index + 1, NONE) > 0


@formula
def onward(
    world: World, matter: Matter, ray: Ray, row: int, energy: float, leg: Leg
) -> tuple[int, float]:
    """The solid and the distance at which the rest of a flight ends. NONE is escape."""
    start, distance, depth = leg
    convex = distance > 0.0 and world.solids[start].inner == 0.0  # so it cannot be entered again
    count = gather(world, ray, Interval(distance, math.inf), 0, start if convex else NONE)
    while True:
        inside, boundary = winner(world.spans, count, distance)
        if boundary == math.inf:
            return NONE, boundary
        if inside != NONE:
            mu = opacity(matter, world.solids[inside], row, energy)
            if depth < mu * (boundary - distance):
                return inside, distance + depth / mu
            depth -= mu * (boundary - distance)
        distance = boundary


@formula
def detector_of(world: World, index: int, pixel: int) -> int:
    """The detector that sees a deposit in this solid and pixel. A gap belongs to none."""
    solid = world.solids[unsigned(index)]
    return solid.detector if (pixel != NONE) | (world.sensors[solid.volume].ideal != 0) else NONE
