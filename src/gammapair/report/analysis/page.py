"""An analysis as one web page."""

import dataclasses
from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gammapair.analysis.result import Analysis
from gammapair.core.formatting import listed, printable, with_error
from gammapair.core.types import PathLike
from gammapair.report.analysis import agreement, answer, plots, scanner, text, timing
from gammapair.report.page import Page
from gammapair.report.runs.rates import what_counts
from gammapair.report.style import new_figure
from gammapair.report.text import input_row, require_page_name

Plot = Callable[[Analysis, Axes], Axes]


def write_analysis(result: Analysis, path: PathLike, *, force: bool = False) -> None:
    """Write the result, its figures and its settings as one self-contained page."""
    require_page_name(path, force)
    page = Page("Azimuthal correlation")
    for section in (
        _summary,
        _scanner,
        _delta_phi,
        _visibility,
        _systematics,
        _agreement,
        _selection,
        _timing,
        _forecast,
        _pet,
        _settings,
    ):
        section(page, result)
    page.write(path, force)


def _row(result: Analysis, *drawn: Plot, width: float = 7.5, height: float = 4.2) -> Figure:
    figure = new_figure(width, height)
    for index, plot in enumerate(drawn, 1):
        plot(result, figure.add_subplot(1, len(drawn), index))
    return figure


def _summary(page: Page, result: Analysis) -> None:
    page.paragraph(printable(listed([one["name"] for one in result.inputs])), "lead")
    if result.template:
        _answer(page, result)
    for warning in result.warnings:
        page.paragraph(warning, "warning")
    if result.setup:
        from gammapair.report.drawing.sketch import add_sketch  # it loads the geometry

        add_sketch(page, result.setup, "The apparatus, as it was simulated.")
    if result.delta_phi:
        page.table((), text.result_rows(result))


def _answer(page: Page, result: Analysis) -> None:
    page.paragraph(f"Visibility {answer.visibility(result)}", "answer")
    page.paragraph(answer.meaning(result), "lead")
    agree, words = answer.agreement(result)
    page.paragraph(words, "lead" if agree else "warning")
    if not result.variations:
        page.paragraph("The error is statistical. --vary KEY=A,B gives the systematic one.")


def _systematics(page: Page, result: Analysis) -> None:
    if result.variations:
        page.heading("Systematic error")
        page.paragraph(
            "The same data were fitted against each changed set-up. A shift's error is the "
            "simulations' noise. Each key's largest shift is added in quadrature."
        )
        page.table(answer.VARIATIONS_HEADER, answer.variation_rows(result))


def _scanner(page: Page, result: Analysis) -> None:
    if rates := result.count_rates:
        page.heading("Count rates, and what entanglement buys")
        page.paragraph(scanner.verdict(rates), "lead")
        page.paragraph(what_counts(rates["coincidences"]))
        page.table((), scanner.rate_rows(rates))
        page.paragraph(
            "The noise-equivalent rate is trues² / prompts, over all lines of response. A gain is "
            "known far better than the rate, since both sides of it count the same prompts."
        )
        page.table(scanner.GAINS_HEADER, scanner.gain_rows(rates))
        page.paragraph(
            "A cut keeps only pairs that pass the selection below. Each ratio is given as a "
            f"multiple of its value among all prompts. {scanner.GEOMETRY}"
        )
        page.table(scanner.CUTS_HEADER, scanner.cut_rows(rates))
    if result.image:
        page.heading("Image")
        page.figure(
            scanner.image_figure(result.image),
            "Sums along the third axis. The back-projection puts each prompt at its most likely "
            "point, and takes each delayed pair away. It is corrected for neither attenuation, "
            "scatter nor the scanner's sensitivity: `gammapair export` prepares a reconstruction.",
        )


def _delta_phi(page: Page, result: Analysis) -> None:
    if not result.delta_phi:
        for note in result.notes:
            page.paragraph(note)
        return
    page.heading("Δφ")
    page.paragraph(" ".join(result.notes))
    if result.mu_plain_mixing is not None:
        plain = with_error(result.mu_plain_mixing, result.mu_error).split()[0]
        page.paragraph(f"Plain mixing, which absorbs part of the correlation, gives μ = {plain}.")
    page.figure(_row(result, plots.plot_delta_phi, height=3.6), "Δφ before any correction.")
    figure = new_figure(7.5, 5.0)
    above, below = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    plots.plot_modulation(result, above).set_xlabel("")
    plots.plot_residuals(result, below)
    page.figure(
        figure,
        "Δφ corrected for the acceptance, and the residuals. The fit averages the curve over the "
        "acceptance within each bin.",
    )
    if result.theta_map and np.isfinite(result.theta_map["mu"]).any():
        figure = _row(result, plots.plot_theta_map, width=6.2, height=5.0)
        page.figure(figure, "μ over the two scattering angles. Blank cells have under 30 pairs.")


def _visibility(page: Page, result: Analysis) -> None:
    if template := result.template:
        page.heading("Visibility")
        if optimal := result.optimal:
            page.figure(
                _row(result, plots.plot_templates),
                "ĉ is the correlation to expect of a pair, learnt from "
                f"{optimal['learnt_from']:,} simulated photons. The asymmetry is the pairs at ĉ "
                "less those at −ĉ, over their sum. The state adds about v |ĉ| to it. The last "
                "point also holds all pairs beyond it.",
            )
            result = dataclasses.replace(result, optimal=None, **optimal["delta_phi"])
        page.figure(
            _row(result, plots.plot_templates),
            "The data and the templates in Δφ, each divided by the simulation of unpolarised "
            "pairs. The error bars include the simulation's.",
        )
        page.paragraph("No separable state has a visibility above ½. The result assumes:")
        page.bullets(template["assumptions"])


def _agreement(page: Page, result: Analysis) -> None:
    if result.optimal:
        page.heading("Data and simulation")
        page.paragraph(
            "Each input from which ĉ is learnt is compared, for single photons in each arm. Hits "
            "are numbered by their deposits, from the largest. These inputs agree least:"
        )
        page.table(text.AGREEMENT_HEADER, text.agreement_rows(result.optimal))
        page.figure(
            agreement.least_agreeing(result),
            "The first three, each in the arm that agrees less, with the simulation scaled to fit.",
        )


def _selection(page: Page, result: Analysis) -> None:
    if result.cut_flow:
        page.heading("Selection")
        page.table(text.CUT_FLOW_HEADER, text.cut_flow_rows(result.cut_flow))
    if result.optimal:
        page.table(text.OPTIMAL_CUT_FLOW_HEADER, text.cut_flow_rows(result.optimal["cut_flow"]))
    if result.spectra and "all_sides" in result.spectra:
        page.figure(
            _row(result, plots.plot_spectra, plots.plot_theta, width=9.6, height=3.8),
            "Left: energy spectra, with the window shaded; first and second hits are shown before "
            "the θ cut. Right: θ of the selected pairs.",
        )
    elif result.spectra:
        page.figure(_row(result, plots.plot_theta, height=3.4), "θ of the selected pairs.")


def _timing(page: Page, result: Analysis) -> None:
    if result.timing and result.timing["seconds"]:
        page.heading("Time")
        page.figure(
            _row(result, timing.plot_time_differences, timing.plot_rate, width=9.6, height=3.6),
            "Coincidences before the cuts. The delayed ones show the accidentals among the "
            "prompts, and are drawn with the delay taken off.",
        )


def _forecast(page: Page, result: Analysis) -> None:
    if result.forecast:
        page.heading("Pairs needed")
        page.table((), text.forecast_rows(result.forecast, bool(result.optimal)))
        if result.forecast["best_theta_deg"]:
            page.figure(
                _row(result, plots.plot_theta_scan, width=6.2, height=4.8),
                "Emitted pairs at which half of all experiments exceed the separable bound by 5σ, "
                "given a far larger simulation. Blank windows have under 200 simulated pairs, or "
                "an error above 50%.",
            )


def _pet(page: Page, result: Analysis) -> None:
    if result.pet:
        page.heading("True, scattered and mixed pairs")
        page.table(text.PET_HEADER, text.pet_rows(result.pet))
        page.figure(
            _row(result, plots.plot_pet),
            "Scattered pairs had a scatter before the detectors. Mixed pairs stand for randoms."
            + " The run's own randoms are left out by their label." * bool(result.accidentals),
        )


def _settings(page: Page, result: Analysis) -> None:
    page.heading("Settings and inputs")
    page.paragraph(text.as_flags(result))
    inputs = {"data": result.inputs, "against": (result.template or {}).get("inputs", [])}
    rows = [(role, *input_row(one, text.DROPPED)) for role in inputs for one in inputs[role]]
    page.table(("", "Input", "Read as", "Notes"), rows)
