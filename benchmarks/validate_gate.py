"""A voxel chest in a body scanner, beside GATE 10: rates, profiles and speed.

python benchmarks/validate_gate.py [--seconds 0.2] [--reference ../shared/gate]

GATE is not needed. It exits with 1 if a quantity lies outside its margin.
"""

import argparse
import sys
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))

from support import gate_reference as reference  # noqa: E402

import gammapair  # noqa: E402
from gammapair.core.formatting import with_error  # noqa: E402

GATE_PAIRS_A_SECOND = {False: 11_037, True: 3_948}
"""The fastest of GATE's reference runs, without and with electron tracks, less its start-up."""


def compare(folder, electrons, seconds):
    keys, gate = reference.load(folder, electrons)
    gammapair.simulate(keys, 1000, seed=0)  # compiles
    start = time.process_time()
    run = gammapair.simulate(keys, seconds=seconds, seed=1)
    speed = run.emitted / (time.process_time() - start)
    rows = reference.rates(run, gate) + reference.positions(run, gate)
    profiles = reference.profiles(run, gate)
    print(f"\n| electrons = {electrons} | gammapair | GATE | difference | margin |\n{'|---' * 5}|")
    for row in rows:
        scale, unit = (100 / row.theirs, "%") if "/s" in row.name else (1, "")
        print(
            f"| {row.name} | {with_error(row.ours, row.error)} "
            f"| {with_error(row.theirs, row.their_error)} "
            f"| {scale * (row.ours - row.theirs):+.2f}{unit} | {scale * row.margin:.2f}{unit} |"
        )
    for profile in profiles:
        print(f"{profile.name}: χ² = {profile.chi2:.0f} for {profile.freedom}")
    theirs = GATE_PAIRS_A_SECOND[electrons]
    print(f"{speed:,.0f} pairs a CPU second, {speed / theirs:.0f} times GATE's {theirs:,}")
    return [check.name for check in rows + profiles if not check.agrees()]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=0.2)
    parser.add_argument("--reference", type=Path, default=ROOT.parent / "shared" / "gate")
    options = parser.parse_args()
    outside = [
        f"{name} (electrons = {electrons})"
        for electrons in (False, True)
        for name in compare(options.reference, electrons, options.seconds)
    ]
    if outside:
        sys.exit(f"Outside the margin: {'; '.join(outside)}")


if __name__ == "__main__":
    main()
