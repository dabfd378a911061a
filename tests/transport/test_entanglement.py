"""The pair through many scatters. Every statistical check is at 4.5σ: a false alarm in 150,000."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import polarisation_vectors as independent
from support.polarisation_vectors import two_scatters, visibility
from support.setups import MC2, ball, box, first_rows, own_hits, pull, setup_of, vectors

import gammapair

SIGMAS = 4.5
G = 0.343415072367994


@pytest.fixture(scope="module")
def tanks():
    """What the hit positions alone tell of pairs whose photons both scatter twice in water."""
    found = {}
    for seed, state in enumerate(("singlet", "separable", "unpolarized")):
        parts = [
            two_scatters(gammapair.simulate(setup_of(ball("water", 300)), 1e5, state=state, seed=s))
            for s in range(10 * seed, 10 * seed + (6 if state != "unpolarized" else 2))
        ]
        found[state] = np.hstack(parts)
    return found


@pytest.mark.parametrize(
    ("state", "expected"), [("singlet", 1), ("separable", 0.5), ("unpolarized", 0)]
)
def test_first_and_second_scatters_carry_the_whole_visibility(tanks, state, expected):
    first, both, _ = tanks[state]
    for signal, c in ((first, first), (both - first, both)):
        value, error = visibility(signal, c)
        assert abs(value - expected) < SIGMAS * error


def test_the_second_scatter_check_rejects_a_lesser_correlation(tanks):
    first, both, _ = tanks["separable"]
    value, error = visibility(both - first, both)
    assert 1 - value > 2 * SIGMAS * error


def test_reweighting_a_singlet_run_gives_a_separable_run(tanks):
    def difference(weights):
        scores = []
        for run, w in (
            (tanks["singlet"], weights),
            (tanks["separable"], 1 + 0 * tanks["separable"][0]),
        ):
            mean = np.average(run[:2], axis=1, weights=w)
            scores.append((mean, ((w * (run[:2] - mean[:, None])) ** 2).sum(axis=1) / w.sum() ** 2))
        return np.abs(scores[0][0] - scores[1][0]) / np.sqrt(scores[0][1] + scores[1][1])

    c = tanks["singlet"][2]
    assert difference((1 + c / 2) / (1 + c)).max() < SIGMAS
    assert difference(1 + 0 * c).min() > 2 * SIGMAS


def test_first_scatters_of_a_singlet_show_the_reconciled_moments():
    events = gammapair.simulate(setup_of(ball("water", 100)), 6e5, seed=1).events
    events = events[np.isfinite(events["phi1"] + events["phi2"])]
    p1, p2 = (2 * (events[f"phi{i}"] - events[f"pol{i}"]) for i in (1, 2))
    terms = [
        -2 * np.cos(p1),
        -2 * np.cos(p2),
        4 * np.cos(p1) * np.cos(p2),
        4 * np.sin(p1) * np.sin(p2),
    ]
    for term, expected in zip(terms, [G, G, G * G, G * G], strict=True):
        assert abs(pull(term, expected)) < SIGMAS
    assert pull(terms[1], 0.0846 * G) > 10  # direct sampling's value
    assert pull(terms[3], 0) > 10  # a separable state's
    assert np.allclose(np.cos(events["pol1"] - events["pol2"]), 0)
    for column in ("phi1", "phi2", "pol1", "pol2"):
        assert 0 <= events[column].min() <= events[column].max() < 2 * np.pi
        assert abs(pull(np.exp(1j * events[column]).real, 0)) < SIGMAS


@pytest.fixture(scope="module")
def mixed():
    """Long histories, with Rayleigh scatters, X-rays, pixel gaps and a strong acollinearity."""
    array = {"pixels": [9, 9, 9], "gap_mm": 3, "gap_material": "water"}
    volumes = (
        ball("water", 60, detector=False),
        box([90, 90, 90], [0, 0, 70], "CsI", detector=array),
    )
    return gammapair.simulate(setup_of(*volumes, acollinearity_fwhm_deg=15), 1500, seed=2)


def test_the_stored_correlation_is_that_of_the_whole_histories(mixed):
    assert (mixed.hits["fluorescence"] == 2).sum() > 20
    events, hits = mixed.events, own_hits(mixed).hits
    one, two = vectors(events, "dir1_{}"), vectors(events, "dir2_{}")
    after, process = vectors(hits, "dir_{}"), hits["process"]
    scatters = np.isin(process, ["compton", "rayleigh"]) & (hits["fluorescence"] == 0)
    assert (process[scatters] == "rayleigh").sum() > 20
    assert hits["fluorescence"].sum() > 20
    expected = []
    for i, event in enumerate(events["event"]):
        effects = []
        for photon, direction in ((1, one[i]), (2, two[i])):
            rows = np.flatnonzero(scatters & (hits["event"] == event) & (hits["photon"] == photon))
            energies = MC2 - np.cumsum([0, *hits["energy_kev"][rows]])[:-1]
            path = np.vstack([direction, after[rows]])[:, None]
            effects.append(independent.effect(path, energies, process[rows] == "compton"))
        back = Rotation.align_vectors(-one[i], two[i])[0].as_matrix()  # the least rotation
        expected.append(independent.correlation(effects[0], back @ effects[1] @ back.T)[0])
    assert np.std(expected) > 0.03
    np.testing.assert_allclose(events["correlation"], expected, atol=1e-9)


def test_first_scatter_columns_match_the_hits_in_one_common_frame():
    run = gammapair.simulate(setup_of(ball("CsI", 30), state=0.3), 3000, seed=3)
    events, z = run.events, vectors(run.events, "dir1_{}")
    outgoing = []
    for photon, sign in ((1, 1), (2, -1)):
        start, count = first_rows(run, photon)
        first = run.hits[np.minimum(start, len(run.hits) - 1)]
        compton = (count > 0) & (first["process"] == "compton")
        assert np.array_equal(np.isfinite(events[f"phi{photon}"]), compton)
        outgoing.append(np.where(compton[:, None], vectors(first, "dir_{}"), np.nan))
        cos_theta = sign * (outgoing[-1] * z).sum(axis=1)
        np.testing.assert_allclose(events[f"cos_theta{photon}"], cos_theta, atol=1e-10)
    a, b = (np.cross(z, d) for d in outgoing)
    turn = np.angle((a * b).sum(axis=1) + 1j * (np.cross(a, b) * z).sum(axis=1))
    np.testing.assert_allclose(
        np.sin((events["phi2"] - events["phi1"] - turn) / 2) ** 2, 0 * turn, atol=1e-12
    )
    assert np.isnan(events["pol1"]).all()
