"""`gammapair.simulate` beside Geant4, and how its cost grows with the set-up and the run.

Run it on an idle machine: python benchmarks/transport.py [--geant4-python PYTHON]. That Python
needs geant4-pybind. Our times are CPU times of whole calls on one thread, with all three tables
kept and the set-up built each time. Each figure is a median over interleaved rounds.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import gammapair

REFERENCE = Path(__file__).resolve().parents[2] / "shared" / "geant4"
# Our pairs, Geant4's pairs, and the least ratio that we aim for.
RACES = {"pet": (4e6, 2e5, 20), "polarimeter": (4e7, 8e5, 40)}
FIRST_COMPILE = """
import time, gammapair
for name in ("gagg", "pet"):
    start = time.process_time()
    gammapair.simulate(name, 1000, seed=1)
    print(time.process_time() - start)
"""
PEAK_MEMORY = """
import sys, gammapair
gammapair.simulate_to(sys.argv[1], "pet", sys.argv[2], seed=1)
with open("/proc/self/status") as status:  # ru_maxrss would start from the parent's peak
    print(next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1e3)
"""


def seconds(setup, pairs, clock=time.process_time, threads=1):
    start = clock()
    run = gammapair.simulate(setup, pairs, seed=1, threads=threads)
    elapsed = clock() - start
    assert len(run.hits) > 0
    return elapsed


def output_of(*command, **environment):
    done = subprocess.run(
        [str(word) for word in command],
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    if done.returncode:
        sys.exit(f"{command[0]} failed:\n{done.stderr}")
    return done.stdout.split()


def race(options, name):
    pairs, their_pairs, target = RACES[name]
    ours, theirs = [], []
    for _ in range(options.rounds):
        ours.append(pairs / seconds(options.reference / f"{name}.toml", pairs))
        script = options.reference / "rate.py"
        theirs.append(float(output_of(options.geant4_python, script, name, their_pairs)[-1]))
    ratio = median(a / b for a, b in zip(ours, theirs, strict=True))
    print(
        f"{name}: {median(ours):,.0f} pairs/s, Geant4 {median(theirs):,.0f}: "
        f"{ratio:.1f} times (target {target})"
    )


def ring_of(around, along, pixels):
    """The bundled scanner's LYSO, cut into other modules."""
    keys = gammapair.Setup("pet").to_dict()
    keys["volume"][1] |= {
        "size_mm": [208 / along, 48 * 51.2 / around, 20],
        "ring": {"count": around},
        "row": {"count": along, "step_mm": [0, 0, 208 / along]},
        "detector": {"pixels": pixels, "resolution_fwhm_percent": 11, "threshold_kev": 50},
    }
    return keys


def matrices_of(pixels):
    """The bundled polarimeter, with gaps that take the same share of each pitch."""
    detector = {"pixels": [pixels, pixels], "gap_mm": 1.6 / pixels}
    return gammapair.Setup("gagg").with_volume("matrix", detector=detector).to_dict()


def scaling(rounds):
    plain = ring_of(48, 4, [16, 16])
    bare = [keys | {"volume": keys["volume"][1:]} for keys in (plain, ring_of(160, 12, [5, 5]))]
    cases = {
        "10 times the pixels, PET": (plain, ring_of(48, 4, [64, 40])),
        "10.6 times the pixels, polarimeter": (matrices_of(8), matrices_of(26)),
        "10 times the modules (192 to 1920), PET": (plain, ring_of(160, 12, [5, 5])),
        "the same with no phantom": bare,
    }
    for name, (few, many) in cases.items():
        ratio = median(seconds(many, 1.5e6) / seconds(few, 1.5e6) for _ in range(rounds))
        print(f"{name}: {ratio:.2f} times the time (target under 1.5)")


def cost_of_electrons(rounds):
    for name, pairs, target in (("gagg", 2e6, 1.5), ("pet", 2e6, 1.5), ("czt", 4e6, 2.5)):
        keys = gammapair.Setup(name).to_dict()
        without = keys | {"physics": {"electrons": False}}
        ratio = median(seconds(keys, pairs) / seconds(without, pairs) for _ in range(rounds))
        print(f"electrons, bundled {name}: {ratio:.2f} times the time (target under {target})")


def two_threads(rounds):
    for name, pairs in (("pet", 8e6), ("gagg", 4e6)):
        times = [
            [seconds(name, pairs, time.perf_counter, k) for k in (1, 2)] for _ in range(rounds)
        ]
        print(f"two threads, bundled {name}: {median(a / b for a, b in times):.2f} times one")


def memory_and_compile():
    with tempfile.TemporaryDirectory() as folder:
        for pairs in ("4e6", "4e7"):
            (peak,) = output_of(sys.executable, "-c", PEAK_MEMORY, Path(folder, pairs), pairs)
            print(f"peak memory, {pairs} PET pairs to a folder: {float(peak):.0f} MB")
        first, second = map(
            float, output_of(sys.executable, "-c", FIRST_COMPILE, GAMMAPAIR_CACHE_DIR=folder)
        )
    print(f"with an empty cache: {first:.1f} s (target under 40); a new set-up: {second:.2f} s")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--geant4-python", default=sys.executable, help="one with geant4-pybind")
    parser.add_argument("--reference", type=Path, default=REFERENCE, help="rate.py and its set-ups")
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    sys.stdout.reconfigure(line_buffering=True)
    gammapair.simulate("gagg", 1000, seed=1)  # compiles, or loads the cache
    for name in RACES:
        if (options.reference / "rate.py").is_file():
            race(options, name)
        else:
            print(f"{name}: skipped, since {options.reference} holds no rate.py")
    scaling(options.rounds)
    cost_of_electrons(options.rounds)
    two_threads(options.rounds)
    memory_and_compile()


if __name__ == "__main__":
    main()
