"""The fast sampler beside the paper's loop in C++ and in NumPy, and beside a bare fill.

Run it on an idle machine: python benchmarks/sampling.py. It needs a C++ compiler.
"""

import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

# An empty cache makes Numba compile the kernel, which it must do to show the machine code.
SCRATCH = tempfile.TemporaryDirectory()
os.environ["GAMMAPAIR_CACHE_DIR"] = SCRATCH.name

import gammapair  # noqa: E402
from gammapair.sampling import fast  # noqa: E402

N = 10**7
ROUNDS = 15
VARIANTS = {
    "662 keV": {"energy_kev": 662},
    "θ in 72-90°": {"theta_deg": (72, 90)},
    "1275 and 511 keV, θ in 30-150°": {"energy_kev": (1275, 511), "theta_deg": (30, 150)},
    "1 GeV": {"energy_kev": 1e6},
    "direct at 30 keV": {"model": "direct", "energy_kev": 30},
    "the state psi+": {"state": "psi+"},
}


def nanoseconds(work, pairs):
    start = time.perf_counter()
    kept = work()  # freeing it is not timed
    elapsed = time.perf_counter() - start
    del kept
    return 1e9 * elapsed / pairs


def bare_fill(count):
    return nanoseconds(lambda: [np.full(count, 1.0) for _ in range(6)], count)


def numpy_loop(count, batch=2**15):
    """The joint loop on batches of trials that fit in the cache."""
    rng, out, done = np.random.default_rng(1), np.empty((6, count)), 0
    while done < count:
        x, phi = rng.uniform(-1, 1, (2, batch)), rng.uniform(0, 2 * np.pi, (2, batch))
        y, z = 1 - x, 2 - x
        (f1, f2), (g1, g2) = (2 + y * y * y) / (z * z * z), (1 - x * x) / (z * z)
        c1, c2 = np.cos(2 * phi)
        rate = f1 * f2 + g1 * g2 * np.cos(2 * (phi[1] - phi[0])) - f2 * g1 * c1 - f1 * g2 * c2
        kept = np.flatnonzero(rng.uniform(0, 4, batch) <= rate)[: count - done]
        first = rng.uniform(0, 2 * np.pi, len(kept))
        pol = np.array([first, first + rng.choice([0.5, 1.5], len(kept)) * np.pi]) % (2 * np.pi)
        out[:, done : done + len(kept)] = [*x[:, kept], *(phi[:, kept] + pol) % (2 * np.pi), *pol]
        done += len(kept)
    return out


def cpp_loop():
    """A function that runs the C++ loop once and gives its nanoseconds for a pair."""
    source, program = Path(__file__).with_name("joint_loop.cpp"), Path(SCRATCH.name, "joint_loop")
    compiler = os.environ.get("CXX", "c++")
    subprocess.run([compiler, "-O3", "-march=native", source, "-o", program], check=True)

    def run():
        cost, amplitude = map(float, subprocess.check_output([program, str(N // 10)]).split())
        assert abs(amplitude - gammapair.physics.ideal_mu()) < 0.01
        return cost

    return run


def vector_instructions():
    """How many of the kernel's multiplications work on whole vector registers, by register."""
    code = "".join(fast._fill_blocks.inspect_asm().values())
    found = re.findall(r"\b(v?pmuludq|vfn?m(?:add|sub)\d+pd|v?mulpd)\s[^\n]*%([xyz]mm)\d+", code)
    counts = {}
    for instruction, register in found:
        key = f"{'Philox' if 'pmul' in instruction else 'float64'} on {register}"
        counts[key] = counts.get(key, 0) + 1
    return counts


def main():
    def ours(count=N, **settings):
        return lambda: nanoseconds(lambda: gammapair.sample(count, seed=1, **settings), count)

    contenders = {
        "C++ joint loop": cpp_loop(),
        "NumPy joint loop": lambda: nanoseconds(lambda: numpy_loop(N // 20), N // 20),
        "rejection": ours(N // 20, method="rejection"),
        "staged": ours(N // 20, method="staged"),
        # A virtual machine may hand idle memory back to its host, and the first to touch it again
        # pays several times more. This fill pays that, and every later array is still fresh.
        "bare fill, after a pause": lambda: bare_fill(2 * N),
        "bare fill": lambda: bare_fill(N),
        "fast": ours(),
        **{f"fast, {name}": ours(**settings) for name, settings in VARIANTS.items()},
        "fast, two threads": ours(threads=2),
    }
    for run in contenders.values():
        run()
    rounds = [[run() for run in contenders.values()] for _ in range(ROUNDS)]
    costs = dict(zip(contenders, np.median(rounds, axis=0), strict=True))
    best = dict(zip(contenders, np.min(rounds, axis=0), strict=True))
    print(f"Python {sys.version.split()[0]} on {platform.machine()}, median of {ROUNDS} rounds")
    print(f"{'':38}{'ns a pair':>10}{'best':>8}{'× C++':>8}{'cost / fast':>13}")
    for name, cost in costs.items():
        ratios = costs["C++ joint loop"] / cost, cost / costs["fast"]
        print(f"{name:38}{cost:10.1f}{best[name]:8.1f}{ratios[0]:8.1f}{ratios[1]:13.2f}")
    print(f"Two threads give {costs['fast'] / costs['fast, two threads']:.2f} times one")
    print("Vector multiplications in the kernel:", vector_instructions())


if __name__ == "__main__":
    main()
