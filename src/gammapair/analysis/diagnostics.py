"""What a user should be told about a result: what was done, and what looks wrong."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import chdtrc

from gammapair.analysis.dataset import Dataset
from gammapair.analysis.overlap import shared_seed
from gammapair.analysis.poisson import Counts, Fit
from gammapair.analysis.visibility.templates import unsimulated_share
from gammapair.core.sources import Source
from gammapair.core.types import Array, Json

BAD_FIT = 1e-3
"""The p-value below which a fit is called bad. One good fit in a thousand is."""
FEW_PAIRS = 100
SPARSE = 5
"""With fewer pairs to a bin, χ² does not follow its distribution."""
MIXING_BIAS = 0.1
"""A known bias of mixing is worth a warning once the error of μ is below this."""
CLEAR_SIGMA = 4.0
UNLIKE = 0.05
"""Two distributions are unlike if this share of one would have to move, at a p below the next."""
UNLIKE_P = 1e-6
MIRRORED = 0.1
"""A mirrored frame gives sin·sin at least this share of cos·cos, with the opposite sign."""
FREE_KEYS = {"source.state", "source.visibility", "output.truth"}
"""Set-up keys in which a template may differ from the data."""
USABLE_PIXELS = {"min_pixels": 4, "min_pixels_per_photon": 2}
"""The most that a trigger's keys may ask for, and still keep the pairs with two hits a side."""


def method(data: Dataset) -> Iterator[str]:
    """How the acceptance and the frame were dealt with."""
    if data.mixer:
        among = "in which one photon entered at nearly the same place"
        among = among if data.from_hits else "of the input"
        yield f"The acceptance comes from mixing events {among}."
    elif data.bins.live_time is not None:
        yield "The counters are taken as equally efficient at every angle."
    else:
        why = "a histogram cannot be mixed" if not data.histograms else "events were not mixed"
        yield f"The acceptance in Δφ is taken as flat: {why}."
    if data.bins.ours and (top := data.bins.fold):
        yield f"Δφ is fitted as folded into 0–{np.degrees(top):.0f}°."
    if data.selector and data.selector.missing_z:
        yield "With no z, the detectors are taken to face each other along z."
    if data.histograms and data.histograms.prescattered:
        yield (
            f"In {data.histograms.prescattered:,} pairs a photon first met an active scatterer. "
            "--prescatter-deg selects them by that angle."
        )


def with_only(counts: Counts, pairs: str) -> str:
    """The start of a warning that there are few `pairs`, which for weights is not their number."""
    if np.allclose(counts.value, counts.variance):
        return f"With only {counts.effective:.0f} {pairs}"
    effective = f"an effective number of only {counts.effective:.0f} {pairs}"
    return f"With weights or subtracted accidentals leaving {effective}"


def _bad_fit(result: Fit, data: Dataset) -> str | None:
    if data.counts.effective >= SPARSE * result.ndf and result.p_value < BAD_FIT:
        return f"χ² = {result.chi2:.1f}/{result.ndf}, p = {result.p_value:.1g}"
    return None


def mu_warnings(data: Dataset, result: Fit) -> Iterator[str]:
    """Warnings about the fit of μ."""
    if quality := _bad_fit(result, data):
        yield (
            f"Bad fit ({quality}): Δφ does not follow 1 − μ cos 2Δφ, and the error of μ "
            "does not cover that. Pixels, an uneven acceptance or a background can cause it. "
            "The visibility from --against does not rely on that shape."
        )
    if data.counts.effective < FEW_PAIRS:
        yield f"{with_only(data.counts, 'pairs')}, the errors and χ² are rough."
    if result.at_limit or abs(result.value) >= 1:
        yield "μ is at or beyond the limit of a positive rate, so the fit says little."
    if data.mixer and data.mixer.leaves_bias and result.error < MIXING_BIAS:
        yield (
            "The hits span much of the detector and their order is uncertain, so mixing leaves μ "
            "too low, by 0.01 to 0.15 in simulations. --against is free of that bias."
        )
    if not (data.histograms and data.selector):
        return
    yield from data.selector.checksums.warnings()
    sigmas = np.abs(data.histograms.harmonics) * np.sqrt(2 / data.counts.variance.sum())
    if not data.mixer and (sigmas.min(axis=1) > CLEAR_SIGMA).any():
        yield "Both azimuths are uneven. If the detector causes that, μ is biased: use --mixing."
    (cos, sin), squares = data.histograms.products
    if (np.array([-cos, sin]) > CLEAR_SIGMA * np.sqrt(squares)).all() and sin > -MIRRORED * cos:
        yield (
            "The correlation is in φ₁ + φ₂ more than in Δφ, so one side's frame seems to be "
            "mirrored. Check --azimuths."
        )


def shared_events(data: Dataset, template: Dataset) -> str | None:
    """Why the data and the template may not be independent."""
    same_bins = data.bins.size == template.bins.size
    if same_bins and np.allclose(data.counts.value, template.counts.value, rtol=1e-6):
        return "The --against run is the data itself, so the fit returns that run's visibility"
    if (seed := shared_seed(data.sources, template.sources)) is not None:
        return (
            f"The data and the --against run share the seed {seed} and pair indices, and so events"
        )
    return None


def visibility_warnings(data: Dataset, template: Dataset, result: Fit) -> Iterator[str]:
    """Warnings that the simulation does not describe the data."""
    if quality := _bad_fit(result, data):
        yield f"Bad visibility fit ({quality}): the simulated Δφ is not the data's."
    if keys := sorted(_differences(data.sources, template.sources)):
        yield f"The --against run has another set-up than the data: {', '.join(keys[:6])} differ."
    if not (data.histograms and template.histograms):
        return
    if (share := unsimulated_share(data.counts, result.level)) > 0:
        yield f"{share:.2%} of the data lie in bins that the run left empty, and were not fitted."
    sizes = data.counts.effective, template.counts.effective
    if data.histograms.has_theta and _unlike(
        data.histograms.theta, template.histograms.theta, *sizes
    ):
        yield "θ is distributed differently in the --against run, which biases the visibility."
    if data.from_hits and _unlike(data.histograms.distance, template.histograms.distance, *sizes):
        yield "Hits lie at other distances in the --against run, which biases the visibility."


def strict_trigger(data: Dataset, template: Dataset) -> Iterator[str]:
    """A warning for the fit in Δφ, which does not cut measured data to the simulation's trigger."""
    if all("setup" in source.metadata for source in data.sources):
        return
    triggers = [source.metadata.get("setup", {}).get("trigger", {}) for source in template.sources]
    for key, most in USABLE_PIXELS.items():
        if (pixels := max(trigger.get(key, 0) for trigger in triggers)) > most:
            yield (
                f"The simulation has [trigger] {key} = {pixels}, so it lacks pairs with two hits "
                f"on each side. Unless the data do too, the visibility is biased: set it to {most}."
            )


def is_impossible(visibility: float, error: float) -> bool:
    """Whether no state can give a result. With two counters, no χ² would show that."""
    return abs(visibility) - 1 > CLEAR_SIGMA * error


def beyond_any_state(result: Fit) -> Iterator[str]:
    """A warning for a visibility that cannot be."""
    if is_impossible(result.value, result.error):
        yield (
            "No state has a visibility beyond ±1, so the simulation does not describe these data, "
            "and the result shows nothing. Check the set-up, the cuts and any counters' widths."
        )
    elif result.at_limit:
        yield "The visibility is at the limit of a positive rate, so the fit says little."


def _unlike(one: Array, other: Array, size: float, other_size: float) -> bool:
    one, other = one / one.sum(), other / other.sum()
    pooled = (size * one + other_size * other) / (size + other_size)
    used = pooled * min(size, other_size) >= SPARSE
    chi2 = np.sum((one - other)[used] ** 2 / pooled[used]) / (1 / size + 1 / other_size)
    return bool(np.abs(one - other).sum() / 2 > UNLIKE and chdtrc(used.sum(), chi2) < UNLIKE_P)


def _differences(data: list[Source], template: list[Source]) -> set[str]:
    setups = [_apparatus(s.metadata) for s in data + template if "setup" in s.metadata]
    keys = {key for setup in setups for key in setup} - FREE_KEYS
    return {key for key in keys if any(s.get(key) != setups[0].get(key) for s in setups)}


def _apparatus(metadata: Json) -> Json:
    """A set-up's keys. An image counts by its checksum, since a file may move or be replaced."""
    keys = _leaves(metadata["setup"] | {"images": metadata.get("images", {})})
    return {key: value for key, value in keys if not key.endswith(".image")}


def _leaves(value: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _leaves(item, f"{path}.{key}" if path else key)
    elif isinstance(value, list | tuple) and value and isinstance(value[0], dict):
        for index, item in enumerate(value, 1):
            yield from _leaves(item, f"{path}[{index}]")
    else:
        yield path, list(value) if isinstance(value, tuple) else value
