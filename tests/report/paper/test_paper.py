import json
import re
import tracemalloc
from decimal import Decimal

import numpy as np
import pytest
from scipy import stats

import gammapair
from gammapair import physics
from gammapair.physics.models import MODELS
from gammapair.report.paper import claims, comparison, pages, sampled, values

G, LAMBDA = 0.343415072367994, 0.084570176902868
EXPECTED = claims.amplitudes({"g": G, "lambda": LAMBDA})


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    return gammapair.report.paper.reproduce(tmp_path_factory.mktemp("paper"), n=1e6, seed=1)


@pytest.fixture
def quick(monkeypatch, written):
    """Skip the algebra that `written` has been through already."""
    monkeypatch.setattr(claims, "derivations", list)
    monkeypatch.setattr(values, "compute", lambda: dict(written.values))


@pytest.mark.parametrize(
    ("key", "digits"),
    [
        ("peak_pryce_ward", "1.117933911930"),
        ("peak_reconciled", "1.804764056666"),
        ("l2_a", "15.928391297"),
        ("l2_b", "0.199643660"),
        ("l2_c", "-2.715103155"),
        ("l2_d", "3.637573132e-5"),
        ("free_minimal", "2"),
        ("free_extended", "9"),
        ("max_analysing_power", "0.691802050802"),
        ("best_theta_deg", "81.6605638"),
        ("R_singlet", "2.835753624"),
        ("R_separable", "1.629140208"),
        ("acceptance", "0.082456211"),
        ("min_energy_kev", "485.072"),
        ("min_energy_beside_511_kev", "460.514"),
    ],
)
def test_known_values_to_their_last_digit(written, key, digits):
    assert Decimal(written.values[key]).quantize(Decimal(digits)) == Decimal(digits)


def test_the_integrals_to_fifteen_decimals(written):
    known = {"F": 1.148607578440115, "G": 0.394449154672439, "g": G, "lambda": LAMBDA}
    assert {key: written.values[key] for key in known} == pytest.approx(known, abs=2e-15)


@pytest.mark.parametrize(
    ("model", "row"),
    [
        ("reconciled", (G, G, G * G, G * G)),
        ("direct", (G, LAMBDA * G, G * G, G * G)),
        ("pryce-ward", (0, 0, G * G, G * G)),
        ("separable", (G, G, G * G, 0)),
        ("unpolarized", (0, 0, 0, 0)),
    ],
)
def test_the_four_moments_of_the_reduced_distributions(model, row):
    phi1, phi2 = np.meshgrid(*[np.arange(8) * np.pi / 8] * 2)
    density = 4 * np.pi**2 * physics.ansatz.reduced_density(model, phi1, phi2)
    c1, c2, s1s2 = np.cos(2 * phi1), np.cos(2 * phi2), np.sin(2 * phi1) * np.sin(2 * phi2)
    moments = [np.mean(density * term) for term in (-2 * c1, -2 * c2, 4 * c1 * c2, 4 * s1s2)]
    assert moments == pytest.approx(row, abs=1e-14)


def test_every_comparison_passes(written):
    assert [row.name for row in written.comparisons if not row.passed] == []
    assert len(written.comparisons) == 53
    assert str(written).endswith("All 53 comparisons agree with the paper.")


def test_the_page_stands_alone_beside_each_figure_as_png_and_pdf(written):
    page, *figures = written.files
    assert sorted(page.parent.iterdir()) == sorted(written.files)
    for figure in figures:
        content = figure.read_bytes()
        assert content.startswith(b"\x89PNG" if figure.suffix == ".png" else b"%PDF")
        assert b"/Type3" not in content
    text = page.read_text(encoding="utf-8")
    assert re.findall(r'(?:src|href)="(.{5})', text) == ["data:"] * (len(figures) // 2)
    assert text.count("<td>ok</td>") == len(written.comparisons)
    for evidence in ("amplitude 0.00000", "amplitude 0.02904", "1.0590", "0.96 F₁F₂", "485.072"):
        assert evidence in text


def test_the_command_prints_the_same_result(cli, written, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = cli("paper", "-n", "1e6", "--seed", 1, "--json").json
    assert result == {**written.to_dict(), "files": []}
    assert result["passed"] is True
    assert not list(tmp_path.iterdir())


@pytest.mark.usefixtures("quick")
def test_a_wrong_number_exits_with_1(cli, written, monkeypatch):
    monkeypatch.setattr(values, "compute", lambda: {**written.values, "l2_c": -2.76})
    outcome = cli("paper", "-n", "1e6", "--seed", 1)
    assert outcome.code == 1
    assert "1 of 34 comparisons FAILED: L² coefficient c." in outcome.out


@pytest.mark.usefixtures("quick")
def test_a_wrong_sampler_exits_with_1(cli, monkeypatch):
    monkeypatch.setitem(MODELS, "direct", MODELS["direct"]._replace(cc=0.0, ss=2.0))
    outcome = cli("paper", "-n", "4e6", "--seed", 1, "--json")
    result = json.loads(outcome.out)
    assert (outcome.code, result["passed"]) == (1, False)
    failed = [row["name"] for row in result["comparisons"] if not row["passed"]]
    assert failed == ["KN+PW: amplitude of ϕ₂", "KN+PW: p of the ϕ₂ histogram"]


@pytest.mark.usefixtures("quick")
@pytest.mark.parametrize("n", [1, 7, 1000])
def test_few_pairs_pass_with_a_warning(cli, n):
    outcome = cli("paper", "-n", n, "--seed", 2, "--json")
    assert outcome.json["passed"]
    assert "cannot tell KN+PW from flat" in outcome.err


def test_a_printed_number_allows_half_its_last_digit():
    inside = [("0.2", 0.2499), ("3.6e-5", 3.649e-5), ("-2.7", -2.66), ("0.08457", 0.0845749)]
    outside = [("0.2", 0.2501), ("3.6e-5", 3.651e-5), ("-2.7", 2.7), ("0.08457", float("nan"))]
    assert all(comparison.printed("", *case).passed for case in inside)
    assert not any(comparison.printed("", *case).passed for case in outside)


@pytest.mark.parametrize("n", [1, 30, 10**4, 10**9])
def test_the_histogram_test_keeps_its_false_alarm_rate_at_any_n(n):
    """Under the right model p < 0.05 in at most 5% of trials. False-alarm rate under 1e-6."""
    model = sampled.Sampled("separable", np.zeros(1), (), EXPECTED["separable"])
    trials = np.random.default_rng(3).multinomial(n, model.probabilities, size=200)
    alarms = sum(sampled.histogram_p_value(model._replace(counts=c)) < 0.05 for c in trials)
    assert alarms <= stats.binom.isf(1e-6, 200, 0.05)


def test_the_amplitude_tolerance_is_about_seven_standard_errors():
    assert 6.5 < sampled.tolerance(4 * 10**7) / np.sqrt(2 / 4e7) < 7.1
    assert sampled.tolerance(1) > 4


def test_streaming_counts_the_pairs_of_sample_in_bounded_memory():
    pairs = gammapair.sample(100_001, "direct", seed=4, threads=1)
    counts, _ = np.histogram((pairs["phi2"] - pairs["pol2"]) % (2 * np.pi), sampled.EDGES)
    assert (sampled.draw("direct", EXPECTED["direct"], 100_001, 4).counts == counts).all()
    tracemalloc.start()
    sampled.draw("direct", EXPECTED["direct"], 3 * 10**6, 4)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 10e6


def test_nothing_is_overwritten_or_computed_without_force(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(values, "compute", lambda: pytest.fail("worked before checking the name"))
    (tmp_path / pages.FILES[-1]).write_text("mine")
    for output in (tmp_path, tmp_path / pages.FILES[-1], tmp_path / "paper.html", ""):
        assert cli("paper", "-o", output).code == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize("flags", [("-n", 0), ("-n", "many"), ("--seed", -1)])
def test_bad_flags_exit_with_2(cli, flags):
    outcome = cli("paper", *flags)
    assert (outcome.code, "whole number" in outcome.err) == (2, True)
