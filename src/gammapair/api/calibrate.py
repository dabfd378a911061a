"""`gammapair.calibrate`."""

from dataclasses import replace
from typing import Any

import numpy as np

from gammapair.core.checks import number
from gammapair.core.errors import InputError, warn
from gammapair.core.types import PathLike
from gammapair.electronics.calibration.pipeline import calibrate_channels
from gammapair.electronics.calibration.result import Calibration
from gammapair.io.inputs import distinct_inputs
from gammapair.io.layouts.raw import maps
from gammapair.io.layouts.raw.acquisition import open_acquisition
from gammapair.io.reading import Reading
from gammapair.report.text import require_page_name

SEARCH_NS = 100.0


def calibrate(
    inputs: Any,
    *,
    channels: Any,
    output: PathLike | None = None,
    report: PathLike | None = None,
    window_ns: Any = SEARCH_NS,
    raw_format: str | None = None,
    tree: str | None = None,
    columns: Any = None,
    units: Any = None,
    force: bool = False,
) -> Calibration:
    """Find each channel's gain and time offset in raw data from a positron source.

    inputs
        The raw files or tables of one acquisition.
    channels
        The channel map, as a path or a table. Its gains are not used, and may be empty.
    output, report
        Where to write the new map (.csv or .parquet) and a page of figures.
    window_ns
        The largest difference between two channels' time offsets that is looked for.
    raw_format, tree, columns, units
        How to read the inputs, as in `analyze`.
    """
    if not (search_ns := number(window_ns, "The window in ns")) >= 0.001:
        raise InputError(f"The window must be 0.001 ns or more, not {search_ns:g}. Try 100.")
    if output is not None:
        maps.require_map_name(output, force, distinct_inputs(inputs))
    if report is not None:
        require_page_name(report, force)
    name, table = maps.read_map_table(channels)
    old = maps.checked_map(name, table)
    reading = Reading(columns, units, tree=tree)
    data = open_acquisition(inputs, old, reading, raw_format)
    result = calibrate_channels(data.epochs, old, table, search_ns)
    result = replace(result, input=data.describe(), unmapped=data.unmapped)
    if report is not None:
        from gammapair.report.calibration.page import write_calibration

        write_calibration(result, report, force=force)
    if np.isnan(result.map["kev_per_adc"]).all():
        raise _no_gain(result, report)
    for message in result.warnings:
        warn(message)
    result.warnings.extend(reading.warn_of_idle([data.format]))
    if output is not None:
        maps.write_map(result.map, output, force)
    return result


def _no_gain(result: Calibration, report: PathLike | None) -> InputError:
    reasons, counts = np.unique(result.channels["reason"], return_counts=True)
    found = "; ".join(f"{reason} ({n:,})" for reason, n in zip(reasons, counts, strict=True))
    look = "Add --report PAGE.html to see the spectra" if report is None else f"See {report}"
    return InputError(
        f"No channel of {result.input['name']} has a sound 511 keV peak: {found}. {look}. A peak "
        "takes some hundreds of photons that reach the channel straight from the source."
    )
