"""Decay times are a Poisson process on every scale. Each check has false alarms of 1e-4."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from gammapair.simulation.timed.clock import Clock

ALARM = 1e-4


@pytest.mark.parametrize("first", [0, 2**40 - 50_000])
def test_gaps_are_exponential_and_independent_also_after_days(first):
    times = Clock(1, 1e6).times(np.arange(first, first + 100_000))
    gaps = np.diff(times) / 1e6
    assert stats.kstest(gaps, "expon").pvalue > ALARM
    assert stats.kstest(gaps * 1.03, "expon").pvalue < ALARM
    for lag in (1, 4096):
        assert stats.pearsonr(gaps[lag:], gaps[:-lag]).pvalue > ALARM
    assert stats.chisquare(np.bincount(times % 64)).pvalue > ALARM  # no picosecond is lost


@pytest.mark.parametrize("mean", [3000, 40_000, 10**6, 10**12])
def test_counts_in_equal_times_are_poisson(mean):
    """A clock that kept to its mean rate block by block would have too small a spread."""
    clock = Clock(2, 1000.0)
    pulls = (np.diff([clock.decays_before(k * mean * 1000) for k in range(601)]) - mean) / mean**0.5
    assert stats.kstest(pulls, "norm").pvalue > ALARM
    assert abs(pulls.std() - 1) < 4 / 1200**0.5
    assert stats.pearsonr(pulls[1:], pulls[:-1]).pvalue > ALARM


@given(st.integers(0, 2**64 - 1), st.integers(-1000, 2**61), st.sampled_from([3.0, 1e4, 1e13]))
def test_the_index_of_a_time_is_its_first_decay(seed, time, gap):
    clock = Clock(seed, gap)
    index = clock.decays_before(time)
    assert clock.time(index) >= time
    assert index == 0 or clock.time(index - 1) < time
