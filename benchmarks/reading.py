"""What reading a hit list costs in each format, before any analysis.

Run it on an idle machine: python benchmarks/reading.py [HITS]
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv as pv
import pyarrow.parquet as pq
import uproot

from gammapair.io.inputs import open_sources


def hit_list(count):
    rng, events = np.random.default_rng(1), count // 4
    first = rng.uniform(60, 330, (events, 2))
    return {
        "event": np.repeat(np.arange(events), 4),
        "detector": np.tile(np.int32([0, 0, 1, 1]), events),
        "x_mm": rng.uniform(-12, 12, 4 * events).round(3),
        "y_mm": rng.uniform(-12, 12, 4 * events).round(3),
        "z_mm": (rng.uniform(50, 70, (events, 4)) * [1, 1, -1, -1]).ravel().round(3),
        "energy_kev": np.stack([first, 511 - first], axis=2).ravel().round(2),
    }


def as_gate(hits):
    events = len(hits["event"]) // 4
    return {
        "EventID": hits["event"],
        "TrackID": 3 - hits["detector"],
        "ParentID": np.ones(4 * events, np.int32),
        "PDGCode": np.full(4 * events, 22, np.int32),
        "ProcessDefinedStep": ["compt", "phot"] * (2 * events),
        "TotalEnergyDeposit": hits["energy_kev"] / 1000,
        **{f"PostPosition_{axis.upper()}": hits[f"{axis}_mm"] for axis in "xyz"},
    }


def write_root(columns, path):
    with uproot.recreate(path, compression=uproot.ZLIB(1)) as file:
        tree = file.mktree("Hits", {k: getattr(v, "dtype", "string") for k, v in columns.items()})
        for start in range(0, len(next(iter(columns.values()))), 2**15):
            tree.extend({name: values[start : start + 2**15] for name, values in columns.items()})


def write_parquet(columns, path):
    pq.write_table(pa.table(columns), path)


def shuffled(hits):
    order = np.random.default_rng(2).permutation(len(hits["event"]))
    return {name: values[order] for name, values in hits.items()}


FILES = {
    "Parquet": write_parquet,
    "Parquet, rows in random order": lambda hits, path: write_parquet(shuffled(hits), path),
    "CSV": lambda hits, path: pv.write_csv(pa.table(hits), path),
    "ROOT TTree": write_root,
    "GATE 10 TTree": lambda hits, path: write_root(as_gate(hits), path),
}


def main(count):
    hits = hit_list(count)
    with tempfile.TemporaryDirectory() as folder:
        for name, write in FILES.items():
            write(hits, path := Path(folder, "hits"))
            start = time.process_time()
            (source,) = open_sources(path)
            rows = sum(map(len, source.batches()))
            assert rows == len(hits["event"])
            print(f"{name:32}{1e9 * (time.process_time() - start) / rows:7.0f} ns of CPU a hit")


if __name__ == "__main__":
    main(int(float(sys.argv[1])) if len(sys.argv) > 1 else 4 * 10**6)
