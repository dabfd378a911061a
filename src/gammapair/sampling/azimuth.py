"""Draw an azimuth from level + a cos 2ϕ + b sin 2ϕ with no rejection and no branch.

Such a density has p(ϕ) + p(ϕ + π/2) constant. So draw ϕ uniformly, keep it with the probability
p(ϕ) / (p(ϕ) + p(ϕ + π/2)), and otherwise add π/2, which reverses cos 2ϕ and sin 2ϕ.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from gammapair.core.compiler.jit import formula
from gammapair.core.types import Real
from gammapair.physics.laws import Harmonic, modulation


class Azimuth(NamedTuple):
    """An azimuth ϕ in turns, in (0, 1.25), with cos 2ϕ and sin 2ϕ."""

    turns: float
    cos2: float
    sin2: float


def _series(first_power: int, terms: int) -> tuple[float, ...]:
    """cos πx (0) or (sin πx)/x (1) for |x| ≤ ½ as a polynomial in x², highest power first.

    The Taylor series needs two terms fewer when it is cut short in Chebyshev form.
    """
    powers = range(first_power, 24, 2)
    taylor = Polynomial([(-1) ** (p // 2) * math.pi**p / math.factorial(p) for p in powers])
    short = taylor.convert(kind=Chebyshev, domain=[0, 0.25]).truncate(terms)
    return tuple(short.convert(kind=Polynomial).coef[::-1].tolist())


_FINE = _series(0, 8), _series(1, 8)
_COARSE = _series(0, 6), _series(1, 6)
"""Good to 3e-10, about the step of the 32-bit number that the density is compared with."""


@formula
def horner(coefficients: tuple[float, ...], x: Real) -> Real:
    """A polynomial, with its highest power first."""
    total = coefficients[0]
    for i in range(1, len(coefficients)):
        total = total * x + coefficients[i]
    return total


@formula
def cos_sin(turns: float) -> tuple[float, float]:
    """cos and sin of 2π · turns, to 1e-14, in a form that vectorises."""
    return _cos_sin(turns, *_FINE)


@formula
def _cos_sin(turns: float, cos: tuple[float, ...], sin: tuple[float, ...]) -> tuple[float, float]:
    half_turns = np.rint(2.0 * turns)
    x = 2.0 * turns - half_turns
    c, s, even = horner(cos, x * x), x * horner(sin, x * x), half_turns == 2.0 * np.rint(turns)
    return c if even else -c, s if even else -s


@formula
def draw_azimuth(density: Harmonic, u_angle: float, u_keep: float) -> Azimuth:
    """An azimuth from two uniform numbers in (0, 1)."""
    c, s = _cos_sin(2.0 * u_angle, *_COARSE)
    keep = (2.0 * u_keep - 1.0) * density.level < modulation(density, c, s)
    return Azimuth(u_angle if keep else u_angle + 0.25, c if keep else -c, s if keep else -s)
