"""benchmarks/validate_york.py with 300 pairs. Each 4σ check has a false-alarm rate of 6e-5."""

import numpy as np
import pytest
from support import york

import gammapair

pytestmark = pytest.mark.filterwarnings("ignore::gammapair.GammapairWarning")


@pytest.fixture(scope="module")
def runs():
    pieces = (gammapair.simulate(york.setup(), 2**21, seed=seed) for seed in range(4))
    return [york.candidates(run) for run in pieces]


def mu_of(state):
    ratio = york.GEANT4_R[state][0]
    return (ratio - 1) / (ratio + 1)


def test_no_pair_is_lost_with_the_events_that_are_left_out():
    run = gammapair.simulate(york.setup(), 2**20, seed=9)
    whole, kept = york.selected(run), york.selected(york.candidates(run))
    assert len(whole) > 15
    assert np.array_equal(whole["phi1"], kept["phi1"])


def test_the_singlet_has_their_modulation(runs):
    """The μ between two weightings of the same pairs is far more precise than either's."""
    pairs = york.selected(runs)
    gain = -2 * np.cos(2 * (pairs["phi2"] - pairs["phi1"])) * (1 - pairs["weight0"])
    error = gain.std() / np.sqrt(len(gain))
    assert abs(gain.mean() - (mu_of("singlet") - mu_of("unpolarized"))) < 4 * error
    assert 4 * error < mu_of("singlet") - mu_of("separable") + 0.05
    for state, visibility in york.STATES.items():
        result = gammapair.analyze(york.histogram(pairs, visibility))
        assert abs(result.mu - mu_of(state)) < 4 * result.mu_error


def test_their_histogram_is_fitted_through_their_cuts(runs, shared):
    file = shared / "files" / "czt-measured.root"
    result = gammapair.analyze(file, histogram="dPhiAngle_Ewin", against=runs, **york.CUTS)
    assert result.template["pairs"] == len(york.selected(runs))
    assert abs(result.visibility - 1) < 4 * result.visibility_error
    assert result.template["p_value"] > 6e-5
