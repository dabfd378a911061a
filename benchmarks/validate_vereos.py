"""The bundled Philips Vereos by the procedures of NEMA NU 2, against the measured one.

A minute or two. `python validate_vereos.py RUN` takes the count rates from a run of `vereos`.
As in a measurement, the sinogram tells trues from scatters. Randoms are taken off by their label,
which has the same mean as the delayed window and far less noise.
Measured values: Zhang, Maniawski and Knopp, EJNMMI Res. 8 (2018) 97.
"""

import sys

import numpy as np

import gammapair
from gammapair.core.formatting import with_error

SLEEVES_MM = ((3.9, 6.4), (7.0, 9.5), (10.2, 12.7), (13.4, 15.9), (16.6, 19.1))
"""The inner and outer diameters of the five aluminium sleeves."""
SLEEVE_DECAYS, PHANTOM_DECAYS = 1.5e6, 2e7
FIELD_MM, STRIP_MM, EDGE_MM = 120, 20, 4
"""Lines count this near to the axis, and trues this near to the source. The edge is a crystal."""
SLICES = 40


def tube(name, inner, outer, material):
    shape = {"shape": "cylinder", "inner_radius_mm": inner / 2, "radius_mm": outer / 2}
    return shape | {"name": name, "length_mm": 700, "material": material}


def sensitivity():
    """In cps/kBq: a line on the axis in one to five sleeves, extrapolated to none."""
    keys = gammapair.Setup("vereos").to_dict()
    line = {"position_mm": [0, 0, 0], "radius_mm": 0.5, "activity_bq": 5e6}
    scanner = [v for v in keys["volume"] if not v["name"].startswith(("phantom", "bed"))]
    filling = [tube("water", 0, 1, "water"), tube("tubing", 1, 3, "polyethylene")]
    sleeves = [tube(f"sleeve {k}", *mm, "aluminium") for k, mm in enumerate(SLEEVES_MM)]
    found, errors = np.zeros((2, len(sleeves)))
    for k in range(len(sleeves)):
        volumes = [*filling, *sleeves[: k + 1], *scanner]
        setup = keys | {"source": keys["source"] | line, "volume": volumes}
        rates = gammapair.simulate_to(None, setup, SLEEVE_DECAYS, seed=k)["rates"]
        found[k] = (rates["prompts"] - rates["delayed"]) / (line["activity_bq"] / 1000)
        errors[k] = rates["prompts_error"] / (rates["prompts"] - rates["delayed"])
    walls = np.cumsum(np.diff(SLEEVES_MM)) / 2
    fit, covariance = np.polyfit(walls, np.log(found), 1, w=1 / errors, cov="unscaled")
    return np.exp(fit[1]), np.exp(fit[1]) * np.sqrt(covariance[1, 1])


def distance_mm(found, point):
    """Of each line of response from a line along z."""
    x1, y1, x2, y2 = (found[f"{axis}{n}_mm"] for n in "12" for axis in "xy")
    area = (x2 - x1) * (point[1] - y1) - (y2 - y1) * (point[0] - x1)
    return np.abs(area) / np.hypot(x2 - x1, y2 - y1)


def count_rates(run):
    """NEMA aligns each projection on its peak. Here the source's known place stands for that."""
    found, seconds = run.coincidences, run.metadata["summary"]["seconds"]
    found = found[distance_mm(found, (0, 0)) <= FIELD_MM]
    off = distance_mm(found, run.metadata["setup"]["source"]["position_mm"])
    prompt, random = found["kind"] != "delayed", found["kind"] == "random"
    # Under the peak, scatters are taken to be as dense as at the strip's edges.
    peak = (off <= STRIP_MM) - (np.abs(off - STRIP_MM) <= EDGE_MM / 2) * STRIP_MM / EDGE_MM
    when = (found["time_ps"] / 1e12 / seconds * SLICES).astype(int) % SLICES
    counted = prompt, (prompt & ~random) * peak, random
    sums = np.array([np.bincount(when, weights, SLICES) for weights in counted])

    def figures(total, trues, randoms):
        return np.array([trues, trues**2 / total, 100 * (1 - trues / (total - randoms))])

    kcps = sums * SLICES / seconds / 1000
    others = (kcps.sum(axis=1, keepdims=True) - kcps) / (SLICES - 1)
    errors = figures(*others).std(axis=1) * np.sqrt(SLICES - 1)  # the jackknife
    return zip(figures(*kcps.mean(axis=1)), errors, strict=True)


def show(name, found, measured, points=False):
    off = found[0] - measured if points else 100 * (found[0] / measured - 1)
    verdict = "within" if abs(off) <= (2 if points else 10) else "OUTSIDE"
    difference = f"{off:+.1f}{' points' if points else '%'}"
    print(f"{name:30}{with_error(*found):16}{measured:<10}{difference:14}{verdict}", flush=True)


def main(path=None):
    run = gammapair.read(path) if path else gammapair.simulate("vereos", PHANTOM_DECAYS, seed=1)
    trues, necr, scatter_fraction = count_rates(run)
    print(f"{'':30}{'simulated':16}measured")
    show("Trues (kcps)", trues, 681)
    show("Noise-equivalent rate (kcps)", necr, 171)
    show("Scatter fraction (%)", scatter_fraction, 30.8, points=True)
    show("Sensitivity (cps/kBq)", sensitivity(), 5.7)


if __name__ == "__main__":
    main(*sys.argv[1:])
