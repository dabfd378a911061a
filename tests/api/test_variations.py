"""`analyze --vary`: the shifts, their errors, and what the user is shown."""

import json
import math

import numpy as np
import pytest

import gammapair
from gammapair import GammapairWarning, InputError, Setup
from gammapair.analysis.visibility.systematics import combined
from gammapair.api import variations
from gammapair.api.simulator import Efficiency, Simulator
from gammapair.cli.app import run
from gammapair.report import write_analysis
from gammapair.report.analysis.text import analysis_text

THRESHOLD = "matrix.detector.threshold_kev"


@pytest.fixture(scope="module")
def data():
    return gammapair.simulate("gagg", 4e5, seed=3)


def analyse(data, against="gagg", **keywords):
    return gammapair.analyze(data, against=against, template_factor=1, **keywords)


@pytest.fixture(scope="module")
def result(data):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(variations, "WANTED_ERROR", math.inf)
        return analyse(data, vary=[f"{THRESHOLD}=50,60", "distance_mm=45"])


def test_a_shift_is_the_difference_of_two_fits(data, result, monkeypatch):
    """With the pilot's answer fixed, one seed gives the same pairs to all three analyses."""
    assert analyse(data).visibility == result.visibility
    monkeypatch.setattr(variations, "WANTED_ERROR", math.inf)
    monkeypatch.setattr(Simulator, "efficiency", lambda *_: Efficiency(0.02, 1.0))
    nominal = analyse(data, vary={THRESHOLD: [60]})
    with pytest.warns(GammapairWarning):
        other = analyse(data, Setup("gagg").with_volume("matrix", detector={"threshold_kev": 60}))
    shift = nominal.variations[0]["shift"]
    assert shift == pytest.approx(other.visibility - nominal.visibility, abs=1e-9)
    assert shift != 0


def test_common_random_numbers_cancel_the_noise(result):
    same, threshold, _ = result.variations
    assert (same["key"], same["value"], same["shift"], same["shift_error"]) == (THRESHOLD, 50, 0, 0)
    of_one_template = math.sqrt(result.visibility_error**2 - result.template["data_error"] ** 2)
    assert 0 < threshold["shift_error"] < 0.6 * math.sqrt(2) * of_one_template


def test_a_noisy_shift_is_simulated_further_and_then_warned_of(data, monkeypatch):
    monkeypatch.setattr(variations, "MOST_ROUNDS", 2)
    told = []
    with pytest.warns(GammapairWarning, match="may be the templates' noise"):
        found = analyse(data, vary="distance_mm=45", progress=lambda *both: told.append(both))
    generated = int(found.template["inputs"][0]["notes"][0].split()[0].replace(",", ""))
    assert 5 * generated < told[-1][0] == told[-1][1] < 5.5 * generated, "with the pilot run"
    assert told[0][1] > 2 * generated, "the variations are counted from the start"


def test_each_key_counts_with_its_largest_shift():
    rows = [
        {"key": k, "shift": s} for k, s in (("a", 0.01), ("a", -0.03), ("b", 0.04), ("a", 0.02))
    ]
    found = combined(rows, {"sigma_above_separable": 13.0, "visibility_error": 0.12})
    assert found["visibility_systematic"] == pytest.approx(0.05)
    assert found["sigma_with_systematic"] == pytest.approx(12.0)


def test_the_page_opens_with_the_answer(result, tmp_path):
    write_analysis(result, tmp_path / "page.html")
    opening = (tmp_path / "page.html").read_text(encoding="utf-8").split("<h2>")[0]
    both = f"{result.visibility:.2f} ± {result.visibility_error:.2f} (stat.)"
    both += f" ± {result.visibility_systematic:.2f} (syst.)"
    assert both in opening
    assert both in analysis_text(result)
    sigma = (result.visibility - 0.5) / np.hypot(
        result.visibility_error, result.visibility_systematic
    )
    assert f"{sigma:.1f}σ above ½ with both errors" in opening
    assert "Data and simulation agree" in opening
    assert 'alt="The apparatus' in opening


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--against", "gagg", "--vary", "threshold_kev=40,-5"], "threshold_kev=-5: .* at least 0"),
        (["--against", "gagg", "--vary", "material=Kryptonite"], "Kryptonite"),
        (["--against", "gagg", "--vary", "source.state=0.5"], "do not depend on it"),
        (["--against", "gagg", "--vary", "pitch_mm=3.19"], "number of pixels"),
        (["--vary", "threshold_kev=40"], "Add --against"),
    ],
)
def test_refusals_come_before_any_work(data, flags, message, monkeypatch):
    monkeypatch.setattr(Simulator, "_chunk", None)
    keywords = {flag[2:]: value for flag, value in zip(flags[::2], flags[1::2], strict=True)}
    with pytest.raises(InputError, match=message):
        gammapair.analyze(data, **keywords)


@pytest.mark.filterwarnings("ignore::gammapair.GammapairWarning")
def test_the_command_varies_a_stored_run(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(variations, "MOST_ROUNDS", 1)
    for seed, name in enumerate(("data", "template")):
        gammapair.simulate_to(tmp_path / name, "gagg", 1e5, seed=seed)
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit):
        run(["analyze", "data", "--against", "template", "--vary", "photopeak_kev=[1,2]", "--json"])
    assert "only says what a run stores or prints" in capsys.readouterr().err
    with pytest.raises(SystemExit):
        run(["analyze", "data", "--against", "template", "--vary", "threshold_kev=70", "--json"])
    found = json.loads(capsys.readouterr().out)
    assert found["visibility_systematic"] == abs(found["variations"][0]["shift"]) > 0
