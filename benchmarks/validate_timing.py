"""Timed runs against closed forms, and delayed windows against the true randoms. Some minutes."""

import math

import gammapair
from gammapair.core.formatting import with_error

DECAYS = 4_000_000


def counters(activity_bq, window_ns=5, **detector):
    """Two LYSO cubes at right angles from the source, so that they share no pair."""
    cube = {"shape": "box", "size_mm": [30, 30, 30], "material": "LYSO", "detector": detector}
    return {
        "source": {"activity_bq": activity_bq},
        "volume": [cube | {"position_mm": place} for place in ([0, 0, 40], [40, 0, 0])],
        "coincidences": {"window_ns": window_ns},
    }


def rates(setup, decays=DECAYS, seed=1):
    return gammapair.simulate_to(None, setup, decays, seed=seed)["rates"]


def show(label, found, name, expected, error=0.0):
    error = math.hypot(found[f"{name}_error"], error)
    print(f"{label:58}{with_error(found[name] / expected, error / expected)}", flush=True)


def closed_forms():
    found = rates(counters(3e7, window_ns=40), 5 * DECAYS)
    for name in ("randoms", "delayed"):
        show(f"{name} / 2τS₁S₂", found, name, 2 * 40e-9 * (found["singles"] / 2) ** 2)
    n = rates(counters(1e7), 10 * DECAYS, seed=2)["singles"] / 2
    for load in (0.3, 1, 3):
        for paralysable, share in ((True, math.exp(-load)), (False, 1 / (1 + load))):
            setup = counters(1e7, dead_time_ns=load / n * 1e9, paralysable=paralysable)
            label = f"singles / closed form, nτ = {load}, paralysable = {paralysable}"
            show(label, rates(setup), "singles", 2 * n * share)


def delayed_windows():
    busy = {"time_fwhm_ns": 0.3, "pile_up_ns": 6, "dead_time_ns": 20}
    for name, volume, activity_bq in (("pet", "module", 3e8), ("gagg", "matrix", 2e9)):
        keys = gammapair.Setup(name).with_source(activity_bq=activity_bq)
        keys = keys.with_volume(volume, detector=busy).to_dict()
        for seed, multiples in enumerate(("all", "none", "winner")):
            table = {"window_ns": 3, "energy_kev": [425, 650], "multiples": multiples}
            found = rates(keys | {"coincidences": table}, seed=seed)
            share = found["randoms"] / found["prompts"]
            label = f"delayed / randoms, {name}, {multiples} ({share:.0%} of the prompts)"
            show(label, found, "delayed", found["randoms"], found["randoms_error"])


if __name__ == "__main__":
    closed_forms()
    delayed_windows()
