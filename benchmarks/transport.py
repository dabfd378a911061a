"""`gammapair.simulate` beside Geant4 and GATE, and how its cost grows with the set-up and the run.

Run it on an idle machine: python benchmarks/transport.py [--geant4-python PYTHON] [--gate-python
PYTHON]. The first needs geant4-pybind and the second opengate. Our times are CPU times of whole
calls on one thread, with all tables kept and the set-up built each time. Each figure is a median
over interleaved rounds.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np

import gammapair

REFERENCE = Path(__file__).resolve().parents[2] / "shared"
GATE_AT_ITS_FASTEST = "--physics", "G4EmStandardPhysics", "--gamma-cut", "1e4", "--no-truth"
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
    np.ones(10**9 // 8)  # a virtual machine may have to fetch idle memory back from its host
    start = clock()
    run = gammapair.simulate(setup, pairs, seed=1, threads=threads)
    elapsed = clock() - start
    assert len(run.hits) > 0
    return elapsed


def output_of(*command, folder=None, **environment):
    done = subprocess.run(
        [str(word) for word in command],
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    if done.returncode:
        sys.exit(f"{command[0]} failed:\n{done.stderr}")
    return done.stdout.split()


def geant4(options, name, pairs):
    script = options.reference / "geant4" / "rate.py"
    return float(output_of(options.geant4_python, script, name, pairs)[-1])


def gate(options):
    with tempfile.TemporaryDirectory() as output:
        command = "gate_pet.py", output, "--duration", 0.001, *GATE_AT_ITS_FASTEST
        return float(
            output_of(options.gate_python, *command, folder=options.reference / "gate")[-1]
        )


def race(options, setup, pairs, peer, target):
    ours, theirs = [], []
    for _ in range(options.rounds):
        ours.append(pairs / seconds(options.reference / setup, pairs))
        theirs.append(peer())
    ratio = median(a / b for a, b in zip(ours, theirs, strict=True))
    print(
        f"{setup}: {median(ours):,.0f} pairs/s, the peer {median(theirs):,.0f}: "
        f"{ratio:.1f} times (target {target})"
    )


def races(options):
    if not options.reference.is_dir():
        print(f"The races are skipped, since there is no folder {options.reference}")
        return
    race(options, "geant4/pet.toml", 4e6, lambda: geant4(options, "pet", 2e5), 50)
    race(options, "geant4/polarimeter.toml", 4e7, lambda: geant4(options, "polarimeter", 8e5), 150)
    if options.gate_python:
        race(options, "gate/pet.toml", 2e6, lambda: gate(options), 100)
    else:
        print("gate/pet.toml: skipped, for want of --gate-python")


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
    print(f"with an empty cache: {first:.1f} s (target under 25); a new set-up: {second:.2f} s")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--geant4-python", default=sys.executable, help="one with geant4-pybind")
    parser.add_argument("--gate-python", help="one with opengate")
    parser.add_argument("--reference", type=Path, default=REFERENCE, help="holds geant4/ and gate/")
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    sys.stdout.reconfigure(line_buffering=True)
    gammapair.simulate("gagg", 1000, seed=1)  # compiles, or loads the cache
    races(options)
    scaling(options.rounds)
    cost_of_electrons(options.rounds)
    two_threads(options.rounds)
    memory_and_compile()


if __name__ == "__main__":
    main()
