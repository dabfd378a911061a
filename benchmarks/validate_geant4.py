"""Remake the tables and the figure of docs/validation.md.

python benchmarks/validate_geant4.py [--reference FOLDER] [--figure docs/images/spectrum.png]

The reference folder holds the two set-ups and Geant4's spectrum. Geant4 itself is not needed. It
exits with 1 if a quantity lies outside its margin.
"""

import argparse
import sys
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))

from support import geant4_reference as reference  # noqa: E402
from support.polarisation_vectors import two_scatters, visibility  # noqa: E402
from support.setups import ball, setup_of  # noqa: E402

import gammapair  # noqa: E402
from gammapair.core.formatting import with_error  # noqa: E402
from gammapair.report.style import BLUE, ORANGE, new_figure, styled  # noqa: E402

BANDS_KEV = [0, 100, 200, 300, 340, 380, 440, 460, 510, 520]


def print_table(header, rows):
    for cells in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(cells), "|")
    print(flush=True)


def print_rows(title, rows):
    def theirs(row):
        if row.low < row.high:
            return f"{row.low:g} to {row.high:g}"
        return with_error(row.low, row.their_error)

    cells = [
        (r.name, with_error(r.ours, r.error), theirs(r), f"{r.difference:+.3f}", f"{r.allowed:.3f}")
        for r in rows
    ]
    print_table((title, "gammapair", "Geant4", "difference", "margin"), cells)


def print_bands(spectra):
    starts = np.array(BANDS_KEV[:-1]) // 10
    columns = [
        map(
            with_error, 1e4 * np.add.reduceat(y, starts), 1e4 * np.add.reduceat(e**2, starts) ** 0.5
        )
        for y, e in spectra.values()
    ]
    bands = map("{}–{}".format, BANDS_KEV, BANDS_KEV[1:])
    print_table(("keV; per 10⁴ pairs", *spectra), zip(bands, *columns, strict=True))


def draw_spectra(spectra, path):
    (name, (ours, _)), *others = spectra.items()
    edges = reference.SPECTRUM_EDGES
    figure = new_figure(6.4, 4.8)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[2.5, 1])
    top.stairs(ours, edges, color="black", label=name, baseline=None)
    for (label, (y, error)), colour, shift in zip(others, (BLUE, ORANGE), (4, 6), strict=True):
        style = {"fmt": "o", "ms": 2.5, "lw": 1, "color": colour}
        top.errorbar(edges[:-1] + shift, y, error, label=label, **style)
        bottom.errorbar(edges[:-1] + shift, y / ours, error / ours, **style)
    bottom.axhline(1, color="black", lw=0.8)
    styled(top, yscale="log", ylim=(1e-7, 4e-2), ylabel="per pair and 10 keV").legend(frameon=False)
    styled(bottom, ylim=(0.75, 1.25), xlabel="energy in one block (keV)", ylabel="Geant4 / ours")
    figure.savefig(path, dpi=120)


def print_tank(pairs):
    rows = []
    for number, state in enumerate(("singlet", "separable")):
        seeds = range(1000 * number, 1000 * number + max(1, round(pairs / 1e5)))
        runs = (
            gammapair.simulate(setup_of(ball("water", 500)), 1e5, state=state, seed=s)
            for s in seeds
        )
        first, both, _ = np.hstack([two_scatters(run) for run in runs])
        rows.append(
            (
                state,
                with_error(*visibility(first, first)),
                with_error(*visibility(both - first, both)),
            )
        )
    print_table(("visibility in a water tank", "first scatters", "second scatters"), rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--reference", type=Path, default=ROOT.parent / "shared" / "geant4")
    parser.add_argument("--figure", type=Path, help="where to save the spectra")
    parser.add_argument("--scale", type=float, default=1, help="multiplies the numbers of pairs")
    options = parser.parse_args()
    polarimeter, *spectrum = reference.polarimeter(options.reference, 3e8 * options.scale)
    print_rows("polarimeter", polarimeter)
    pet = reference.pet(options.reference, 3e7 * options.scale)
    print_rows("PET ring", pet)
    theirs = reference.their_spectra(options.reference)
    spectra = {
        "gammapair": spectrum,
        "Geant4, no electrons": (theirs["no_electrons"], theirs["no_electrons_error"]),
        "Geant4, 0.02 mm cuts": (theirs["fine_cuts"], theirs["fine_cuts_error"]),
    }
    print_bands(spectra)
    if options.figure:
        draw_spectra(spectra, options.figure)
    print_tank(5e6 * options.scale)
    return any(abs(row.difference) > row.allowed for row in polarimeter + pet)


if __name__ == "__main__":
    sys.exit(main())
