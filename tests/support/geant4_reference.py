"""Geant4's results for the reference set-ups, and the same quantities from our runs.

The figures are from Geant4 11.4.0, with positrons at rest in a vacuum, exactly collinear photons
and no blur. Its physics was the polarised Livermore models on EPICS2017 data, with
QuantumEntanglement on ("entangled") or off ("separable"), or the standard list ("unpolarized").
Errors are 1σ.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats
from support.setups import box, first_rows, setup_of

import gammapair

FIRST_SCATTERS = {
    "entangled": (0.3433, 0.0292, 0.1178),
    "separable": (0.3453, 0.3440, 0.0589),
    "unpolarized": (-0.0003, 0.0011, -0.0013),
}
"""In water, A of 1 − A cos 2x: x is each photon's azimuth from its polarisation, then Δφ."""
FIRST_SCATTERS_ERROR = 0.001

SPECTRUM_EDGES = np.arange(0, 521, 10)
BAND_EDGES = np.array([0, 100, 200, 300, 340, 380, 440, 460, 510, 520])
BANDS = {
    "Geant4, no electrons": (
        np.array([21.445, 17.407, 13.274, 6.031, 1.015, 0.0937, 0.00080, 0.00212, 156.60]),
        np.array([0.075, 0.068, 0.059, 0.040, 0.017, 0.0050, 0.00047, 0.00076, 0.20]),
    ),
    "Geant4, 0.02 mm cuts": (
        np.array([21.75, 17.817, 13.695, 6.104, 1.121, 0.278, 3.396, 0.1194, 151.71]),
        np.array([0.11, 0.097, 0.085, 0.057, 0.024, 0.012, 0.043, 0.0080, 0.28]),
    ),
}
"""The energy in one block of the polarimeter: entries per 10⁴ pairs, and their errors."""

POSITRON_MM = {
    ("F-18", "water"): 0.482, ("Na-22", "water"): 0.389, ("Ga-68", "water"): 2.47,
    ("Rb-82", "water"): 5.18, ("F-18", "BGO"): 0.050, ("Ga-68", "BGO"): 0.260,
}  # fmt: skip
"""The mean distance from decay to annihilation, to 1%, for our spectrum of the main branch.

From Geant4 11.4.1 with option 3, 0.02 mm cuts and steps of 2% of the range. Its default steps, far
from any border, give distances that are up to a half shorter.
"""

LYSO = {"LYSO": {"formula": "Lu1.8Y0.2SiO5", "density_g_cm3": 7.1}}


def two_blocks(keep, electrons=True):
    blocks = (box([24, 24, 20], [0, 0, z]) for z in (60, -60))
    return setup_of(*blocks, keep=keep, materials=LYSO, electrons=electrons)


def ring_around_water(water_radius_mm):
    cylinder = {"shape": "cylinder", "length_mm": 200}
    water = cylinder | {"radius_mm": water_radius_mm, "material": "water"}
    ring = cylinder | {"inner_radius_mm": 400, "radius_mm": 420, "material": "LYSO"}
    return setup_of(water, ring | {"detector": True}, keep="both", materials=LYSO)


class Row(NamedTuple):
    """One quantity. `allowed` is the difference that we accept."""

    name: str
    ours: float
    error: float
    theirs: float
    their_error: float
    allowed: float

    @property
    def difference(self):
        return self.ours - self.theirs


def runs(setup, pairs, at_once, *, state="singlet", seed=0):
    for part in range(max(1, round(pairs / at_once))):
        yield gammapair.simulate(setup, at_once, state=state, seed=seed + part)


def _percent(name, flags, total, geant4, their_error, *, points=None):
    """Efficiencies may differ by 1.5% of Geant4's."""
    share = np.sum(flags) / total
    error = 100 * np.sqrt(share * (1 - share) / total)
    return Row(name, 100 * share, error, geant4, their_error, points or 0.015 * geant4)


def _deposits(run, column, values):
    """For each event, the energy in detectors of the hits with each of a column's two values."""
    hits = run.hits
    row = np.searchsorted(run.events["event"], hits["event"])
    seen = hits["energy_kev"] * (hits["detector"] >= 0)
    return np.array([np.bincount(row, seen * (hits[column] == value)) for value in values])


def _amplitude(state, cosines, geant4):
    value, error = -2 * cosines.mean(), 2 * cosines.std() / np.sqrt(len(cosines))
    name = f"Δφ amplitude of first scatters in 72–90°, {state}"
    return Row(name, value, error, geant4, 0.007, 3 * np.hypot(error, 0.007))


def _cosines(events):
    cos_theta = np.array([events["cos_theta1"], events["cos_theta2"]])
    chosen = ((cos_theta > 0) & (cos_theta < np.cos(np.radians(72)))).all(axis=0)
    return np.cos(2 * (events["phi2"] - events["phi1"]))[chosen]


def _multiplicities(run):
    """The Compton and photoelectric interactions of each annihilation photon that has any."""
    hits = run.hits
    counted = np.append(0, np.cumsum((hits["fluorescence"] == 0) & (hits["energy_kev"] > 0)))
    starts, counts = np.hstack([first_rows(run, photon) for photon in (1, 2)])
    found = counted[starts + counts] - counted[starts]
    return found[found > 0].astype(np.int8)


def polarimeter(pairs):
    """The rows, and one block's spectrum per pair with its error."""
    emitted, parts = 0, []
    for run in runs(two_blocks("any"), pairs, 10**7):
        emitted += run.emitted
        parts.append(
            (_deposits(run, "detector", (0, 1)), _multiplicities(run), _cosines(run.events))
        )
    blocks, counts, singlet = map(np.hstack, zip(*parts, strict=True))
    separable = runs(two_blocks("both"), pairs, 10**7, state="separable", seed=1000)
    in_peak = ((blocks > 460) & (blocks < 562)).all(axis=0)
    rows = [
        _percent("a deposit in both blocks, %", (blocks > 0).all(axis=0), emitted, 1.5408, 0.0012),
        _percent("both blocks in 460–562 keV, %", in_peak, emitted, 0.806, 0.003),
        Row("interactions per block hit", counts.mean(), stats.sem(counts), 1.619, 0, 0.02),
    ]
    for k, share in enumerate((55.4, 30.8, 10.7, 3.0), 1):
        name = f"hits with {k}{' or more' * (k == 4)}, %"
        rows.append(_percent(name, np.minimum(counts, 4) == k, len(counts), share, 0, points=1))
    rows.append(_amplitude("singlet", singlet, 0.466))
    rows.append(_amplitude("separable", np.hstack([_cosines(r.events) for r in separable]), 0.239))
    return rows, *spectrum_of(blocks, emitted)


def pet(pairs, water_radius_mm=100):
    emitted, parts = 0, []
    for run in runs(ring_around_water(water_radius_mm), pairs, 10**6):
        emitted += run.emitted
        energies = _deposits(run, "photon", (1, 2))
        scattered = run.events["outside_scatters1"] + run.events["outside_scatters2"] > 0
        parts.append((((energies > 425) & (energies < 650)).all(axis=0), scattered))
    peak, scattered = map(np.hstack, zip(*parts, strict=True))
    return [
        _percent("both photons leave energy in the ring, %", len(peak), emitted, 7.034, 0.013),
        _percent("both in 425–650 keV, %", peak, emitted, 2.058, 0.007),
        _percent(
            "of those, scattered in the phantom, %",
            scattered[peak],
            peak.sum(),
            26.24,
            0.15,
            points=0.5,
        ),
    ]


def spectrum_of(blocks, emitted):
    """Of the energy in the first block: per pair and 10 keV, with its error."""
    counts = np.histogram(blocks[0][blocks[0] > 0], SPECTRUM_EDGES)[0]
    return counts / emitted, np.sqrt(counts) / emitted


def spectrum_without_electrons(pairs):
    run = gammapair.simulate(two_blocks("any", electrons=False), pairs, seed=0)
    return spectrum_of(_deposits(run, "detector", (0,)), pairs)


def in_bands(spectrum, error):
    """A spectrum per pair and 10 keV, in the form of `BANDS`."""
    starts = BAND_EDGES[:-1] // 10
    return 1e4 * np.add.reduceat(spectrum, starts), 1e4 * np.add.reduceat(error**2, starts) ** 0.5


def their_spectra(path):
    """The spectra behind `BANDS`, per pair and 10 keV, from a CSV file."""
    table = np.genfromtxt(path, delimiter=",", names=True)
    columns = zip(BANDS, ("no_electrons", "fine_cuts"), strict=True)
    return {label: (table[name], table[f"{name}_error"]) for label, name in columns}
