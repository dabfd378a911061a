"""The analysis's figures in docs/validation.md.

python benchmarks/validate_analysis.py [--scale 1]
"""

import argparse
import dataclasses
import warnings
from typing import Any

import numpy as np

import gammapair
from gammapair import Run
from gammapair.core.formatting import with_error
from gammapair.physics.mueller import visibility_weight

STATES = {"singlet": 1.0, "separable": 0.5, "unpolarized": 0.0}
EXPERIMENTS = 200


def only(run: Run, events: np.ndarray) -> Run:
    """A run cut down to some events, and without its true hits."""
    kept, readout = (t[np.isin(t["event"], events)] for t in (run.events, run.readout))
    return Run(run.emitted, kept, run.hits[np.arange(0)], readout, run.metadata)


def simulate(setup: Any, state: str, pairs: float, first_seed: int, each: float = 4e6) -> list[Run]:
    """Runs of `each` pairs. To save memory they keep only the events with four fired pixels."""
    runs = []
    for index in range(max(1, round(pairs / each))):
        run = gammapair.simulate(setup, int(each), seed=first_seed + index, state=state, threads=1)
        events, fired = np.unique(run.readout["event"], return_counts=True)
        runs.append(only(run, events[fired == 4]))
    return runs


def reweighted(runs: list[Run], visibility: float) -> list[Run]:
    def weighted(run: Run) -> Run:
        weight = visibility_weight(
            run.events["correlation"], run.metadata["visibility"], visibility
        )
        return dataclasses.replace(run, events=run.events.with_columns({"weight": weight}))

    return [weighted(run) for run in runs]


def table(header: list[str], rows: list[list[Any]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)


def mu(result: Any) -> str:
    return with_error(result.mu, result.mu_error)


def pull_row(name: str, pulls: list[float], chi2: list[float]) -> list[str]:
    width, root = np.std(pulls, ddof=1), np.sqrt(len(pulls))
    mean = with_error(np.mean(pulls), width / root)
    return [name, mean, with_error(width, width / root / np.sqrt(2)), f"{np.mean(chi2):.2f}"]


def pulls(data: list[Run], templates: list[Run]) -> None:
    """Each experiment has a template of its own, of its own size, so that noise there counts."""
    large = gammapair.analyze(data + templates)
    results = [gammapair.analyze(d, against=t) for d, t in zip(data, templates, strict=True)]
    print(f"{len(results)} experiments of {np.mean([r.pairs for r in results]):.0f} pairs.")
    print(f"Large sample: {large.pairs:,} pairs, μ = {mu(large)}.\n")
    of_mu = [(r.mu - large.mu) / r.mu_error for r in results]
    others = [gammapair.analyze(run) for run in templates]
    of_others = [(r.mu - large.mu) / r.mu_error for r in others]
    of_v = [(r.visibility - 1) / r.visibility_error for r in results]
    rows = [
        pull_row("μ", of_mu, [r.chi2 / r.ndf for r in results]),
        pull_row("μ, in the templates' runs", of_others, [r.chi2 / r.ndf for r in others]),
        pull_row("visibility", of_v, [r.template["chi2"] / r.template["ndf"] for r in results]),
    ]
    table(["Pull of", "Mean", "Width", "Mean χ²/ndf"], rows)


def gagg(scale: float) -> None:
    each = 2.5e5 * scale
    data, templates = (simulate("gagg", "singlet", EXPERIMENTS * each, s, each) for s in (0, 1000))
    pulls(data, templates)
    everything, rows = data + templates, []
    for index, state in enumerate(STATES):
        runs = simulate("gagg", state, 4e7 * scale, 2000 + 100 * index)
        result = gammapair.analyze(runs, against=data + templates)
        visibility = with_error(result.visibility, result.visibility_error)
        rows.append(
            [state, f"{result.pairs:,}", mu(result), f"{result.mu_plain_mixing:.4f}", visibility]
        )
        everything = everything + runs
    table(["State", "Pairs", "μ", "μ, plain mixing", "Visibility"], rows)

    flat, rows = reweighted(everything, 0.0), []
    small = gammapair.Setup("gagg").with_source(cone_half_angle_deg=10.5)
    small = small.with_volume("matrix", size_mm=[12.8, 12.8, 20], detector={"pixels": [4, 4]})
    for name, runs, cuts in (
        ("8×8, default cuts", flat, {}),
        ("8×8, θ in 70–90°", flat, {"theta_deg": (70, 90)}),
        ("8×8, hits 6 mm apart", flat, {"min_distance_mm": 6}),
        ("4×4, default cuts", simulate(small, "unpolarized", 4e7 * scale, 2500), {}),
    ):
        rows.append([name, *(mu(gammapair.analyze(runs, mixing=m, **cuts)) for m in (False, True))])
    table(["Unpolarised μ", "Not mixed", "Mixed"], rows)

    bins = (8, 16, 18, 32, 90)
    found = [f"{gammapair.analyze(data + templates, bins=n).mu:.4f}" for n in bins]
    table(["Bins", *map(str, bins)], [["Singlet μ", *found]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0, help="of the number of pairs")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", gammapair.GammapairWarning)
    gagg(arguments.scale)


if __name__ == "__main__":
    main()
