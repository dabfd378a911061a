"""Sampled states and ansatz points against quadrature. Each test has a false-alarm rate of 1e-6."""

import numpy as np
import pytest
from support.pair_physics import MC2, family, p_value, random_matrix, trace_rate

import gammapair
from gammapair.physics.states import as_state

ALARM, N = 1e-6, 400_000
RANDOM = random_matrix(np.random.default_rng(7), rank=1)


@pytest.mark.parametrize(
    "state",
    [
        "singlet",
        "psi+",
        "phi+",
        "phi-",
        0.7,
        "linear-deg:20,75",
        "0.6*psi-+0.4*ket:1,i,2,0",
        RANDOM,
    ],
    ids=str,
)
def test_a_state_is_sampled_as_its_trace(state):
    pairs = gammapair.sample(N, state=state, seed=11, threads=1)
    assert p_value(pairs, trace_rate(as_state(state).matrix)) > ALARM
    assert np.isnan(pairs["pol1"]).all()


def test_a_state_at_unequal_energies_within_a_window():
    pairs = gammapair.sample(N, state=RANDOM, energy_kev=(80, 900), theta_deg=(60, 120), seed=12)
    assert p_value(pairs, trace_rate(RANDOM, (80, 900)), (-0.5, 0.5)) > ALARM


def test_the_comparison_sees_swapped_photons_and_a_mirrored_frame():
    pairs = gammapair.sample(N, state=RANDOM, seed=13, threads=1)
    swap, mirror = np.eye(4)[[0, 2, 1, 3]], np.diag([1, -1, 1, -1])
    for change in (swap, mirror):
        assert p_value(pairs, trace_rate(change @ RANDOM @ change)) < ALARM


@pytest.mark.parametrize(
    ("point", "energies"),
    [
        ((-0.0029, 0), (MC2, MC2)),
        ((0.0055, 0.024), (MC2, MC2)),
        ((0, 0.012), (400, 400)),
        ((-0.002, 0.01), (450, 900)),
    ],
)
def test_an_ansatz_point_is_sampled_as_the_general_solution(point, energies):
    pairs = gammapair.sample(N, ansatz=point, energy_kev=energies, seed=14, threads=1)
    assert p_value(pairs, family(*point, energies)) > ALARM
    assert p_value(pairs, family(0, 0, energies)) < ALARM


def test_a_window_is_a_plain_cut_on_the_ansatz():
    pairs = gammapair.sample(N, ansatz=(-0.002, 0.005), theta_deg=(60, 120), seed=15, threads=1)
    assert p_value(pairs, family(-0.002, 0.005), (-0.5, 0.5)) > ALARM


def test_the_command_samples_states_and_points_and_refuses_bad_ones(cli):
    moments = cli("sample", "-n", 1000, "--state", "phi+", "--json").json["moments"]
    assert moments["delta_phi"]["expected"] == pytest.approx(-(0.343415072367994**2))
    assert cli("sample", "-n", 1000, "--ansatz", "-0.002,0.005", "--json").json["pairs"] == 1000
    refused = cli("sample", "-n", 1000, "--ansatz", "0.001,0")
    assert (refused.code, "negative at θ₁ = 81.66°" in refused.err) == (2, True)
    refused = cli("sample", "-n", 1000, "--state", "matrix:2,0,0,0;0,-1,0,0;0,0,0,0;0,0,0,0")
    assert (refused.code, "negative eigenvalue" in refused.err) == (2, True)
