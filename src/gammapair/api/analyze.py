"""`gammapair.analyze`: open the inputs, and hand them to the analysis."""

from typing import Any

from gammapair.analysis.pipeline import analyse_sources, without_fit
from gammapair.analysis.result import Analysis
from gammapair.analysis.settings import Settings
from gammapair.api.against import AgainstKeywords, refuse_idle_flags
from gammapair.api.pet import is_scanner, why_no_rates, with_scanner
from gammapair.core.errors import InputError, TooFewPairs
from gammapair.io.inputs import open_sources
from gammapair.io.layouts.raw.source import raw_source
from gammapair.io.reading import Reading
from gammapair.runs.plan import Progress, require_progress


class _Default(int):
    """A cut that was not given, and so does not bind the fit in ĉ."""


_MAX_HITS = _Default(Settings.max_hits)


def analyze(
    inputs: Any,
    *,
    theta_deg: Any = None,
    energy_kev: Any = None,
    first_hit: str = "kinematic",
    theta_from: str = "energy",
    min_distance_mm: Any = 0.0,
    max_distance_mm: Any = None,
    max_hits: Any = _MAX_HITS,
    clusters: str | None = None,
    pitch_mm: Any = None,
    trigger_kev: Any = None,
    max_cluster_pixels: Any = None,
    prescatter_deg: Any = None,
    bins: Any = 32,
    mixing: bool | None = None,
    against: Any = None,
    optimal: bool = False,
    vary: Any = None,
    template_factor: Any = None,
    seed: Any = None,
    threads: Any = None,
    progress: Progress | None = None,
    channels: Any = None,
    window_ns: Any = None,
    delay_ns: Any = None,
    raw_format: str | None = None,
    histogram: str | None = None,
    tree: str | None = None,
    columns: Any = None,
    units: Any = None,
    azimuths: str | None = None,
    truth: bool = False,
    width_deg: Any = None,
    heads: bool = False,
) -> Analysis:
    """Fit 1 − μ cos 2Δφ to hits, angles or a histogram, and the visibility `against` a set-up.

    inputs
        A path, a run, a table or a dict of arrays, or a list of them.
    theta_deg
        (LO, HI) for both scattering angles. By default all angles.
    energy_kev
        (LO, HI) for each side's summed deposits. By default 425 to 650.
    first_hit
        "kinematic", "listed" (row order), "lower" or "higher" (in energy).
    theta_from
        "energy" (scaled to a sum of 511 keV), "deposit" (the first one as it was read), or
        "position" for hits with depth.
    min_distance_mm, max_distance_mm, max_hits
        The limits of the distance between a side's two hits, and the most hits on a side.
    clusters
        "edge" or "corner": pixels that touch in this way are merged into one hit.
    pitch_mm, trigger_kev, max_cluster_pixels
        For clusters: the pixels' pitch, if the input does not prove it; the energy below which a
        pixel only adds to a neighbour's; and the most pixels in a cluster of an event that is kept.
    prescatter_deg
        (LO, HI) for the angle in an active scatterer. No such scatter counts as 0°.
    bins
        The number of Δφ bins.
    mixing
        Whether to take the acceptance from mixed events. By default hits are mixed, angles not.
    against
        The same apparatus: a set-up, which is then simulated, or a run or a list of runs.
    optimal
        Fit the visibility in ĉ, learnt from the simulation, and to every pair with two hits or
        more on each side. Only the cuts that are given apply to it.
    vary
        "KEY=A,B", a list of those, or {KEY: values}. The fit is repeated with each value in the
        set-up, which gives the shifts and the systematic error.
    template_factor
        The pairs to simulate from a set-up, for each of the data's. By default 10.
    seed, threads, progress
        For what is simulated here: by default the seed 0, and every core. `progress` is a function
        that is told the pairs done and the pairs to do.
    channels, raw_format
        A channel map, as a path or a table. The inputs are then one acquisition's raw data.
        `raw_format` names the kind of a headerless binary file that does not prove it.
    window_ns, delay_ns
        For raw data and timed runs: the coincidence window, and the delay of the window whose
        accidentals are subtracted.
    histogram, tree, columns, units, azimuths, truth
        How to read the inputs. `truth` applies to `against` too.
    heads
        The inputs, or the trees of one ROOT file, each hold one head: join them by event number.
    width_deg
        For counts at fixed angles, each row's full width in Δφ: 0 for narrow counters.
    """
    require_progress(progress)
    max_hits = _MAX_HITS if max_hits is None else max_hits
    settings = Settings.checked(
        theta_deg=theta_deg, energy_kev=energy_kev, first_hit=first_hit, theta_from=theta_from,
        min_distance_mm=min_distance_mm, max_hits=max_hits, prescatter_deg=prescatter_deg,
        bins=bins, mixing=mixing, window_ns=window_ns, delay_ns=delay_ns,
        max_distance_mm=max_distance_mm, clusters=clusters, pitch_mm=pitch_mm,
        trigger_kev=trigger_kev, max_cluster_pixels=max_cluster_pixels,
    )  # fmt: skip
    reading = Reading(columns, units, azimuths, tree, histogram, truth, width_deg, heads)
    if channels is not None:
        times = settings.window_ns, settings.delay_ns
        sources = [raw_source(inputs, channels, reading, *times, raw_format)]
    elif raw_format is not None:
        raise InputError("--raw-format is for raw data, which need --channels MAP. Add that.")
    else:
        sources = open_sources(inputs, reading)
    if width_deg is not None and sources[0].kind != "histogram":
        raise InputError(f"{sources[0].name} is no table of counts. Leave out --width-deg.")
    scanner = all(map(is_scanner, sources))
    simulation = AgainstKeywords(
        against, optimal=optimal, max_hits=None if max_hits is _MAX_HITS else settings.max_hits,
        truth=against is not None and reading.truth, template_factor=template_factor,
        seed=seed, threads=threads, progress=progress, settings=settings, vary=vary,
    )  # fmt: skip
    if not (scanner or simulation.simulator):
        refuse_idle_flags(seed, threads)
    try:
        result = analyse_sources(sources, settings, simulation or None)
    except TooFewPairs as error:
        if simulation or not scanner or why_no_rates(sources):
            raise
        result = without_fit(sources, settings, str(error))
    result.warnings.extend(reading.warn_of_idle(source.format for source in sources))
    return with_scanner(result, sources, settings, seed, threads, progress) if scanner else result
