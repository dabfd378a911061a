"""Every model and method against quadrature. Each comparison has a false-alarm rate below 1e-5."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import quad
from support import goodness

import gammapair
from gammapair.physics.models import MODELS
from gammapair.sampling.polar import draw_cos_theta, inverse_cdf

SETTINGS = {
    "511 keV": ((goodness.MC2, goodness.MC2), (0, 180)),
    "other": ((662, 490), (50, 120)),
}
N = 300_000


def draw(model, method="fast", setting="511 keV", **more):
    energies, window = SETTINGS[setting]
    return gammapair.sample(
        N, model, method=method, seed=5, energy_kev=energies, theta_deg=window, **more
    )


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("method", ["fast", "rejection", "staged"])
@pytest.mark.parametrize("model", MODELS)
def test_samples_follow_their_model(model, method, setting):
    goodness.assert_follows(draw(model, method, setting), model, *SETTINGS[setting])


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("impostor", [model for model in MODELS if model != "reconciled"])
def test_another_model_fails_both_tests_of_reconciled(impostor, setting):
    pulls, p_value = goodness.judge(
        draw(impostor, "fast", setting), "reconciled", *SETTINGS[setting]
    )
    assert np.abs(pulls).max() > goodness.SIGMAS
    assert p_value < goodness.ALARM


@pytest.mark.parametrize("method", ["fast", "staged"])
def test_polarisations_are_uniform_perpendicular_and_to_either_side(method):
    pairs = draw("reconciled", method)
    for column in ("phi1", "phi2", "pol1", "pol2"):
        assert pairs[column].min() >= 0
        assert pairs[column].max() < 2 * np.pi
        assert stats.kstest(pairs[column] / (2 * np.pi), "uniform").pvalue > 1e-6
    side = np.sin(pairs["pol2"] - pairs["pol1"])
    assert np.abs(np.abs(side) - 1).max() < 1e-14
    assert abs(side.mean()) < 5 / N**0.5


@settings(max_examples=25)
@given(st.floats(-3, 6), st.sampled_from([(0, 180), (72, 90), (0, 2), (170, 180), (89.99, 90)]))
def test_cdf_of_theta_is_right_to_1e_9(log_energy, window):
    energy, (high, low) = 10**log_energy, np.cos(np.radians(window))
    words = np.array([0, 2**32 - 1, *np.random.default_rng(1).integers(2**32, size=20)], np.uint64)
    drawn = draw_cos_theta(inverse_cdf(energy, low, high), words)

    def integral(top):
        peak = [x for x in 1 - np.logspace(-5, -1, 5) if low < x < top]
        options = {"epsabs": 0, "epsrel": 1e-12, "limit": 500, "points": peak or None}
        return quad(lambda x: goodness.f_and_g(x, energy)[0], low, top, **options)[0]

    cdf = np.array([integral(x) for x in drawn]) / integral(high)
    assert np.abs(cdf - (words + 0.5) / 2**32).max() < 1e-9
    assert low <= drawn.min() < drawn.max() <= high


def test_window_share_is_the_share_of_uncut_pairs_in_the_window():
    pairs = draw("reconciled")
    cosines = np.array([pairs["cos_theta1"], pairs["cos_theta2"]])
    inside = ((cosines > -0.5) & (cosines < 0.5)).all(axis=0).sum()
    share = gammapair.sample(1, theta_deg=(60, 120)).metadata["window_share"]
    assert stats.binomtest(inside, N, share).pvalue > 1e-6


def test_reconciled_is_sampled_at_low_energy_where_the_window_keeps_it_positive():
    pairs = gammapair.sample(N, seed=2, energy_kev=200, theta_deg=(10, 55))
    goodness.assert_follows(pairs, "reconciled", (200, 200), (10, 55))


@pytest.mark.parametrize("model", ["reconciled", "direct", "separable"])
def test_second_photon_completes_a_klein_nishina_first(model):
    first = draw("separable", setting="other")
    energies, window = SETTINGS["other"]
    pairs = gammapair.draw_second(
        *(first[column] for column in ("cos_theta1", "phi1", "pol1")),
        model=model, seed=5, energy_kev=energies, theta_deg=window,
    )  # fmt: skip
    assert np.array_equal(pairs["phi1"], first["phi1"])
    goodness.assert_follows(pairs, model, energies, window)


def test_printed_moments_are_those_of_the_stored_pairs():
    pairs = gammapair.sample(N + 77, "direct", seed=3)
    printed = gammapair.sample_to(None, N + 77, "direct", seed=3)["moments"].values()
    terms = goodness.moment_terms(pairs["phi1"] - pairs["pol1"], pairs["phi2"] - pairs["pol2"])
    assert [m["value"] for m in printed] == pytest.approx(np.mean(terms, axis=1), abs=1e-12)
    assert [m["error"] for m in printed] == pytest.approx(stats.sem(terms, axis=1))
