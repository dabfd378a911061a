"""`gammapair analyze`."""

from typing import Annotated

from typer import Argument, Option

from gammapair.cli.shared import options, progress, reading
from gammapair.cli.shared.output import show

_INPUTS = "Runs, pairs, GATE hits, hit lists, angles, Δφ histograms or raw data."
_CHANNELS = "Read the inputs as raw channels, amplitudes and times, through this channel map."
_WINDOW = "The coincidence window of raw data or of a timed run."
_DELAY = "Subtract accidentals, as counted in a window that is delayed by this much."
_ENERGY = "The window of each side's summed deposits. By default 425:650."
_FIRST = "kinematic (the default), listed (row order), lower or higher."
_THETA_FROM = "θ from the energy (scaled to 511 keV; the default), deposit (unscaled) or position."
_DISTANCE = "The least distance between a side's two hits."
_FARTHEST = "The greatest distance between a side's two hits."
_CLUSTERS = "Merge pixels that share an edge, or also a corner, into one hit."
_PITCH = "For --clusters, the pixels' pitch, if the input does not prove it."
_TRIGGER = "For --clusters, a pixel below this only adds its energy to a neighbour's."
_CLUSTER_PIXELS = "Drop events that have a larger cluster."
_MAX_HITS = "The most hits on a side. By default 2."
_PRESCATTER = "The window of the angle in an active scatterer. No such scatter counts as 0."
_MIXING = "Whether the acceptance comes from mixed events. By default it does for hits."
_WIDTH = "For counts at fixed angles, each row's full width in Δφ: 0 for narrow counters."
_AGAINST = "Fit the visibility through this set-up, or through runs of it (may be repeated)."
_OPTIMAL = "Fit it in ĉ, learnt from the simulation, to all pairs with two hits or more a side."
_VARY = "Fit again with these values in the set-up, for the systematic error (may be repeated)."
_FACTOR = "The pairs to simulate from a set-up, for each of the data's. By default 10."
_SEED = "For what --against SETUP and --optimal simulate. By default 0."
_SHORTER = (
    "To shorten it, lower --template-factor, or give the set-up a cone_half_angle_deg. If the data "
    "have few accidentals, or --delay-ns subtracts them, also remove any activity_bq."
)

# The cuts that `scan` takes too.
EnergyKev = Annotated[str | None, Option(metavar="LO:HI", help=_ENERGY)]
MinDistanceMm = Annotated[str, Option(metavar="D", help=_DISTANCE)]
MaxHits = Annotated[str | None, Option(metavar="N", help=_MAX_HITS)]
PrescatterDeg = Annotated[str | None, Option(metavar="LO:HI", help=_PRESCATTER)]
Clusters = Annotated[str | None, Option(metavar="edge|corner", help=_CLUSTERS)]
TriggerKev = Annotated[str | None, Option(metavar="E", help=_TRIGGER)]


def command(
    inputs: Annotated[list[str], Argument(metavar="INPUT...", help=_INPUTS)],
    channels: Annotated[str | None, Option(metavar="MAP", help=_CHANNELS)] = None,
    window_ns: Annotated[str | None, Option(metavar="W", help=_WINDOW)] = None,
    delay_ns: Annotated[str | None, Option(metavar="D", help=_DELAY)] = None,
    theta_deg: options.ThetaDeg = None,
    energy_kev: EnergyKev = None,
    first_hit: Annotated[
        str, Option(metavar="RULE", help=_FIRST, show_default=False)
    ] = "kinematic",
    theta_from: Annotated[
        str, Option(metavar="WHAT", help=_THETA_FROM, show_default=False)
    ] = "energy",
    min_distance_mm: MinDistanceMm = "0",
    max_distance_mm: Annotated[str | None, Option(metavar="D", help=_FARTHEST)] = None,
    max_hits: MaxHits = None,
    clusters: Clusters = None,
    pitch_mm: Annotated[str | None, Option(metavar="P", help=_PITCH)] = None,
    trigger_kev: TriggerKev = None,
    max_cluster_pixels: Annotated[str | None, Option(metavar="N", help=_CLUSTER_PIXELS)] = None,
    prescatter_deg: PrescatterDeg = None,
    bins: Annotated[str, Option(metavar="N", help="The number of Δφ bins.")] = "32",
    mixing: Annotated[bool | None, Option("--mixing/--no-mixing", help=_MIXING)] = None,
    against: Annotated[list[str] | None, Option(metavar="SETUP|RUN", help=_AGAINST)] = None,
    optimal: Annotated[bool, Option("--optimal", help=_OPTIMAL)] = False,
    vary: Annotated[list[str] | None, Option(metavar="KEY=A,B", help=_VARY)] = None,
    template_factor: Annotated[str | None, Option(metavar="F", help=_FACTOR)] = None,
    seed: Annotated[str | None, Option(metavar="N", help=_SEED)] = None,
    threads: options.Threads = None,
    raw_format: reading.RawFormat = None,
    histogram: reading.Histogram = None,
    tree: reading.Tree = None,
    column: reading.Column = None,
    unit: reading.Unit = None,
    azimuths: reading.Azimuths = None,
    truth: reading.Truth = False,
    heads: reading.Heads = False,
    width_deg: Annotated[str | None, Option(metavar="W", help=_WIDTH)] = None,
    output: options.Report = None,
    force: options.Force = False,
    as_json: options.AsJson = False,
) -> None:
    """Fit the modulation of Δφ, and the visibility, to measured or simulated data."""
    from gammapair.api.analyze import analyze
    from gammapair.report.analysis.text import analysis_text
    from gammapair.report.text import require_page_name

    if output is not None:
        require_page_name(output, force)
    with progress.shown("simulated pairs", _SHORTER if against else "") as display:
        result = analyze(
            inputs, theta_deg=theta_deg, energy_kev=energy_kev, first_hit=first_hit,
            theta_from=theta_from, min_distance_mm=min_distance_mm, max_hits=max_hits,
            prescatter_deg=prescatter_deg, bins=bins, mixing=mixing, against=against or None,
            channels=channels, window_ns=window_ns, delay_ns=delay_ns, raw_format=raw_format,
            max_distance_mm=max_distance_mm, clusters=clusters, pitch_mm=pitch_mm,
            trigger_kev=trigger_kev, max_cluster_pixels=max_cluster_pixels,
            **reading.keywords(column, unit, azimuths, tree, histogram, truth, heads),
            optimal=optimal, template_factor=template_factor, seed=seed, threads=threads,
            progress=display, vary=vary, width_deg=width_deg,
        )  # fmt: skip
    text = analysis_text(result)
    if output is not None:
        from gammapair.report.analysis.page import write_analysis

        write_analysis(result, output, force=force)
        text += f"\n\nWrote {output}"
    show(result.to_dict(), text, as_json)
