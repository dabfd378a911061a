"""The visibility, from a simulation reweighted to any value."""

import numpy as np

from gammapair.analysis.histograms import Templates
from gammapair.analysis.poisson import Counts, Fit, LinearModel, fit, require_contrast
from gammapair.core.errors import InputError
from gammapair.core.types import Array, Json

SEPARABLE = 0.5
"""No separable state has a higher visibility."""
STATES = {"singlet": 1.0, "separable": SEPARABLE, "unpolarized": 0.0}
MOST_UNSIMULATED = 0.2


def _model(simulated: Templates, cover: Array) -> LinearModel:
    at0, at1 = cover @ simulated.at0, cover @ simulated.at1
    return LinearModel(at0, at1 - at0).bounded()


def fit_visibility(counts: Counts, simulated: Templates, cover: Array) -> Fit:
    """Fit the templates. `cover`, from `Bins.segments`, turns their bins into the data's."""
    model = _model(simulated, cover)
    if (share := unsimulated_share(counts, model.base)) > MOST_UNSIMULATED:
        raise InputError(
            f"{share:.0%} of the data lie at Δφ where the simulation has no pair. "
            "Simulate the same apparatus, and more pairs. Give counters their true widths."
        )
    require_contrast(counts, model, "the visibility")

    def covariance(norm: float, v: float) -> Array:
        noise = cover * simulated.variance(1 - v, v) @ cover.T
        expected = norm * (model.base + v * model.slope)
        return np.diag(counts.variance_about(expected)) + norm**2 * noise

    return fit(counts, model, covariance)


def unsimulated_share(counts: Counts, simulated: Array) -> float:
    """The share of the data in bins that the simulation left empty."""
    sizes = np.abs(counts.value)
    return float(sizes[simulated <= 0].sum() / sizes.sum())


def template_summary(counts: Counts, simulated: Templates, cover: Array, result: Fit) -> Json:
    """The fit's quality, and the templates scaled to the data."""
    model = _model(simulated, cover)
    shapes = {name: model.base + v * model.slope for name, v in STATES.items()}
    return {
        "chi2": result.chi2,
        "ndf": result.ndf,
        "p_value": result.p_value,
        "data_error": fit(counts, model).error,
        "fit": result.expected,
        "errors": result.spread,
        **{name: shape * result.expected.sum() / shape.sum() for name, shape in shapes.items()},
    }
