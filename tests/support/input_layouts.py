"""A small table in each layout that users may bring, under our own names for its columns."""

import functools

import numpy as np

import gammapair


def _hits(table, *names):
    positions = {axis: table[f"{axis}_mm"] for axis in "xyz"}
    return {"energy": table["energy_kev"], **positions, **{name: table[name] for name in names}}


def _pair_rows(hits):
    """The events with two hits in each detector."""
    counts = [np.bincount(hits["event"], hits["detector"] == side) for side in (0, 1)]
    rows = ((counts[0] == 2) & (counts[1] == 2))[hits["event"]]
    return {
        name + tag: hits[name][rows][k::4]
        for k, tag in enumerate(("1a", "1b", "2a", "2b"))
        for name in ("energy", "x", "y", "z")
    }


def _of_hits():
    run = gammapair.simulate("gagg", 30_000, seed=1)
    hits = _hits(run.readout, "event", "detector", "pixel")
    true = run.hits[run.hits["detector"] >= 0]
    marks = {"correlation": np.cos(true["event"]) / 4, "outside_scatters": true["event"] % 2}
    return {
        "hits": hits | {"run": 0 * hits["event"], "weight": 1.0 + hits["event"] % 3},
        "true-hits": _hits(true, "event", "photon") | {"time": true["time_ns"], **marks},
        "pair-rows": _pair_rows(hits),
    }


def _of_angles():
    pairs = gammapair.sample(500, seed=1, axis="isotropic")
    cosines = {name: pairs[name] for name in ("cos_theta1", "cos_theta2")}
    angles = {name: np.degrees(pairs[name]) for name in ("phi1", "phi2", "pol1", "pol2")}
    angles |= {name[4:]: np.degrees(np.arccos(values)) for name, values in cosines.items()}
    return {
        "angles": angles | {"weight": 1.0 + np.arange(500) % 3},
        "differences": cosines | {"dphi": (angles["phi2"] - angles["phi1"]) % 360},
        "first-scatters": {n: pairs[n] for n in pairs.columns if n.endswith(("_x", "_y", "_z"))},
    }


@functools.cache
def layouts():
    """In keV, mm and degrees."""
    low, count = np.arange(0, 360, 45.0), np.array([80, 120, 130, 70, 90, 110, 125, 75.0])
    return {
        **_of_hits(),
        **_of_angles(),
        "bins": {"low": low, "high": low + 45, "count": count, "error": count / 5},
        "centres": {"centre": low + 22.5, "count": count, "variance": 3 * count},
    }
