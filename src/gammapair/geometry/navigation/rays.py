"""The solids along a ray.

All boundaries of one flight are distances along one ray, and the flight only ever moves on to a
larger one. A photon is never placed on a surface and nudged, so it can neither stick nor slip.
"""

import math
from typing import NamedTuple

import numpy as np

from gammapair.core.compiler.bundles import bundle
from gammapair.core.compiler.jit import formula
from gammapair.core.records import Record, unsigned
from gammapair.core.types import Array
from gammapair.geometry.records import NONE, SPAN
from gammapair.geometry.scene import Scene
from gammapair.geometry.shapes import Interval, Ray, between, common, crossings
from gammapair.geometry.voxels import Voxels
from gammapair.physics.vectors import Vector


@bundle
class World(NamedTuple):
    """The geometry, as a `Scene` has it, and one thread's room for SPANs."""

    solids: Array
    nodes: Array
    sensors: Array
    spans: Array
    voxels: Voxels
    hulls: Array
    owners: Array


def world_of(scene: Scene) -> World:
    """A scene for one thread."""
    spans = np.empty(2 * len(scene.solids) + 1, SPAN)
    return World(scene.solids, scene.nodes, scene.sensors, spans, scene.voxels, *scene.hulls)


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
def solid_beyond(spans: Array, count: int, distance: float) -> tuple[int, float]:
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
def way_out(solid: Record, ray: Ray) -> float:
    """How far a ray stays in a solid. Zero if it starts outside, if only by a rounding error."""
    near, far = crossings(solid, ray)
    return way_out_of(near, far)


@formula
def way_out_of(near: Interval, far: Interval) -> float:
    """The same from the ray's `crossings`."""
    stretch = near if near.leave > 0.0 else far
    return stretch.leave if (stretch.enter <= 0.0) & (stretch.leave > 0.0) else 0.0


@formula
def is_overridden(world: World, index: int, ray: Ray, distance: float) -> bool:
    """Whether a later solid takes any of the first `distance` of a ray from this one."""
    return gather(world, ray, Interval(0.0, distance), index + 1, NONE) > 0


@formula
def detector_of(world: World, index: int, pixel: int) -> int:
    """The detector that sees a deposit in this solid and pixel. A gap belongs to none."""
    solid = world.solids[unsigned(index)]
    return solid.detector if (pixel != NONE) | (world.sensors[solid.volume].ideal != 0) else NONE
