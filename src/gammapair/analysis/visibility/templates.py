"""The visibility, from a simulation reweighted to any value, and the pairs needed to show it."""

import math

import numpy as np

from gammapair.analysis.histograms import THETA_STEP_DEG, PairHistograms, Templates, WindowTemplates
from gammapair.analysis.poisson import Counts, Fit, LinearModel, fit, require_contrast
from gammapair.core.errors import InputError
from gammapair.core.types import Array, Json

SEPARABLE = 0.5
"""No separable state has a higher visibility."""
DISCOVERY_SIGMA = 5
FEWEST_IN_WINDOW = 200
MOST_UNSIMULATED = 0.2

ASSUMPTIONS = (
    "The simulation describes the apparatus: geometry, materials, resolutions and thresholds.",
    "Each photon scatters as Klein and Nishina predict, and the source has no preferred azimuth.",
    "The data hold no background. Random coincidences lower the visibility.",
    "The error is statistical, from the data and the simulation, and taken as Gaussian.",
)


def fit_visibility(counts: Counts, simulated: PairHistograms) -> Fit:
    """Fit the templates at visibility 0 and 1, which share their events and so their noise."""
    at0, at1, square0, product, square1 = simulated.templates
    model = LinearModel(at0, at1 - at0)
    if (share := unsimulated_share(counts, simulated)) > MOST_UNSIMULATED:
        raise InputError(
            f"{share:.0%} of the data lie at Δφ where the --against run has no pair. "
            "Simulate the same apparatus, and more pairs."
        )
    require_contrast(counts, model, "the visibility")

    def covariance(norm: float, v: float) -> Array:
        noise = (1 - v) ** 2 * square0 + 2 * v * (1 - v) * product + v**2 * square1
        return np.diag(counts.variance_about(norm * (at0 + v * model.slope)) + norm**2 * noise)

    return fit(counts, model, covariance)


def unsimulated_share(counts: Counts, simulated: PairHistograms) -> float:
    """The share of the data in bins that the simulation left empty."""
    sizes = np.abs(counts.value)
    return float(sizes[simulated.templates.at0 <= 0].sum() / sizes.sum())


def template_summary(counts: Counts, simulated: PairHistograms, result: Fit) -> Json:
    """The fit's quality, and the templates scaled to the data."""
    at0, at1 = simulated.templates.at0, simulated.templates.at1
    shapes = {"singlet": at1, "separable": at0 + SEPARABLE * (at1 - at0), "unpolarized": at0}
    return {
        "pairs": simulated.pairs,
        "chi2": result.chi2,
        "ndf": result.ndf,
        "p_value": result.p_value,
        "data_error": fit(counts, LinearModel(at0, at1 - at0)).error,
        "fit": result.expected,
        "errors": result.spread,
        **{name: shape * result.expected.sum() / shape.sum() for name, shape in shapes.items()},
        "assumptions": list(ASSUMPTIONS),
    }


def _emitted_needed(at0: Array, at1: Array, v: float, emitted: float) -> Array:
    """From the Fisher information on v in templates along the last axis, with the rate free."""
    slope, expected = at1 - at0, at0 + v * (at1 - at0)
    with np.errstate(divide="ignore", invalid="ignore"):
        terms = np.where(expected > 0, slope**2 / expected, 0.0)
        information = terms.sum(-1) - slope.sum(-1) ** 2 / expected.sum(-1)
        needed = emitted * (DISCOVERY_SIGMA / (v - SEPARABLE)) ** 2 / information
    return np.where(information > 1e-9, needed, np.nan)


def forecast(
    chosen: Templates, windows: WindowTemplates, emitted: float, visibility: float
) -> Json:
    """The emitted pairs at which half of all experiments exceed the separable bound by 5σ.

    A run at or below the bound speaks for a singlet source in the same apparatus.
    """
    v = visibility if visibility > SEPARABLE else 1.0
    pairs, at0, at1 = windows.windows()
    scan = _emitted_needed(at0, at1, v, emitted)
    scan[pairs.sum(-1) < FEWEST_IN_WINDOW] = np.nan
    edges = np.arange(len(scan) + 1.0) * THETA_STEP_DEG
    best, least = None, math.nan
    if np.isfinite(scan).any():
        # Of windows that hold the same pairs, the narrowest.
        low, high = min(np.argwhere(scan == np.nanmin(scan)), key=lambda ends: ends[1] - ends[0])
        best, least = (float(edges[low]), float(edges[high + 1])), float(scan[low, high])
    return {
        "visibility": v,
        "emitted": emitted,
        "emitted_for_5_sigma": float(_emitted_needed(chosen.at0, chosen.at1, v, emitted)),
        "best_theta_deg": best,
        "best_emitted_for_5_sigma": least,
        "scan": {"low_deg": edges[:-1], "high_deg": edges[1:], "emitted_for_5_sigma": scan},
    }
