"""Each number that `analyze` prints, in the terminal and on its page, is the result's."""

import shlex

import numpy as np
import pytest
from support.seen import NUMBER, assert_shows, line_with, printed_json, rows_of

pytestmark = pytest.mark.filterwarnings("ignore::gammapair.GammapairWarning")
in_both = pytest.mark.parametrize("where", ["text", "page"])


@in_both
def test_the_fits(shown, where):
    result, template = shown.result, shown.result.template
    rows = rows_of(getattr(shown, where).partition("To see visibility")[0])
    assert_shows(rows["Pairs"], result.pairs)
    assert_shows(rows["μ"], result.mu, result.mu_error)
    assert_shows(rows["R"], result.R, result.R_error)
    assert_shows(rows["χ²/ndf"], result.chi2, result.ndf, result.p_value)
    assert_shows(rows["Visibility"], result.visibility, result.visibility_error)
    assert_shows(rows["Template χ²/ndf"], template["chi2"], template["ndf"], template["p_value"])
    assert_shows(rows["Template pairs"], template["pairs"])


@in_both
@pytest.mark.parametrize(("case", "side"), [("singlet", "above"), ("anticorrelated", "below")])
def test_the_side_of_the_separable_bound(analyses, where, case, side):
    result = analyses[case].result
    (said,) = rows_of(getattr(analyses[case], where))["Separable bound"]
    assert (result.visibility > 0.5) == (side == "above")
    assert said.endswith(f"σ {side} ½")
    assert_shows(said, abs(result.visibility - 0.5) / result.visibility_error)


@in_both
def test_the_cut_flow(shown, where):
    rows, (first, *cuts) = rows_of(getattr(shown, where)), shown.result.cut_flow
    assert rows["Cut"] == ["Removed", "Left"]
    assert_shows(rows[first["cut"]], first["left"])
    for step in cuts:
        assert_shows(rows[step["cut"]], step["removed"], step["left"])
    assert first["left"] - sum(step["removed"] for step in cuts) == shown.result.pairs


@in_both
def test_the_pairs_needed(analyses, where):
    text, forecast = getattr(analyses["singlet"], where), analyses["singlet"].result.forecast
    needed, least = (
        (forecast[key], 100 * forecast[f"{key}_error"] / forecast[key])
        for key in ("emitted_for_5_sigma", "best_emitted_for_5_sigma")
    )
    assert_shows(line_with("To see visibility", text), forecast["visibility"], 5, *needed)
    assert_shows(line_with("best θ window", text), *forecast["best_theta_deg"], *least)


@in_both
def test_what_cuts_keep_in_pet(analyses, where):
    pet = analyses["pet"].result.pet
    header, _, table = getattr(analyses["pet"], where).partition("|Δφ| kept")[2].partition("\n")
    rows, classes = rows_of(table), (pet["true"], pet["scattered"])
    assert header.split() == ["True", "Scattered", "Mixed"]
    cuts = [label for label in rows if label.startswith("90 ±")]
    assert len(cuts) >= 3
    for label in cuts:
        (k,) = np.flatnonzero(abs(pet["half_width_deg"] - float(NUMBER.findall(label)[1])) < 0.06)
        shares = [one[key][k] for one in classes for key in ("kept", "kept_error")]
        assert_shows(rows[label], *(100 * share for share in (*shares, pet["mixed"]["kept"][k])))
    assert_shows(rows["Pairs"], *(one["pairs"] for one in classes))
    assert_shows(rows["μ"], *(one[key] for one in classes for key in ("mu", "mu_error")))


def test_the_page_gives_the_plain_mixing_and_every_warning(shown):
    assert_shows(line_with("Plain mixing", shown.page), shown.result.mu_plain_mixing)
    for words in (*shown.result.warnings, *shown.result.template["assumptions"]):
        assert words in shown.page


def test_the_settings_shown_repeat_the_result(analyses):
    result, page = analyses["singlet"].result, analyses["singlet"].page
    flags = line_with("--first-hit", page)
    assert flags in " ".join(analyses["singlet"].text.split())
    again = printed_json("analyze", result.inputs[0]["name"], *shlex.split(flags))
    assert (again["pairs"], again["mu"]) == (result.pairs, result.mu)


def test_the_result_as_python_prints_it(shown):
    r = shown.result
    figures = r.pairs, r.mu, r.mu_error, r.R, r.R_error, r.visibility, r.visibility_error
    assert_shows(repr(r), *figures)
