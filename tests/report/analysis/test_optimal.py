"""What is printed and drawn of a fit in ĉ."""

import numpy as np
import pytest
from support import learnt
from support.seen import (
    assert_close,
    assert_shows,
    legend_of,
    page_text,
    points_of,
    printed,
    printed_json,
    rows_of,
    saved_figures,
)

import gammapair
from gammapair import InputError, report
from gammapair.analysis.visibility import estimator
from gammapair.report.analysis.text import analysis_text

pytestmark = pytest.mark.filterwarnings("ignore::gammapair.GammapairWarning")


@pytest.fixture(scope="module")
def result():
    hits = learnt.hit_list(learnt.pool(2, "singlet", 1e6))
    return learnt.analyse(hits | {"energy_kev": 1.02 * hits["energy_kev"]})


def test_the_text_and_the_page_give_both_fits_and_the_verdict(result, tmp_path):
    with saved_figures():
        report.write_analysis(result, tmp_path / "page.html")
    plain, compared = result.optimal["delta_phi"], result.optimal["agreement"]
    for text in (analysis_text(result), page_text(tmp_path / "page.html")):
        rows = rows_of(text)
        assert_shows(rows["Visibility"], result.visibility, result.visibility_error)
        assert_shows(rows["Visibility from Δφ"], plain["visibility"], plain["visibility_error"])
        assert_shows(rows["Pairs fitted in ĉ"], result.optimal["pairs"])
        assert rows["Data and simulation"][0].startswith("differ")
        assert_shows(
            rows["Data and simulation"], sum(r["differs"] for r in compared), len(compared)
        )
        assert "--energy-kev" not in text, "given, it would cut the fit in ĉ too"
    assert_shows(rows["summed energy"], compared[0]["chi2"], compared[0]["ndf"])


def test_the_asymmetry_grows_as_c_hat_does(result):
    drawn = legend_of(report.plot_templates(result))
    x, singlet = drawn["v = 1"].get_data()
    assert np.abs(singlet - x)[:-1].max() < 0.05
    assert drawn["v = ½"].get_data()[1] == pytest.approx(singlet / 2, abs=0.005)
    points = points_of(drawn["data"])
    (fit,) = (line.get_data()[1] for label, line in drawn.items() if label.startswith("fit"))
    assert np.sum(((points.y - fit) / points.error) ** 2) == pytest.approx(
        result.template["chi2"], rel=0.05
    )


def test_an_input_is_drawn_by_its_name(result):
    (row,) = (r for r in result.optimal["agreement"] if r["input"] == "largest deposit")
    ax = report.plot_agreement(result, name="largest deposit")
    assert ax.get_xlabel() == "largest deposit (keV)"
    points = points_of(legend_of(ax)["data"])
    assert_close(points.y, row["data"])
    assert points.y.sum() == pytest.approx(result.optimal["pairs"])
    largest = learnt.pool(2, "singlet", 1e6).readout["energy_kev"]
    assert points.x[0] < np.median(largest) < points.x @ points.y / points.y.sum() < 400
    assert report.plot_agreement(result).get_xlabel() == "summed energy (keV)"
    with pytest.raises(InputError, match="Did you mean 'summed energy'"):
        report.plot_agreement(result, name="sum energy")


def test_the_command_gives_what_python_does(tmp_path, monkeypatch):
    monkeypatch.setattr(estimator, "LEARNING_PHOTONS", 5000)
    printed("simulate", "gagg", "-n", 1e5, "--seed", 1, "-o", tmp_path / "data")
    flags = "--against", "gagg", "--optimal", "--seed", 3, "--template-factor", 9, "--threads", 1
    expected = gammapair.analyze(
        tmp_path / "data", against="gagg", optimal=True, seed=3, template_factor=9
    )
    assert printed_json("analyze", tmp_path / "data", *flags) == expected.to_dict()
