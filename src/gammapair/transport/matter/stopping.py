"""How electrons slow down, scatter and radiate in a material.

Collisions follow Bethe's stopping power (ICRU 37), with no straggling. Elastic scattering follows
Mott, with Molière's screening. Bremsstrahlung has ESTAR's radiative stopping power.
"""

from typing import NamedTuple

import numpy as np

from gammapair.core.types import Array
from gammapair.physics.compton import ELECTRON_KEV, ELECTRON_RADIUS_MM
from gammapair.setups.materials import Material
from gammapair.transport.matter import elements, nist
from gammapair.transport.matter.tables import FINE_STRUCTURE, SOFTEST_PHOTON_KEV, STEP_PATHS

_PLASMA_KEV = 0.028816
"""ħω of the plasma at one mole of electrons a cm³."""
_MOLE_A_CM3 = 6.02214076e20
"""In 1/mm³."""


class Slowing(NamedTuple):
    """The fields of SLOWING, at some energies."""

    range: Array
    photons: Array
    decrement: Array
    steepness: Array


def slowing(material: Material, energies: Array) -> Slowing:
    """For ascending energies, of which the first is the cut-off. Vacuum has zeros."""
    if not material.elements:
        return Slowing(*np.zeros((4, len(energies))))
    steepness = _steepness(material, energies)
    parts = [share * nist.radiative_stopping(z, energies) for z, share in material.elements]
    radiative = 0.1 * material.density_g_cm3 * np.sum(parts, axis=0)
    photons, soft = _photons_and_soft_share(steepness, energies)
    stopping = _collision_stopping(material, energies) + soft * radiative
    decrement = STEP_PATHS * _transport_path(material, energies) * stopping / energies
    middle = energies * np.exp(-7 / 12 * decrement)  # a flight's mean length is 7/6 of a step
    return Slowing(
        range=_integral(1 / stopping, energies) + energies[0] / (1.75 * stopping[0]),  # R ∝ E^1.75
        photons=_integral(photons * radiative / stopping, energies),
        decrement=np.interp(middle, energies, decrement),
        steepness=steepness,
    )


def _integral(values: Array, x: Array) -> Array:
    return np.append(0, np.cumsum((values[1:] + values[:-1]) / 2 * np.diff(x)))


def _atoms_per_mm3(material: Material) -> list[tuple[int, float]]:
    scale = _MOLE_A_CM3 * material.density_g_cm3
    return [(z, scale * share * elements.atoms_per_gram(z)) for z, share in material.elements]


def _collision_stopping(material: Material, energies: Array) -> Array:
    """In keV/mm. ln I is the mean over the electrons (Bragg's rule)."""
    atoms = _atoms_per_mm3(material)
    electrons = sum(z * n for z, n in atoms)
    excitation = np.exp(sum(z * n * np.log(nist.excitation_kev(z)) for z, n in atoms) / electrons)
    plasma = _PLASMA_KEV * np.sqrt(electrons / _MOLE_A_CM3)
    t = energies / ELECTRON_KEV
    beta2 = 1 - (1 + t) ** -2
    bracket = 2 * np.log(energies / excitation) + np.log(1 + t / 2)
    bracket += (1 - beta2) * (1 + t * t / 8 - (2 * t + 1) * np.log(2))
    bracket -= _density_effect(excitation, plasma, 0.5 * np.log10(t * (t + 2)))
    bracket = np.maximum(bracket, 1)  # it fails at thousands of g/cm³, which a set-up may ask for
    return 2 * np.pi * ELECTRON_RADIUS_MM**2 * ELECTRON_KEV * electrons / beta2 * bracket


def _density_effect(excitation: float, plasma: float, x: Array) -> Array:
    """δ at x = log βγ, by the general rule of Sternheimer and Peierls for condensed matter."""
    c, light = 1 + 2 * np.log(excitation / plasma), excitation < 0.1
    low, high = max(0.2, 0.326 * c - (1 if light else 1.5)), 2 if light else 3
    if x[-1] <= low:  # as in any gas
        return 0 * x
    delta = np.log(100) * x - c + (c - np.log(100) * low) * ((high - x) / (high - low)) ** 3
    return np.where(x > low, np.maximum(delta, 0), 0)


def _transport_path(material: Material, energies: Array) -> Array:
    """The transport mean free path in mm, over which ⟨cos θ⟩ falls to 1/e."""
    gamma = 1 + energies / ELECTRON_KEV
    beta2, rate = 1 - gamma**-2, 0 * energies
    for z, atoms in _atoms_per_mm3(material):
        charge = FINE_STRUCTURE * z
        screening = (FINE_STRUCTURE * z ** (1 / 3) / 1.77) ** 2 / (gamma**2 - 1)
        screening *= 1.13 + 3.76 * charge**2 / beta2
        # McKinley and Feshbach's two terms, and a third that is fitted to Mott's exact series.
        spin = np.pi * charge * np.sqrt(beta2) - beta2 + 4.5 * charge**2 * beta2
        rate += atoms * z * (z + 1) * (np.log1p(1 / screening) - 1 / (1 + screening) + spin)
    return (beta2 * gamma) ** 2 / (2 * np.pi * ELECTRON_RADIUS_MM**2 * rate)


def _steepness(material: Material, energies: Array) -> Array:
    """b in k dσ/dk ∝ exp(−b k/E), fitted to the shapes of Seltzer and Berger's spectra."""
    numbers, atoms = np.transpose(_atoms_per_mm3(material))
    z = np.average(numbers, weights=atoms * numbers**2)
    return np.clip(1.45 + 0.47 * np.log(energies / 500) - 0.5 * np.log(z / 64), 0.1, 3.2)


def _photons_and_soft_share(steepness: Array, energies: Array) -> tuple[Array, Array]:
    """The photons that are followed for each keV radiated, and the energy's share in the rest."""
    lowest = np.minimum(SOFTEST_PHOTON_KEV / energies, 1)
    shares = lowest ** ((np.arange(32)[:, None] + 0.5) / 32)  # k/E, even in its logarithm
    number = -np.log(lowest) * np.exp(-steepness * shares).mean(axis=0)
    whole = -np.expm1(-steepness)
    return number * steepness / (whole * energies), -np.expm1(-steepness * lowest) / whole
