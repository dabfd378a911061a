"""The two-parameter family that solves the minimal ansatz, and where it is a probability.

Divided by F₁F₂/(4π²𝓕₁𝓕₂), every member is

    1 + a cos 2ϕ₁ + b cos 2ϕ₂ + A₁A₂ cos 2(ϕ₂ − ϕ₁),

where a and b are linear in each analysing power. So its least value lies where each A is least or
greatest, and there the least value over both azimuths has a closed form. No grid is involved.
"""

import functools
import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from gammapair.core import checks
from gammapair.core.errors import InputError
from gammapair.physics import arguments
from gammapair.physics.compton import ELECTRON_KEV, energy_ratio, power
from gammapair.physics.integrals import integrals
from gammapair.physics.laws import AzimuthLaw, Bilinear, first_azimuth, second_azimuth
from gammapair.physics.models import MODELS

ROUNDING = 1e-12
"""A least value above −ROUNDING counts as zero."""
_LARGEST_COEFFICIENT = 1e100


class Lowest(NamedTuple):
    """The least value of a density, and where it lies. Azimuths count from the polarisations."""

    value: float
    """Relative to the density of unpolarised photons at the same scattering angles."""
    theta1_deg: float
    phi1_deg: float
    theta2_deg: float
    phi2_deg: float

    @property
    def where(self) -> str:
        """The four angles as text."""
        return angles_text(*self[1:])


def angles_text(theta1_deg: float, phi1_deg: float, theta2_deg: float, phi2_deg: float) -> str:
    """A point of the pair's phase space as text."""
    return (
        f"θ₁ = {theta1_deg:.2f}°, ϕ₁ = {phi1_deg:.2f}°, "
        f"θ₂ = {theta2_deg:.2f}°, ϕ₂ = {phi2_deg:.2f}°"
    )


def coefficients(value: Any) -> tuple[float, float]:
    """(B_FF, B_GG) from a pair of numbers or from the text "BFF,BGG"."""
    try:
        b_ff, b_gg = value.split(",") if isinstance(value, str) else value
    except (TypeError, ValueError):
        raise InputError(
            f"The ansatz needs two numbers, B_FF and B_GG, as in -0.001,0.002, not {value!r}."
        ) from None
    pair = checks.number(b_ff, "B_FF"), checks.number(b_gg, "B_GG")
    arguments.within(pair, "B_FF and B_GG", -_LARGEST_COEFFICIENT, _LARGEST_COEFFICIENT)
    return pair


@functools.lru_cache(maxsize=64)
def _totals(energy_kev: float) -> tuple[float, float]:
    """𝓕 and g."""
    total = integrals(energy_kev)
    return float(total.F), float(total.G / total.F)


def family_law(b_ff: float, b_gg: float, energy_kev: Any = ELECTRON_KEV) -> AzimuthLaw:
    """The member (B_FF, B_GG), admissible or not. (0, 0) is the recommended form.

    B_FF and B_GG multiply F₁F₂ cos 2ϕᵢ and G₁G₂ cos 2ϕᵢ in the density over all angles.
    """
    b_ff, b_gg = coefficients((b_ff, b_gg))
    (total1, g1), (total2, g2) = map(_totals, arguments.energy_pair(energy_kev))
    ff, gg = (4 * math.pi**2 * total1 * total2 * b for b in (b_ff, b_gg))
    return MODELS["reconciled"]._replace(
        first=Bilinear(const=ff, a1=-1 - gg * g2, a2=-ff / g2, both=gg),
        second=Bilinear(const=ff, a1=-ff / g1, a2=-1 - gg * g1, both=gg),
    )


@functools.lru_cache(maxsize=64)
def power_extremes(energy_kev: float, theta_deg: Any = None) -> list[tuple[float, float]]:
    """(A, cos θ) where the analysing power is least and where it is greatest in the window."""
    t = np.polynomial.Polynomial([0, 1])  # 1 − cos θ
    shift = 1 + energy_kev / ELECTRON_KEV * t
    top, bottom = t * (2 - t) * shift, 1 + shift**2  # A = top / (bottom − top)
    stationary = 1 - (top.deriv() * bottom - top * bottom.deriv()).roots().real
    low, high = arguments.cos_window(theta_deg)
    cosines = np.array([high, low, *stationary.clip(low, high)])
    powers = power(energy_ratio(cosines, energy_kev), cosines)
    return [(float(powers[i]), float(cosines[i])) for i in (powers.argmin(), powers.argmax())]


def _lowest_over_azimuths(law: AzimuthLaw, a1: float, a2: float) -> tuple[float, float, float]:
    """The least value, with its ϕ₁ and ϕ₂. Once ϕ₂ is at its best, it is convex in cos 2ϕ₁."""
    a, b = first_azimuth(law, a1, a2).cos, second_azimuth(law, a1, a2, 0.0, 0.0).cos
    k = a1 * a2
    candidates = [-1.0, 1.0]
    if a * b * k > 0:
        candidates.append(min(max((b * k / a / a - b / k - k / b) / 2, -1.0), 1.0))
    found = []
    for c in candidates:
        density = second_azimuth(law, a1, a2, c, math.sqrt(1 - c * c))
        phi2 = (math.atan2(density.sin, density.cos) + math.pi) / 2 % math.pi
        found.append((density.level - math.hypot(density.cos, density.sin), math.acos(c) / 2, phi2))
    return min(found)


def lowest(
    b_ff: float, b_gg: float, *, energy_kev: Any = ELECTRON_KEV, theta_deg: Any = None
) -> Lowest:
    """The exact minimum of a member of the family, over all angles or within a θ window."""
    law, window = family_law(b_ff, b_gg, energy_kev), arguments.theta_window(theta_deg)
    extremes = (power_extremes(energy, window) for energy in arguments.energy_pair(energy_kev))
    found = []
    for (a1, cos1), (a2, cos2) in itertools.product(*extremes):
        value, phi1, phi2 = _lowest_over_azimuths(law, a1, a2)
        angles = (math.acos(cos1), phi1, math.acos(cos2), phi2)
        found.append(Lowest(value, *map(math.degrees, angles)))
    return min(found)


def is_admissible(
    b_ff: float, b_gg: float, *, energy_kev: Any = ELECTRON_KEV, theta_deg: Any = None
) -> bool:
    """Whether a member of the family is nowhere negative."""
    return lowest(b_ff, b_gg, energy_kev=energy_kev, theta_deg=theta_deg).value >= -ROUNDING


def admissible_law(
    b_ff: float,
    b_gg: float,
    energies: tuple[float, float] = (ELECTRON_KEV, ELECTRON_KEV),
    theta_deg: Any = None,
) -> AzimuthLaw:
    """The member's law, if it is a probability within the θ window. The window is a plain cut."""
    b_ff, b_gg = coefficients((b_ff, b_gg))
    least = lowest(b_ff, b_gg, energy_kev=energies, theta_deg=theta_deg)
    if least.value >= -ROUNDING:
        return family_law(b_ff, b_gg, energies)
    cure = (
        "Move the point toward 0,0"
        if is_admissible(0, 0, energy_kev=energies, theta_deg=theta_deg)
        else "At these energies 0,0 is negative too: sample the singlet state instead"
    )
    raise InputError(
        f"The ansatz B_FF = {b_ff:.10g}, B_GG = {b_gg:.10g} is not a probability: it is negative "
        f"at {least.where} ({least.value:.3g} times the unpolarised rate). {cure}. "
        "gammapair.physics.ansatz.admissible_region gives the allowed points."
    )
