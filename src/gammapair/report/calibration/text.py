"""A calibration as rows of words and numbers, for the terminal and the page alike."""

import numpy as np

from gammapair.core.formatting import aligned
from gammapair.core.types import Array
from gammapair.electronics.calibration.result import DEAD, DOUBTFUL, NOISY, Calibration
from gammapair.report.text import input_text

DROPPED = "Rows dropped, {why}: {n:,}"
FLAGGED_HEADER = ("Status", "Gain", "Reason", "Channels")


def _spread(values: Array, form: str, unit: str = "") -> str:
    if not (known := values[np.isfinite(values)]).size:
        return "none"
    low, median, high = (format(value, form) for value in np.quantile(known, [0, 0.5, 1]))
    return f"{median}{unit}" + (f" ({low} to {high})" if low != high else "")


def summary_rows(result: Calibration) -> list[tuple[str, str]]:
    """Medians, with the range over the channels."""
    table = result.channels
    good = table[np.isfinite(table["kev_per_adc"])]
    rows = [
        ("Channels with a gain", f"{len(good):,} of {len(table):,}"),
        ("keV per ADC unit", _spread(good["kev_per_adc"], ".4g")),
        ("Its error", _spread(100 * good["kev_per_adc_error"] / good["kev_per_adc"], ".2f", "%")),
        ("Energy offset", _spread(good["offset_kev"], "z.1f", " keV")),
        ("Energy offsets from", result.offsets_from),
        ("FWHM at 511 keV", _spread(good["fwhm_percent"], ".1f", "%")),
        ("Time offset", _spread(good["time_offset_ns"], "z.2f", " ns")),
    ]
    if np.isfinite(result.sum_peak_kev):
        rows.insert(-1, ("Two pixels add up to", f"{result.sum_peak_kev:.0f} keV"))
    if np.isfinite(result.time_fwhm_ns):
        rows.append(("FWHM of time differences", f"{result.time_fwhm_ns:.2g} ns"))
    return rows


def flagged_rows(result: Calibration) -> list[tuple[str, str, str, str]]:
    """The channels that have something against them, by reason."""
    table, rows = result.channels, []
    for status in (DEAD, NOISY, DOUBTFUL, "good"):
        for reason in sorted(set(table["reason"][table["status"] == status].tolist()) - {""}):
            chosen = (table["status"] == status) & (table["reason"] == reason)
            gain = "none" if np.isnan(table["kev_per_adc"][chosen]).all() else "kept"
            rows.append((status, gain, reason, result._old.named(chosen)))
    return rows


def calibration_text(result: Calibration) -> str:
    """The whole result, for a terminal."""
    parts = [input_text(result.input, DROPPED), aligned(summary_rows(result))]
    if flagged := flagged_rows(result):
        parts.append(aligned([FLAGGED_HEADER, *flagged]))
    return "\n\n".join(parts)
