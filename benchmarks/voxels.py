"""What a CT's size and a metal cost: python benchmarks/voxels.py [--reference ../shared/gate]

The reference case's chest is resampled to a noisy CT of 512 × 512 × 400 voxels, 500 × 500 × 400 mm,
and put into the same scanner. Speeds are the best of interleaved rounds on one thread, by CPU time.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))

from support.images import write_image  # noqa: E402

import gammapair  # noqa: E402
from gammapair.setups.images.reading import read_image  # noqa: E402

COUNTS, SPACING = (512, 512, 400), (500 / 512, 500 / 512, 1)
HOUNSFIELD = np.array([-1000, -740, 0, 1400], "i2")
PAIRS, ROUNDS = 3e5, 3
WHOLE_RUN = """
import json, sys, time, gammapair
start = time.process_time()
setup = gammapair.Setup(json.loads(sys.argv[1]))
print(time.process_time() - start)
gammapair.simulate_to(sys.argv[2], setup, 1.2e6, seed=1, threads=2, force=True)
with open("/proc/self/status") as status:  # ru_maxrss would start from the parent's peak
    print(next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) * 1.024e-3)
"""


def resampled(path, dtype):
    """By the nearest neighbour, with zeros around it."""
    values, grid, _ = read_image(str(path), lambda values: values, dtype)
    cells = [
        np.clip(np.rint(((np.arange(n) - (n - 1) / 2) * side - origin) / step), -1, old)
        for n, side, origin, step, old in zip(
            COUNTS, SPACING, grid.origin, grid.spacing, grid.counts, strict=True
        )
    ]
    return np.pad(values, 1)[np.ix_(*(1 + cell.astype(int) for cell in cells[::-1]))].T


def cases(reference, folder):
    chest = gammapair.Setup(reference / "pet.toml")
    ct = HOUNSFIELD[resampled(reference / "phantom.mhd", "u1")]
    ct += np.random.default_rng(1).integers(-20, 21, COUNTS[::-1], "i2").T
    plain = write_image(folder / "ct.mhd", ct, SPACING)
    ct[256, 226, 200] = 30_000  # 19 g/cm³, in the middle of the chest
    metal = write_image(folder / "metal.mhd", ct, SPACING)
    fine = write_image(folder / "pet.mhd", resampled(reference / "activity.mhd", "f4"), SPACING)
    large = chest.with_volume("phantom", image=plain, labels=None, hounsfield=True)
    return {
        "The reference case": chest,
        "The CT": large,
        "The CT with one voxel of metal": large.with_volume("phantom", image=metal),
        "The CT, and an activity map as large": large.with_source(image=fine),
    }


def speed(setup):
    start = time.process_time()
    gammapair.simulate(setup, PAIRS, seed=1)
    return PAIRS / (time.process_time() - start)


def speeds(setups, electrons):
    physics = {"physics": {"electrons": electrons}}
    setups = [setup._with_same_volumes(setup.to_dict() | physics) for setup in setups]
    return np.max([list(map(speed, setups)) for _ in range(ROUNDS)], axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reference", type=Path, default=ROOT.parent / "shared" / "gate")
    reference = parser.parse_args().reference
    with tempfile.TemporaryDirectory() as folder:
        setups = cases(reference, Path(folder))
        rates = np.transpose([speeds(setups.values(), electrons) for electrons in (False, True)])
        print("| | Pairs a second | With electrons | Reading, s | Peak memory, MB |")
        for (name, setup), own in zip(setups.items(), rates, strict=True):
            command = [
                sys.executable,
                "-c",
                WHOLE_RUN,
                json.dumps(setup.to_dict()),
                f"{folder}/run",
            ]
            reading, memory = map(float, subprocess.check_output(command).split())
            cells = " | ".join(map("{:,.0f} ({:.2f})".format, own, own / rates[0]))
            print(f"| {name} | {cells} | {reading:.1f} | {memory:,.0f} |", flush=True)


if __name__ == "__main__":
    main()
