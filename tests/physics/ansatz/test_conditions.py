"""The checker, the exact minimum, the admissible region and the L² distance."""

import re
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.pair_physics import MC2, PI, family, gauss, klein_nishina, pryce_ward, terms, totals

from gammapair import InputError, physics
from gammapair.physics import ansatz
from gammapair.physics.ansatz.family import admissible_law, coefficients, family_law
from gammapair.physics.cross_sections import law_density

energies = st.tuples(st.floats(200, 2000), st.floats(200, 2000))
points = st.tuples(st.floats(-0.02, 0.02), st.floats(-0.1, 0.1))
ANGLES = np.random.default_rng(1).uniform([-1, 0, -1, 0], [1, 2 * PI, 1, 2 * PI], (20000, 4)).T


def relative(point, pair, x1, phi1, x2, phi2):
    flat = terms(x1, pair[0])[0] * terms(x2, pair[1])[0] / (totals(pair[0])[0] * totals(pair[1])[0])
    return family(*point, pair)(x1, phi1, x2, phi2) / flat * 4 * PI**2


def angles_in(text):
    theta1, phi1, theta2, phi2 = np.radians([float(x) for x in re.findall(r"= ([\d.]+)°", text)])
    return np.cos(theta1), phi1, np.cos(theta2), phi2


@pytest.mark.parametrize(
    ("density", "expected"),
    [
        (family(), [True, True, True, True]),
        (family(-0.002, 0.005), [True, True, True, True]),
        (pryce_ward, [True, False, True, True]),
        (lambda a, b, c, d: klein_nishina(a, b) * klein_nishina(c, d), [False, True, True, True]),
        (partial(physics.model_density, "direct"), [True, False, False, True]),
        (lambda *angles: 1.000001 * family()(*angles), [False, False, True, True]),
        (lambda *angles: 1 / (4 * PI) ** 2, [False, False, True, True]),
    ],
)
def test_the_checker_names_the_conditions_that_fail(density, expected):
    verdict = ansatz.check(density)
    assert [condition.passed for condition in verdict] == expected
    assert bool(verdict) is all(expected)
    assert str(verdict).count("fails by") == expected.count(False)


def test_the_checker_says_which_photon_direct_sampling_spoils_and_by_how_much():
    marginal = ansatz.check(partial(physics.model_density, "direct")).klein_nishina
    assert marginal.where.startswith("θ₂")
    assert 0.9 < marginal.deviation / ((1 - 0.08457) * 0.691803) <= 1


@pytest.mark.parametrize(
    ("point", "energy"), [((0.000278, 0), MC2), ((0, 0.025), MC2), ((0, 0), 485)]
)
def test_the_checker_finds_a_dip_that_a_grid_misses(point, energy):
    density, exact = family(*point, (energy, energy)), ansatz.lowest(*point, energy_kev=energy)
    x, phi = np.linspace(-1, 0.999, 21), np.linspace(0.05, PI + 0.05, 21)
    assert density(*np.ix_(x, phi, x, phi)).min() > 0
    found = ansatz.check(density, energy_kev=energy).non_negative
    assert not found.passed
    assert found.deviation == pytest.approx(-exact.value, abs=1e-9)
    assert density(*angles_in(found.where)) < 0


@pytest.mark.parametrize(
    "density", [5, lambda *a: np.nan, lambda *a: np.ones(3), lambda *a: a[0] * 1j, lambda *a: None]
)
def test_the_checker_refuses_what_is_no_density(density):
    with pytest.raises(InputError):
        ansatz.check(density)


@given(points, energies)
def test_the_law_is_the_general_solution(point, pair):
    ours = law_density(family_law(*point, pair), *ANGLES[:, :50], pair)
    assert ours == pytest.approx(family(*point, pair)(*ANGLES[:, :50]), abs=1e-13)


@given(points, energies, st.sampled_from([(0, 180), (72, 90), (20, 60), (100, 170)]))
def test_the_minimum_is_reached_and_nothing_lies_below_it(point, pair, window):
    least = ansatz.lowest(*point, energy_kev=pair, theta_deg=window)
    theta1, phi1, theta2, phi2 = np.radians(least[1:])
    at = np.array([np.cos(theta1), phi1, np.cos(theta2), phi2])
    assert relative(point, pair, *at) == pytest.approx(least.value, abs=1e-11)
    others = np.hstack([ANGLES[:, :3000], at[:, None] + (ANGLES[:, :500] - [[0], [PI]] * 2) / 100])
    others[::2] = others[::2].clip(*np.cos(np.radians(window))[::-1])
    assert relative(point, pair, *others).min() >= least.value - 1e-11
    assert window[0] - 1e-6 <= least.theta1_deg <= window[1] + 1e-6


def test_the_recommended_form_turns_negative_at_the_known_energies():
    assert ansatz.lowest(0, 0).value == pytest.approx((1 - 2 * 0.691802050802**2) / 2, abs=1e-12)
    for below, above in ((485.0715, 485.0725), ((460.5135, MC2), (MC2, 460.5145))):
        assert not ansatz.is_admissible(0, 0, energy_kev=below)
        assert ansatz.is_admissible(0, 0, energy_kev=above)
    assert ansatz.is_admissible(0, 0, energy_kev=300, theta_deg=(0, 45))


def test_an_inadmissible_point_is_refused_with_angles_at_which_it_is_negative():
    with pytest.raises(InputError, match="not a probability") as refusal:
        admissible_law(0.001, 0, (MC2, MC2), None)
    assert family(0.001, 0)(*angles_in(str(refusal.value))) < 0


@pytest.mark.parametrize("value", ["0.1", "1,2,3", "a,b", "nan,0", 3, (1e308, 0), None])
def test_the_point_needs_two_numbers(value):
    with pytest.raises(InputError, match="B_FF"):
        coefficients(value)


def test_the_admissible_ranges():
    assert ansatz.admissible_range("B_FF") == pytest.approx((-0.0029374, 0.0002774), abs=5e-8)
    assert ansatz.admissible_range("B_GG") == pytest.approx((-0.0011675, 0.0249072), abs=5e-8)
    with pytest.raises(InputError, match="not admissible"):
        ansatz.admissible_range("B_FF", energy_kev=400)


@pytest.mark.parametrize("energy", [MC2, 400, 1000, (450, 900), 1e6, (5000, 100)])
def test_the_region_holds_exactly_the_admissible_points(energy):
    corners = ansatz.admissible_region(energy_kev=energy)
    assert len(corners) >= 3
    centre = corners.mean(axis=0)
    for edge_point in (*corners, *(corners + np.roll(corners, 1, axis=0)) / 2):
        assert ansatz.is_admissible(*edge_point, energy_kev=energy)
        assert not ansatz.is_admissible(*(centre + 1.01 * (edge_point - centre)), energy_kev=energy)


def test_the_region_is_a_triangle_at_511_kev_and_empty_at_300():
    assert ansatz.admissible_region().shape == (3, 2)
    for energy in (300, (1e6, 1e-3)):
        assert ansatz.admissible_region(energy_kev=energy).shape == (0, 2)


@pytest.mark.parametrize("pair", [(MC2, MC2), (400, 900)])
@pytest.mark.parametrize("point", [(0, 0), (0.01, 0), (0, -0.02), (0.003, 0.02)])
def test_the_l2_distance_by_four_dimensional_quadrature(point, pair):
    (x, w), phi = gauss(-1, 1, 40), np.arange(6) * PI / 6
    x1, phi1, x2, phi2 = np.ix_(x, phi, x, phi)
    separable = klein_nishina(x1, phi1, pair[0]) * klein_nishina(x2, phi2, pair[1])
    squares = (family(*point, pair)(x1, phi1, x2, phi2) - separable) ** 2
    expected = w @ squares.mean(axis=(1, 3)) @ w * 4 * PI**2
    assert ansatz.l2_distance(energy_kev=pair)(*point) == pytest.approx(expected, rel=1e-10)


def test_the_l2_distance_is_least_at_the_recommended_form():
    assert ansatz.l2_distance().minimum == (0, 0)
    assert ansatz.Distance(a=1, b=2, c=0, d=0, e=-2, f=8).minimum == (1, -2)


def test_the_reduced_distributions():
    (f, g), phi1, phi2 = totals(), ANGLES[1, :20], ANGLES[3, :20]
    prime = 1 + (g / f) ** 2 * np.cos(2 * (phi2 - phi1))
    recommended = prime - g / f * (np.cos(2 * phi1) + np.cos(2 * phi2))
    assert 4 * PI**2 * ansatz.reduced_density("pryce-ward", phi1, phi2) == pytest.approx(prime)
    assert 4 * PI**2 * ansatz.reduced_density("reconciled", phi1, phi2) == pytest.approx(
        recommended
    )
    second = ansatz.reduced_density("direct", np.arange(8)[:, None] * PI / 8, phi2).mean(axis=0)
    assert 4 * PI**2 * second == pytest.approx(1 - 0.084570176902868 * g / f * np.cos(2 * phi2))
