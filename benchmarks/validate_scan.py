"""Do the errors of `--vary` and of `scan` match the scatter between seeds?

    python benchmarks/validate_scan.py shifts|points [REPEATS]

`shifts` fits one set of data against templates of many seeds, in Δφ and in one learnt ĉ. `points`
repeats one point of a scan, learning included. Each ratio should be 1.
"""

import sys
import warnings

import numpy as np

import gammapair
from gammapair.analysis.binning import Bins
from gammapair.analysis.dataset import from_pairs
from gammapair.analysis.selection.pairs import Selector
from gammapair.analysis.settings import Settings
from gammapair.analysis.visibility.measurement import read_optimal
from gammapair.analysis.visibility.selection import Optimal
from gammapair.analysis.visibility.systematics import SLICES, Refit, filled, shift_of
from gammapair.api.simulator import Simulator
from gammapair.io.inputs import open_sources

GENERATED = 300_000
NOMINAL = gammapair.Setup("gagg")
CHANGED = {
    "threshold 60 keV": NOMINAL.with_volume("matrix", detector={"threshold_kev": 60}),
    "source 1 mm off": NOMINAL.with_source(position_mm=[1, 0, 0]),
}


def show(name: str, found: list[tuple[float, float]]) -> None:
    values, errors = np.transpose(found)
    scatter, claimed = values.std(ddof=1), np.sqrt(np.mean(errors**2))
    ratio = scatter / claimed
    print(
        f"{name:26} mean {values.mean():.3g}, scatter {scatter:.3g}, error {claimed:.3g}, "
        f"ratio {ratio:.2f} ± {ratio / np.sqrt(2 * len(values) - 2):.2f}"
    )


def shifts(repeats: int) -> None:
    settings, bins = Settings(), Bins.even(32)
    sources = open_sources(gammapair.simulate(NOMINAL, 1e6, seed=1))
    data = from_pairs(Selector(sources, settings), bins, False)
    optimal = Optimal(Simulator(NOMINAL, "gagg", 0).estimator(photons=50_000))
    refits = {"Δφ": Refit(data, None, settings)}
    refits["ĉ"] = Refit(data, read_optimal(data, optimal), settings)

    def fitted(setup: gammapair.Setup, seed: int) -> list[np.ndarray]:
        sums = np.zeros((len(refits), SLICES, 5, 32))
        for index, source in Simulator(setup, "", seed).slices(
            setup.with_source(state=0), range(GENERATED), SLICES
        ):
            sums[:, index] += filled(source, settings, bins, optimal)
        return [refit.visibilities(own) for refit, own in zip(refits.values(), sums, strict=True)]

    found: dict[str, list[tuple[float, float]]] = {}
    for seed in range(repeats):
        nominal = fitted(NOMINAL, seed)
        for fit, own in zip(refits, nominal, strict=True):
            found.setdefault(f"one template, {fit}", []).append(shift_of(own, np.zeros(1)))
        for name, setup in CHANGED.items():
            for fit, own, base in zip(refits, fitted(setup, seed), nominal, strict=True):
                found.setdefault(f"{name}, {fit}", []).append(shift_of(own, base))
    for name, both in found.items():
        show(name, both)


def points(repeats: int) -> None:
    found = [
        gammapair.scan("gagg", "pitch_mm=3.2", seed=seed, error_percent=10).points[0]
        for seed in range(repeats)
    ]
    for name, rows in (("ĉ", found), ("Δφ", [point["delta_phi"] for point in found])):
        show(name, [(row["emitted_for_5_sigma"], row["emitted_for_5_sigma_error"]) for row in rows])


if __name__ == "__main__":
    warnings.simplefilter("ignore", gammapair.GammapairWarning)
    {"shifts": shifts, "points": points}[sys.argv[1]](int(sys.argv[2]) if sys.argv[2:] else 40)
