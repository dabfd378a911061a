"""What a cut or a weight that uses the polarisation does to the noise-equivalent count rate.

With a weight w for each prompt, that rate is (Σ w over the trues)² / (Σ w² over all prompts). Trues
and scatters occur at 1 + v·c and randoms at 1. So with k randoms to each other prompt, the best
weight is (1 + v·c) / (1 + v·c + k), and it gains ⟨c²⟩ v² k² / (1 + k)² to first order.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gammapair.core.types import Array, Json

SLICES = 64
"""Of time, for the jackknife: prompts that share a single are not independent."""
HALF_WIDTHS_DEG = (45, 20, 10)
"""Of the cuts about Δφ = ±90°, from the widest."""
_STEPS = 32
CORRELATIONS = np.linspace(-1, 1, 2 * _STEPS + 1) * np.abs(np.linspace(-1, 1, 2 * _STEPS + 1))
"""The values to which c is rounded. They are closest near 0, where most pairs lie."""


class Prompts(NamedTuple):
    """Prompts per second, in the bins of some quantity along the last axis."""

    trues: Array
    scattered: Array
    randoms: Array
    uncorrelated: Array
    """The trues, reweighted to independent photons."""

    @property
    def total(self) -> Array:
        """All three kinds."""
        return self.trues + self.scattered + self.randoms


def correlation_bin(c: Array) -> Array:
    """The index in CORRELATIONS."""
    return _STEPS + np.rint(_STEPS * np.sign(c) * np.sqrt(np.abs(c).clip(max=1))).astype(np.intp)


def cuts_passed(delta_phi: Array) -> Array:
    """How many of the cuts a pair passes."""
    off_deg = np.degrees(np.abs(delta_phi % np.pi - np.pi / 2))
    return (off_deg[:, None] <= HALF_WIDTHS_DEG).sum(axis=1)


def _necr(counts: Prompts, weights: Array | float = 1.0) -> float:
    noise = np.sum(weights**2 * counts.total)
    return np.sum(weights * counts.trues) ** 2 / noise if noise else np.float64(0)


def _with_errors(figures: Callable[[Prompts], Json], sliced: Array) -> Json:
    """Figures of an array [slice, kind, bin], and their errors by the delete-one jackknife."""
    total, n = sliced.sum(axis=0), len(sliced)
    with np.errstate(divide="ignore", invalid="ignore"):
        whole = figures(Prompts(*total))
        others = [figures(Prompts(*(total - one) * n / (n - 1))) for one in sliced]
        errors = {k: np.std([other[k] for other in others]) * np.sqrt(n - 1) for k in whole}
    return {
        key: float(value)
        for name in whole
        for key, value in ((name, whole[name]), (f"{name}_error", errors[name]))
    }


def rates(sliced: Array) -> Json:
    """With no cut and no weight."""

    def figures(counts: Prompts) -> Json:
        trues, scattered, randoms, _ = (kind.sum() for kind in counts)
        return {
            "trues": trues, "scattered": scattered, "randoms": randoms, "necr": _necr(counts),
            "scatter_fraction": scattered / (trues + scattered),
        }  # fmt: skip

    return _with_errors(figures, sliced)


def with_cut(sliced: Array, half_width_deg: int) -> Json:
    """From prompts in the bins of `cuts_passed`. Each ratio is over its value with no cut."""
    passes = np.arange(sliced.shape[-1]) > HALF_WIDTHS_DEG.index(half_width_deg)

    def figures(counts: Prompts) -> Json:
        trues, scattered, randoms, uncorrelated = (k[passes].sum() / k.sum() for k in counts)
        return _gain(counts, passes * 1.0) | {
            "kept": trues,
            "trues_over_randoms": trues / randoms,
            "by_correlation": trues / uncorrelated,
            "trues_over_scattered": trues / scattered,
        }

    return {"half_width_deg": half_width_deg} | _with_errors(figures, sliced)


def with_weights(sliced: Array, visibility: float, counted: bool) -> Json:
    """From prompts in the bins of `correlation_bin`.

    The gain takes scatters to be spread over the bins as the trues are, and randoms as the trues of
    independent photons. The noise of the counts then cancels to first order, and randoms need no c.
    If they have one, `counted_gain` does without both assumptions, and is far less precise.
    """

    def figures(counts: Prompts) -> Json:
        trues, scattered, randoms, uncorrelated = (kind.sum() for kind in counts)
        rate = 1 + visibility * CORRELATIONS
        weights = rate / (rate + randoms / (trues + scattered)) if randoms and visibility else 1.0
        modelled = counts._replace(
            scattered=counts.trues * scattered / trues,
            randoms=counts.uncorrelated * randoms / uncorrelated,
        )
        check = {"counted_gain": _gain(counts, weights)["gain"]} if counted else {}
        return _gain(modelled, weights) | check

    return _with_errors(figures, sliced)


def _gain(counts: Prompts, weights: Array | float) -> Json:
    necr = _necr(counts, weights)
    return {"necr": necr, "gain": necr / _necr(counts) - 1}
