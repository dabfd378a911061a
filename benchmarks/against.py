"""Time and memory of `gammapair analyze --against SETUP`, with and without `--optimal`.

    python benchmarks/against.py [SETUP] [--pairs 1e5]

Each fit gets simulated data in which it takes about so many pairs, and runs as a command on two
threads, with a warm kernel cache.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import gammapair

PILOT = 1_000_000


def measured(*arguments):
    """A command's result, wall time, CPU time and peak memory in GB."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "gammapair", *map(str, arguments), "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        printed = process.stdout.read()
        usage = os.wait4(process.pid, 0)[2]
    cpu = usage.ru_utime + usage.ru_stime
    return json.loads(printed), time.perf_counter() - start, cpu, usage.ru_maxrss / 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("setup", nargs="?", default="gagg")
    parser.add_argument("--pairs", type=float, default=1e5)
    parser.add_argument("--only", choices=["ĉ", "Δφ"])
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    pilot = gammapair.analyze(gammapair.simulate(given.setup, PILOT, seed=1), mixing=False)
    scattered = next(step["left"] for step in pilot.cut_flow if step["cut"].startswith("2 hits or"))
    print("| Fit in | Pairs | Template pairs | Seconds | CPU seconds | Peak GB |")
    for name, flags, found in (("ĉ", ["--optimal"], scattered), ("Δφ", [], pilot.pairs)):
        if given.only not in (None, name):
            continue
        with tempfile.TemporaryDirectory() as folder:
            data, generated = Path(folder, "data"), round(PILOT * given.pairs / found)
            measured("simulate", given.setup, "-n", generated, "--seed", 1, "-o", data)
            result, wall, cpu, peak = measured(
                "analyze", data, "--against", given.setup, "--threads", 2, *flags
            )
        pairs, template = result.get("optimal", result)["pairs"], result["template"]["pairs"]
        print(f"| {name} | {pairs:,} | {template:,} | {wall:.0f} | {cpu:.0f} | {peak:.2f} |")


if __name__ == "__main__":
    main()
