"""The visibility from templates in ĉ.

Pairs at ĉ and at −ĉ are read alike but for a quarter turn of one photon, so the visibility shows in
their asymmetry. The number of pairs at each |ĉ| is left free. That costs next to nothing, and the
simulation need not predict how many pairs are informative, only how informative they are.
"""

from typing import NamedTuple

import numpy as np

from gammapair.analysis.histograms import Templates
from gammapair.analysis.poisson import SAFE, Counts, Fit, LinearModel, fit
from gammapair.analysis.visibility.templates import STATES
from gammapair.core.errors import InputError
from gammapair.core.types import Array, Json

ROUNDS = 3
"""The model is all but linear in v, so that it settles at once."""


class _Scaled(NamedTuple):
    """Templates that have the data's pairs at each |ĉ|, linearised about one visibility."""

    model: LinearModel
    scale: Array
    share: Array
    """Of each bin, in its sum with its mirror image."""


def _with_mirror(values: Array) -> Array:
    return values + values[::-1]


def _scaled(counts: Array, templates: Templates, v: float) -> _Scaled:
    shape, slope = templates.at(v), templates.at1 - templates.at0
    filled = (shape > 0) & (templates.at0 > 0)
    used = filled & filled[::-1] & (_with_mirror(counts) > 0)
    total = np.where(used, _with_mirror(shape), np.inf)
    scale, share = _with_mirror(counts) / total, shape / total
    slope = scale * (slope - share * _with_mirror(slope))
    return _Scaled(LinearModel(scale * shape - v * slope, slope), scale, share)


def _fit_about(counts: Counts, templates: Templates, v: float, noisy: bool) -> Fit:
    model, scale, share = _scaled(counts.value, templates, v)
    if not model.slope.any():
        raise InputError(
            "Cannot fit the visibility in ĉ: the data and the simulation have no pairs in common. "
            "Check that the set-up is this apparatus, loosen the cuts, or add data."
        )
    unit = np.eye(share.size)
    asymmetric = unit - share[:, None] * _with_mirror(unit)

    def covariance(norm: float, x: float) -> Array:
        variance = counts.variance_about(model.base + x * model.slope)
        variance = variance + noisy * scale**2 * templates.variance(1 - x, x)
        return asymmetric * variance @ asymmetric.T

    return fit(counts, model, covariance)


def fit_asymmetry(counts: Counts, templates: Templates, noisy: bool = True) -> Fit:
    """Fit the visibility. The error leaves out the templates' own unless they are `noisy`."""
    low, high = LinearModel(templates.at0, templates.at1 - templates.at0).limits()
    v = 0.0
    for _ in range(ROUNDS):
        result = _fit_about(counts, templates, v, noisy)
        v = float(np.clip(result.value, SAFE * low, SAFE * high))
    return result


def summary(counts: Counts, templates: Templates, result: Fit) -> Json:
    """The fit's quality, and the histograms that it would expect of each state."""
    models = {name: _scaled(counts.value, templates, v).model for name, v in STATES.items()}
    return {
        "chi2": result.chi2,
        "ndf": result.ndf,
        "p_value": result.p_value,
        "data_error": fit_asymmetry(counts, templates, noisy=False).error,
        "fit": result.expected,
        "errors": result.spread,
        **{name: model.base + STATES[name] * model.slope for name, model in models.items()},
    }
