"""Which models a set of sums rules out, and how many pairs would leave only one.

A model is ruled out when a statistic is too far from what the model expects. The verdict is the one
model left. So it is wrong only if the true model is ruled out, which at any sample size happens in
under 0.25% of trials: five tests at 3.5σ and ten at 5σ, each with a σ that errs on the large side.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from gammapair.analysis.audit.sums import DELTA_PHI, NULL, PLAIN, SHARP, SWAPPED, Sums
from gammapair.core.tables import Table
from gammapair.core.types import Array
from gammapair.physics.compton import ELECTRON_KEV, energy_ratio, f_term
from gammapair.physics.models import MODELS

TOLERANCE = 0.01
"""A moment may miss by this share of its value in `reconciled`, however many pairs there are."""
CORRELATIONS = {"entangled": "reconciled", "separable": "separable", "flat": "unpolarized"}
"""What Δϕ alone can tell, and a model that stands for each."""
_SIGMAS = np.array([[5.0], [3.5], [5.0]])
_POWER_SIGMAS = 2.0
"""The margin with which the pairs needed decide in about 19 samples of 20."""
_FEW = 100
"""Fewer pairs than this say little of their θ distribution."""


class Shares(NamedTuple):
    """The range that the data allow for the share of pairs whose defect is in photon 2."""

    low: float
    high: float

    def allow(self, share: float) -> bool:
        return self.low <= share <= self.high


def _slack(sums: Sums) -> Array:
    scale = np.abs(sums.expected["reconciled"])
    scale[NULL] = scale[PLAIN, DELTA_PHI]
    return TOLERANCE * scale


def _limits(sums: Sums) -> Array:
    return _SIGMAS * sums.spread + _slack(sums)


def agreement(sums: Sums, model: str) -> Array:
    """Whether each statistic is close enough to a model's."""
    return np.abs(sums.observed - sums.expected[model]) <= _limits(sums)


def direct_shares(sums: Sums) -> Shares | None:
    """Direct sampling may list its photons in any order. None if it is ruled out."""
    start = sums.expected[SWAPPED]
    step, gap, limits = sums.expected["direct"] - start, sums.observed - start, _limits(sums)
    moves = np.abs(step) > 1e-9 * limits
    if np.any(np.abs(gap[~moves]) > limits[~moves]):
        return None
    centre, half = gap[moves] / step[moves], limits[moves] / np.abs(step[moves])
    shares = Shares(np.max(centre - half, initial=0.0), np.min(centre + half, initial=1.0))
    return shares if shares.low <= shares.high else None


def models_left(sums: Sums) -> list[str]:
    """The models that pairs with polarisations do not rule out."""
    return [
        name
        for name in MODELS
        if (direct_shares(sums) is not None if name == "direct" else agreement(sums, name).all())
    ]


def correlations_left(sums: Sums) -> list[str]:
    """The keys of `CORRELATIONS` that Δϕ does not rule out."""
    left = [k for k, model in CORRELATIONS.items() if agreement(sums, model)[:, DELTA_PHI].all()]
    wrong_frame = abs(sums.of_sum) > (5 * sums.spread + _slack(sums))[SHARP, DELTA_PHI]
    return [name for name in left if not (name == "flat" and wrong_frame)]


def verdict_of(left: list[str]) -> str:
    """The one that is left, `undecided` or `none`."""
    return left[0] if len(left) == 1 else "undecided" if left else "none"


def visibility(sums: Sums) -> tuple[float, float]:
    """The Δϕ amplitude over a singlet's, and its error. NaN if no scatter has analysing power."""
    singlet = sums.expected["reconciled"][SHARP, DELTA_PHI]
    if singlet <= 0:
        return math.nan, math.nan
    return sums.observed[SHARP, DELTA_PHI] / singlet, sums.spread[SHARP, DELTA_PHI] / singlet


def pairs_needed(sums: Sums, models: list[str], polarised: bool) -> int | None:
    """The size of a sample like this one that tells any two of `models` apart. None if none can."""
    like = sums if sums.pairs >= _FEW else _all_angles()
    columns = slice(0 if polarised else DELTA_PHI, None)
    spread, slack = like.spread[SHARP, columns], _slack(like)[SHARP, columns]
    worst = 0.0
    for one, other in itertools.combinations(models, 2):
        for a, b in itertools.product(_variants(like, one), _variants(like, other)):
            distance = np.abs(a - b)[SHARP, columns] - slack
            sigmas = np.max(distance / np.maximum(spread, 1e-300))
            if sigmas < 1e-9:
                return None
            worst = max(worst, ((_SIGMAS[SHARP, 0] + _POWER_SIGMAS) / sigmas) ** 2)
    needed = max(worst * like.pairs, 1.5 * sums.pairs)
    unit = 10 ** max(math.floor(math.log10(needed)) - 1, 0)
    return math.ceil(needed / unit) * unit


def _variants(sums: Sums, model: str) -> list[Array]:
    own, swapped = sums.expected[model], sums.expected[SWAPPED]
    return [own, swapped, (own + swapped) / 2] if model == "direct" else [own]


@functools.cache
def _all_angles() -> Sums:
    """Sums over a grid of Klein-Nishina quantiles. Only their expected values mean anything."""
    grid = np.linspace(-1, 1, 401)
    cumulative = np.cumsum(f_term(energy_ratio(grid, ELECTRON_KEV), grid))
    cos_theta = np.interp((np.arange(20) + 0.5) / 20, cumulative / cumulative[-1], grid)
    first, second = (axis.ravel() for axis in np.meshgrid(cos_theta, cos_theta))
    phi1, phi2 = np.full((2, len(first)), [[np.pi / 8], [np.pi / 4]])  # terms of average size
    sums = Sums()
    sums.add(Table({"cos_theta1": first, "cos_theta2": second, "phi1": phi1, "phi2": phi2}))
    return sums
