"""A scan as one web page."""

from gammapair.analysis.visibility.scan import Scan
from gammapair.core.formatting import printable
from gammapair.core.types import PathLike
from gammapair.report.drawing.sketch import add_sketch
from gammapair.report.page import Page
from gammapair.report.scan import plots, text
from gammapair.report.style import new_figure
from gammapair.report.text import require_page_name
from gammapair.setups.changes import label


def write_scan(result: Scan, path: PathLike, *, force: bool = False) -> None:
    """Write the best point, the curves and the tables as one self-contained page."""
    require_page_name(path, force)
    page = Page("A scan of set-ups")
    peak = text.peak(result)
    for line in (*peak, text.answer(result)):
        page.paragraph(printable(line), "lead")
    for section in (_rates, _needed) if peak else (_needed, _rates):
        section(page, result)
    page.heading("The set-up")
    add_sketch(page, result.setup, "The set-up before any change.")
    page.paragraph(f"The cuts for Δφ: {label(result.cuts)}.")
    page.write(path, force)


def _table(page: Page, rows: text.Rows) -> None:
    page.table(rows[0], rows[1:])


def _needed(page: Page, result: Scan) -> None:
    page.heading("Beam time to show entanglement")
    if result.best:
        figure = new_figure(7.5, 4.2)
        plots.plot_scan(result, figure.add_subplot())
        page.figure(figure, text.method(result))
    _table(page, text.table(result))
    doubts = [f"{label(p['settings'])}: {w}" for p in result.points for w in p["warnings"]]
    for warning in (*text.faults(result), *doubts):
        page.paragraph(printable(warning), "warning")


def _rates(page: Page, result: Scan) -> None:
    if rows := text.rate_table(result):
        page.heading("Count rates")
        figure = new_figure(7.5, 4.2)
        plots.plot_scan_rates(result, figure.add_subplot())
        page.figure(figure, "NECR, the noise-equivalent count rate, is trues² over all prompts.")
        for line in text.rates_meaning(result):
            page.paragraph(line)
        _table(page, rows)
    if rows := text.gain_table(result):
        page.heading("What entanglement buys")
        figure = new_figure(9.6, 4.0)
        left, right = figure.subplots(1, 2)
        plots.plot_necr(result, left)
        plots.plot_gains(result, right)
        page.figure(
            figure,
            "Left: the rate with a cut on Δφ and with weights. Curves that agree hide each other. "
            "Right: the weights' gain over no weights. No detector sees the true c.",
        )
        _table(page, rows)
