"""Figures from NIST's ESTAR and XCOM, and the same from our tables and runs."""

import numpy as np
from scipy.integrate import cumulative_trapezoid
from support.setups import ball, setup_of

import gammapair
from gammapair.setups import materials
from gammapair.transport.matter.tables import row_of, slowing_at, value_at
from gammapair.transport.matter.tabulate import tabulate

ESTAR_KEV = [50, 100, 300, 500, 1000, 2000]
RANGES = {
    "water": [0.00432, 0.01431, 0.08421, 0.1766, 0.4367, 0.9785],
    "BGO": [0.008482, 0.02662, 0.1463, 0.2982, 0.7081, 1.502],
}
"""CSDA ranges in g/cm²."""
YIELDS = {
    "water": [0.0003433, 0.000584, 0.001331, 0.001976, 0.003579, 0.007085],
    "BGO": [0.004035, 0.007764, 0.01963, 0.0288, 0.04743, 0.07847],
}
"""The share of an electron's energy that it radiates."""

XCOM_KEV = [800, 1000, 1250, 1500, 2000]
ATTENUATIONS = {
    "water": [0.07865, 0.07072, 0.06323, 0.05754, 0.04942],
    "lead": [0.08870, 0.07102, 0.05876, 0.05222, 0.04606],
}
"""In cm²/g, with coherent scattering."""


def ranges(name):
    """The CSDA range of the kernels' tables: the photons' mean energy is lost continuously too."""
    material, energies = materials.named(name), np.geomspace(16, 2000, 400)
    rows = np.array([slowing_at(tabulate((material,)), 0, e) for e in energies]).view(np.recarray)
    k = np.geomspace(10, energies, 200)
    spectrum = np.exp(-value_at(rows.steepness, energies) * k / energies)
    radiated = rows.photons.slope * np.average(k, axis=0, weights=spectrum)
    path = cumulative_trapezoid(rows.range.slope / (1 + radiated), energies, initial=0)
    path += value_at(rows.range[0], 16)
    return 0.1 * material.density_g_cm3 * np.interp(ESTAR_KEV, energies, path)


def attenuations(name):
    material = materials.named(name)
    matter = tabulate((material,))
    lines = [matter.attenuation[0, row_of(matter, float(e))].total for e in XCOM_KEV]
    return 10 / material.density_g_cm3 * np.array([*map(value_at, lines, XCOM_KEV)])


def radiated(name, decays, bands_kev, seed=1):
    """What a run's electrons in each band of energy radiate, over ESTAR's yield, with its error.

    The run leaves out the photons below 10 keV.
    """
    hits = gammapair.simulate(setup_of(ball(name), isotope="Na-22"), decays, seed=seed).hits
    energy = hits["energy_kev"] + hits["carried_off_kev"]
    for low, high in bands_kev:
        band = (low < energy) & (energy < high) & (hits["process"] != "pair")
        yields = np.exp(np.interp(np.log(energy[band]), np.log(ESTAR_KEV), np.log(YIELDS[name])))
        photons, expected = hits["carried_off_kev"][band], yields @ energy[band]
        yield photons.sum() / expected, np.linalg.norm(photons) / expected
