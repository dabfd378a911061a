"""The formulas against closed forms, adaptive quadrature and the checked values at 511 keV."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from support import goodness

from gammapair import GammapairWarning, physics

COSINES = st.floats(-1, 1)
ANGLES = st.floats(0, 2 * math.pi)
ENERGIES = st.floats(490, 1e4)
R0_MM = 2.8179403262e-12


@given(COSINES)
def test_general_terms_reduce_to_the_511_kev_forms(x):
    assert physics.epsilon(x) == pytest.approx(1 / (2 - x))
    assert physics.F(x) == pytest.approx((2 + (1 - x) ** 3) / (2 - x) ** 3)
    assert physics.G(x) == pytest.approx((1 - x**2) / (2 - x) ** 2)


def test_values_at_511_kev():
    total = physics.window_integrals()
    assert total[:2] == pytest.approx(((40 - 27 * math.log(3)) / 9, 4 * (math.log(3) - 1)), 1e-14)
    assert physics.mean_analysing_power() == pytest.approx(0.343415072367994, abs=1e-14)
    assert physics.suppression() == pytest.approx(0.084570176902868, abs=1e-14)
    best = math.cos(math.radians(81.6605638))
    assert physics.analysing_power(best) == pytest.approx(0.691802050802, abs=1e-12)
    narrow = (81.6605638 - 1e-3, 81.6605638 + 1e-3)
    assert physics.ideal_R(theta_deg=narrow) == pytest.approx(2.835753624, abs=1e-8)
    assert physics.ideal_R(theta_deg=narrow, visibility=0.5) == pytest.approx(1.629140208, abs=1e-8)
    assert physics.lowest_energy_kev() == pytest.approx(485.072, abs=5e-4)
    assert physics.lowest_energy_kev(physics.ELECTRON_KEV) == pytest.approx(460.514, abs=5e-4)


@given(st.floats(-2, 5), st.floats(0, 170), st.floats(1, 180))
def test_integrals_match_adaptive_quadrature(log_energy, start, width):
    energy, window = 10**log_energy, (start, min(start + width, 180))
    limits = np.cos(np.radians(window))[::-1]
    exact = [
        quad(lambda x, i=i: goodness.f_and_g(x, energy)[i], *limits, epsabs=0, limit=200)[0]
        for i in (0, 1)
    ]
    assert physics.window_integrals(energy, window)[:2] == pytest.approx(exact, rel=1e-8)


def test_klein_nishina_integrates_to_the_thomson_cross_section_at_low_energy():
    x, w = np.polynomial.legendre.leggauss(20)
    phi = np.linspace(0, 2 * np.pi, 8, endpoint=False)[:, None]
    total = 2 * np.pi * (physics.klein_nishina(x, phi, 1e-3) @ w).mean()
    assert total / 6.6524587e-23 == pytest.approx(1, rel=1e-5)


@given(COSINES, ANGLES, COSINES, ANGLES, ENERGIES, ENERGIES)
def test_pair_cross_sections_are_the_papers(x1, p1, x2, p2, e1, e2):
    (f1, g1), (f2, g2) = goodness.f_and_g(x1, e1), goodness.f_and_g(x2, e2)
    unit, arguments = R0_MM**4 / 16, (x1, p1, x2, p2, (e1, e2))
    pryce_ward = f1 * f2 - g1 * g2 * math.cos(2 * (p2 - p1))
    assert physics.pryce_ward(*arguments) / unit == pytest.approx(pryce_ward)
    recommended = goodness.bracket("reconciled", f1, g1, p1, f2, g2, p2)
    assert physics.reconciled(*arguments) / unit == pytest.approx(recommended)


@given(COSINES, ANGLES, COSINES, ANGLES, st.sampled_from([-1, 1]))
def test_recommended_form_averages_to_pryce_ward(x1, phi1, x2, phi2, side):
    pol = np.linspace(0, 2 * np.pi, 7, endpoint=False)
    one = physics.to_polarisation_frame(phi1, pol)
    two = physics.to_polarisation_frame(phi2, pol + side * np.pi / 2)
    mean = physics.reconciled_density(x1, one, x2, two).mean()
    assert mean == pytest.approx(physics.pryce_ward_density(x1, phi1, x2, phi2))


def test_recommended_density_has_normalised_klein_nishina_marginals():
    x, w = np.polynomial.legendre.leggauss(40)
    phi = np.linspace(0, 2 * np.pi, 8, endpoint=False)
    density = physics.reconciled_density(*np.ix_(x, phi, x, phi), energy_kev=(662, 500))
    second = np.einsum("a,abcd->cd", w, density) * np.pi / 4
    assert second == pytest.approx(physics.klein_nishina_density(x[:, None], phi, 500))
    assert (w @ second).sum() * np.pi / 4 == pytest.approx(1)


@pytest.mark.parametrize(
    "model", ["reconciled", "direct", "pryce-ward", "separable", "unpolarized"]
)
def test_expected_moments_match_quadrature(model):
    setting = (662, 500), (40, 130)
    expected = goodness.quadrature(model, *setting)[1]
    assert physics.expected_moments(model, *setting) == pytest.approx(expected, abs=1e-9)


@given(st.floats(-20, 20), st.floats(-20, 20))
def test_frames_are_inverse_and_stay_in_one_turn(phi, pol):
    relative = physics.to_polarisation_frame(phi, pol)
    back = physics.to_fixed_frame(relative, pol)
    assert 0 <= relative < 2 * np.pi
    assert 0 <= back < 2 * np.pi
    assert np.exp(1j * back) == pytest.approx(np.exp(1j * phi))


def test_a_negative_cross_section_is_returned_with_a_warning():
    with pytest.warns(GammapairWarning, match="negative"):
        assert physics.reconciled(0, np.pi / 8, 0, -np.pi / 8, energy_kev=100) < 0


@pytest.mark.parametrize(
    "call",
    [
        lambda: physics.F(82),
        lambda: physics.G(np.nan),
        lambda: physics.epsilon(0, -511),
        lambda: physics.klein_nishina(0, np.inf),
        lambda: physics.ideal_mu(theta_deg=(90, 72)),
        lambda: physics.ideal_mu(visibility=2),
        lambda: physics.pryce_ward(0, 0, 0, 0, (511, 511, 511)),
    ],
)
def test_bad_arguments_are_value_errors(call):
    with pytest.raises(ValueError, match=r"must|reversed|one for each"):
        call()
