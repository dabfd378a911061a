"""Azimuths in the fixed frame (φ) and from each photon's polarisation (ϕ).

z is photon 1's direction. Both photons' angles turn about that same z, in the same sense.
"""

import math

import numpy as np

from gammapair.core.compiler.jit import formula
from gammapair.core.types import Real

TWO_PI = 2 * math.pi


def wrap(angle: Real) -> Real:
    """An angle brought into [0, 2π). A tiny negative one, which rounds to 2π, becomes 0."""
    wrapped = np.mod(angle, TWO_PI)
    return wrapped * (wrapped != TWO_PI)


@formula
def radians_of(turns: Real) -> Real:
    """A number of turns that is not negative, as an angle in [0, 2π)."""
    return TWO_PI * (turns - np.floor(turns))


def to_polarisation_frame(phi: Real, pol: Real) -> Real:
    """ϕ = φ − pol, in [0, 2π). `pol` is that photon's own polarisation angle."""
    return wrap(np.subtract(phi, pol))


def to_fixed_frame(relative: Real, pol: Real) -> Real:
    """φ = ϕ + pol, in [0, 2π). `pol` is that photon's own polarisation angle."""
    return wrap(np.add(relative, pol))


def delta_phi(phi1: Real, phi2: Real) -> Real:
    """Δφ = φ₂ − φ₁, in [0, 2π)."""
    return wrap(np.subtract(phi2, phi1))
