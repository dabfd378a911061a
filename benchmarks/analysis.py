"""Speed and memory of `gammapair analyze` on Parquet hit lists.

    python benchmarks/analysis.py [--hits 1e8]

Each list repeats a simulated read-out under new event numbers, as recorded or with only the events
that pass every cut, which is the most work for a hit. Times are CPU times of one pinned process,
without its imports; memory is that process's peak.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

import gammapair


def hit_lists() -> dict[str, gammapair.Table]:
    lists = {}
    for name, setup in (("pixels", "gagg"), ("pixels with depth", "czt")):
        readout = gammapair.simulate(setup, 2e6, seed=1, threads=1).readout
        lists |= {f"{name}, as recorded": readout, f"{name}, all pass": passing_events(readout)}
    return lists


def passing_events(readout: gammapair.Table) -> gammapair.Table:
    _, side, hits = np.unique(
        2 * readout["event"] + readout["detector"], return_inverse=True, return_counts=True
    )
    energy = np.bincount(side, readout["energy_kev"])
    good = (hits[side] == 2) & (np.abs(energy[side] - 511) < 80)
    passing = np.bincount(readout["event"], good)[readout["event"]] == 4
    return readout[passing & good]


def write(table: gammapair.Table, hits: int, path: Path) -> int:
    """Repeat a table to about `hits` rows, in row groups of about a million."""
    copies, stride = max(1, 2**20 // len(table)), int(table["event"][-1]) + 1
    group = table[np.tile(np.arange(len(table)), copies)]
    event = group["event"] + stride * np.arange(copies).repeat(len(table))
    groups = -(-hits // len(group))
    with pq.ParquetWriter(path, group.to_arrow().schema) as writer:
        for index in range(groups):
            renumbered = group.with_columns({"event": event + index * copies * stride})
            writer.write_table(renumbered.to_arrow())
    return groups * len(group)


def measure(path: str, small: str) -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    warnings.simplefilter("ignore")
    gammapair.analyze(small)
    start = time.process_time()
    pairs = gammapair.analyze(path).pairs
    seconds = time.process_time() - start
    print(json.dumps({"seconds": seconds, "pairs": pairs, "peak_mb": peak_mb()}))


def peak_mb() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # getrusage would count the parent's peak too
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hits", type=float, default=1e8)
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        return measure(*arguments.measure)
    print("| Hit list | Hits | Pairs | Million hits a second | Peak memory (MB) |")
    print("|---|---|---|---|---|")
    for name, table in hit_lists().items():
        with tempfile.TemporaryDirectory() as folder:
            path, small = Path(folder, "hits.parquet"), Path(folder, "small.parquet")
            hits = write(table, int(arguments.hits), path)
            pq.write_table(table[:20_000].to_arrow(), small)
            command = [sys.executable, __file__, "--measure", str(path), str(small)]
            one_thread = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
            found = json.loads(subprocess.check_output(command, env=one_thread))
        rate = hits / found["seconds"] / 1e6
        print(f"| {name} | {hits:,} | {found['pairs']:,} | {rate:.1f} | {found['peak_mb']:.0f} |")


if __name__ == "__main__":
    main()
