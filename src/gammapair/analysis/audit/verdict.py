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

from gammapair.analysis.audit.sums import (
    DECIDING_SIGMAS,
    GUARDING_SIGMAS,
    SWAPPED,
    AuditSums,
    Statistic,
)
from gammapair.core.tables import Table
from gammapair.physics.compton import ELECTRON_KEV, energy_ratio, f_term
from gammapair.physics.models import MODELS

TOLERANCE = 0.01
"""A moment may miss by this share of its value in `reconciled`, however many pairs there are."""
CORRELATIONS = {"entangled": "reconciled", "separable": "separable", "flat": "unpolarized"}
"""What Δφ alone can tell, and a model that stands for each."""
_POWER_SIGMAS = 2.0
"""The margin with which the pairs needed decide in about 19 samples of 20."""
_NO_POWER = 1e-12
"""A mean (A₁A₂)² below this is the rounding of scatters through 0°."""
_FEW = 100
"""Fewer pairs than this say little of their θ distribution."""
_LEAST_GROWTH = 1.5
"""A sample that did not decide is advised to grow by this factor at least."""


class Shares(NamedTuple):
    """The range that the data allow for the share of pairs whose defect is in photon 2."""

    low: float
    high: float

    def allow(self, share: float) -> bool:
        return self.low <= share <= self.high


def _slack(statistic: Statistic) -> float:
    return TOLERANCE * abs(statistic.expected["reconciled"])


def _limits(sums: AuditSums, polarised: bool) -> list[tuple[Statistic, float]]:
    """The statistics that can be judged, and how far each may miss a model's value."""
    moments = [sums.plain.delta_phi, sums.weighted.delta_phi]
    moments = [*sums.plain, *sums.weighted] if polarised else moments
    nulls = sums.nulls.values() if polarised else [sums.nulls["sin 2Δφ"]]
    slacks = [(s, _slack(s)) for s in moments] + [(s, _slack(sums.plain.delta_phi)) for s in nulls]
    return [(s, s.sigmas * s.spread + slack) for s, slack in slacks]


def _agrees(sums: AuditSums, model: str, polarised: bool) -> bool:
    return all(abs(s.observed - s.expected[model]) <= most for s, most in _limits(sums, polarised))


def direct_shares(sums: AuditSums) -> Shares | None:
    """Direct sampling may list its photons in any order. None if it is ruled out."""
    low, high = 0.0, 1.0
    for statistic, most in _limits(sums, True):
        start = statistic.expected[SWAPPED]
        step, gap = statistic.expected["direct"] - start, statistic.observed - start
        if abs(step) > 1e-9 * most:
            centre, half = gap / step, most / abs(step)
            low, high = max(low, centre - half), min(high, centre + half)
        elif abs(gap) > most:
            return None
    return Shares(low, high) if low <= high else None


def models_left(sums: AuditSums) -> list[str]:
    """The models that pairs with polarisations do not rule out."""
    direct = direct_shares(sums) is not None
    return [name for name in MODELS if (direct if name == "direct" else _agrees(sums, name, True))]


def correlations_left(sums: AuditSums) -> list[str]:
    """The keys of `CORRELATIONS` that Δφ does not rule out."""
    left = [name for name, model in CORRELATIONS.items() if _agrees(sums, model, False)]
    delta_phi = sums.weighted.delta_phi
    wrong_frame = abs(sums.mirrored) > GUARDING_SIGMAS * delta_phi.spread + _slack(delta_phi)
    return [name for name in left if not (name == "flat" and wrong_frame)]


def verdict_of(left: list[str]) -> str:
    """The one that is left, `undecided` or `none`."""
    return left[0] if len(left) == 1 else "undecided" if left else "none"


def visibility(sums: AuditSums) -> tuple[float, float]:
    """The Δφ amplitude over a singlet's, and its error. NaN if no scatter has analysing power."""
    delta_phi = sums.weighted.delta_phi
    singlet = delta_phi.expected["reconciled"]
    if singlet <= _NO_POWER * sums.weight:
        return math.nan, math.nan
    return delta_phi.observed / singlet, delta_phi.spread / singlet


def pairs_needed(sums: AuditSums, models: list[str], polarised: bool) -> int | None:
    """The size of a sample like this one that tells any two of `models` apart. None if none can."""
    like = sums if sums.pairs >= _FEW else _all_angles()
    deciding = like.weighted if polarised else [like.weighted.delta_phi]
    sigmas = min(
        max(_distance(statistic, one, other) for statistic in deciding)
        for two in itertools.combinations(models, 2)
        for one, other in itertools.product(*map(_variants, two))
    )
    if sigmas < 1e-9:
        return None
    growth = ((DECIDING_SIGMAS + _POWER_SIGMAS) / sigmas) ** 2
    needed = max(growth * like.pairs, _LEAST_GROWTH * sums.pairs)
    unit = 10 ** max(math.floor(math.log10(needed)) - 1, 0)
    return math.ceil(needed / unit) * unit


def _variants(model: str) -> list[list[str]]:
    """The even mixtures that a model's name stands for."""
    return [[model], [SWAPPED], [model, SWAPPED]] if model == "direct" else [[model]]


def _distance(statistic: Statistic, one: list[str], other: list[str]) -> float:
    """Between two mixtures of models, in standard deviations."""
    a, b = (np.mean([statistic.expected[model] for model in mix]) for mix in (one, other))
    return (abs(a - b) - _slack(statistic)) / max(statistic.spread, 1e-300)


@functools.cache
def _all_angles() -> AuditSums:
    """Sums over a grid of Klein-Nishina quantiles. Only their expected values mean anything."""
    grid = np.linspace(-1, 1, 401)
    cumulative = np.cumsum(f_term(energy_ratio(grid, ELECTRON_KEV), grid))
    cos_theta = np.interp((np.arange(20) + 0.5) / 20, cumulative / cumulative[-1], grid)
    first, second = (axis.ravel() for axis in np.meshgrid(cos_theta, cos_theta))
    phi1, phi2 = np.full((2, len(first)), [[np.pi / 8], [np.pi / 4]])  # terms of average size
    sums = AuditSums()
    sums.add(Table({"cos_theta1": first, "cos_theta2": second, "phi1": phi1, "phi2": phi2}))
    return sums
