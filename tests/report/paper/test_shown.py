"""The tables and figures of `paper` show its result, and the paper's formulas."""

from types import SimpleNamespace

import numpy as np
import pytest
from support.seen import (
    assert_close,
    assert_shows,
    axes_with,
    legend_of,
    page_text,
    points_of,
    rows_of,
    saved_figures,
)

import gammapair

pytestmark = pytest.mark.filterwarnings("ignore::gammapair.GammapairWarning")

G, LAMBDA = 0.343415072367994, 0.084570176902868
AMPLITUDES = {"KN+KN": G, "KN+PW": LAMBDA * G, "PW+PW": 0, "recommended": G}
PAIRS = 200_000


@pytest.fixture(scope="module")
def shown(tmp_path_factory):
    with saved_figures() as figures:
        result = gammapair.report.paper.reproduce(tmp_path_factory.mktemp("paper"), n=PAIRS, seed=1)
    page = page_text(result.files[0])
    return SimpleNamespace(result=result, text=str(result), page=page, figures=figures)


@pytest.mark.parametrize("where", ["text", "page"])
def test_the_comparisons(shown, where):
    rows = rows_of(getattr(shown, where))
    for row in shown.result.comparisons:
        assert rows[row.name][-1] == "ok"
        if not isinstance(row.ours, bool):
            paper, *numbers, _ = rows[row.name]
            assert paper == row.paper
            assert_shows(numbers, *(n for n in (row.ours, row.tolerance) if n is not None))


def test_the_numbers_beyond_the_paper(shown):
    rows, values = rows_of(shown.page), shown.result.values
    for label, key in {
        "Largest analysing power": "max_analysing_power",
        "The scattering angle at which it lies": "best_theta_deg",
        "R there, singlet": "R_singlet",
        "R there, separable": "R_separable",
        "Acceptance of the paper's joint rejection loop": "acceptance",
        "Admissible B_FF at B_GG = 0": "b_ff_range",
        "Admissible B_GG at B_FF = 0": "b_gg_range",
    }.items():
        assert_shows(rows[label], *np.atleast_1d(values[key]))
    after = values["R_after_scatter"]
    for alpha, ratio in zip(after["alpha_deg"][1:], after["R"][1:], strict=True):
        assert_shows(rows[f"R after photon 1 has first scattered through {alpha}°"], ratio)


def test_the_second_azimuth(shown):
    """A point lies over 5.5σ from its curve in 1e-5 of seeds."""
    ax = axes_with(r"$2\pi\, f(\phi_2)$", shown.figures)
    curves = {line.get_color(): line for line in ax.lines if len(line.get_xdata()) > 100}
    assert [text.get_text() for text in ax.get_legend().get_texts()] == list(AMPLITUDES)
    for amplitude, key, sampled, pulls in zip(
        AMPLITUDES.values(), ax.get_legend().legend_handles, ax.containers, ax.figure.axes[1:],
        strict=True,
    ):  # fmt: skip
        assert sampled.lines[0].get_color() == key.get_color()
        phi, height = curves[key.get_color()].get_data()
        assert_close(height, 1 - amplitude * np.cos(2 * phi))
        phi, height, error = points_of(sampled)
        assert_close(error, np.sqrt(height * len(phi) / PAIRS))
        off = (height - 1 + amplitude * np.cos(2 * phi) * np.sinc(2 / len(phi))) / error
        assert np.abs(off).max() < 5.5
        assert [bar.get_height() for bar in pulls.containers[0]] == pytest.approx(off, abs=0.25)


def test_the_reduced_distributions(shown):
    for ax, single in zip(axes_with(r"$\phi_2$", shown.figures).figure.axes, (0, G), strict=True):
        image = ax.images[0].get_array()
        phi = np.linspace(0, 2 * np.pi, len(image))
        alone, together = np.cos(2 * phi), np.cos(2 * (phi - phi[:, None]))
        assert_close(image, 1 - single * (alone + alone[:, None]) + G**2 * together)
        assert_shows(ax.get_title().partition("peak")[2], 1 + 2 * single + G**2)
        assert ax.get_title().startswith("recommended" if single else "Pryce-Ward")


def test_the_admissible_region_and_energies(shown):
    values, ansatz = shown.result.values, gammapair.physics.ansatz
    drawn = legend_of(axes_with(r"$10^3\,B_{GG}$", shown.figures))
    for corner in drawn["nowhere negative inside"].get_xy()[::7] / 1e3:
        assert ansatz.is_admissible(*(0.99 * corner))
        assert not ansatz.is_admissible(*(1.01 * corner))
    assert_close(drawn[r"recommended: least $\Delta$"].get_xydata() / 1e3, [values["l2_minimum"]])
    _, equal, beside = axes_with("$E_2$ (keV)", shown.figures).texts[-3:]
    assert_close(equal.xy, [values["min_energy_kev"]] * 2)
    assert_close(beside.xy, [values["min_energy_beside_511_kev"], 510.99895])
    assert_shows(equal.get_text(), equal.xy[0])
    assert_shows(beside.get_text(), *beside.xy)


def test_r_after_an_earlier_scatter(shown):
    values = shown.result.values
    curves = legend_of(axes_with(r"$R = N(90^\circ)\,/\,N(0^\circ)$", shown.figures))
    after = values["R_after_scatter"]
    assert_close(np.interp(after["alpha_deg"], *curves["singlet"].get_data()), after["R"])
    assert_close(curves["separable"].get_ydata()[0], values["R_separable"])
    assert_close(curves["unpolarized"].get_ydata(), 1)
