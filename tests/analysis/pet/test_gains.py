"""The gains against closed forms, on toy prompts whose c is ±C."""

import numpy as np
import pytest

from gammapair.analysis.pet import gains

C, TRUES = 0.25, 1e5


def expected(k, v=1.0, scattered=0.0):
    """[slice, kind, bin], with k randoms to each true or scatter."""
    flat = np.zeros(gains.CORRELATIONS.size)
    flat[gains.correlation_bin(np.array([-C, C]))] = TRUES / 2 / gains.SLICES
    trues = flat * (1 + v * gains.CORRELATIONS)
    kinds = [trues, scattered * trues, k * (1 + scattered) * flat, flat]
    return np.tile(kinds, (gains.SLICES, 1, 1))


@pytest.mark.parametrize(("k", "v", "scattered"), [(1, 1, 0), (10, 1, 0.5), (3, 0.5, 0), (3, 0, 0)])
def test_the_best_weights_give_the_sum_of_each_bins_own_rate(k, v, scattered):
    found = gains.with_weights(expected(k, v, scattered), v, counted=True)
    exact = np.mean([u * u / (u + k) for u in (1 - v * C, 1 + v * C)]) * (1 + k) - 1
    assert found["gain"] == pytest.approx(exact, abs=1e-12)
    assert found["counted_gain"] == pytest.approx(exact, abs=1e-12)
    assert found["gain"] == pytest.approx((v * C * k / (1 + k)) ** 2, rel=0.02, abs=1e-12)
    assert found["necr"] == pytest.approx(TRUES / (1 + scattered) / (1 + k) * (1 + exact))


def test_only_the_counted_gain_notices_randoms_that_look_like_trues():
    sliced = expected(3)
    sliced[:, 2] = 3 * sliced[:, 0]
    found = gains.with_weights(sliced, 1.0, counted=True)
    assert found["counted_gain"] < 0 < found["gain"]


def test_the_errors_are_the_spread_between_experiments():
    """Of 100 experiments the spread is known to 7%, so each check fails once in 10,000."""
    rng, found = np.random.default_rng(1), []
    for _ in range(100):
        sliced = rng.poisson(expected(2)).astype(float)
        sliced[:, 3] = sliced[:, 0] / np.maximum(1 + gains.CORRELATIONS, 0.01)
        found.append(gains.with_weights(sliced, 1.0, counted=True))
    for key in ("necr", "gain", "counted_gain"):
        error = np.mean([one[f"{key}_error"] for one in found])
        assert np.std([one[key] for one in found]) == pytest.approx(error, rel=0.28)
    assert found[0]["gain_error"] < found[0]["counted_gain_error"] / 5


@pytest.mark.parametrize("width", gains.HALF_WIDTHS_DEG)
def test_a_cut_keeps_the_integral_of_the_modulation(width):
    mu, angles = 0.4, np.radians(np.arange(-359.95, 360, 0.1))
    passed, rate = gains.cuts_passed(angles), 1 - mu * np.cos(2 * angles)
    trues, flat = np.bincount(passed, rate), np.bincount(passed)
    found = gains.with_cut(np.tile([trues, trues / 2, 2 * flat, flat], (2, 1, 1)), width)
    share, ratio = width / 90, 1 + mu * np.sinc(width / 90)
    assert found["kept"] == pytest.approx(share * ratio, rel=1e-4)
    assert found["trues_over_randoms"] == pytest.approx(ratio, rel=1e-4)
    assert found["trues_over_scattered"] == pytest.approx(1)
    assert found["gain"] + 1 == pytest.approx(share * ratio**2 * 3.5 / (1.5 * ratio + 2), rel=1e-4)
