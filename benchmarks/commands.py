"""The command's start-up times and memory, and the cost of chunks, threads and workers.

Run it on an idle machine: python benchmarks/commands.py. It writes 5 GB to a temporary folder.
With --huge it also simulates more than 2³² pairs, which takes minutes.
"""

import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

# A small detector far from the source: like real experiments, it keeps one pair in 10⁴ or so.
RARE = """
[[volume]]
name = "block"
shape = "box"
size_mm = [24, 24, 20]
position_mm = [0, 0, 600]
material = "LYSO"
detector = true

[[volume]]
name = "opposite"
shape = "box"
size_mm = [24, 24, 20]
position_mm = [0, 0, -600]
material = "LYSO"
detector = true
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    out: str


def run(line):
    """Run the command here. This process must stay small: a child inherits its peak memory."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "gammapair", *line.split()]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        out = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, line
    return Cost(time.perf_counter() - start, usage.ru_maxrss / 1024, out)


def start_up():
    print(f"sample -n 1e6, compiling: {run('sample -n 1e6').seconds:.1f} s")
    for line in ("--help", "sample -n 1e6", "sample -n 1e6 -o p.parquet --force"):
        print(f"{line}: {statistics.median(run(line).seconds for _ in range(5)):.2f} s")
    print(f"simulate gagg -n 1e4, compiling: {run('simulate gagg -n 1e4').seconds:.1f} s")


def memory():
    for output in ("p.parquet", "p.root", "p.csv", "folder"):
        counts = ("1e7", "3e7" if output == "p.csv" else "1e8")
        for count in counts:
            cost = run(f"sample -n {count} -o {output} --force")
            print(f"sample -n {count} -o {output}: {cost.seconds:.1f} s, {cost.megabytes:.0f} MB")
            shutil.rmtree(output) if output == "folder" else os.remove(output)


def huge():
    Path("rare.toml").write_text(RARE)
    for count in (10**8, 2**32 + 10**8):
        cost = run(f"simulate rare.toml -n {count} --seed 1 -o rare --force --json")
        result = json.loads(cost.out)
        print(
            f"simulate -n {count:,}: emitted {result['emitted']:,.0f}, {cost.seconds:.1f} s, "
            f"{cost.megabytes:.0f} MB"
        )
    import gammapair

    events = gammapair.read("rare").events["event"]
    print(f"{len(events):,} events, {(events >= 2**32).sum():,} of them past 2³²")


def scaling(setup="pet", count=4 * 10**7):
    from distributed import Client, LocalCluster

    import gammapair
    from gammapair.io.store import manifest

    def seconds(**options):
        gammapair.simulate_to("run", setup, count // 10, seed=1, force=True, **options)  # loads
        shutil.rmtree("run")
        start = time.perf_counter()
        gammapair.simulate_to("run", setup, count, seed=1, **options)
        return time.perf_counter() - start

    def on_cluster(workers):
        options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
        with LocalCluster(n_workers=workers, **options) as cluster, Client(cluster) as client:
            before = time.process_time()
            return seconds(scheduler=client), (time.process_time() - before) / 1.1

    rounds = [
        (seconds(threads=1), seconds(threads=2), *on_cluster(1), *on_cluster(2)) for _ in range(3)
    ]
    one, two, worker, _, workers, steering = map(statistics.median, zip(*rounds, strict=True))
    parts = manifest.load(Path("run"))[1]
    size = sum(file["bytes"] for part in parts for file in part.files.values())
    print(f"{setup}, {count:,} pairs, {size / count:.1f} bytes a pair, in {len(parts)} parts")
    print(f"one thread {one:.2f} s, two {two:.2f} s: {one / two:.2f} times")
    print(f"one worker {worker:.2f} s, two {workers:.2f} s: {worker / workers:.2f} times")
    for name, cost in (("a thread", one), ("a worker", worker), ("client and scheduler", steering)):
        print(f"a part costs {name} {1e3 * cost / len(parts):.0f} ms")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        os.environ["GAMMAPAIR_CACHE_DIR"] = str(Path(scratch, "cache"))
        start_up()
        memory()
        if "--huge" in sys.argv:
            huge()
        scaling()
