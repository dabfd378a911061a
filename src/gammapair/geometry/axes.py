"""Right-handed frames: a solid's own axes, or a photon's, whose z is its direction."""

from typing import NamedTuple

import numpy as np

from gammapair.core.compiler.jit import formula
from gammapair.core.records import Record
from gammapair.core.types import Real
from gammapair.geometry.records import vector
from gammapair.physics.vectors import Vector, combine, cross, dot, perpendicular, scaled


class Axes(NamedTuple):
    """Three perpendicular unit vectors."""

    x: Vector
    y: Vector
    z: Vector


@formula
def axes_along(z: Vector) -> Axes:
    """The standard frame about a direction."""
    x = perpendicular(z)
    return Axes(x, cross(z, x), z)


@formula
def axes_of(solid: Record) -> Axes:
    """A solid's own frame."""
    return Axes(vector(solid.x_axis), vector(solid.y_axis), vector(solid.z_axis))


@formula
def turned(axes: Axes, cos: Real, sin: Real) -> Axes:
    """The frame turned about its z, from x toward y."""
    return Axes(combine(cos, axes.x, sin, axes.y), combine(cos, axes.y, -sin, axes.x), axes.z)


@formula
def tilted(axes: Axes, cos: Real, sin: Real) -> Axes:
    """The frame turned about its y, from z toward x."""
    return Axes(combine(cos, axes.x, -sin, axes.z), axes.y, combine(cos, axes.z, sin, axes.x))


@formula
def opposed(axes: Axes) -> Axes:
    """The frame with the same x and the opposite z."""
    return Axes(axes.x, scaled(axes.y, -1.0), scaled(axes.z, -1.0))


@formula
def into(axes: Axes, a: Vector) -> Vector:
    """The components of a world vector along the axes."""
    return Vector(dot(axes.x, a), dot(axes.y, a), dot(axes.z, a))


@formula
def out_of(axes: Axes, a: Vector) -> Vector:
    """The inverse of `into`."""
    return combine(1.0, combine(a.x, axes.x, a.y, axes.y), a.z, axes.z)


@formula
def to_local(solid: Record, point: Vector) -> Vector:
    """A point of the world in a solid's own coordinates."""
    return into(axes_of(solid), combine(1.0, point, -1.0, vector(solid.centre)))


@formula
def to_world(solid: Record, point: Vector) -> Vector:
    """The inverse of `to_local`."""
    return combine(1.0, vector(solid.centre), 1.0, out_of(axes_of(solid), point))


@formula
def toward(axes: Axes, cos_theta: Real, cos_phi: Real, sin_phi: Real) -> Vector:
    """The direction with this polar angle and azimuth in a frame."""
    return out_of(axes, polar(cos_theta, cos_phi, sin_phi))


@formula
def polar(cos_theta: Real, cos_phi: Real, sin_phi: Real) -> Vector:
    """The direction with this polar angle and azimuth."""
    sin_theta = np.sqrt(np.maximum(1.0 - cos_theta * cos_theta, 0.0))
    return Vector(sin_theta * cos_phi, sin_theta * sin_phi, cos_theta)
