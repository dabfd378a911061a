"""How fast usable `gagg` pairs reach the disk, and in how much space, beside the first release.

    python benchmarks/output.py --release PATH [--pairs 3e7]

PATH is a checkout of the commit 5c9ce3f. A pair is usable if it passes the default cuts of
`analyze`. Times are CPU times of `simulate_to` on one thread, with a warm kernel cache, and each
figure is a median over interleaved rounds. The runs go to the temporary folder: 3 GB at most.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

HERE = Path(__file__).resolve().parents[1]
TRIGGER, NO_TRUTH = {"trigger": {"min_pixels_per_photon": 2}}, {"output": {"truth": False}}
KEYS = {
    "as bundled": {},
    "truth = false": NO_TRUTH,
    "min_pixels_per_photon = 2": TRIGGER,
    "both keys": TRIGGER | NO_TRUTH,
    "both keys, no electrons": TRIGGER | NO_TRUTH | {"physics": {"electrons": False}},
}
RUN = """
import json, sys, time, warnings, gammapair
folder, keys, pairs = sys.argv[1:]
setup = gammapair.Setup("gagg").to_dict() | json.loads(keys)
gammapair.simulate_to(folder, setup, 1000, seed=1)
start = time.process_time()
gammapair.simulate_to(folder, setup, pairs, seed=1, force=True)
seconds = time.process_time() - start
warnings.simplefilter("ignore")
print(json.dumps([seconds, gammapair.analyze(folder, mixing=False).pairs]))
"""


def measured(checkout, keys, pairs):
    """The usable pairs, those for each CPU second, and the bytes for each."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", RUN, folder, json.dumps(keys), pairs]
        environment = os.environ | {"PYTHONPATH": str(checkout / "src")}
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        if done.returncode:
            sys.exit(f"The run with {checkout} failed:\n{done.stderr}")
        size = sum(file.stat().st_size for file in Path(folder).rglob("*") if file.is_file())
    seconds, usable = json.loads(done.stdout)
    return usable, usable / seconds, size / usable


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--release", type=Path, required=True, help="a checkout of 5c9ce3f")
    parser.add_argument("--pairs", default="3e7")
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    if not (options.release / "src" / "gammapair").is_dir():
        parser.error(f"{options.release} holds no src/gammapair. Give a checkout of the release.")
    cases = {"the release": (options.release.resolve(), {})}
    cases |= {name: (HERE, keys) for name, keys in KEYS.items()}
    rounds = [
        {name: measured(*case, options.pairs) for name, case in cases.items()}
        for _ in range(options.rounds)
    ]
    print("| Run | Usable pairs | A CPU second | Times as fast | Bytes each | Times as small |")
    for name in cases:
        usable, rate, size = map(median, zip(*(found[name] for found in rounds), strict=True))
        faster = median(found[name][1] / found["the release"][1] for found in rounds)
        smaller = rounds[0]["the release"][2] / size
        print(
            f"| {name} | {usable:,.0f} | {rate:,.0f} | {faster:.2f} | {size:,.0f} | {smaller:.1f} |"
        )
    print("The targets with both keys: 4 times as fast, and 20 times as small.")


if __name__ == "__main__":
    main()
