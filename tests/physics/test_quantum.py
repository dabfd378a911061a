"""Each step of supplement C, checked by SymPy's own integration and trigonometry."""

import numpy as np
import pytest
import sympy
from support.pair_physics import random_matrix, terms, trace_rate
from sympy import Matrix, cos, pi, sin, sqrt

from gammapair import InputError
from gammapair.physics import quantum

F1, G1, F2, G2, phi1, phi2, Phi, rel1, rel2 = sympy.symbols("F1 G1 F2 G2 p1 p2 P r1 r2", real=True)
S1, S2 = quantum.scattering_matrix(F1, G1, phi1), quantum.scattering_matrix(F2, G2, phi2)
SINGLET = Matrix([0, 1, -1, 0]) / sqrt(2)
PRYCE_WARD = F1 * F2 - G1 * G2 * cos(2 * (phi2 - phi1))
both_signs = pytest.mark.parametrize("sign", [1, -1])


def same(left, right):
    """Equality as polynomials in the sines and cosines of the single angles."""
    angles = (phi1, phi2, Phi, rel1, rel2)
    entries = (sympy.expand(sympy.expand_trig(x)) for x in Matrix([left - right]))
    return all(
        x.subs({sin(a) ** 2: 1 - cos(a) ** 2 for a in angles}).expand() == 0 for x in entries
    )


def test_the_elements_of_the_scattering_matrix():
    c, s = G1 * cos(2 * phi1), G1 * sin(2 * phi1)
    assert Matrix([[F1 - c, -s], [-s, F1 + c]]) == S1


def test_one_polarised_photon_gives_klein_nishina():
    ket = quantum.polarised(Phi)
    rate = quantum.rate(quantum.density_matrix(ket), S1)
    assert same(rate, F1 - G1 * cos(2 * (phi1 - Phi)))
    assert same(rate, (ket.T * S1 * ket)[0])
    assert not same(rate, F1 - G1 * cos(2 * (phi1 + Phi)))


def test_the_singlet_gives_pryce_ward():
    rate = quantum.rate(quantum.density_matrix(quantum.singlet()), S1, S2)
    by_elements = sum(S1[a, b] * S2[1 - a, 1 - b] * (-1) ** (a + b) for a in (0, 1) for b in (0, 1))
    assert same(rate, by_elements / 2)
    assert same(rate, PRYCE_WARD)


def test_the_singlet_is_rotationally_invariant():
    assert same(quantum.singlet(Phi), SINGLET)
    assert not same(quantum.crossed(Phi), quantum.crossed(0))


@both_signs
def test_the_singlet_decomposes_over_polarisation_angles(sign):
    c, s = cos(Phi), sin(Phi)
    assert same(quantum.crossed(Phi, sign), sign * Matrix([-s * c, c * c, -s * s, s * c]))
    weight = quantum.decomposition_weight(sign)
    assert weight == sign / (pi * sqrt(2))
    assert weight * quantum.crossed(Phi, sign).integrate((Phi, 0, 2 * pi)) == SINGLET


@both_signs
def test_the_recommended_form_stands_under_the_integral(sign):
    inside = quantum.integrand(S1, S2, Phi, sign)
    one_sided = -F2 * G1 * cos(2 * (phi1 - Phi)) + F1 * G2 * cos(2 * (phi2 - Phi))
    assert same(inside, PRYCE_WARD + one_sided)
    relative = (PRYCE_WARD + one_sided).subs({phi1: rel1 + Phi, phi2: rel2 + Phi + sign * pi / 2})
    singles = F1 * F2 - F2 * G1 * cos(2 * rel1) - F1 * G2 * cos(2 * rel2)
    correlation = G1 * G2 * cos(2 * (rel2 - rel1))
    assert same(relative.expand(), singles + correlation)
    assert not same(relative.expand(), singles - correlation), "the paper's misprinted sign"
    average = sympy.integrate(inside.expand(), (Phi, 0, 2 * pi)) / (2 * pi)
    assert same(average, PRYCE_WARD)


def test_the_library_holds_every_step_and_would_see_a_wrong_one():
    steps = quantum.derivation()
    assert [step.holds for step in steps] == [True] * 11
    assert not any(step._replace(stated=-step.stated).holds for step in steps[:5])


def test_numbers_give_the_same_rate_as_the_arrays():
    rho = random_matrix(np.random.default_rng(4))
    s1, s2 = quantum.scattering_matrix(*terms(0.3), 0.4), quantum.scattering_matrix(*terms(-0.2), 2)
    assert complex(quantum.rate(rho, s1, s2)) == pytest.approx(trace_rate(rho)(0.3, 0.4, -0.2, 2))


@pytest.mark.parametrize(
    "call",
    [
        lambda: quantum.polarised("print(1)"),
        lambda: quantum.rate([["1", 0], [0, 0]], S1),
        lambda: quantum.rate(sympy.eye(4), S1),
        lambda: quantum.crossed(Phi, 0),
    ],
)
def test_text_and_wrong_shapes_are_refused(call):
    with pytest.raises(InputError):
        call()
