"""From opened inputs to a result."""

import math
from collections.abc import Iterator

import numpy as np

from gammapair.analysis import diagnostics
from gammapair.analysis.accidentals import TimeGate, narrowed, without_accidentals
from gammapair.analysis.binning import Bins
from gammapair.analysis.dataset import Dataset, from_histograms, from_pairs
from gammapair.analysis.histograms import THETA_STEP_DEG
from gammapair.analysis.modulation import mu
from gammapair.analysis.overlap import require_distinct_events
from gammapair.analysis.result import Analysis
from gammapair.analysis.selection.clusters import clustered
from gammapair.analysis.selection.cuts import SPECTRUM_BINS, SPECTRUM_STEP_KEV
from gammapair.analysis.selection.pairs import Selector
from gammapair.analysis.settings import Settings
from gammapair.analysis.visibility.forecast import forecast
from gammapair.analysis.visibility.measurement import (
    NO_VISIBILITY,
    Against,
    Simulated,
    measure,
    read_optimal,
    read_template,
    template_sources,
)
from gammapair.analysis.visibility.selection import Sample
from gammapair.analysis.visibility.systematics import Refit, combined
from gammapair.core.errors import InputError, warn
from gammapair.core.sources import Source
from gammapair.core.types import Json
from gammapair.physics.arguments import ALL_ANGLES


def analyse_sources(sources: list[Source], settings: Settings, against: Against | None) -> Analysis:
    """Select, mix and fit."""
    _require_alike(sources, bool(against))
    require_distinct_events(sources)
    merged = [clustered(source, settings) for source in sources]
    gate = TimeGate.of_data(merged, settings)
    data = _dataset(gate.sources, settings, bool(against))
    mixer, histograms = data.mixer, data.histograms
    result = mu.fit_mixed(data.counts, mixer) if mixer else mu.fit_flat(data.counts, data.bins)
    mixed, plain_mu = mu.plain_mixing(data.counts, mixer) if mixer else (None, None)
    ratio, ratio_error = mu.ratio(result.value, result.error)
    seen, simulated = _simulated(against, data, settings) if against else (None, None)
    template = simulated.dataset if simulated else None
    warnings = [*_unused_flags(data, settings, template), *diagnostics.mu_warnings(data, result)]
    warnings += gate.warnings(data, result, template)
    visibility: Json = measure(data, seen, simulated, warnings) if simulated else NO_VISIBILITY
    if against:
        refit, error = Refit(data, seen, settings), visibility["visibility_error"]
        visibility = visibility | combined(against.variations(refit, error, warnings), visibility)
    for message in warnings:
        warn(message)
    return Analysis(
        pairs=gate.prompt_pairs(data),
        mu=result.value, mu_error=result.error, R=ratio, R_error=ratio_error,
        chi2=result.chi2, ndf=result.ndf, p_value=result.p_value, mu_plain_mixing=plain_mu,
        settings=_applied(data, settings, template),
        inputs=[source.describe() for source in sources],
        cut_flow=gate.cut_flow(data), notes=[*diagnostics.method(data), *gate.notes()],
        warnings=warnings, accidentals=gate.accidentals(data), timing=gate.spectra(),
        delta_phi=mu.distribution(data.counts, data.bins, result, mixed),
        theta_map=mu.theta_map(histograms, mixer) if histograms else None,
        spectra=_spectra(data), forecast=_forecast(data, simulated),
        pet=_pet(data, merged, settings),
        setup=template.sources[0].metadata.get("setup") if template else None, **visibility,
    )  # fmt: skip


def without_fit(sources: list[Source], settings: Settings, why: str) -> Analysis:
    """The result for hits that have too few pairs for μ, but give something else."""
    warn(message := f"{why} The count rates need no such pairs, and are given alone.")
    return Analysis(
        pairs=0, mu=math.nan, mu_error=math.nan, R=math.nan, R_error=math.nan, chi2=math.nan,
        ndf=0, p_value=math.nan, mu_plain_mixing=None,
        settings=_times(settings) | settings.for_hits(),
        inputs=[source.describe() for source in sources], cut_flow=[], notes=[], warnings=[message],
        delta_phi=None, theta_map=None, spectra=None, forecast=None, pet=None, **NO_VISIBILITY,
    )  # fmt: skip


def _simulated(
    against: Against, data: Dataset, settings: Settings
) -> tuple[Sample | None, Simulated]:
    """The data in ĉ, if that is wanted, and the simulation."""
    sources = template_sources(against, data, settings)
    optimal = against.optimal(data)
    seen = read_optimal(data, optimal) if optimal else None
    return seen, read_template(sources, data, settings, optimal)


def _require_alike(sources: list[Source], against: bool) -> None:
    first = sources[0]
    for source in sources:
        if source.kind != first.kind:
            raise InputError(
                f"{first.name} holds {first.kind} but {source.name} {source.kind}. "
                "Analyse them separately."
            )
    if against and any(source.metadata.get("kind") == "pairs" for source in sources):
        raise InputError(
            "Sampled pairs met no detector, so --against does not describe them. Leave it out: "
            "their visibility is μ divided by gammapair.physics.ideal_mu for their θ window."
        )


def _dataset(sources: list[Source], settings: Settings, has_template: bool) -> Dataset:
    kind = sources[0].kind
    if settings.mixing and (kind == "histogram" or any(s.difference_only for s in sources)):
        raise InputError("Mixing needs each photon's azimuth, not Δφ alone. Leave out --mixing.")
    if kind != "histogram":
        mixing = kind == "hits" if settings.mixing is None else settings.mixing
        selector = Selector(sources, settings, precut=has_template)
        fold = min((source.fold for source in sources if source.fold), default=None)
        return from_pairs(selector, Bins.even(settings.bins, fold), mixing)
    if not has_template and (settings.energy_kev or settings.theta_deg != ALL_ANGLES):
        raise InputError(
            "A histogram cannot be cut on θ or energy. Leave out --theta-deg and --energy-kev, "
            "which here only serve to give an --against run the histogram's cuts."
        )
    return from_histograms(sources)


def _unused_flags(data: Dataset, settings: Settings, template: Dataset | None) -> Iterator[str]:
    if not (data.from_hits or template) and (flags := settings.changed_for_hits()):
        yield f"The input holds no hits, so {', '.join(flags)} had no effect."
    if not data.histograms and settings.bins not in (data.bins.size, Settings.bins):
        yield "A histogram keeps its own bins, so --bins had no effect."


def _applied(data: Dataset, settings: Settings, template: Dataset | None) -> Json:
    cuts = settings.for_hits()
    if not (data.from_hits or template):
        windows = {"theta_deg": settings.theta_deg, "energy_kev": settings.energy_kev}
        cuts = windows if data.histograms else {}
    bins = settings.bins if data.histograms else data.bins.size
    return {**_times(settings), **cuts, "bins": bins, "mixing": data.mixer is not None}


def _times(settings: Settings) -> Json:
    return {k: v for k in ("window_ns", "delay_ns") if (v := getattr(settings, k))}


def _forecast(data: Dataset, simulated: Simulated | None) -> Json | None:
    run = simulated.dataset if simulated else data
    if not (run.windows and run.histograms and run.histograms.has_templates):
        return None
    emitted = np.array([source.metadata["emitted"] for source in run.sources])
    visibilities = {source.metadata["visibility"] for source in run.sources}
    visibility = visibilities.pop() if len(visibilities) == 1 else 1.0
    chosen = simulated.sample if simulated and simulated.sample else run.histograms
    return forecast(chosen.templates, run.windows, float(emitted.sum()), visibility)


def _pet(data: Dataset, sources: list[Source], settings: Settings) -> Json | None:
    """A timed run is read again without its accidentals, if they were to be subtracted.

    Subtraction would leave all their noise to the trues, and hide its share in the acceptance.
    """
    if not (data.histograms and data.mixer and data.histograms.scattered.value.any()):
        return None
    if data.timed:
        if settings.delay_ns is None:
            return None
        related = [without_accidentals(narrowed(one, settings.window_ns)) for one in sources]
        data = from_pairs(Selector(related, settings), data.bins, mixing=True)
    assert data.histograms is not None
    assert data.mixer is not None
    mixed, _ = mu.plain_mixing(data.counts, data.mixer)
    return mu.scatter_rejection(data.histograms, mixed, data.mixer.acceptance())


def _spectra(data: Dataset) -> Json | None:
    if not (data.histograms and data.histograms.has_theta):
        return None
    theta = data.histograms.theta
    spectra = {"theta_edges_deg": THETA_STEP_DEG * np.arange(theta.size + 1.0), "theta": theta}
    if data.selector and data.from_hits:
        spectra["energy_edges_kev"] = SPECTRUM_STEP_KEV * np.arange(SPECTRUM_BINS + 1)
        spectra |= data.selector.spectra._asdict()
    return spectra
