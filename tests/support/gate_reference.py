"""A timed run of the voxel chest in shared/gate, beside the figures that GATE 10 gave for it."""

import json
from typing import NamedTuple

import numpy as np
from scipy.stats import chi2

import gammapair

MARGINS = {"singles": 0.015, "trues": 0.025, "scattered": 0.025, "randoms": 0.04, "delayed": 0.04}
FRACTION_POINTS = 0.5
SIGMAS, ALARM = 4, 1e-4
"""Each mean position, and each profile, raises a false alarm once in 10,000 or less."""
ROWS, RINGS, RING_MM = 5, 16, 3.2


class Row(NamedTuple):
    name: str
    ours: float
    error: float
    theirs: float
    their_error: float
    margin: float

    def agrees(self, sigmas=0):
        """Within the margin, widened by so many of a short run's own errors."""
        return abs(self.ours - self.theirs) <= self.margin + sigmas * self.error


class Profile(NamedTuple):
    name: str
    chi2: float
    freedom: int

    def agrees(self):
        return chi2.sf(self.chi2, self.freedom) > ALARM


def load(folder, electrons=False):
    """The set-up, and GATE's results for it."""
    results = json.loads((folder / "results.json").read_text())
    keys = gammapair.Setup(folder / "pet.toml").to_dict() | {"physics": {"electrons": electrons}}
    return keys, results["with_electrons_tracked_0.1_mm"] if electrons else results


def rates(run, gate):
    """In thousands a second, and then the scatter fraction."""
    ours, rows = run.metadata["summary"]["rates"], []
    for name, margin in MARGINS.items():
        theirs = gate["delayeds" if name == "delayed" else name]
        values = ours[name], ours[f"{name}_error"], theirs["per_s"], theirs["per_s_error"]
        rows.append(Row(f"{name}, 1000/s", *np.divide([*values, margin * values[2]], 1e3)))
    scattered = run.coincidences["kind"][np.isin(run.coincidences["kind"], ["true", "scattered"])]
    fraction = gate["scatter_fraction"]
    values = *_mean(scattered == "scattered"), fraction["value"], fraction["error"]
    return [*rows, Row("scatter fraction, %", *np.multiply(values, 100), FRACTION_POINTS)]


def _mean(values):
    return values.mean(), values.std() / np.sqrt(len(values))


def _singles(run):
    """A fair sample of all singles: those that met another by chance, each counted once."""
    chance = run.coincidences[np.isin(run.coincidences["kind"], ["random", "delayed"])]
    names = "energy{}_kev", "detector{}", "x{}_mm", "y{}_mm", "z{}_mm"
    both = [np.append(chance[name.format(1)], chance[name.format(2)]) for name in names]
    once = np.unique(both[0], return_index=True)[1]
    return both[1][once], dict(zip("xyz", (values[once] for values in both[2:]), strict=True))


def _trues(run):
    return run.coincidences[run.coincidences["kind"] == "true"]


def positions(run, gate):
    """The mean crystal of the singles, and the mean origin of the trues."""
    decays = run.events[np.searchsorted(run.events["event"], _trues(run)["event"])]
    samples = {f"singles_mean_{axis}_mm": values for axis, values in _singles(run)[1].items()}
    samples |= {f"trues_mean_origin_{axis}_mm": decays[f"origin_{axis}_mm"] for axis in "xyz"}
    rows = []
    for key, values in samples.items():
        (ours, error), theirs = _mean(values), gate[key]
        margin = SIGMAS * np.hypot(error, theirs["error"])
        name = key.removesuffix("_mm").replace("_", " ") + ", mm"
        rows.append(Row(name, ours, error, theirs["value"], theirs["error"], margin))
    return rows


def profiles(run, gate):
    """χ² between the shapes of the histograms that GATE has."""
    (module, place), trues = _singles(run), _trues(run)
    ring = (place["z"] - (module % ROWS - ROWS // 2) * 52.2) / RING_MM + (RINGS - 1) / 2
    bins = {
        "singles_around": module // ROWS,
        "singles_per_module": module,
        "singles_per_crystal_ring": module % ROWS * RINGS + np.rint(ring).astype(int),
        "trues_per_mid_plane_row": trues["detector1"] % ROWS + trues["detector2"] % ROWS,
    }
    return [_profile(key, np.array(gate[key]), bins[key]) for key in bins if key in gate]


def _profile(key, theirs, bins):
    ours = np.bincount(bins, minlength=len(theirs))
    ratio = ours.sum() / theirs.sum()
    value = np.sum((ours - ratio * theirs) ** 2 / (ratio * (ours + theirs)))
    return Profile(key.replace("_", " "), value, len(theirs) - 1)
