import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.pair_physics import MC2, PI, random_matrix, terms, trace_rate

from gammapair import InputError
from gammapair.physics.stokes import History, R_after_scatter, correlation, relative_rate

X, Y, Z = np.eye(3)


def unit(v):
    return v / np.linalg.norm(v, axis=-1, keepdims=True)


def vector_response(photon, directions, rayleigh, energy=MC2):
    """The 2×2 matrix M with the rate pᵀMp for the first polarisation p, from 3-D vectors alone.

    One scatter has the rate ε² (ε + 1/ε − 2 + 4 (p·p′)²)/2. It is carried backward through the
    history as a 3×3 quadratic form, starting from the sum over the last polarisations.
    """
    path = [Z if photon == 1 else -Z, *directions]
    ratios = []
    for before, after, elastic in zip(path, path[1:], rayleigh, strict=False):
        ratios.append(1.0 if elastic else 1 / (1 + energy / MC2 * (1 - before @ after)))
        energy *= ratios[-1]
    form = np.eye(3)
    for direction, eps in zip(directions[::-1], ratios[::-1], strict=True):
        across = np.eye(3) - np.outer(direction, direction)
        form = across @ form @ across
        form = eps**2 * ((eps + 1 / eps - 2) * form.trace() * np.eye(3) + 4 * form) / 2
    return form[:2, :2]


def chain(photon, directions, rayleigh):
    history = History(photon)
    for direction, elastic in zip(directions, rayleigh, strict=True):
        history = history.scatter_to(direction, rayleigh=elastic)
    return history


def test_one_scatter_of_the_vector_form_is_the_sum_over_final_polarisations():
    direction, p = unit(np.array([0.3, -0.5, 0.2])), np.array([0.6, 0.8, 0])
    finals = unit(np.cross(direction, X)), unit(np.cross(direction, np.cross(direction, X)))
    eps = 1 / (2 - direction[2])
    rate = sum(eps**2 * (eps + 1 / eps - 2 + 4 * (p @ final) ** 2) / 2 for final in finals)
    assert p[:2] @ vector_response(1, [direction], [False]) @ p[:2] == pytest.approx(rate)


def disagreement(rng, mirror=1):
    rho = random_matrix(rng, rng.integers(1, 5))
    paths = [(unit(rng.normal(size=(n, 3))), rng.random(n) < 0.25) for n in rng.integers(1, 7, 2)]
    responses = [vector_response(i, *path) for i, path in enumerate(paths, 1)]
    expected = np.trace(rho @ np.kron(*responses)).real
    one, two = chain(1, *paths[0]), chain(2, paths[1][0] * [1, mirror, 1], paths[1][1])
    return abs(one.rate * two.rate * relative_rate(one, two, rho) / expected - 1)


def test_the_chain_agrees_with_polarisation_vectors_on_random_histories():
    rng = np.random.default_rng(5)
    assert max(disagreement(rng) for _ in range(500)) < 1e-12


def test_that_comparison_sees_the_wrong_handedness_for_photon_2():
    rng = np.random.default_rng(5)
    assert np.median([disagreement(rng, mirror=-1) for _ in range(30)]) > 1e-3


@given(st.floats(-1, 1), st.floats(-7, 7), st.sampled_from([1, 2]), st.floats(1, 5000))
def test_one_scatter_measures_the_analysing_power(x, phi, photon, energy):
    history, (f, g) = History(photon, energy_kev=energy).scatter(x, phi), terms(x, energy)
    assert history.rate == pytest.approx(f)
    assert history.measured == pytest.approx(
        [1, -g / f * np.cos(2 * phi), -g / f * np.sin(2 * phi)]
    )
    across = np.sqrt(1 - x * x)
    expected = [across * np.cos(phi), across * np.sin(phi), x if photon == 1 else -x]
    assert history.direction == pytest.approx(expected, abs=1e-8)
    assert history.energy_kev == pytest.approx(1 / (1 / energy + (1 - x) / MC2))


@given(st.lists(st.tuples(st.floats(-1, 1), st.floats(0, 7), st.booleans()), max_size=8))
def test_a_history_measures_no_more_than_full_polarisation_and_keeps_its_frame(scatters):
    history = History(2)
    for x, phi, elastic in scatters:
        history = history.scatter(x, phi, rayleigh=elastic)
    assert np.hypot(*history.measured[1:]) <= 1 + 1e-9
    assert history.frame @ history.frame.T == pytest.approx(np.eye(3), abs=1e-12)


def test_first_scatters_give_the_trace_and_arrays_give_many_histories():
    rng = np.random.default_rng(6)
    rho, (x1, x2), (phi1, phi2) = random_matrix(rng), rng.uniform(-1, 1, (2, 9)), rng.random((2, 9))
    one, two = History(1).scatter(x1, 6 * phi1), History(2).scatter(x2, 6 * phi2)
    expected = trace_rate(rho)(x1, 6 * phi1, x2, 6 * phi2)
    assert one.rate * two.rate * relative_rate(one, two, rho) == pytest.approx(expected)
    one = one.scatter_to(rng.normal(size=(9, 3)), rayleigh=x1 > 0)
    for state, v in (("singlet", 1), ("separable", 0.5), ("unpolarized", 0), (-0.3, -0.3)):
        assert relative_rate(one, two, state) == pytest.approx(1 + v * correlation(one, two))


def test_a_photon_that_has_not_scattered_measures_nothing():
    assert correlation(History(1), History(2).scatter(0.1, 0.3)) == 0


def test_R_after_an_intermediate_scatter():
    ratios = R_after_scatter([0, 10, 20, 30, 45, 60, 90, 120], 81.66)
    assert ratios == pytest.approx(
        [2.836, 2.858, 2.914, 2.971, 2.926, 2.559, 1.489, 1.074], abs=5e-4
    )


def test_R_after_a_scatter_agrees_with_polarisation_vectors():
    from scipy.spatial.transform import Rotation

    def heading(theta, phi):
        return np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])

    def count(delta):
        total, singlet = 0, np.array([0, 1, -1, 0]) / np.sqrt(2)
        for psi in np.arange(7) * 2 * PI / 7:
            least = Rotation.from_rotvec(1.0 * unit(np.cross(Z, heading(1.0, psi))))
            one = vector_response(1, [least.apply(Z), least.apply(heading(1.3, 0))], [False] * 2)
            two = vector_response(2, [heading(PI - 1.3, delta)], [False])
            total += singlet @ np.kron(one, two) @ singlet
        return total

    ours = R_after_scatter(np.degrees(1.0), np.degrees(1.3))
    assert ours == pytest.approx(count(PI / 2) / count(0), rel=1e-12)


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda: History(3), "photon"),
        (lambda: History(1).scatter(81.66, 0), "cos θ"),
        (lambda: History(1).scatter([0, 0], [1, 2, 3]), "do not go together"),
        (lambda: History(1).scatter(0, 0, rayleigh="no"), "True, False"),
        (lambda: History(1).scatter_to([0, 0, 0]), "not all zero"),
        (lambda: History(1).scatter_to([0, 1]), "three components"),
        (lambda: correlation(History(1), History(1)), r"History\(2\)"),
        (lambda: R_after_scatter(200, 80), "0 to 180"),
    ],
)
def test_bad_histories_are_refused(call, reason):
    with pytest.raises(InputError, match=reason):
        call()
