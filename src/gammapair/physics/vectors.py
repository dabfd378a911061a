"""Three-vectors as named components, for NumPy and Numba alike."""

from typing import NamedTuple

import numpy as np

from gammapair.core.compiler.jit import formula
from gammapair.core.types import Real


class Vector(NamedTuple):
    """Each component is a number or an array."""

    x: Real
    y: Real
    z: Real


@formula
def dot(a: Vector, b: Vector) -> Real:
    """a · b."""
    return a.x * b.x + a.y * b.y + a.z * b.z


@formula
def cross(a: Vector, b: Vector) -> Vector:
    """a × b."""
    return Vector(a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x)


@formula
def scaled(a: Vector, s: Real) -> Vector:
    """s a."""
    return Vector(s * a.x, s * a.y, s * a.z)


@formula
def combine(s: Real, a: Vector, t: Real, b: Vector) -> Vector:
    """s a + t b."""
    return Vector(s * a.x + t * b.x, s * a.y + t * b.y, s * a.z + t * b.z)


@formula
def unit(a: Vector) -> Vector:
    """a / |a|."""
    return scaled(a, 1.0 / np.sqrt(dot(a, a)))


@formula
def perpendicular(n: Vector) -> Vector:
    """A unit vector across the unit vector n, well conditioned for every n. For +z it is +x.

    The construction is that of Duff et al., J. Comput. Graph. Tech. 6 (2017) 1.
    """
    sign = np.copysign(1.0, n.z)
    a = -1.0 / (sign + n.z)
    return Vector(1.0 + sign * n.x * n.x * a, sign * n.x * n.y * a, -sign * n.x)
