"""The raw-data chain against known truth: a round trip, and pulls with 30% accidentals.

    python benchmarks/validate_raw.py [--experiments 100] [--ldat FOLDER]

FOLDER is pet_code/test_data of andLaing/petsys_analysis, whose tests state what its files hold.
"""

import argparse
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

import gammapair
from gammapair.core.tables import concatenate
from gammapair.io.layouts.raw.files import Opener
from gammapair.io.reading import Reading

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.raw import Pool, digitised

PIXELS, CHANNELS = 64, 128


def round_trip(run: gammapair.Run, template: gammapair.Run) -> None:
    rng, direct = np.random.default_rng(1), gammapair.analyze(run, against=template)
    print(f"The run itself: {direct}")
    for spread_kev in (0, 25):
        gain, late = 0.05 * rng.uniform(0.7, 1.4, CHANNELS), rng.normal(0, 4, CHANNELS)
        offset = rng.uniform(-spread_kev, spread_kev, CHANNELS)
        with tempfile.TemporaryDirectory() as folder:
            raw, new = Path(folder, "run.ldat"), Path(folder, "map.csv")
            digitised(run, PIXELS, rng, gain=gain, offset_kev=offset, late_ns=late).tofile(raw)
            found = gammapair.calibrate(raw, channels=gammapair.channel_map("gagg"), output=new).map
            result = gammapair.analyze(
                raw, channels=new, window_ns=2, delay_ns=50, against=template
            )
        miss, lag = found["kev_per_adc"] / gain - 1, found["time_offset_ns"] - late + late.mean()
        worst_kev = np.abs(found["offset_kev"] - offset).max()
        print(
            f"Offsets within ±{spread_kev} keV: gains off by {miss.mean():.2%} on average and "
            f"{np.abs(miss).max():.2%} at most, offsets by {worst_kev:.1f} keV "
            f"and times by {1e3 * np.abs(lag).max():.0f} ps at most\n  {result}"
        )


def pulls(run: gammapair.Run, experiments: int) -> None:
    """The experiments are drawn from the template itself, so only the data's error counts."""
    pool, truth = Pool(run.readout, PIXELS), gammapair.analyze(run)
    channels = gammapair.channel_map("gagg").with_columns({"kev_per_adc": np.ones(CHANNELS)})
    rows = []
    for seed in range(experiments):
        pulses = pool.experiment(np.random.default_rng(seed), 12_000, 0.335)
        flags = {"channels": channels, "window_ns": pool.WINDOW_NS}
        found = gammapair.analyze(pulses, **flags, delay_ns=50, against=run)
        left_in = gammapair.analyze(pulses, **flags)
        rows.append(
            {
                "pairs": found.pairs,
                "share": found.accidentals["share"],
                "pull of μ": (found.mu - truth.mu) / found.mu_error,
                "pull of R": (found.R - truth.R) / found.R_error,
                "pull of the visibility": (found.visibility - 1) / found.template["data_error"],
                "χ²/ndf": found.chi2 / found.ndf,
                "pull of μ, not subtracted": (left_in.mu - truth.mu) / left_in.mu_error,
            }
        )
    print(f"Over {experiments} experiments, whose mean pull is known to {experiments**-0.5:.2f}:")
    for name in rows[0]:
        values = [row[name] for row in rows]
        print(f"  {name}: mean {np.mean(values):.3f}, width {np.std(values, ddof=1):.3f}")


def real_files(folder: Path) -> None:
    for path in sorted(folder.glob("*.ldat")):
        file, dropped = Opener(Reading(), None).open(path), Counter()
        batches = list(file.read(dropped))
        groups = sum(np.unique(b["group"]).size if "group" in b else len(b) for b in batches)
        events, pulses = (
            groups // (2 if file.content == "coincidences" else 1),
            concatenate(batches),
        )
        print(f"{path.name}: {file.format}, {events} events, {len(pulses)} pulses")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--experiments", type=int, default=100)
    parser.add_argument("--ldat", type=Path)
    given = parser.parse_args()
    if given.ldat:
        return real_files(given.ldat)
    warnings.simplefilter("ignore", gammapair.GammapairWarning)
    template = gammapair.simulate("gagg", 4e6, seed=2)
    round_trip(gammapair.simulate("gagg", 1e7, seed=1), template)
    if given.experiments:
        pulls(template, given.experiments)


if __name__ == "__main__":
    main()
