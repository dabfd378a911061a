"""μ and R from the sums of a pass, and the figures that go with them."""

import math

import numpy as np

from gammapair.analysis.binning import Bins
from gammapair.analysis.histograms import PairHistograms
from gammapair.analysis.modulation.mixing import Mixer, as_model
from gammapair.analysis.poisson import Counts, Fit, LinearModel, fit, most_likely, require_contrast
from gammapair.core.types import Array, Json
from gammapair.physics.integrals import ratio_from_mu

GROUPS_PER_BIN = 4
"""With fewer groups, their scatter is too poor an estimate of the whole covariance for χ²."""
FEWEST_IN_CELL = 30
FLAT_MOMENTS = (1.0, 0.0, 0.5)


def fit_flat(counts: Counts, bins: Bins) -> Fit:
    """μ where every Δφ is accepted alike."""
    model = as_model(np.stack(bins.flat_acceptance(), axis=1))
    require_contrast(counts, model, "μ")
    return fit(counts, model)


def fit_mixed(counts: Counts, mixer: Mixer) -> Fit:
    """μ over the mixed acceptance. Its error is never below that of a known acceptance."""
    model, drift = mixer.acceptance(), as_model(mixer.drift)
    require_contrast(counts, model, "μ")
    known = fit(counts, model)
    full = fit(counts, model, lambda *_: mixer.covariance, drift)
    if mixer.groups >= GROUPS_PER_BIN * np.count_nonzero(model.base > 0):
        return full._replace(error=max(full.error, known.error))
    return known._replace(error=max(full.error, fit(counts, model, drift=drift).error, known.error))


def plain_mixing(counts: Counts, mixer: Mixer) -> tuple[Array, float | None]:
    """The unweighted mixed pairs, scaled to the data, and the μ that is fitted over them."""
    model = as_model(mixer.plain).bounded()
    if not model.base.sum() > 0:
        return model.base, None
    return model.base * counts.value.sum() / model.base.sum(), most_likely(counts.value, model)


def ratio(mu: float, error: float) -> tuple[float, float]:
    """R and its error, or NaN where μ leaves no positive rate."""
    if abs(mu) >= 1:
        return math.nan, math.nan
    return ratio_from_mu(mu), 2 * error / (1 - mu) ** 2


def distribution(counts: Counts, bins: Bins, result: Fit, mixed: Array | None) -> Json:
    """The Δφ histogram with its fit."""
    level = np.where(result.level > 0, result.level, np.nan)
    return {
        "low_deg": np.degrees(bins.low),
        "high_deg": np.degrees(bins.high),
        "counts": counts.value,
        "errors": np.sqrt(counts.variance),
        "mixed": mixed,
        "acceptance": result.level,
        "fit": result.expected,
        "corrected": counts.value / level,
        "corrected_errors": result.spread / level,
    }


def theta_map(histograms: PairHistograms, mixer: Mixer | None) -> Json | None:
    """μ in each cell of (θ₁, θ₂), from the mean cos 2Δφ of the data and of the acceptance."""
    if not histograms.has_theta:
        return None
    w, wc, w2, w2c, w2c2 = histograms.by_theta
    a0, a1, a2 = np.moveaxis(mixer.by_theta, -1, 0) if mixer else FLAT_MOMENTS
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = wc / w
        mean_error = np.sqrt(w2c2 - 2 * mean * w2c + mean**2 * w2) / np.abs(w)
        mu = (a1 - mean * a0) / (a2 - mean * a1)
        error = mean_error * np.abs(a0 * a2 - a1**2) / (a2 - mean * a1) ** 2
        enough = w**2 / w2 >= FEWEST_IN_CELL
    return {
        "edges_deg": histograms.cell_edges_deg,
        "mu": np.where(enough, mu, np.nan),
        "mu_error": np.where(enough, error, np.nan),
    }


def scatter_rejection(histograms: PairHistograms, mixed: Array, acceptance: LinearModel) -> Json:
    """For PET: true, scattered and mixed pairs, and what cuts about ±90° keep of each."""
    scattered = histograms.scattered
    true = Counts(*(whole - part for whole, part in zip(histograms.counts, scattered, strict=True)))
    bins = histograms.bins
    off_peak = np.round(np.abs(np.abs(np.degrees(bins.low + bins.high) / 2) - 90), 6)
    widths = np.unique(off_peak)
    kept = off_peak <= widths[:-1, None]
    summary: Json = {"half_width_deg": (widths[:-1] + widths[1:]) / 2}
    for name, counts in (("true", true), ("scattered", scattered)):
        summary[name] = _pet_class(counts, kept, acceptance)
    summary["mixed"] = {"counts": mixed, "kept": kept @ mixed / (mixed.sum() or np.nan)}
    return summary


def _pet_class(counts: Counts, kept: Array, acceptance: LinearModel) -> Json:
    total = counts.value.sum()
    usable = counts.value[acceptance.base > 0].sum() > 0
    result = fit(counts, acceptance) if usable else None
    share = kept @ counts.value / (total or np.nan)
    return {
        "pairs": total,
        "counts": counts.value,
        "errors": np.sqrt(counts.variance.clip(0)),
        "mu": result.value if result else math.nan,
        "mu_error": result.error if result else math.nan,
        "kept": share,
        "kept_error": np.sqrt((kept - share[:, None]) ** 2 @ counts.variance.clip(0))
        / (total or np.nan),
    }
