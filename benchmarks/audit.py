"""Print how often `audit` is wrong or undecided at each sample size, and its speed.

python benchmarks/audit.py [TRIALS]
"""

import sys
import time
from collections import Counter

import gammapair

MODELS = ("reconciled", "direct", "pryce-ward", "separable", "unpolarized")
SIZES = (1, 10, 100, 1_000, 3_000, 10_000, 100_000, 1_000_000)
MOST_PAIRS = 2_000_000
"""For one model and size. Large samples get fewer trials."""


def outcomes(size: int, trials: int) -> Counter[str]:
    """The trials of all five models, each counted as right, undecided or wrong."""
    counts: Counter[str] = Counter()
    for seed, model in enumerate(MODELS):
        pairs = gammapair.sample(size * trials, model, seed=10 * size + seed)
        for start in range(0, len(pairs), size):
            verdict = gammapair.audit(pairs[start : start + size]).verdict
            counts[{model: "right", "undecided": "undecided"}.get(verdict, "wrong")] += 1
    return counts


def seconds_for_a_million() -> None:
    """The CPU time of an audit and of a reweighting, in memory."""
    pairs = gammapair.sample(1_000_000, "unpolarized", seed=1)
    hits = gammapair.simulate("gagg", 1_000_000, seed=1, state=0).hits
    for work, table in ((gammapair.audit, pairs), (gammapair.reweight, hits)):
        start = time.process_time()
        work(table)
        seconds = 1e6 * (time.process_time() - start) / len(table)
        print(f"{work.__name__}: {seconds:.2f} s a million rows")


def main() -> None:
    most = int(sys.argv[1]) if len(sys.argv) > 1 else 400
    print(f"{'pairs':>9} {'trials':>7} {'right':>7} {'undecided':>10} {'wrong':>6}")
    for size in SIZES:
        n = outcomes(size, max(1, min(most, MOST_PAIRS // size)))
        print(f"{size:9,} {n.total():7,} {n['right']:7,} {n['undecided']:10,} {n['wrong']:6,}")
    seconds_for_a_million()


if __name__ == "__main__":
    main()
