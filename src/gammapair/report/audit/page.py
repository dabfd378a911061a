"""An audit as one web page."""

from gammapair.analysis.audit.result import Audit
from gammapair.core.types import PathLike
from gammapair.report.audit import text
from gammapair.report.audit.plots import plot_azimuth, plot_correlation
from gammapair.report.page import Page
from gammapair.report.style import new_figure
from gammapair.report.text import input_row, require_page_name


def write_audit(result: Audit, path: PathLike, *, force: bool = False) -> None:
    """Write the verdict, the moments and the figures as one self-contained page."""
    require_page_name(path, force)
    page = Page("Audit of first scatters")
    page.paragraph(text.headline(result), "lead")
    page.paragraph(result.explanation)
    page.heading("Moments")
    header, *rows = text.moment_rows(result)
    page.table(header, rows)
    page.paragraph(
        f"{text.visibility_line(result)}. The models' values are for these pairs' own scattering "
        "angles and energies."
    )
    _figures(page, result)
    page.heading("Inputs")
    rows = [list(input_row(one, text.DROPPED)) for one in result.inputs]
    page.table(("Input", "Read as", "Notes"), rows)
    page.write(path, force)


def _figures(page: Page, result: Audit) -> None:
    page.heading("Azimuths")
    if result.polarised:
        figure = new_figure(9.8, 4.2)
        axes = [plot_azimuth(result, figure.add_subplot(1, 2, p), photon=p) for p in (1, 2)]
        low, high = zip(*(ax.get_ylim() for ax in axes), strict=True)
        for ax in axes:
            ax.set_ylim(min(low), max(high))
        page.figure(figure, "Each photon's azimuth, counted from its own polarisation.")
    figure = new_figure(6.4, 3.8)
    plot_correlation(result, figure.add_subplot())
    page.figure(figure, "The angle between the two scattering planes.")
