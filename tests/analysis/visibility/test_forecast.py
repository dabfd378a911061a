"""The forecast, against a closed form. Each check is at 4σ: 6e-5 false alarms."""

import numpy as np
import pytest

from gammapair.analysis.histograms import Templates
from gammapair.analysis.visibility.forecast import emitted_needed, information

BINS, MU, TRIALS = 32, 0.1, 4000
COS = np.cos(4 * np.pi * np.arange(BINS) / BINS)


def simulations(pairs):
    """Singlet runs whose c is ±0.4 about the bin's mean, as where Δφ is measured poorly."""
    c = -MU * COS + np.array([-0.4, 0.4])[:, None, None]
    counts = np.random.default_rng(1).poisson(pairs * (1 + c) / (2 * BINS), (2, TRIALS, BINS))
    w0 = 1 / (1 + c)
    return Templates(*(np.sum(counts * term, axis=0) for term in (w0, 1, w0 * w0, w0, 1)))


@pytest.mark.parametrize("pairs", [240, 2000, 48_000])
def test_a_small_simulation_claims_no_more_information_than_a_large_one(pairs):
    true = pairs * np.mean((MU * COS) ** 2 / (1 - MU * COS))
    templates = simulations(pairs)
    found = information(templates, 1.0)
    limit = 4 * found.value.std() / np.sqrt(TRIALS)
    assert abs(found.value.mean() - true) < limit
    assert 0.85 < np.sqrt(np.mean(found.error**2)) / found.value.std() < 1.25
    slope = templates.at1 - templates.at0
    with_noise = np.sum(slope**2 / templates.at1.clip(1), -1) - slope.sum(-1) ** 2 / pairs
    assert with_noise.mean() - true > 4 * limit


def test_a_forecast_is_withheld_where_the_information_may_be_noise():
    """With 2,000 pairs the information is about twice its error, so that both cases occur."""
    found = information(simulations(2000), 1.0)
    pairs, error = emitted_needed(found, 1e6, 1.0)
    assert np.nanmax(error / pairs) < 0.5
    assert np.isfinite(pairs[found.value > 2 * found.error]).all()
    assert np.isnan(pairs[found.value > 0]).any()
