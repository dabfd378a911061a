"""Photon 2's azimuth in sampled pairs, against the paper's curves.

Both kinds of test are valid for any number of pairs: neither leans on a normal approximation.
"""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy import special

from gammapair.core.types import Array
from gammapair.physics.frames import TWO_PI
from gammapair.report.paper.comparison import Comparison, near
from gammapair.sampling.columns import Pairs
from gammapair.sampling.pairs import Sampler
from gammapair.sampling.tally import moment_sums

PAPER_NAMES = {
    "separable": "KN+KN",
    "direct": "KN+PW",
    "pryce-ward": "PW+PW",
    "reconciled": "recommended",
}
BINS = 48
EDGES = np.linspace(0, TWO_PI, BINS + 1)
FALSE_ALARM = 1e-9
"""A bound on the chance that a right sampler fails any sampled comparison of one run."""

_CHUNK = 2**15
_MOMENTS = {"cos1": "ϕ₁", "cos2": "ϕ₂", "delta_phi": "Δφ"}
_EACH_TEST = FALSE_ALARM / (len(PAPER_NAMES) * (len(_MOMENTS) + 1))


class Sampled(NamedTuple):
    """One model's histogram of ϕ₂ and its amplitudes, with those that the paper expects."""

    model: str
    counts: Array
    amplitudes: tuple[float, ...]
    expected: tuple[tuple[str, float], ...]

    @property
    def pairs(self) -> int:
        """The number of pairs."""
        return int(self.counts.sum())

    @property
    def curve_amplitude(self) -> float:
        """a in the paper's 2π f(ϕ₂) = 1 − a cos 2ϕ₂."""
        _, (_, of_phi2), _ = self.expected
        return of_phi2

    @property
    def probabilities(self) -> Array:
        """The paper's curve, integrated over each bin."""
        return np.diff(EDGES - self.curve_amplitude * np.sin(2 * EDGES) / 2) / TWO_PI

    @property
    def pulls(self) -> Array:
        """Each bin's departure from the curve, in binomial standard deviations."""
        mean = self.pairs * self.probabilities
        return (self.counts - mean) / np.sqrt(mean * (1 - self.probabilities))


def draw(
    model: str, expected: tuple[tuple[str, float], ...], n: int, seed: int, first: int = 0
) -> Sampled:
    """Stream the n pairs from the index `first` on, so that memory does not grow with n."""
    sampler, buffer = Sampler(model, seed=seed), np.empty((len(Pairs._fields), _CHUNK))
    counts, sums = np.zeros(BINS, dtype=np.int64), Counter[str](emitted=n)
    for start in range(0, n, _CHUNK):
        pairs = Pairs(*buffer[:, : n - start])
        sampler.fill(pairs, first + start)
        bins = ((pairs.phi2 - pairs.pol2 + TWO_PI) * (BINS / TWO_PI)).astype(np.intp)
        counts += np.bincount(bins, minlength=3 * BINS).reshape(3, BINS).sum(axis=0)
        sums.update(moment_sums(pairs, polarised=True))
    moments = sampler.summarize(dict(sums))["moments"]
    return Sampled(model, counts, tuple(moments[name]["value"] for name in _MOMENTS), expected)


def tolerance(n: int) -> float:
    """Bernstein's bound for a mean of −2 cos 2x, whose variance is at most 2 and range 4."""
    logarithm = math.log(2 / _EACH_TEST)
    linear = 4 * logarithm / 3
    return (linear + math.sqrt(linear**2 + 4 * n * logarithm)) / n


def histogram_p_value(sample: Sampled) -> float:
    """The exact binomial tail of the least likely bin, times the number of tails looked at."""
    k, n, p = sample.counts, sample.pairs, sample.probabilities
    at_least = np.where(k > 0, special.betainc(k.clip(1), n - k + 1, p), 1)
    at_most = np.where(k < n, special.betaincc(k + 1, (n - k).clip(1), p), 1)
    return min(1.0, 2 * BINS * float(min(at_least.min(), at_most.min())))


def comparisons(sample: Sampled) -> list[Comparison]:
    """The three amplitudes and the histogram of one model."""
    name, allowed = PAPER_NAMES[sample.model], tolerance(sample.pairs)
    rows = zip(_MOMENTS.values(), sample.expected, sample.amplitudes, strict=True)
    p = histogram_p_value(sample)
    return [
        *(
            near(f"{name}: amplitude of {angle}", _stated(formula, value), value, ours, allowed)
            for angle, (formula, value), ours in rows
        ),
        Comparison(
            f"{name}: p of the ϕ₂ histogram", f"> {_EACH_TEST:.1g}", p, None, p > _EACH_TEST
        ),
    ]


def _stated(formula: str, value: float) -> str:
    return f"{formula} = {value:.6f}" if value else formula
