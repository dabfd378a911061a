"""Geant4 11.4's results for the two reference set-ups, and the same quantities from our runs."""

from typing import NamedTuple

import numpy as np
from support.setups import first_rows

import gammapair

AT_ONCE = {"polarimeter": 10**7, "pet": 10**6}
SPECTRUM_EDGES = np.arange(0, 521, 10)


class Row(NamedTuple):
    """One quantity. Geant4's may be a range. `allowed` is the difference that we accept."""

    name: str
    ours: float
    error: float
    low: float
    high: float
    their_error: float
    allowed: float

    @property
    def difference(self):
        return self.ours - np.clip(self.ours, self.low, self.high)


def runs(folder, name, pairs, *, keep="both", state="singlet", seed=0):
    keys = gammapair.Setup(folder / f"{name}.toml").to_dict() | {"trigger": {"keep": keep}}
    for part in range(max(1, round(pairs / AT_ONCE[name]))):
        yield gammapair.simulate(keys, AT_ONCE[name], state=state, seed=seed + part)


def _percent(name, flags, total, geant4, their_error, *, points=None):
    """`geant4` is a value or a range. Efficiencies may differ by 1.5% of it."""
    share, low, high = np.sum(flags) / total, np.min(geant4), np.max(geant4)
    error = 100 * np.sqrt(share * (1 - share) / total)
    return Row(name, 100 * share, error, low, high, their_error, points or 0.015 * low)


def _deposits(run, column, values):
    """For each event, the energy in detectors of the hits with each of a column's two values."""
    hits = run.hits
    row = np.searchsorted(run.events["event"], hits["event"])
    seen = hits["energy_kev"] * (hits["detector"] >= 0)
    return np.array([np.bincount(row, seen * (hits[column] == value)) for value in values])


def _amplitude(state, cosines, geant4):
    value, error = -2 * cosines.mean(), 2 * cosines.std() / np.sqrt(len(cosines))
    name = f"Δϕ amplitude of first scatters in 72–90°, {state}"
    return Row(name, value, error, geant4, geant4, 0.007, 3 * np.hypot(error, 0.007))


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


def polarimeter(folder, pairs):
    """The rows, and one block's spectrum per pair with its error."""
    emitted, parts = 0, []
    for run in runs(folder, "polarimeter", pairs, keep="any"):
        emitted += run.emitted
        parts.append(
            (_deposits(run, "detector", (0, 1)), _multiplicities(run), _cosines(run.events))
        )
    blocks, counts, singlet = map(np.hstack, zip(*parts, strict=True))
    separable = runs(folder, "polarimeter", pairs, state="separable", seed=1000)
    in_peak = ((blocks > 460) & (blocks < 562)).all(axis=0)
    rows = [
        _percent("a deposit in both blocks, %", (blocks > 0).all(axis=0), emitted, 1.5408, 0.0012),
        _percent("both blocks in 460–562 keV, %", in_peak, emitted, (0.806, 0.842), 0.002),
        Row(
            "interactions per block hit",
            counts.mean(),
            counts.std() / len(counts) ** 0.5,
            1.619,
            1.619,
            0,
            0.02,
        ),
    ]
    for k, share in enumerate((55.4, 30.8, 10.7, 3.0), 1):
        name = f"hits with {k}{' or more' * (k == 4)}, %"
        rows.append(_percent(name, np.minimum(counts, 4) == k, len(counts), share, 0, points=1))
    rows.append(_amplitude("singlet", singlet, 0.466))
    rows.append(_amplitude("separable", np.hstack([_cosines(r.events) for r in separable]), 0.239))
    spectrum = np.histogram(blocks[0][blocks[0] > 0], SPECTRUM_EDGES)[0]
    return rows, spectrum / emitted, np.sqrt(spectrum) / emitted


def pet(folder, pairs):
    emitted, parts = 0, []
    for run in runs(folder, "pet", pairs):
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


def their_spectra(folder):
    return np.genfromtxt(folder / "polarimeter-spectrum.csv", delimiter=",", names=True)
