"""What one scatter does to linear polarisation, for NumPy and Numba alike.

A Stokes vector (I, Q, U) belongs to a right-handed frame (x, y, direction): Q = +I is polarised
along x, and U = +I along x + y. Circular polarisation never mixes in on unpolarised electrons.
"""

from typing import NamedTuple

from gammapair.core.compiler.jit import formula
from gammapair.core.types import Real
from gammapair.physics.compton import f_term, g_term


class Stokes(NamedTuple):
    """A Stokes vector, or the first row of a product of scattering matrices."""

    i: Real
    q: Real
    u: Real


@formula
def rotated(s: Stokes, cos_2phi: Real, sin_2phi: Real) -> Stokes:
    """The same light in a frame turned by φ about its direction, from x toward y."""
    return Stokes(s.i, cos_2phi * s.q + sin_2phi * s.u, cos_2phi * s.u - sin_2phi * s.q)


@formula
def scattered(s: Stokes, eps: Real, cos_theta: Real) -> Stokes:
    """The light after a scatter, with x in the scattering plane before and after it.

    Rayleigh scattering is the case ε = 1. The matrix is symmetric, so it acts on a row alike.
    """
    f, g = f_term(eps, cos_theta), g_term(eps, cos_theta)
    in_plane = 2.0 * eps * eps - g
    return Stokes(f * s.i - g * s.q, in_plane * s.q - g * s.i, 2.0 * eps * eps * cos_theta * s.u)


@formula
def correlation(q1: Real, u1: Real, q2: Real, u2: Real) -> Real:
    """c in the pair's rate 1 + v·c, from what each history measured in the common frame.

    A right-handed frame about photon 2's own direction has the opposite sign of u₂.
    """
    return -(q1 * q2 + u1 * u2)


@formula
def visibility_weight(c: Real, old: Real, new: Real) -> Real:
    """The weight that turns an event drawn at one visibility into one drawn at another."""
    return (1.0 + new * c) / (1.0 + old * c)
