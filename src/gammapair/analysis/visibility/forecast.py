"""The emitted pairs that it takes to show entanglement, from a simulation's Fisher information."""

import math
from typing import NamedTuple

import numpy as np

from gammapair.analysis.histograms import THETA_STEP_DEG, Templates, WindowTemplates
from gammapair.analysis.visibility.templates import SEPARABLE
from gammapair.core.types import Array, Json

DISCOVERY_SIGMA = 5
FEWEST_IN_WINDOW = 200
CAUTION_SIGMAS = 2
"""Information within so many errors of 0 gives no forecast. The best θ window has the most
information less so many errors, since the most alone is often luck."""
BEST_WINDOW_SIGMAS = 3
"""The best window must pass this, since among hundreds some pass CAUTION_SIGMAS on noise."""
_NONE = 1e-9


class Information(NamedTuple):
    """The Fisher information on the visibility in a simulation's pairs, with the rate free."""

    value: Array
    error: Array

    def is_clear(self, sigmas: float = CAUTION_SIGMAS) -> Array:
        """Whether it stands out from the simulation's noise."""
        return self.value > np.maximum(sigmas * self.error, _NONE)


def information(templates: Templates, v: float) -> Information:
    """From templates whose last axis is Δφ or ĉ.

    It is Σ d²/e over the bins, where e is the expected count and d its derivative in v at a fixed
    total. A simulation's d² exceeds the true one by its variance, which is therefore taken off.
    """
    expected = templates.at(v)
    total = expected.sum(-1, keepdims=True)
    with np.errstate(divide="ignore", invalid="ignore"):
        drift = (templates.at1 - templates.at0).sum(-1, keepdims=True) / total
        a, b = -1 - drift * (1 - v), 1 - drift * v
        slope, noise = a * templates.at0 + b * templates.at1, templates.variance(a, b)
        others = expected - templates.variance(1 - v, v) / expected  # e less one pair's share
        others = np.where(others > _NONE, others, np.inf)
        value = ((slope**2 - noise) / others).sum(-1) + noise.sum(-1) / total[..., 0]
        score = slope / others  # d and e vary together: a pair adds 2 score d − score² e
        varied = templates.variance(
            2 * score * a - score**2 * (1 - v), 2 * score * b - score**2 * v
        )
        of_noise = 2 * ((noise / others) ** 2).sum(-1)
    return Information(value, np.sqrt(np.maximum(varied.sum(-1) - of_noise, of_noise)))


def emitted_needed(found: Information, emitted: float, v: float) -> tuple[Array, Array]:
    """The emitted pairs at which half of all experiments lie 5σ above ½, and their error.

    Both are NaN where the information may be noise.
    """
    value = np.where(found.is_clear(), found.value, np.nan)
    pairs = emitted * (DISCOVERY_SIGMA / (v - SEPARABLE)) ** 2 / value
    return pairs, pairs * found.error / value


def forecast(
    chosen: Templates, windows: WindowTemplates, emitted: float, visibility: float
) -> Json:
    """`emitted_needed` for the chosen templates, and for those of Δφ in every θ window.

    A run at or below the bound speaks for a singlet source in the same apparatus.
    """
    v = visibility if visibility > SEPARABLE else 1.0
    pairs, templates = windows.windows()
    by_window = information(templates, v)
    by_window.value[pairs.sum(-1) < FEWEST_IN_WINDOW] = np.nan
    scan, errors = emitted_needed(by_window, emitted, v)
    edges = np.arange(len(scan) + 1.0) * THETA_STEP_DEG
    best, least, least_error = None, math.nan, math.nan
    if by_window.is_clear(BEST_WINDOW_SIGMAS).any():
        low, high = _best_window(by_window)
        best = float(edges[low]), float(edges[high + 1])
        least, least_error = float(scan[low, high]), float(errors[low, high])
    value, error = emitted_needed(information(chosen, v), emitted, v)
    return {
        "visibility": v,
        "emitted": emitted,
        "emitted_for_5_sigma": float(value),
        "emitted_for_5_sigma_error": float(error),
        "best_theta_deg": best,
        "best_emitted_for_5_sigma": least,
        "best_emitted_for_5_sigma_error": least_error,
        "scan": {"low_deg": edges[:-1], "high_deg": edges[1:], "emitted_for_5_sigma": scan},
    }


def _best_window(found: Information) -> Array:
    """Its lowest and highest θ bin. Of windows that hold the same pairs, it is the narrowest."""
    cautious = found.value - CAUTION_SIGMAS * found.error
    merit = np.where(found.is_clear(BEST_WINDOW_SIGMAS), cautious, -np.inf)
    return min(np.argwhere(merit == merit.max()), key=np.ptp)
