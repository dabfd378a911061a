"""What each shape is: where a ray crosses it, and how to draw a point in it.

Solids are closed, so a ray along a face is inside. A new shape also needs its keys in `schema`,
its extent in `hulls` and its outline in `report.drawing_outlines`.
"""

import math
from typing import NamedTuple

from gammapair.core.jit import formula, subroutine
from gammapair.geometry.axes import axes_of, into, to_local, to_world
from gammapair.geometry.records import BOX, CYLINDER, Record, vector
from gammapair.physics.vectors import Vector, cross, dot, scaled
from gammapair.sampling.azimuth import cos_sin
from gammapair.sampling.draws import Uniforms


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
def body_of(solid: Record) -> Body:
    """A copy of a solid's geometry."""
    x, y, z = axes_of(solid)
    return Body(vector(solid.centre), x, y, z, vector(solid.half), solid.inner, solid.kind)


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
    nearest, reach, pace2 = -dot(position, velocity), math.sqrt(room), 1.0 / speed2
    return Interval((nearest - reach) * pace2, (nearest + reach) * pace2)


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
