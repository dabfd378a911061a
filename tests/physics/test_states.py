import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.pair_physics import PI, gauss, random_matrix, terms, trace_rate

from gammapair import InputError, physics
from gammapair.physics.states import State, as_state, from_own_frames, linear, mixture, product

any_matrix = st.builds(
    lambda seed, rank: random_matrix(np.random.default_rng(seed), rank),
    st.integers(0, 2**32),
    st.integers(1, 4),
)
ANGLES = np.random.default_rng(1).uniform([-1, 0, -1, 0], [1, 2 * PI, 1, 2 * PI], (50, 4)).T


@pytest.mark.parametrize(
    ("text", "diagonal", "visibility", "concurrence", "by_visibility"),
    [
        ("singlet", (-1, -1, -1), 1, 1, True),
        ("psi-", (-1, -1, -1), 1, 1, True),
        ("psi+", (-1, 1, 1), 0, 1, False),
        ("phi+", (1, 1, -1), -1, 1, True),
        ("phi-", (1, -1, 1), 0, 1, False),
        ("separable", (-0.5, -0.5, 0), 0.5, 0, True),
        ("unpolarized", (0, 0, 0), 0, 0, True),
        ("0.8", (-0.8, -0.8, -0.6), 0.8, 0.6, True),
        ("linear-deg:0,90", (-1, 0, 0), 0.5, 0, False),
        ("0.6*singlet+0.4*unpolarized", (-0.6, -0.6, -0.6), 0.6, 0.4, True),
    ],
)
def test_textbook_states(text, diagonal, visibility, concurrence, by_visibility):
    state = as_state(text)
    assert state.stokes_tensor[1:, 1:] == pytest.approx(np.diag(diagonal), abs=1e-15)
    assert state.visibility == pytest.approx(visibility, abs=1e-15)
    assert state.concurrence == pytest.approx(concurrence, abs=1e-14)
    assert state.set_by_visibility is by_visibility


@pytest.mark.parametrize(
    ("spec", "ket"),
    [
        (" Singlet ", (0, 1, -1, 0)),
        ("Ψ−", (0, 1, -1, 0)),
        ("phi-plus", (1, 0, 0, 1)),
        ("own-frames:psi+", (0, 1, -1, 0)),
        (1, (0, 1, -1, 0)),
        (np.float32(-1), (1, 0, 0, 1)),
        ("visibility:1", (0, 1, -1, 0)),
        ("linear-deg:0,90", (0, 1, 0, 0)),
        ("linear-deg: 90, -45", (0, 0, 1, -1)),
        ("linear-rad:0,0.7853981633974483", (1, 1, 0, 0)),
        ("ket:0, 1, -i, 0", (0, 1, -1j, 0)),
        ("ket:[1/2,1e-1,0.1 + 0.2j,-2.5e+0i]", (0.5, 0.1, 0.1 + 0.2j, -2.5j)),
        ("matrix:0,0,0,0; 0,1/2,0.5i,0; 0,-0.5i,1/2,0; 0,0,0,0", (0, 1, -1j, 0)),
        ("matrix:[[1,0,0,0],[0,0,0,0],[0,0,0,0],[0,0,0,0]]", (1, 0, 0, 0)),
        ([0, 1e-200, 1e-200, 0], (0, 1, 1, 0)),
        (np.array([[0], [3], [4], [0]]), (0, 3, 4, 0)),
        (linear(pol1_deg=45, pol2_deg=0), (1, 0, 1, 0)),
        (product((1, 1j), (0, 2)), (0, 1, 0, 1j)),
        (from_own_frames("linear-deg:45,45"), (1, -1, 1, -1)),
    ],
)
def test_ways_to_give_a_pure_state(spec, ket):
    expected = np.outer(ket, np.conj(ket)) / np.vdot(ket, ket)
    assert as_state(spec).matrix == pytest.approx(expected, abs=1e-15)
    assert as_state(spec).purity == pytest.approx(1)


@pytest.mark.parametrize(
    "text",
    [
        "0.25*psi+ + 0.75*ket:1,0,0,1+i",
        "1/4*psi++3/4*ket:1,0,0,1+1j",
        "0.075e+1 * ket:1,0,0,1+i + 2.5e-1 * psi+",
    ],
)
def test_a_mixture_is_the_weighted_sum(text):
    parts = [(0.25, "psi+"), (0.75, [1, 0, 0, 1 + 1j])]
    expected = sum(weight * as_state(part).matrix for weight, part in parts)
    assert as_state(text).matrix == pytest.approx(expected)
    assert str(as_state(text)) == text
    assert mixture(parts).matrix == pytest.approx(expected)


def test_separable_is_crossed_polarisations_at_a_random_angle():
    turned = mixture((1 / 6, linear(pol1_deg=a, pol2_deg=a + 90)) for a in range(0, 180, 30))
    assert turned.matrix == pytest.approx(as_state("separable").matrix)


@pytest.mark.parametrize(
    ("spec", "reason"),
    [
        (np.eye(4), "trace is 4"),
        (np.eye(3) / 3, "4×4"),
        (np.diag([1.1, -0.1, 0, 0]), "negative eigenvalue -0.1"),
        (np.eye(4) / 4 + np.eye(4, k=1) / 10, "not Hermitian. Row 1, column 2"),
        (np.full((4, 4), np.nan), "finite"),
        ([[1, 0], [0]], "equal length"),
        ([0, 0, 0, 0], "cannot be zero"),
        ([0, 1, -1], "4 amplitudes"),
        (1.2, "from -1 to 1"),
        (float("nan"), "finite"),
        (True, "not a state"),
        (None, "not a state"),
        ("singlt", "Did you mean 'singlet'"),
        ("", "Unknown state"),
        ("0,8", "Unknown state"),
        ("80%", "Unknown state"),
        ("psi+ + phi-", "Unknown state"),
        ("linear:0,90", "Name the unit"),
        ("linear-deg:45", "one angle for each"),
        ("linear-deg:1e999,0", "no number"),
        ("kett:1,0,0,0", "Did you mean 'ket'"),
        ("ket:1/0,0,0,0", "no number"),
        ("ket:1,,0,0", "no number"),
        ("ket:nanj,0,0,1", "finite"),
        ("ket:__import__('os'),0,0,0", "no number"),
        ("matrix:1,0,0,0;0,0,0", r"hold \[4, 3\]"),
        ("0.707*psi+ + 0.707*phi-", "add up to 1.*give a ket"),
        ("1.5*singlet+-0.5*separable", "none may be negative"),
        ("0.5*matrix:2,0,0,0;0,-1,0,0;0,0,0,0;0,0,0,0+0.5*linear-deg:0,90", "negative eigenvalue"),
    ],
)
def test_what_is_no_state_is_refused_with_the_reason(spec, reason):
    with pytest.raises(InputError, match=reason):
        as_state(spec)


@pytest.mark.parametrize(
    "call", [lambda: mixture([]), lambda: mixture(["singlet"]), lambda: product((1, 0, 0), (1, 0))]
)
def test_the_builders_refuse_bad_parts(call):
    with pytest.raises(InputError):
        call()


@given(st.lists(st.sampled_from([*"01.,;:*+-/ie[] ", "ket:", "matrix:", "psi", "0.5*"])))
def test_any_text_is_a_state_or_an_input_error(pieces):
    try:
        state = as_state("".join(pieces))
    except InputError:
        return
    assert np.linalg.eigvalsh(state.matrix).min() > -1e-13


def test_rounded_digits_are_mended_into_a_true_state():
    typed = random_matrix(np.random.default_rng(3), rank=1).round(7)
    assert np.linalg.eigvalsh(typed).min() < -1e-9
    mended = State(typed).matrix
    assert np.linalg.eigvalsh(mended).min() > -1e-14
    assert mended.trace() == pytest.approx(1, abs=1e-14)
    assert mended == pytest.approx(typed, abs=1e-6)
    assert as_state(str(State(typed))) == State(typed)


@given(any_matrix)
def test_a_state_survives_its_text_and_a_pickle(rho):
    state = State(rho)
    assert as_state(state.describe()["text"]) == state
    assert hash(pickle.loads(pickle.dumps(state))) == hash(state)


@given(any_matrix)
def test_the_cross_section_is_the_trace(rho):
    expected = physics.ELECTRON_RADIUS_MM**4 / 16 * trace_rate(rho, (300, 700))(*ANGLES)
    assert State(rho).cross_section(*ANGLES, (300, 700)) / expected == pytest.approx(1, rel=1e-11)


def test_the_singlet_is_pryce_ward_and_densities_are_normalised():
    assert as_state("singlet").density(*ANGLES) == pytest.approx(
        physics.pryce_ward_density(*ANGLES)
    )
    (x, w), phi = gauss(-1, 1, 30), np.arange(4) * PI / 4
    values = State(random_matrix(np.random.default_rng(2))).density(*np.ix_(x, phi, x, phi))
    assert w @ values.mean(axis=(1, 3)) @ w * 4 * PI**2 == pytest.approx(1, rel=1e-12)


@given(any_matrix, st.floats(0, 2 * PI))
def test_the_two_visibilities_give_delta_phi_in_any_state(rho, delta):
    state, phi, (f, g) = State(rho), np.arange(8) * PI / 8, terms(0.2)
    wave = state.visibility * np.cos(2 * delta) + state.sine_visibility * np.sin(2 * delta)
    assert trace_rate(rho)(0.2, phi, 0.2, phi + delta).mean() == pytest.approx(f * f - g * g * wave)


@given(any_matrix)
def test_concurrence_agrees_with_its_definition_and_the_partial_transpose(rho):
    flip = np.fliplr(np.diag([-1, 1, 1, -1]))
    roots = np.sort(np.sqrt(np.abs(np.linalg.eigvals(rho @ flip @ rho.conj() @ flip))))
    state = State(rho)
    assert state.concurrence == pytest.approx(max(0, roots[3] - roots[:3].sum()), abs=1e-6)
    transposed = rho.reshape(2, 2, 2, 2).transpose(0, 3, 2, 1).reshape(4, 4)
    assert (state.concurrence > 0) == (np.linalg.eigvalsh(transposed).min() < 0)


@given(any_matrix)
def test_a_visibility_stands_for_the_least_entangled_state(rho):
    state = State(rho)
    least = as_state(state.visibility)
    assert least.visibility == pytest.approx(state.visibility)
    assert least.concurrence == pytest.approx(max(0, 2 * abs(state.visibility) - 1), abs=1e-12)
    assert least.concurrence <= state.concurrence + 1e-12


@given(st.lists(st.complex_numbers(min_magnitude=0.1, max_magnitude=1), min_size=4, max_size=4))
def test_no_product_exceeds_a_visibility_of_one_half(z):
    state = product(z[:2], z[2:])
    assert abs(state.visibility) <= 0.5 + 1e-15
    assert state.concurrence < 1e-12


def test_sampling_needs_neither_sympy_nor_scipy_solvers():
    code = (
        "import sys, gammapair.physics.states, gammapair.physics.ansatz.family;"
        "print([m for m in ('sympy', 'scipy.optimize', 'scipy.linalg') if m in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
