"""A calibration as one web page."""

import numpy as np

from gammapair.core.formatting import printable
from gammapair.core.types import Array, PathLike
from gammapair.electronics.calibration.result import GOOD, Calibration
from gammapair.report.calibration import plots, text
from gammapair.report.page import Page
from gammapair.report.text import input_row, require_page_name

MOST_FLAGGED, GOOD_SHOWN = 48, 12


def write_calibration(result: Calibration, path: PathLike, *, force: bool = False) -> None:
    """Write the spectra, the map of gains and the flagged channels as one self-contained page."""
    require_page_name(path, force)
    page = Page("Calibration")
    page.paragraph(printable(result.input["name"]), "lead")
    page.table((), text.summary_rows(result))
    for warning in result.warnings:
        page.paragraph(warning, "warning")
    for section in (_flagged, _good, _timing):
        section(page, result)
    page.heading("Input")
    page.table(("Input", "Read as", "Notes"), [input_row(result.input, text.DROPPED)])
    page.write(path, force)


def _flagged(page: Page, result: Calibration) -> None:
    page.heading("Dead, noisy and doubtful channels")
    if not (flagged := text.flagged_rows(result)):
        page.paragraph("There are none.")
        return
    page.table(text.FLAGGED_HEADER, flagged)
    table = result.channels
    if (rows := np.flatnonzero((table["status"] != GOOD) & (table["pulses"] > 0))).size:
        which = f"The first {MOST_FLAGGED} of their" if rows.size > MOST_FLAGGED else "Their"
        page.figure(
            plots.channels_figure(result, rows[:MOST_FLAGGED]),
            f"{which} spectra, in ADC units. The red curve is the peak that was tried, if any.",
        )


def _from_best_to_worst(result: Calibration) -> Array:
    rows = np.flatnonzero(result.channels["status"] == GOOD)
    ranked = rows[np.argsort(result.channels["fwhm_percent"][rows])]
    return ranked[np.linspace(0, rows.size - 1, min(GOOD_SHOWN, rows.size)).astype(int)]


def _good(page: Page, result: Calibration) -> None:
    if np.isnan(result.channels["kev_per_adc"]).all():
        return
    page.heading("Spectra")
    page.figure(plots.spectra_figure(result), "All channels together, and each, on the new scale.")
    if (rows := _from_best_to_worst(result)).size:
        page.figure(
            plots.channels_figure(result, rows),
            "Good channels from the best resolution to the worst, in ADC units, with their fits.",
        )
    page.heading("Gains, resolutions and time offsets")
    page.figure(plots.map_figure(result), "Crosses mark the dead, noisy and doubtful channels.")


def _timing(page: Page, result: Calibration) -> None:
    if result.time_differences["before"].any():
        page.heading("Time differences")
        page.figure(plots.timing_figure(result), "Between pulses in two channels.")
