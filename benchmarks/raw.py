"""Speed and memory of `gammapair analyze` on PETsys's binary singles.

    python benchmarks/raw.py [--singles 1e8]

The stream repeats a simulated read-out of `gagg` with jittered, shifted time stamps. Times are CPU
times of the whole command, start-up included, in one pinned process; memory is its peak.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import gammapair
from gammapair.io.layouts.raw.maps import write_map

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.raw import digitised

RATE = 1e6


def write(singles: np.ndarray, count: int, path: Path) -> int:
    copies, length = -(-count // singles.size), np.ptp(singles["time"]) + 10**6
    with open(path, "wb") as file:
        for _ in range(copies):
            singles.tofile(file)
            singles["time"] += length
    return copies * singles.size


def measure(*arguments: object) -> tuple[dict, float, float]:
    """The command's result, its CPU seconds and its peak memory in MB."""
    command = [sys.executable, "-m", "gammapair", "analyze", *map(str, arguments), "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        result, usage = json.load(process.stdout), os.wait4(process.pid, 0)[2]
    return result, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def prepare(folder: Path, count: int) -> None:
    """In a process of its own, since a child's peak memory starts from its parent's."""
    rng, setup = np.random.default_rng(1), gammapair.Setup("gagg").to_dict()
    run = gammapair.simulate(setup | {"trigger": {"keep": "any"}}, 1e6, seed=1)
    gain, late = rng.uniform(0.03, 0.07, 128), rng.normal(0, 1, 128)
    singles = digitised(run, 64, rng, gain=gain, late_ns=late, rate=RATE)
    known = {"kev_per_adc": gain, "time_offset_ns": late}
    write_map(gammapair.channel_map(setup).with_columns(known), folder / "map.csv", False)
    write(singles.copy(), 1, folder / "small.ldat")
    write(singles, count, folder / "large.ldat")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--singles", type=float, default=1e8)
    parser.add_argument("--prepare", type=Path, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.prepare:
        return prepare(given.prepare, int(given.singles))
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        subprocess.run([sys.executable, *sys.argv, "--prepare", name], check=True)
        count = (folder / "large.ldat").stat().st_size // 16
        flags = "--channels", folder / "map.csv", "--window-ns", 2
        for more in ((), ("--delay-ns", 50)):
            measure(folder / "small.ldat", *flags, *more)  # compiles
            start_up = measure(folder / "small.ldat", *flags, *more)[1]
            result, seconds, megabytes = measure(folder / "large.ldat", *flags, *more)
            print(
                f"{count:.3g} singles, {result['cut_flow'][0]['left']:.3g} coincidences, "
                f"{result['pairs']:.3g} pairs{', delayed window' * bool(more)}: {seconds:.1f} s, "
                f"{count / seconds / 1e6:.1f} million a second, {megabytes:.0f} MB; "
                f"{start_up:.1f} s for the smallest file"
            )


if __name__ == "__main__":
    main()
