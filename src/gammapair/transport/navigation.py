"""A photon's flight to its next interaction.

All boundaries of one flight are distances along one ray, and the flight only ever moves on to a
larger one. The photon is never placed on a surface and nudged, so it can neither stick nor slip.
"""

import math
from typing import NamedTuple

from gammapair._jit import formula
from gammapair._types import Array
from gammapair.physics.vectors import Vector
from gammapair.transport.records import NONE, Record
from gammapair.transport.shapes import Interval, Ray, between, common, crossings
from gammapair.transport.tables import Matter, value_at


class World(NamedTuple):
    """The geometry, as arrays of SOLID, NODE and SENSOR, and one thread's room for SPANs."""

    solids: Array
    nodes: Array
    sensors: Array
    spans: Array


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
    span = spans[count]
    span.enter, span.leave, span.solid = stretch.enter, stretch.leave, solid
    return count + int(stretch.enter < stretch.leave)


@formula
def gather(world: World, ray: Ray, window: Interval, first: int) -> int:
    """Fill `spans` with the ray's stretches in the window in solids from `first` on. Count them."""
    pace = Vector(_pace(ray.direction.x), _pace(ray.direction.y), _pace(ray.direction.z))
    count, at = 0, 0
    while at < len(world.nodes):
        node = world.nodes[at]
        if node.last < first or not _meets(node, ray.origin, pace, window):
            at = node.skip
            continue
        at += 1
        if node.skip == at:
            near, far = crossings(world.solids[node.last], ray)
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
def _way_out(solid: Record, ray: Ray) -> float:
    near, far = crossings(solid, ray)
    stretch = near if near.leave > 0.0 else far
    return stretch.leave if stretch.enter <= 0.0 < stretch.leave else 0.0


@formula
def fly(
    world: World, matter: Matter, ray: Ray, inside: int, row: int, energy: float, depth: float
) -> tuple[int, float]:
    """The solid and the distance at which `depth` mean free paths are used up. NONE is escape.

    `inside` is a guess of the solid in which the ray starts. A right guess saves a search.
    """
    distance = 0.0
    if inside != NONE:
        solid = world.solids[inside]
        mu, way_out = opacity(matter, solid, row, energy), _way_out(solid, ray)
        stops = depth < mu * way_out
        ahead = depth / mu if stops else way_out
        if solid.clear or gather(world, ray, Interval(0.0, ahead), inside + 1) == 0:
            if stops:
                return inside, ahead
            distance, depth = way_out, depth - mu * way_out
    count = gather(world, ray, Interval(distance, math.inf), 0)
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
