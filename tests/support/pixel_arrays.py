"""Geant4 11.4's figures for 511 keV photons that fall evenly on a pixel array, and ours.

Geant4 ran option 3 with Livermore Compton scattering: Urban multiple scattering, Seltzer-Berger
bremsstrahlung and 0.02 mm cuts. There is no blur, a pixel fires above 50 keV, and full energy is
480–540 keV. All figures are per cent.
"""

from typing import NamedTuple

import numpy as np

import gammapair


class Shares(NamedTuple):
    any_pixel: float  # of the photons
    one_pixel: float  # of those
    two_pixels: float
    three_pixels: float
    full_energy: float  # of the photons
    two_pixel_full_energy: float  # of the photons
    touching: float  # of those, by a side or a corner
    false: float  # of those: the photon interacted in one pixel only


GEANT4 = {
    ("gagg", True): Shares(59.82, 69.67, 25.72, 4.34, 28.79, 10.52, 63.4, 1.18),
    ("gagg", False): Shares(59.56, 70.65, 24.91, 4.18, 30.14, 10.90, 63.2, 0.16),
    ("czt", True): Shares(35.02, 74.59, 21.06, 3.97, 12.13, 4.95, 56.9, 29.2),
    ("czt", False): Shares(35.05, 81.34, 16.01, 2.49, 12.92, 4.16, 38.7, 0.03),
}
ARRAYS = {
    "gagg": ("GAGG", [25.6, 25.6, 20], {"pixels": [8, 8], "gap_mm": 0.2, "gap_material": "PTFE"}),
    "czt": ("CZT", [8.8, 8.8, 10], {"pixels": [11, 11]}),
}


def margins(geant4):
    """A point of each share, 2% of the full-energy shares, and 3 points of the false events."""
    return Shares(1, 1, 1, 1, 0.02 * geant4.full_energy, 0.02 * geant4.full_energy, 1, 3)


def shares(name, electrons, photons, seed=1):
    """Our figures, and their errors."""
    material, size, detector = ARRAYS[name]
    source = {"shape": "box", "size_mm": [*size[:2], 1], "acollinearity_fwhm_deg": 0}
    array = {"shape": "box", "size_mm": size, "position_mm": [0, 0, 30], "material": material}
    keys = {
        "source": source | {"cone_half_angle_deg": 1e-4, "collimated": True},
        "volume": [array | {"detector": detector | {"threshold_kev": 50}}],
        "physics": {"electrons": electrons},
        "trigger": {"keep": "any"},
    }
    run = gammapair.simulate(keys, photons, seed=seed)
    events, first, fired = np.unique(run.readout["event"], return_index=True, return_counts=True)
    energy = np.add.reduceat(run.readout["energy_kev"], first)
    full = (energy > 480) & (energy < 540)
    two = full & (fired == 2)
    cells = np.array(np.divmod(run.readout["pixel"], detector["pixels"][0]))
    touching = np.abs(cells[:, first[two]] - cells[:, first[two] + 1]).max(axis=0) == 1
    false = np.isin(events[two], _in_one_pixel(run.hits))
    counts = [len(events), *np.bincount(fired)[1:4], full.sum(), two.sum()]
    counts += [touching.sum(), false.sum()]
    totals = np.array([photons, *[len(events)] * 3, photons, photons, two.sum(), two.sum()])
    p = counts / totals
    return Shares(*100 * p), Shares(*100 * np.sqrt(p * (1 - p) / totals))


def _in_one_pixel(hits):
    own = hits[(hits["fluorescence"] == 0) & (hits["energy_kev"] > 0) & (hits["pixel"] >= 0)]
    places = np.unique(own["event"] * 1000 + own["pixel"]) // 1000
    events, pixels = np.unique(places, return_counts=True)
    return events[pixels <= 1]
