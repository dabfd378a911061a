"""`gammapair calibrate`."""

from typing import Annotated

from typer import Argument, Option

from gammapair.cli.shared import options, reading
from gammapair.cli.shared.output import show

_INPUTS = "The raw files of one acquisition with a positron source."
_CHANNELS = "The channel map. Its gains are not used, and may be empty."
_OUTPUT = "Write the new map there, as .csv or .parquet."
_REPORT = "Write a page of spectra, gains and flagged channels."
_WINDOW = "The largest difference of time offsets that is looked for."


def command(
    inputs: Annotated[list[str], Argument(metavar="INPUT...", help=_INPUTS)],
    channels: Annotated[str, Option(metavar="MAP", help=_CHANNELS)],
    output: Annotated[str | None, Option("-o", "--output", metavar="NEW_MAP", help=_OUTPUT)] = None,
    report: Annotated[str | None, Option(metavar="PAGE.html", help=_REPORT)] = None,
    window_ns: Annotated[str, Option(metavar="W", help=_WINDOW)] = "100",
    raw_format: reading.RawFormat = None,
    tree: reading.Tree = None,
    column: reading.Column = None,
    unit: reading.Unit = None,
    force: options.Force = False,
    as_json: options.AsJson = False,
) -> None:
    """Find each channel's gain and time offset in raw data, and write a new channel map."""
    from gammapair.api.calibrate import calibrate
    from gammapair.report.calibration.text import calibration_text

    result = calibrate(
        inputs, channels=channels, output=output, report=report, window_ns=window_ns,
        raw_format=raw_format, force=force, **reading.keywords(column, unit, tree=tree),
    )  # fmt: skip
    written = [f"Wrote {path}" for path in (output, report) if path is not None]
    written += ["Add -o NEW_MAP.csv to keep the new map."] * (output is None)
    text = "\n".join([calibration_text(result), "", *written])
    show(result.to_dict() | {"output": output}, text, as_json)
