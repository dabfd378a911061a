"""The paper's cross sections and normalised densities, for arrays, with their arguments checked.

Angles are in radians and energies in keV. For a pair, `energy_kev` is one value for both photons
or a tuple with one for each; each may be an array. Densities are per unit of cos θ and of azimuth.
"""

from typing import Any

import numpy as np

from gammapair.core.errors import warn
from gammapair.core.types import Real
from gammapair.physics import arguments
from gammapair.physics.compton import (
    ELECTRON_KEV,
    ELECTRON_RADIUS_MM,
    energy_ratio,
    f_term,
    g_term,
    power,
)
from gammapair.physics.frames import TWO_PI
from gammapair.physics.integrals import integrals
from gammapair.physics.laws import AzimuthLaw, azimuth_rate
from gammapair.physics.models import MODELS, model_name

SINGLE_PREFACTOR_MM2 = ELECTRON_RADIUS_MM**2 / 2
PAIR_PREFACTOR_MM4 = ELECTRON_RADIUS_MM**4 / 16
"""The paper's. It is a quarter of two single prefactors' product; no probability depends on it."""


def _scatter(cos_theta: Any, energy_kev: Any) -> tuple[Real, Real]:
    cosines = arguments.cosines(cos_theta)
    return energy_ratio(cosines, arguments.energies(energy_kev)), cosines


def _azimuths(phi: Any) -> Real:
    return arguments.within(phi, "An azimuth")


def epsilon(cos_theta: Any, energy_kev: Any = ELECTRON_KEV) -> Real:
    """ε = E′/E = 1 / (1 + (E/mc²)(1 − cos θ))."""
    return _scatter(cos_theta, energy_kev)[0]


def F(cos_theta: Any, energy_kev: Any = ELECTRON_KEV) -> Real:
    """F = ε³ + ε − ε² sin²θ."""
    return f_term(*_scatter(cos_theta, energy_kev))


def G(cos_theta: Any, energy_kev: Any = ELECTRON_KEV) -> Real:
    """G = ε² sin²θ."""
    return g_term(*_scatter(cos_theta, energy_kev))


def analysing_power(cos_theta: Any, energy_kev: Any = ELECTRON_KEV) -> Real:
    """A = G/F."""
    return power(*_scatter(cos_theta, energy_kev))


def _single_rate(cos_theta: Any, phi: Any, energy_kev: Any) -> Real:
    return F(cos_theta, energy_kev) - G(cos_theta, energy_kev) * np.cos(2 * _azimuths(phi))


def klein_nishina(cos_theta: Any, phi: Any, energy_kev: Any = ELECTRON_KEV) -> Real:
    """r₀²/2 · (F − G cos 2ϕ) in mm²/sr, with ϕ from the photon's polarisation."""
    return SINGLE_PREFACTOR_MM2 * _single_rate(cos_theta, phi, energy_kev)


def klein_nishina_density(cos_theta: Any, phi: Any, energy_kev: Any = ELECTRON_KEV) -> Real:
    """(F − G cos 2ϕ) / 2π𝓕."""
    return _single_rate(cos_theta, phi, energy_kev) / (TWO_PI * integrals(energy_kev).F)


def law_rate(
    law: AzimuthLaw, cos_theta1: Any, phi1: Any, cos_theta2: Any, phi2: Any, energy_kev: Any
) -> Real:
    """The bracket of a pair's cross section: F₁F₂ times the law's azimuthal factor."""
    energy1, energy2 = arguments.each_photon(energy_kev, "energy")
    one, two = _scatter(cos_theta1, energy1), _scatter(cos_theta2, energy2)
    azimuthal = azimuth_rate(law, power(*one), power(*two), _azimuths(phi1), _azimuths(phi2))
    return f_term(*one) * f_term(*two) * azimuthal


def law_density(
    law: AzimuthLaw,
    cos_theta1: Any,
    phi1: Any,
    cos_theta2: Any,
    phi2: Any,
    energy_kev: Any = ELECTRON_KEV,
) -> Real:
    """`law_rate`, normalised over all angles."""
    return law_rate(law, cos_theta1, phi1, cos_theta2, phi2, energy_kev) / _norm(energy_kev)


def _norm(energy_kev: Any) -> Real:
    energy1, energy2 = arguments.each_photon(energy_kev, "energy")
    return TWO_PI**2 * integrals(energy1).F * integrals(energy2).F


def _model_rate(model: str, *angles_and_energy: Any) -> Real:
    rate = law_rate(MODELS[model_name(model)], *angles_and_energy)
    if np.any(rate < -1e-12):
        warn(f"The {model} form is negative, so no probability, at some of these angles.")
    return rate


def _from_perpendicular(phi2: Any) -> Real:
    """Photon 2's azimuth from its polarisation, if photon 1's is along x."""
    return _azimuths(phi2) - np.pi / 2


def pryce_ward(
    cos_theta1: Any, phi1: Any, cos_theta2: Any, phi2: Any, energy_kev: Any = ELECTRON_KEV
) -> Real:
    """r₀⁴/16 · [F₁F₂ − G₁G₂ cos 2(φ₂ − φ₁)] in mm⁴/sr², with φ in the fixed frame."""
    angles = (cos_theta1, phi1, cos_theta2, _from_perpendicular(phi2))
    return PAIR_PREFACTOR_MM4 * _model_rate("pryce-ward", *angles, energy_kev)


def pryce_ward_density(
    cos_theta1: Any, phi1: Any, cos_theta2: Any, phi2: Any, energy_kev: Any = ELECTRON_KEV
) -> Real:
    """The Pryce-Ward bracket over (2π)² 𝓕₁𝓕₂, with φ in the fixed frame."""
    angles = (cos_theta1, phi1, cos_theta2, _from_perpendicular(phi2))
    return model_density("pryce-ward", *angles, energy_kev)


def reconciled(
    cos_theta1: Any, phi1: Any, cos_theta2: Any, phi2: Any, energy_kev: Any = ELECTRON_KEV
) -> Real:
    """The recommended cross section in mm⁴/sr², with each ϕ from that photon's polarisation:

    r₀⁴/16 · [F₁F₂ + G₁G₂ cos 2(ϕ₂ − ϕ₁) − F₂G₁ cos 2ϕ₁ − F₁G₂ cos 2ϕ₂].

    Where that is negative it is returned as it is, with a warning.
    """
    angles = (cos_theta1, phi1, cos_theta2, phi2)
    return PAIR_PREFACTOR_MM4 * _model_rate("reconciled", *angles, energy_kev)


def reconciled_density(
    cos_theta1: Any, phi1: Any, cos_theta2: Any, phi2: Any, energy_kev: Any = ELECTRON_KEV
) -> Real:
    """The recommended bracket over (2π)² 𝓕₁𝓕₂, with each ϕ from that photon's polarisation."""
    return model_density("reconciled", cos_theta1, phi1, cos_theta2, phi2, energy_kev)


def model_density(
    model: str,
    cos_theta1: Any,
    phi1: Any,
    cos_theta2: Any,
    phi2: Any,
    energy_kev: Any = ELECTRON_KEV,
) -> Real:
    """The density of any of the five models, with each ϕ from that photon's polarisation."""
    rate = _model_rate(model, cos_theta1, phi1, cos_theta2, phi2, energy_kev)
    return rate / _norm(energy_kev)
