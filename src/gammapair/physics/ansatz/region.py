"""The family (B_FF, B_GG) as a whole: its distance from separable photons, and its allowed part."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from gammapair.core import checks
from gammapair.core.errors import InputError
from gammapair.core.types import Array, Real
from gammapair.physics import arguments
from gammapair.physics.ansatz.family import Lowest, family_law, lowest
from gammapair.physics.compton import ELECTRON_KEV, f_term, g_term
from gammapair.physics.cross_sections import law_rate
from gammapair.physics.integrals import integrals, integrate, mean_analysing_power
from gammapair.physics.laws import AzimuthLaw
from gammapair.physics.models import MODELS

_BASIS = ((0, 0), (1, 0), (0, 1))
"""The density is linear in (B_FF, B_GG), so these three members give all."""
_MOST_CUTS = 1000


class Distance(NamedTuple):
    """Δ = a B_FF² + b B_GG² + c B_FF B_GG + d + e B_FF + f B_GG. Call it for its value."""

    a: float
    b: float
    c: float
    d: float
    e: float
    f: float

    def __call__(self, b_ff: Real, b_gg: Real) -> Real:
        x, y = arguments.within(b_ff, "B_FF"), arguments.within(b_gg, "B_GG")
        return (self.a * x + self.c * y + self.e) * x + (self.b * y + self.f) * y + self.d

    @property
    def minimum(self) -> tuple[float, float]:
        """(B_FF, B_GG) where Δ is least."""
        curvature = [[2 * self.a, self.c], [self.c, 2 * self.b]]
        b_ff, b_gg = np.linalg.solve(curvature, [-self.e, -self.f]) + 0.0
        return float(b_ff), float(b_gg)


def _harmonics(law: AzimuthLaw) -> Array:
    """A law on orthonormal azimuthal functions, each with a matrix over (F₂, G₂) × (F₁, G₁)."""
    single = [law.first, law.second, (0, law.first_sin, 0, 0), (0, 0, law.second_sin, 0)]
    double = [(0, 0, 0, x) for x in (law.cc, law.cs, law.sc, law.ss)]
    return math.pi * np.vstack([math.sqrt(2) * np.array(single), double]).reshape(-1, 2, 2)


def _overlaps(energy_kev: float) -> Array:
    """∫ FF, FG, GF and GG over (2π𝓕)²."""

    def products(eps: Real, cos_theta: Real) -> Array:
        terms = np.array([f_term(eps, cos_theta), g_term(eps, cos_theta)])
        return terms[:, None] * terms

    return integrate(products, -1.0, 1.0, energy_kev) / (2 * math.pi * integrals(energy_kev).F) ** 2


def l2_distance(*, energy_kev: Any = ELECTRON_KEV) -> Distance:
    """The paper's Δ: the integral of the squared difference from two Klein-Nishina photons."""
    laws = [family_law(*point, energy_kev) for point in _BASIS]
    origin, along_ff, along_gg = map(_harmonics, laws)
    separable = _harmonics(MODELS["separable"])
    parts = np.array([along_ff - origin, along_gg - origin, origin - separable])
    first, second = map(_overlaps, arguments.energy_pair(energy_kev))
    (a, c, e), (_, b, f), (*_, d) = np.einsum("phij,ik,jl,qhkl->pq", parts, second, first, parts)
    return Distance(*map(float, (a, b, 2 * c, d, 2 * e, 2 * f)))


def _edge(inside: Array, outside: Array, energy_kev: Any) -> Array:
    """The last admissible point of a line. The margin is concave, so it changes sign once."""

    def margin(share: float) -> float:
        return lowest(*(inside + share * (outside - inside)), energy_kev=energy_kev).value

    share = optimize.brentq(margin, 0, 1, xtol=1e-18) if margin(1) < 0 else 1.0
    return inside + share * (outside - inside)


def _reach(energy_kev: Any) -> Array:
    """Bounds on |B_FF| and |B_GG|, beyond which the amplitude of cos 2ϕ₁ passes 1 somewhere."""
    g = min(mean_analysing_power(energy) for energy in arguments.energy_pair(energy_kev))
    return np.array([1, 3 / g**2]) / family_law(1, 0, energy_kev).first.const


def _cut(corners: Array, least: Lowest, energy_kev: Any) -> Array:
    """The part of a convex polygon in which the density is non-negative at the given angles."""
    theta1, phi1, theta2, phi2 = np.radians(least[1:])
    angles = (np.cos(theta1), phi1, np.cos(theta2), phi2)
    reach = _reach(energy_kev)
    laws = (family_law(b_ff, b_gg, energy_kev) for b_ff, b_gg in reach * _BASIS)
    origin, *ends = (law_rate(law, *angles, energy_kev) for law in laws)
    rates = origin + corners / reach @ (np.array(ends) - origin)
    kept = []
    for i, (corner, rate) in enumerate(zip(corners, rates, strict=True)):
        if rate * rates[i - 1] < 0:
            kept.append(corner + (corners[i - 1] - corner) * rate / (rate - rates[i - 1]))
        if rate >= 0:
            kept.append(corner)
    return np.reshape(kept, (-1, 2))


def admissible_region(*, energy_kev: Any = ELECTRON_KEV) -> Array:
    """The corners (B_FF, B_GG) of the convex region in which the density is nowhere negative.

    They run anticlockwise, and there are none at energies at which no member is admissible. For
    equal energies the region is a polygon. Otherwise a side may curve, and get many corners.
    """
    energies = arguments.energy_pair(energy_kev)
    least_at = functools.cache(lambda b_ff, b_gg: lowest(b_ff, b_gg, energy_kev=energies))
    slack = 1e-10 if energies[0] == energies[1] else 1e-5
    corners = _reach(energies) * np.array([(1, 1), (-1, 1), (-1, -1), (1, -1)])
    for _ in range(_MOST_CUTS):
        worst = min((least_at(*xy) for xy in corners), default=None)
        if worst is None or worst.value >= -slack:
            break
        corners = _cut(corners, worst, energies)
    if not len(corners) or least_at(*corners.mean(axis=0)).value <= 0:
        return np.empty((0, 2))
    return np.array([_edge(corners.mean(axis=0), corner, energies) for corner in corners])


def admissible_range(name: str, *, energy_kev: Any = ELECTRON_KEV) -> tuple[float, float]:
    """The least and greatest admissible "B_FF" or "B_GG" while the other is 0."""
    axis = ("B_FF", "B_GG").index(checks.choice(name, "coefficient", ("B_FF", "B_GG")))
    if lowest(0, 0, energy_kev=energy_kev).value <= 0:
        raise InputError(
            "At these energies the point 0,0 is not admissible. Use admissible_region."
        )
    far = np.eye(2)[axis] * _reach(energy_kev)
    low, high = (_edge(np.zeros(2), sign * far, energy_kev)[axis] for sign in (-1, 1))
    return float(low), float(high)
