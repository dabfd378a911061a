"""Integrals over the scattering angle, and the figures of a θ window that follow from them."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gammapair.core import checks
from gammapair.core.types import Array, Real
from gammapair.physics import arguments
from gammapair.physics.compton import ELECTRON_KEV, energy_ratio, f_term, g_term


class Integrals(NamedTuple):
    """Integrals over cos θ within a window."""

    F: Real
    """𝓕 = ∫ F."""
    G: Real
    """𝓖 = ∫ G."""
    G2_over_F: Real
    """∫ G²/F, which λ is made of."""


@functools.cache
def _gauss(order: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def integrate(
    term: Callable[[Real, Real], Real], low: Real, high: Real, energy_kev: Real, order: int = 64
) -> Real:
    """∫ term(ε, cos θ) d cos θ from `low` to `high`, to rounding error.

    Gauss-Legendre in ln(1/ε) follows the forward peak at any energy, and unlike the closed forms it
    loses no digits at low energy or in a narrow window.
    """
    nodes, weights = _gauss(order)
    low, high, energy_kev = (np.asarray(x)[..., None] for x in (low, high, energy_kev))
    k = energy_kev / ELECTRON_KEV
    eps_high = energy_ratio(high, energy_kev)
    span = np.log1p(k * eps_high * (high - low))
    cos_theta = high - np.expm1(span * nodes) / (k * eps_high)
    eps = eps_high * np.exp(-span * nodes)
    return np.sum(term(eps, cos_theta) * span * weights / (k * eps), axis=-1)


def integrals(energy_kev: Any = ELECTRON_KEV, theta_deg: Any = None) -> Integrals:
    """𝓕, 𝓖 and ∫ G²/F over a window (LO, HI) of θ in degrees, by default over all angles."""
    limits = (*arguments.cos_window(theta_deg), arguments.energies(energy_kev))
    return Integrals(
        integrate(f_term, *limits),
        integrate(g_term, *limits),
        integrate(lambda eps, x: g_term(eps, x) ** 2 / f_term(eps, x), *limits),
    )


window_integrals = integrals  # the public name: `physics.integrals` is this module


def mean_analysing_power(energy_kev: Any = ELECTRON_KEV, theta_deg: Any = None) -> Real:
    """g = 𝓖/𝓕: the amplitude of one photon's azimuth about its polarisation."""
    total = integrals(energy_kev, theta_deg)
    return total.G / total.F


def suppression(energy_kev: Any = ELECTRON_KEV, theta_deg: Any = None) -> Real:
    """λ = ∫ G₁²/F₁ / 2𝓕₁, the factor by which direct sampling flattens photon 2's azimuth.

    The energy and the window are photon 1's.
    """
    total = integrals(energy_kev, theta_deg)
    return total.G2_over_F / (2 * total.F)


def window_share(energy_kev: Any = ELECTRON_KEV, theta_deg: Any = None) -> Real:
    """The share of all pairs in which both photons scatter within the window."""
    first, second = (
        integrals(energy, theta_deg).F / integrals(energy).F
        for energy in arguments.each_photon(energy_kev, "energy")
    )
    return first * second


def ideal_mu(
    energy_kev: Any = ELECTRON_KEV, theta_deg: Any = None, visibility: float = 1.0
) -> Real:
    """μ in 1 − μ cos 2Δφ for a perfect detector that takes both photons within the window."""
    first, second = arguments.each_photon(energy_kev, "energy")
    v = arguments.within(checks.number(visibility, "The visibility"), "The visibility", -1, 1)
    return v * mean_analysing_power(first, theta_deg) * mean_analysing_power(second, theta_deg)


def ratio_from_mu(mu: Real) -> Real:
    """R = N(90°)/N(0°) = (1 + μ)/(1 − μ)."""
    return (1 + mu) / (1 - mu)


def ideal_R(energy_kev: Any = ELECTRON_KEV, theta_deg: Any = None, visibility: float = 1.0) -> Real:
    """R for a perfect detector that takes both photons within the window."""
    return ratio_from_mu(ideal_mu(energy_kev, theta_deg, visibility))
