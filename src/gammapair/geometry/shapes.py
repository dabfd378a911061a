"""What each shape is. A new one goes into each function here that asks for a solid's `kind`.

Its keys go into `setups/schema.py`. Solids are closed, so a ray along a face is inside.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from gammapair.core.compiler.jit import formula, subroutine
from gammapair.core.records import Record
from gammapair.core.types import Array
from gammapair.geometry.axes import axes_of, into, to_local, to_world
from gammapair.geometry.records import components, frames, vector
from gammapair.physics.vectors import Vector, cross, dot, scaled
from gammapair.sampling.azimuth import cos_sin
from gammapair.sampling.draws import Uniforms
from gammapair.setups.schema import SHAPES

BOX, CYLINDER, SPHERE, POINT = map(SHAPES.index, ("box", "cylinder", "sphere", "point"))
_CIRCLE_SIDES = 48


class Ray(NamedTuple):
    """The points origin + t · direction."""

    origin: Vector
    direction: Vector


class Body(NamedTuple):
    """A solid's geometry held by value, which a vectorised loop can keep in registers."""

    centre: Vector
    x_axis: Vector
    y_axis: Vector
    z_axis: Vector
    half: Vector
    inner: float
    kind: int


class Interval(NamedTuple):
    """The values enter ≤ t < leave. It is empty unless enter < leave."""

    enter: float
    leave: float


@formula
def core_of(solid: Record) -> Body:
    """A copy of a solid's geometry. Of an image, the part that no later solid overlaps."""
    (x, y, z), half = axes_of(solid), scaled(vector(solid.half), solid.core)
    return Body(vector(solid.centre), x, y, z, half, solid.inner, solid.kind)


@formula
def common(a: Interval, b: Interval) -> Interval:
    """The part that two intervals share."""
    return Interval(max(a.enter, b.enter), min(a.leave, b.leave))


@formula
def between(one: float, other: float) -> Interval:
    """The interval with these ends, in either order."""
    return Interval(min(one, other), max(one, other))


@formula
def _always(inside: bool) -> Interval:
    return Interval(-math.inf if inside else math.inf, math.inf)


@formula
def _slab(position: float, speed: float, half: float) -> Interval:
    if abs(speed) < 1e-100:
        return _always(abs(position) <= half)
    pace = 1.0 / speed
    return between((-half - position) * pace, (half - position) * pace)


@formula
def _round(position: Vector, velocity: Vector, radius: float) -> Interval:
    """Where a moving point is within `radius` of the origin, in a form that is exact far away."""
    speed2 = dot(velocity, velocity)
    if speed2 < 1e-100:
        return _always(dot(position, position) <= radius * radius)
    moment = cross(position, velocity)
    room = speed2 * radius * radius - dot(moment, moment)
    if room <= 0.0:
        return _always(False)
    nearest, chord, pace2 = -dot(position, velocity), math.sqrt(room), 1.0 / speed2
    return Interval((nearest - chord) * pace2, (nearest + chord) * pace2)


@formula
def crossings(solid: Record, ray: Ray) -> tuple[Interval, Interval]:
    """The stretches of a line that lie in a solid, in order. Only a hollow one has a second."""
    p, d = to_local(solid, ray.origin), into(axes_of(solid), ray.direction)
    limits = _always(True)
    if solid.kind == BOX or solid.kind == CYLINDER:
        limits = _slab(p.z, d.z, solid.half.z)
        if solid.kind == BOX:
            sides = common(_slab(p.x, d.x, solid.half.x), _slab(p.y, d.y, solid.half.y))
            return common(sides, limits), _always(False)
        p, d = Vector(p.x, p.y, 0.0), Vector(d.x, d.y, 0.0)
    whole = common(_round(p, d, solid.half.x), limits)
    bore = _round(p, d, solid.inner) if solid.inner > 0.0 else _always(False)
    return (
        common(whole, Interval(-math.inf, bore.enter)),
        common(whole, Interval(bore.leave, math.inf)),
    )


@formula
def depth_in(solid: Record, point: Vector) -> float:
    """How far a point lies under a solid's surface. Outside it is negative, and may fall short."""
    p = to_local(solid, point)
    ends = solid.half.z - abs(p.z)
    if solid.kind == BOX:
        return min(solid.half.x - abs(p.x), solid.half.y - abs(p.y), ends)
    radius = math.sqrt(p.x * p.x + p.y * p.y + (0.0 if solid.kind == CYLINDER else p.z * p.z))
    return min(solid.half.x - radius, radius - solid.inner if solid.inner > 0.0 else ends, ends)


@subroutine
def point_in(solid: Record, u: Uniforms) -> Vector:
    """A point that is uniform in a solid."""
    along, outer, inner = 2.0 * u.a - 1.0, solid.half.x, solid.inner
    cos, sin = cos_sin(u.b)
    if solid.kind == BOX:
        x, y = (2.0 * u.b - 1.0) * solid.half.x, (2.0 * u.c - 1.0) * solid.half.y
        point = Vector(x, y, along * solid.half.z)
    elif solid.kind == CYLINDER:
        radius = math.sqrt(inner**2 + u.c * (outer**2 - inner**2))
        point = Vector(radius * cos, radius * sin, along * solid.half.z)
    else:
        radius = (inner**3 + u.c * (outer**3 - inner**3)) ** (1.0 / 3.0)
        across = math.sqrt(1.0 - along * along)
        point = scaled(Vector(across * cos, across * sin, along), radius)
    return to_world(solid, point)


def reach(solids: Array, directions: Array) -> Array:
    """How far each solid extends from its centre along each of its row of directions."""
    local = np.abs(directions @ frames(solids).swapaxes(1, 2))
    half, kind = components(solids["half"])[:, None], solids["kind"][:, None]
    x, y, z = np.moveaxis(local * half, -1, 0)
    ball = np.sqrt(x * x + y * y + z * z)
    return np.select([kind == BOX, kind == CYLINDER], [x + y + z, np.hypot(x, y) + z], ball)


def contains(solid: Record, points: Array) -> Array:
    """Which of the points lie in one solid."""
    local = (points - components(solid["centre"])) @ frames(solid).T
    inside = (np.abs(local) <= components(solid["half"])).all(axis=1)
    if solid["kind"] == BOX:
        return inside
    radius = np.linalg.norm(local if solid["kind"] == SPHERE else local[:, :2], axis=1)
    return inside & (solid["inner"] <= radius) & (radius <= solid["half"]["x"])


def probe_points(solid: Record) -> Array:
    """A lattice through one solid, whose outer points lie just under its surface."""
    steps = np.linspace(-1, 1, 9) * (1 - 1e-6)
    u, v, w = (values.ravel() for values in np.meshgrid(steps, steps, steps))
    half = components(solid["half"])
    radius = solid["inner"] + (half[0] - solid["inner"]) * (u + 1) / 2
    angle = np.arange(len(u)) * np.pi * (3 - np.sqrt(5))
    across = radius * (np.sqrt(1 - w * w) if solid["kind"] == SPHERE else 1)
    height = w * (radius if solid["kind"] == SPHERE else half[2])
    rounded = np.column_stack([across * np.cos(angle), across * np.sin(angle), height])
    local = np.column_stack([u, v, w]) * half if solid["kind"] == BOX else rounded
    return components(solid["centre"]) + local @ frames(solid)


def wireframe(solid: Record) -> Array:
    """A solid's edges in its own coordinates."""
    half = components(solid["half"])
    if solid["kind"] == BOX:
        return _box_edges(half)
    radii = [radius for radius in (half[0], solid["inner"]) if radius > 0]
    return np.concatenate([_round_edges(solid["kind"], radius, half[2]) for radius in radii])


def _box_edges(half: Array) -> Array:
    corners = np.array(list(itertools.product((-1, 1), repeat=3)))
    return half * [(a, b) for a, b in itertools.combinations(corners, 2) if (a != b).sum() == 1]


def _round_edges(kind: int, radius: float, half_length: float) -> Array:
    if kind != CYLINDER:
        return np.concatenate([np.roll(_circle(radius), shift, axis=2) for shift in range(3)])
    low, high = _circle(radius, -half_length), _circle(radius, half_length)
    sides = np.stack([low[:, 0], high[:, 0]], axis=1)[:: _CIRCLE_SIDES // 4]
    return np.concatenate([low, high, sides])


def _circle(radius: float, height: float = 0.0) -> Array:
    angles = np.linspace(0, 2 * np.pi, _CIRCLE_SIDES + 1)
    x, y = radius * np.cos(angles), radius * np.sin(angles)
    return segments_of(np.column_stack([x, y, 0 * x + height]))


def segments_of(points: Array) -> Array:
    """The line segments that join these points in turn."""
    return np.stack([points[:-1], points[1:]], axis=1)
