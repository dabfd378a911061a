"""A scanner's count rates and image. Each statistical check is at 4σ, or once in 16,000."""

from dataclasses import replace

import numpy as np
import pytest
from support.images import write_image
from support.timed import scanner

import gammapair
from gammapair.api import pet
from gammapair.core.batches import without
from gammapair.core.formatting import with_error
from gammapair.report.analysis import scanner as report
from gammapair.report.analysis.text import analysis_text

pytestmark = pytest.mark.filterwarnings("ignore::gammapair.GammapairWarning")
SOURCE_MM = [15, -8, 5]


@pytest.fixture(scope="module", autouse=True)
def _quick_learning():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pet, "LEARNING_PHOTONS", 30_000)
        yield


def busy(**source):
    """Only facing modules: the randoms of neighbours graze them, and differ from trues in ĉ."""
    keys = scanner(6e8, {"time_fwhm_ns": 0.05}, min_separation_deg=100)
    keys["source"] |= {"position_mm": SOURCE_MM, **source}
    return keys


@pytest.fixture(scope="module")
def run():
    return gammapair.simulate(busy(), 400_000, seed=1)


@pytest.fixture(scope="module")
def result(run):
    return gammapair.analyze(run, mixing=False, theta_deg=(60, 110), bins=36, threads=1)


def test_the_rates_and_their_errors_are_those_that_the_simulation_counted(run, result):
    counted = run.metadata["summary"]["rates"]
    for name in ("trues", "scattered", "randoms", "necr"):
        assert result.count_rates[name] == pytest.approx(counted[name])
        error = f"{name}_error"
        assert result.count_rates[error] == pytest.approx(counted[error], rel=0.36)


def test_the_bound_follows_the_mean_square_of_c_and_the_weights_stay_below_it(run, result):
    rates = result.count_rates
    c = run.coincidences["correlation"][run.coincidences["kind"] == "true"]
    k = rates["randoms"] / (rates["trues"] + rates["scattered"])
    bound, optimal = rates["bound"], rates["optimal"]
    first_order = np.mean(c**2) * (k / (1 + k)) ** 2
    assert bound["gain"] == pytest.approx(first_order, abs=4 * bound["gain_error"], rel=0.1)
    assert bound["gain_error"] < bound["gain"] / 10
    assert 0 < optimal["gain"] < bound["gain"] / 4
    assert abs(optimal["counted_gain"] - optimal["gain"]) < 4 * optimal["counted_gain_error"]


def test_a_cut_keeps_the_pairs_of_the_histogram_and_loses_most_of_the_rate(result):
    """Its bins are centred on multiples of 10°, so that the cut of 45° ends on their edges."""
    rates, cut = result.count_rates, result.count_rates["cuts"][0]
    middle = (result.delta_phi["low_deg"] + result.delta_phi["high_deg"]) / 2
    inside = result.delta_phi["counts"][np.abs(middle % 180 - 90) < cut["half_width_deg"]].sum()
    prompts = (cut["kept"] * rates["trues"]) ** 2 / cut["necr"] * rates["seconds"]
    assert prompts == pytest.approx(inside, rel=0.01)
    assert cut["gain"] < -0.9


def test_the_back_projection_peaks_at_the_source(result):
    edges = result.image["edges_mm"]
    for key in ("activity", "back_projection"):
        for view, picture in result.image[key].items():
            cell = np.unravel_index(picture.argmax(), picture.shape)[::-1]
            found = [edges[axis][k : k + 2].mean() for axis, k in zip(view, cell, strict=True)]
            assert found == pytest.approx([SOURCE_MM["xyz".index(a)] for a in view], abs=4)
    drawn = [ax.images[0].get_array() for ax in report.image_figure(result.image).axes]
    np.testing.assert_array_equal(drawn[1], result.image["back_projection"]["xy"])
    np.testing.assert_array_equal(drawn[2], result.image["activity"]["xz"])


def test_text_and_page_give_the_gains_and_say_what_they_mean(result, tmp_path):
    gammapair.report.write_analysis(result, tmp_path / "a.html")
    bound = result.to_dict()["count_rates"]["bound"]
    for text in (analysis_text(result), (tmp_path / "a.html").read_text(encoding="utf-8")):
        assert with_error(100 * bound["gain"], 100 * bound["gain_error"]) in text
        assert "Entanglement buys less than 1% here" in text
        assert "singles of 400–650 keV, within 3 ns" in text


def test_a_narrower_window_has_fewer_randoms(run):
    rates = gammapair.analyze(run, mixing=False, window_ns=1, delay_ns=60).count_rates
    found = run.coincidences
    inside = (found["kind"] == "random") & (np.abs(found["dt_ns"]) <= 1)
    assert rates["randoms"] * rates["seconds"] == pytest.approx(inside.sum())


def test_uncorrelated_photons_gain_nothing_and_a_lost_image_costs_only_the_picture(tmp_path):
    values = np.zeros((2, 2, 2), "f4")
    values[1, 0, 1] = 1
    path = write_image(tmp_path / "a.mha", values, (20, 20, 20))
    keys = busy(state="unpolarized", shape="image", image=path, position_mm=[0, 0, 0])
    run = gammapair.simulate(keys, 30_000, seed=1)
    result = gammapair.analyze(run, mixing=False)
    assert result.count_rates["bound"]["gain"] == pytest.approx(0, abs=1e-12)
    assert "uncorrelated" in analysis_text(result)
    edges, activity = result.image["edges_mm"], result.image["activity"]["xy"]
    assert activity[np.ix_(edges["y"][:-1] < 0, edges["x"][1:] > 0)].sum() == pytest.approx(1)
    (tmp_path / "a.mha").unlink()
    result = gammapair.analyze(run, mixing=False)
    assert result.image is None
    assert result.count_rates["trues"] > 0
    assert "no image" in result.notes[-1]


def test_a_run_that_kept_only_some_coincidences_gives_no_rates(tmp_path):
    run = gammapair.simulate(busy() | {"trigger": {"min_pixels": 4}}, 30_000, seed=1)
    result = gammapair.analyze(run, mixing=False)
    assert result.count_rates is None
    assert "min_pixels" in result.notes[-1]
    with pytest.warns(gammapair.GammapairWarning, match="the image will lack the others"):
        gammapair.export(run, tmp_path)


def test_a_scanner_takes_a_seed_also_against_a_stored_run():
    run = gammapair.simulate(busy(state="unpolarized"), 30_000, seed=1)
    assert gammapair.analyze(run, mixing=False, against=run, seed=1, threads=1).count_rates


def test_a_run_with_no_two_hit_pairs_still_gives_its_rates(cli, tmp_path):
    keys = busy()
    keys["volume"][1]["detector"]["threshold_kev"] = 400
    counted = gammapair.simulate_to(tmp_path / "run", keys, 20_000, seed=1)["rates"]
    shown = cli("analyze", tmp_path / "run", "-o", tmp_path / "a.html")
    assert "Warning: No pairs in" in shown.err
    assert "χ²" not in shown.out
    assert f"{counted['trues']:.0f} ±" in shown.out
    assert f"{counted['trues']:.0f} ±" in (tmp_path / "a.html").read_text(encoding="utf-8")
    result = gammapair.analyze(tmp_path / "run")
    assert result.to_dict()["mu"] is None
    with pytest.raises(gammapair.InputError, match="no fit of Δφ"):
        gammapair.report.plot_modulation(result)
    with pytest.raises(gammapair.InputError, match="No pairs"):
        gammapair.analyze(tmp_path / "run", against=keys)


def test_true_and_scattered_pairs_bear_none_of_the_noise_of_the_randoms():
    run = gammapair.simulate(busy(state="unpolarized"), 100_000, seed=1)
    result = gammapair.analyze(run, delay_ns=60)
    for kind in ("true", "scattered"):
        alone = replace(run, coincidences=run.coincidences[run.coincidences["kind"] == kind])
        found = result.pet[kind]
        assert found["pairs"] == gammapair.analyze(alone, mixing=False).pairs
        np.testing.assert_allclose(found["errors"] ** 2, found["counts"])


def test_a_run_that_lost_its_correlation_gives_rates_but_is_no_template():
    run = gammapair.simulate(busy(state="unpolarized"), 30_000, seed=2)
    lost = replace(run, coincidences=without(run.coincidences, "correlation"))
    result = gammapair.analyze(lost, mixing=False)
    assert result.count_rates["trues"] > 0
    assert result.forecast is result.count_rates["bound"] is None
    with pytest.raises(gammapair.InputError, match="column `correlation`, which the run has lost"):
        gammapair.analyze(run, against=lost)


def test_a_few_subtracted_pairs_are_called_effective_and_give_no_forecast():
    run = gammapair.simulate(busy(state="unpolarized", activity_bq=2e8), 5000, seed=1)
    prompts, subtracted = (gammapair.analyze(run, mixing=False, delay_ns=d) for d in (None, 60))
    assert f"With only {prompts.pairs} pairs" in " ".join(prompts.warnings)
    net, gross = (subtracted.pairs + sign * subtracted.accidentals["pairs"] for sign in (-1, 1))
    assert f"effective number of only {net**2 / gross:.0f} pairs" in " ".join(subtracted.warnings)
    assert "best θ window               too few pairs to tell" in analysis_text(subtracted)


def test_two_runs_together_are_more_precise_than_one():
    """A jackknife of 64 slices knows an error to 9%."""
    runs = [gammapair.simulate(busy(state="unpolarized"), 40_000, seed=seed) for seed in (1, 2)]
    rates = gammapair.analyze(runs, mixing=False).count_rates
    poisson = np.sqrt(rates["trues"] / rates["seconds"])
    assert rates["trues_error"] == pytest.approx(poisson, rel=0.36)
    assert rates["bound"]["gain"] == rates["bound"]["gain_error"] == 0


def test_clusters_that_lose_a_single_change_neither_the_rates_nor_the_image():
    run = gammapair.simulate(busy(state="unpolarized"), 20_000, seed=1)
    plain = gammapair.analyze(run, mixing=False)
    merged = gammapair.analyze(run, mixing=False, clusters="edge", trigger_kev=300)
    assert merged.count_rates["necr"] == pytest.approx(plain.count_rates["necr"])
    np.testing.assert_equal(merged.image, plain.image)


def test_a_handful_of_trues_gets_no_verdict():
    text = analysis_text(
        gammapair.analyze(gammapair.simulate(busy(), 400, seed=1), energy_kev=(5, 6))
    )
    assert "trues are too few to say what entanglement buys" in text


def test_a_cut_owes_to_the_correlation_what_reweighting_to_none_takes_away(run, result):
    c = run.coincidences["correlation"]
    independent = replace(run, coincidences=run.coincidences.with_columns({"weight": 1 / (1 + c)}))
    cuts = gammapair.analyze(independent, mixing=False, theta_deg=(60, 110)).count_rates["cuts"]
    for cut, without_it in zip(result.count_rates["cuts"], cuts, strict=True):
        assert cut["by_correlation"] == pytest.approx(cut["kept"] / without_it["kept"], rel=1e-5)
        assert with_error(cut["by_correlation"], cut["by_correlation_error"]) in analysis_text(
            result
        )
