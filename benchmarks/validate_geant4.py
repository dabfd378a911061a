"""Remake the tables and the figure of docs/validation.md.

python benchmarks/validate_geant4.py [--figure SPECTRUM.csv docs/images/spectrum.png]

Geant4 is not needed, and only the figure needs a file: Geant4's spectrum in bins of 10 keV. It
exits with 1 if a quantity lies outside its margin.
"""

import argparse
import sys
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))

from support import geant4_reference as reference  # noqa: E402
from support import nist_reference as nist  # noqa: E402
from support import pixel_arrays  # noqa: E402
from support.polarisation_vectors import two_scatters, visibility  # noqa: E402
from support.setups import ball, setup_of, vectors  # noqa: E402

import gammapair  # noqa: E402
from gammapair.core.formatting import with_error  # noqa: E402
from gammapair.report.style import BLUE, ORANGE, new_figure, styled  # noqa: E402


def print_table(header, rows):
    for cells in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(cells), "|")
    print(flush=True)


def print_rows(title, rows):
    def theirs(row):
        return with_error(row.theirs, row.their_error)

    cells = [
        (r.name, with_error(r.ours, r.error), theirs(r), f"{r.difference:+.3f}", f"{r.allowed:.3f}")
        for r in rows
    ]
    print_table((title, "gammapair", "Geant4", "difference", "margin"), cells)


def print_bands(spectra):
    columns = [map(with_error, values, errors) for values, errors in spectra.values()]
    bands = map("{}–{}".format, reference.BAND_EDGES, reference.BAND_EDGES[1:])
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


def print_array(name, photons):
    """Tell whether all shares lie within their margins."""
    columns, good = [], True
    for electrons in (True, False):
        ours, errors = pixel_arrays.shares(name, electrons, int(photons))
        theirs = pixel_arrays.GEANT4[name, electrons]
        columns += [map(with_error, ours, errors), map(str, theirs)]
        good &= (np.abs(np.subtract(ours, theirs)) < pixel_arrays.margins(theirs)).all()
    header = (f"{name}, %", "gammapair", "Geant4", "gammapair, no electrons", "Geant4, none")
    print_table(header, zip(ours._fields, *columns, strict=True))
    return good


def print_positrons():
    rows = []
    for (isotope, material), theirs in reference.POSITRON_MM.items():
        run = gammapair.simulate(setup_of(ball(material, 30), isotope=isotope), 1e5, seed=1)
        origins = vectors(run.events[np.isfinite(run.events["dir1_x"])], "origin_{}_mm")
        ours = np.linalg.norm(origins, axis=1).mean()
        rows.append((f"{isotope} in {material}", f"{ours:.3g}", f"{theirs:g}"))
    print_table(("mean distance to annihilation, mm", "gammapair", "Geant4"), rows)


def print_nist(scale):
    def cells(name, ratios):
        return name, *(f"{ratio:.3f}" for ratio in ratios)

    rows = [cells(name, nist.ranges(name) / nist.RANGES[name]) for name in nist.RANGES]
    print_table(("range over ESTAR's; keV", *map(str, nist.ESTAR_KEV)), rows)
    bands = [(80, 200), (200, 400), (400, 700), (700, 1300)]
    rows = [
        (name, *(with_error(*ratio) for ratio in nist.radiated(name, 2e5 * scale, bands)))
        for name in nist.YIELDS
    ]
    print_table(("radiated over ESTAR's; keV", *(f"{a}–{b}" for a, b in bands)), rows)
    rows = [cells(name, nist.attenuations(name) / xcom) for name, xcom in nist.ATTENUATIONS.items()]
    print_table(("attenuation over XCOM's; keV", *map(str, nist.XCOM_KEV)), rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--figure", type=Path, nargs=2, help="Geant4's spectrum, and the figure")
    parser.add_argument("--scale", type=float, default=1, help="multiplies the numbers of pairs")
    options = parser.parse_args()
    polarimeter, *spectrum = reference.polarimeter(3e8 * options.scale)
    print_rows("polarimeter", polarimeter)
    pet = reference.pet(3e7 * options.scale)
    print_rows("PET ring", pet)
    print_bands({"gammapair": reference.in_bands(*spectrum), **reference.BANDS})
    if options.figure:
        theirs, figure = options.figure
        draw_spectra({"gammapair": spectrum, **reference.their_spectra(theirs)}, figure)
    print_tank(5e6 * options.scale)
    arrays = [print_array(name, 4e6 * options.scale) for name in pixel_arrays.ARRAYS]
    print_positrons()
    print_nist(options.scale)
    return any(abs(row.difference) > row.allowed for row in polarimeter + pet) or not all(arrays)


if __name__ == "__main__":
    sys.exit(main())
