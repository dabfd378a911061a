"""`gammapair scan`."""

from typing import Annotated

from typer import Option

from gammapair.cli import analyze
from gammapair.cli.shared import options, progress
from gammapair.cli.shared.output import show
from gammapair.cli.simulate import SetupName

_VARY = (
    "A key of the set-up and its values, as material=GAGG,LYSO, pitch_mm=1.6,3.2, depth_mm, "
    "distance_mm, threshold_kev or activity_bq. Repeat it for a grid."
)
_OPTIMAL = "Forecast the fit in ĉ and that in Δφ (the default), or only that in Δφ."
_ERROR = "Simulate each point until it is this precise."
_SHORTER = (
    "To shorten it, raise --error-percent (twice the error takes about a quarter of the time), "
    "add --no-optimal, or share the points out with --scheduler."
)


def command(
    setup: SetupName = "gagg",
    vary: Annotated[list[str] | None, Option(metavar="KEY=A,B", help=_VARY)] = None,
    optimal: Annotated[
        bool, Option("--optimal/--no-optimal", help=_OPTIMAL, show_default=False)
    ] = True,
    error_percent: Annotated[str, Option(metavar="P", help=_ERROR)] = "5",
    theta_deg: options.ThetaDeg = None,
    energy_kev: analyze.EnergyKev = None,
    min_distance_mm: analyze.MinDistanceMm = "0",
    max_hits: analyze.MaxHits = None,
    prescatter_deg: analyze.PrescatterDeg = None,
    clusters: analyze.Clusters = None,
    trigger_kev: analyze.TriggerKev = None,
    seed: Annotated[str | None, Option(metavar="N", help="By default 0.")] = None,
    threads: options.Threads = None,
    scheduler: options.Scheduler = None,
    output: options.Report = None,
    force: options.Force = False,
    as_json: options.AsJson = False,
) -> None:
    """Compare set-ups by the pairs, or the seconds, that they need to show entanglement at 5σ."""
    from gammapair.api.scan.grid import scan
    from gammapair.report.scan.text import scan_text
    from gammapair.report.text import require_page_name

    if output is not None:
        require_page_name(output, force)
    with progress.shown("points", _SHORTER) as display:
        result = scan(
            setup, vary, optimal=optimal, error_percent=error_percent, theta_deg=theta_deg,
            energy_kev=energy_kev, min_distance_mm=min_distance_mm, max_hits=max_hits,
            prescatter_deg=prescatter_deg, clusters=clusters, trigger_kev=trigger_kev, seed=seed,
            threads=threads, scheduler=scheduler, progress=display,
        )  # fmt: skip
    text = scan_text(result)
    if output is not None:
        from gammapair.report.scan.page import write_scan

        write_scan(result, output, force=force)
        text += f"\n\nWrote {output}"
    show(result.to_dict(), text, as_json)
