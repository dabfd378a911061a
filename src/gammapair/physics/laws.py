"""The one form that the azimuths of every model, ansatz and two-photon state take.

Both cos θ always follow F/𝓕, independently. Given their analysing powers A₁ and A₂, and with
cᵢ, sᵢ = cos 2ϕᵢ, sin 2ϕᵢ, photon 1's azimuth has the density

    p₁ = 1 + first(A₁, A₂) c₁ + first_sin A₁ s₁

and the two together have

    p₁ + second(A₁, A₂) c₂ + second_sin A₂ s₂ + A₁A₂ (cc c₁c₂ + cs c₁s₂ + sc s₁c₂ + ss s₁s₂).
"""

from typing import NamedTuple

import numpy as np

from gammapair.core.compiler.jit import formula
from gammapair.core.types import Real


class Bilinear(NamedTuple):
    """The function const + a1 A₁ + a2 A₂ + both A₁A₂."""

    const: float = 0.0
    a1: float = 0.0
    a2: float = 0.0
    both: float = 0.0


class Harmonic(NamedTuple):
    """The unnormalised density level + cos · cos 2ϕ + sin · sin 2ϕ."""

    level: Real
    cos: Real
    sin: Real


class AzimuthLaw(NamedTuple):
    """The coefficients of the form above. All must be Python floats: kernels compile for those."""

    first: Bilinear = Bilinear()
    first_sin: float = 0.0
    second: Bilinear = Bilinear()
    second_sin: float = 0.0
    cc: float = 0.0
    cs: float = 0.0
    sc: float = 0.0
    ss: float = 0.0
    joint: bool = True
    """False for direct sampling, which draws photon 2 as if p₁ were flat."""
    polarised: bool = True
    """Azimuths count from random, perpendicular polarisations. If False, from the fixed x axis."""


@formula
def _evaluate(term: Bilinear, a1: Real, a2: Real) -> Real:
    return term.const + term.a1 * a1 + (term.a2 + term.both * a1) * a2


@formula
def modulation(density: Harmonic, c: Real, s: Real) -> Real:
    """The density's departure from its level at cos 2ϕ = c, sin 2ϕ = s."""
    return density.cos * c + density.sin * s


@formula
def first_azimuth(law: AzimuthLaw, a1: Real, a2: Real) -> Harmonic:
    """The density of ϕ₁ given both scattering angles."""
    return Harmonic(1.0, _evaluate(law.first, a1, a2), law.first_sin * a1)


@formula
def second_azimuth(law: AzimuthLaw, a1: Real, a2: Real, c1: Real, s1: Real) -> Harmonic:
    """The density of ϕ₂ given both scattering angles and ϕ₁."""
    return Harmonic(
        1.0 + law.joint * modulation(first_azimuth(law, a1, a2), c1, s1),
        _evaluate(law.second, a1, a2) + a1 * a2 * (law.cc * c1 + law.sc * s1),
        law.second_sin * a2 + a1 * a2 * (law.cs * c1 + law.ss * s1),
    )


@formula
def azimuth_rate(law: AzimuthLaw, a1: Real, a2: Real, phi1: Real, phi2: Real) -> Real:
    """The density of both azimuths given both scattering angles, scaled to a mean of 1."""
    c1, s1 = np.cos(2.0 * phi1), np.sin(2.0 * phi1)
    second = second_azimuth(law, a1, a2, c1, s1)
    rate = second.level + modulation(second, np.cos(2.0 * phi2), np.sin(2.0 * phi2))
    return rate if law.joint else rate * (1.0 + modulation(first_azimuth(law, a1, a2), c1, s1))
