"""Lab-frame vectors, checked with plain vector algebra."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import gammapair

AXES = st.sampled_from(["x", "z", "isotropic", (0, 0, -1), (1e-9, 0, -1), (1e300, 1e300, 0)]) | (
    st.tuples(*[st.floats(-1, 1)] * 3).filter(any)
)


def vector(table, name):
    return np.stack([table[f"{name}_{c}"] for c in "xyz"], axis=1)


@given(AXES)
def test_vectors_have_the_sampled_angles(axis):
    table = gammapair.lab_frame(gammapair.sample(50, seed=1, energy_kev=(511, 700)), axis)
    z = vector(table, "dir1")
    assert np.array_equal(vector(table, "dir2"), -z)
    for i, energy in ((1, 511), (2, 700)):
        direction, pol, out = (vector(table, f"{name}{i}") for name in ("dir", "pol", "scattered"))
        assert np.linalg.norm([direction, pol, out], axis=2) == pytest.approx(1)
        assert np.vecdot(direction, pol) == pytest.approx(0, abs=1e-14)
        assert np.vecdot(direction, out) == pytest.approx(table[f"cos_theta{i}"])
        azimuth = np.arctan2(np.vecdot(out, np.cross(z, pol)), np.vecdot(out, pol))
        assert np.cos(azimuth - table[f"phi{i}"] + table[f"pol{i}"]) == pytest.approx(1)
        # The electron takes the rest of the energy and of the momentum, and is on its mass shell.
        kinetic, photon = table[f"electron{i}_kev"], table[f"scattered{i}_kev"]
        momentum = energy * direction - photon[:, None] * out
        assert kinetic + photon == pytest.approx(energy)
        assert np.vecdot(momentum, momentum) == pytest.approx(kinetic * (kinetic + 2 * 510.99895))


def test_along_z_azimuths_count_from_x():
    table = gammapair.sample(50, seed=1, columns="all")
    seen = np.arctan2(table["scattered2_y"], table["scattered2_x"]) % (2 * np.pi)
    assert seen == pytest.approx(table["phi2"])
    assert np.cos(table["delta_phi"] - table["phi2"] + table["phi1"]) == pytest.approx(1)
    assert np.cos(table["relative_phi2"] - table["phi2"] + table["pol2"]) == pytest.approx(1)


def test_isotropic_vectors_have_uniform_components():
    """Nine tests, each with a false-alarm rate of 1e-6. A fixed axis fails them."""
    pairs = gammapair.sample(50_000, seed=2)

    def p_values(axis):
        table = gammapair.lab_frame(pairs, axis)
        components = np.hstack([vector(table, name) for name in ("dir1", "pol2", "scattered1")])
        return stats.kstest(components, stats.uniform(-1, 2).cdf, axis=0).pvalue

    assert p_values("isotropic").min() > 1e-6
    assert p_values("z").max() < 1e-6


@pytest.mark.parametrize("axis", [(0, 0, 0), (1, 2), "sideways", (1, np.nan, 0), "1,x,0"])
def test_bad_axes_are_refused(axis):
    with pytest.raises(ValueError, match="axis"):
        gammapair.lab_frame(gammapair.sample(1), axis)


@pytest.mark.parametrize(
    ("angles", "cause"),
    [
        (([0.1], [90.0], [0.0]), "radians"),
        (([82], [0], [0]), "cos θ"),
        (([0, 0], [0] * 3, 0), "long"),
    ],
)
def test_draw_second_refuses_degrees_and_unequal_lengths(angles, cause):
    with pytest.raises(ValueError, match=cause):
        gammapair.draw_second(*angles)
