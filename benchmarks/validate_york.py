"""The measured CZT polarimeter in docs/validation.md. It takes about ten minutes on one core.

    python benchmarks/validate_york.py [--pieces N] [--keep FOLDER] [--measured FILE [--figure PNG]]

`--measured` is the file of Watts et al. with the histogram dPhiAngle_Ewin. The singlet is simulated
once, and reweighted to the other states. `--keep` stores what is needed of it, for the next time.
"""

import argparse
import pickle
import sys
from pathlib import Path

import numpy as np
import uproot

import gammapair
from gammapair.analysis.result import Analysis
from gammapair.core.formatting import with_error

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support import york

PAIRS_IN_A_PIECE = 2**22
HISTOGRAM = "dPhiAngle_Ewin"


def piece(seed: int, folder: Path | None) -> gammapair.Run:
    path = folder / f"{seed}.pkl" if folder else None
    if path and path.exists():
        return pickle.loads(path.read_bytes())
    run = york.candidates(gammapair.simulate(york.setup(), PAIRS_IN_A_PIECE, seed=seed))
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(pickle.dumps(run))
    return run


def against_geant4(pairs: gammapair.Table) -> None:
    print(f"{len(pairs):,} pairs\n\n| R | gammapair | That group's Geant4 | difference |")
    print("| --- | --- | --- | --- |")
    for state, visibility in york.STATES.items():
        ours, (theirs, error) = (
            gammapair.analyze(york.histogram(pairs, visibility)),
            york.GEANT4_R[state],
        )
        sigmas = (ours.R - theirs) / np.hypot(ours.R_error, error)
        figures = f"{with_error(ours.R, ours.R_error)} | {with_error(theirs, error)}"
        print(f"| {state} | {figures} | {ours.R / theirs - 1:+.1%}, {sigmas:+.1f}σ |")


def against_measurement(runs: list[gammapair.Run], file: str) -> Analysis:
    """Our first bin holds all the pairs at 180°, so theirs gets back those in its overflow."""
    with uproot.open(file) as opened:
        *counts, overflow = opened[HISTOGRAM].values(flow=True)[1:]
    counts[0] += overflow
    stored = gammapair.analyze(file, histogram=HISTOGRAM, against=runs, **york.CUTS)
    whole = gammapair.analyze(york.as_table(counts), against=runs, **york.CUTS)
    print("\n| Measured histogram | R | Visibility | χ²/ndf |\n| --- | --- | --- | --- |")
    for name, r in (("as stored", stored), ("with its overflow in the first bin", whole)):
        figures = f"{with_error(r.R, r.R_error)} | {with_error(r.visibility, r.visibility_error)}"
        print(f"| {name} | {figures} | {r.template['chi2']:.1f}/{r.template['ndf']} |")
    return whole


def draw(result: Analysis, path: str) -> None:
    from matplotlib.figure import Figure

    counts, template = np.asarray(result.delta_phi["counts"]), result.template
    centres = (york.EDGES_DEG[:-1] + york.EDGES_DEG[1:]) / 2
    figure = Figure(figsize=(7, 5), layout="constrained")
    top, below = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    for state, line in zip(york.STATES, ("-", "--", ":"), strict=True):
        top.stairs(template[state], york.EDGES_DEG, baseline=None, ls=line, lw=1.6, label=state)
    top.errorbar(centres, counts, np.sqrt(counts), fmt="ko", ms=4, label="measured")
    top.set(ylabel="pairs in 20°", ylim=(0, None))
    top.legend(loc="lower center", ncols=4, frameon=False)
    pulls = (counts - template["singlet"]) / template["errors"]
    below.axhspan(-2, 2, color="0.92")
    below.bar(centres, pulls, 16)
    below.set(xlabel="Δφ (degrees)", ylabel="measured −\nsinglet (σ)", ylim=(-4, 4))
    below.set(xlim=(-180, 180), xticks=range(-180, 181, 45))
    figure.savefig(path, dpi=110)
    print(f"\nThe singlet, with only its sum fitted: χ² = {pulls @ pulls:.1f}/{len(pulls) - 1}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pieces", type=int, default=365, help="of 2²² pairs each")
    parser.add_argument("--keep", type=Path)
    parser.add_argument("--measured")
    parser.add_argument("--figure")
    arguments = parser.parse_args()
    if arguments.figure and not arguments.measured:
        parser.error("--figure needs --measured")
    runs = [piece(seed, arguments.keep) for seed in range(1, arguments.pieces + 1)]
    against_geant4(york.selected(runs))
    if arguments.measured:
        result = against_measurement(runs, arguments.measured)
        if arguments.figure:
            draw(result, arguments.figure)


if __name__ == "__main__":
    main()
