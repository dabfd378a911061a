"""One simulation done in five ways, which must give identical tables. It takes a few minutes.

The tests do the same on a smaller run, with fewer kills.
"""

import hashlib
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from distributed import Client, LocalCluster

import gammapair

SETUP, PAIRS, KILLS = "pet", 40_000_000, 20
COMMAND = [sys.executable, "-m", "gammapair", "simulate", SETUP, "-n", str(PAIRS), "--seed", "1"]


def simulate(folder, **options):
    gammapair.simulate_to(folder, SETUP, PAIRS, seed=1, **options)


def digest(folder):
    run, sha = gammapair.read(folder), hashlib.sha256()
    for table in (run.events, run.hits, run.readout):
        for column in table.columns:
            sha.update(table.raw(column))
    return f"{run.emitted:,.0f} emitted, {len(run.hits):,} hits, {sha.hexdigest()[:16]}"


def merged_jobs(folder):
    for index in (1, 2, 3):
        simulate(f"job{index}", job=(index, 3), threads=2)
    gammapair.merge(["job3", "job1", "job2"], folder)


def cluster_that_loses_a_worker(folder):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        workers = list(client.run(os.getpid).values())

        def kill_one(done, total):
            if done > total / 3 and len(workers) == 2:
                os.kill(workers.pop(), signal.SIGKILL)

        simulate(folder, scheduler=client, progress=kill_one)
    assert len(workers) == 1


def killed_and_resumed(folder):
    moments, parts = random.Random(1), []
    for _ in range(KILLS):
        process = subprocess.Popen([*COMMAND, "-o", folder, "--resume", "--threads", "1"])
        time.sleep(moments.uniform(0.3, 4.0))
        process.kill()
        assert process.wait() == -signal.SIGKILL, "the run ended before its last kill"
        parts.append(len(list(Path(folder).glob("events/part-*"))))
    print("parts after each kill:", *parts)
    simulate(folder, resume=True, threads=2)


WAYS = {
    "one thread": lambda folder: simulate(folder, threads=1),
    "two threads": lambda folder: simulate(folder, threads=2),
    "three merged jobs": merged_jobs,
    "two workers, one killed": cluster_that_loses_a_worker,
    f"killed {KILLS} times": killed_and_resumed,
}

if __name__ == "__main__":
    digests = set()
    for name, way in WAYS.items():
        with tempfile.TemporaryDirectory() as scratch:
            os.chdir(scratch)
            way("run")
            digests.add(result := digest("run"))
            print(f"{name:26}{result}", flush=True)
    sys.exit(0 if len(digests) == 1 else "The tables differ.")
