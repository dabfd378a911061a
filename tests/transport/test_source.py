"""The source. Statistical checks have a false-alarm rate of 1e-5 or less each."""

import numpy as np
import pytest
import xraylib
from scipy import stats
from support.setups import MC2, ball, box, setup_of, vectors

import gammapair

ALARM, SIGMAS = 1e-5, 4.5
FAR = box([1, 1, 1], [0, 0, 900])
FACING = [box([24, 24, 20], [0, 0, 60]), box([30, 30, 10], [0, 0, -60])]


def is_uniform(values):
    return stats.kstest(values, "uniform").pvalue > ALARM


def events_of(**source):
    return gammapair.simulate(setup_of(FAR, **source), 2e4, seed=1).events


def turns(x, y):
    return np.arctan2(y, x) / (2 * np.pi) + 0.5


def test_a_box_is_filled_evenly_where_it_was_put():
    events = events_of(
        shape="box", size_mm=[2, 4, 8], position_mm=[5, 0, 0], rotation_deg=[0, 0, 90]
    )
    local = (vectors(events, "origin_{}_mm") - [5, 0, 0]) / [4, 2, 8] + 0.5
    assert all(is_uniform(values) for values in local.T)
    assert np.abs(np.corrcoef(local.T) - np.eye(3)).max() < SIGMAS / np.sqrt(len(local))


@pytest.mark.parametrize("inner", [0, 2])
def test_round_sources_are_filled_evenly(inner):
    size = {"radius_mm": 3, "inner_radius_mm": inner}
    x, y, z = vectors(events_of(shape="cylinder", length_mm=10, **size), "origin_{}_mm").T
    assert all(
        map(is_uniform, [(x * x + y * y - inner**2) / (9 - inner**2), turns(x, y), z / 10 + 0.5])
    )
    x, y, z = vectors(events_of(shape="sphere", **size), "origin_{}_mm").T
    r = np.sqrt(x * x + y * y + z * z)
    assert all(map(is_uniform, [(r**3 - inner**3) / (27 - inner**3), turns(x, y), z / r / 2 + 0.5]))
    assert not is_uniform((r - inner) / (3 - inner))


def test_pairs_are_isotropic_and_collinear():
    events = events_of()
    x, y, z = vectors(events, "dir1_{}").T
    assert all(map(is_uniform, [z / 2 + 0.5, x / 2 + 0.5, turns(x, y)]))
    assert np.array_equal(vectors(events, "dir2_{}"), -vectors(events, "dir1_{}"))


def test_acollinearity_is_half_a_degree_in_each_projection_by_default():
    events = events_of(acollinearity_fwhm_deg=None)
    one, two = vectors(events, "dir1_{}"), vectors(events, "dir2_{}")
    u = np.cross(one, [0.3, 0.5, 0.8])
    u /= np.linalg.norm(u, axis=1, keepdims=True)
    for axis in (u, np.cross(one, u)):
        deviates = np.degrees((two * axis).sum(axis=1)) / (0.5 / 2.35482)
        assert is_uniform(stats.norm.cdf(deviates))
        assert not is_uniform(stats.norm.cdf(deviates * np.sqrt(2)))


def test_a_cone_is_double_and_is_accounted_for():
    run = gammapair.simulate(
        setup_of(FAR, cone_half_angle_deg=60, cone_axis=[2, 0, 0]), 2e4, seed=1
    )
    assert run.emitted == pytest.approx(4e4)
    along = run.events["dir1_x"]
    assert is_uniform(along - np.sign(along) / 2 + 0.5)


def test_a_cone_that_holds_the_detectors_changes_no_efficiency():
    whole = gammapair.simulate(setup_of(*FACING, keep="both"), 2e6, seed=1).metadata["summary"]
    cone = gammapair.simulate(setup_of(*FACING, keep="both", cone_half_angle_deg=22), 2e5, seed=2)
    for key in ("singles_efficiency", "coincidence_efficiency", "photopeak_efficiency"):
        errors = whole[f"{key}_error"], cone.metadata["summary"][f"{key}_error"]
        assert abs(whole[key] - cone.metadata["summary"][key]) < SIGMAS * np.hypot(*errors)
    assert len(cone.events) / cone.emitted == pytest.approx(
        cone.metadata["summary"]["coincidence_efficiency"]
    )


def test_a_cone_that_cuts_the_detectors_is_reported():
    with pytest.warns(gammapair.GammapairWarning, match="rim of the emission cone"):
        gammapair.simulate(setup_of(*FACING, keep="both", cone_half_angle_deg=10), 1e4, seed=1)


def test_a_cone_that_cuts_a_lone_detector_is_reported():
    with pytest.warns(gammapair.GammapairWarning, match="rim of the emission cone"):
        gammapair.simulate(setup_of(FACING[0], keep="any", cone_half_angle_deg=10), 1e4, seed=1)


def test_a_detector_outside_the_cone_is_reported_unless_that_is_a_collimator():
    gagg = gammapair.Setup("gagg")
    with pytest.warns(gammapair.GammapairWarning, match="'matrix'.*outside the emission cone"):
        gagg.with_volume("matrix", ring={"count": 4})
    with pytest.warns(gammapair.GammapairWarning, match="outside the emission cone"):
        gagg.with_source(cone_axis=[1, 0, 0])
    beam = gagg.with_source(collimated=True, cone_half_angle_deg=5)
    run = gammapair.simulate(beam.with_volume("matrix", ring={"count": 4}), 2000, seed=1)
    assert run.metadata["summary"]["warnings"] == []


@pytest.mark.parametrize("electrons", [False, True])
def test_triggers_keep_nested_sets_of_the_same_pairs(electrons):
    volumes = [ball("water", 30, detector=False), *FACING]
    runs = {
        k: gammapair.simulate(setup_of(*volumes, keep=k, electrons=electrons), 3e4, seed=1)
        for k in ("both", "any", "all")
    }
    hits, read = runs["all"].hits, runs["all"].readout
    seen = hits[(hits["detector"] >= 0) & (hits["energy_kev"] > 0)]
    one, two = (set(seen["event"][seen["photon"] == photon]) for photon in (1, 2))
    by_electron = read[~np.isin(read["x_mm"], seen["x_mm"])]  # out of the water, with no hit
    assert (len(by_electron) > 0) == electrons
    for event, z in zip(by_electron["event"], by_electron["z_mm"], strict=True):
        own = hits[(hits["event"] == event) & (hits["volume"] == "v0")]
        photon = own["photon"][np.argmax(own["z_mm"] * z)]
        (one if photon == 1 else two).add(event)
    assert list(runs["all"].events["event"]) == list(range(30000))
    assert list(runs["any"].events["event"]) == sorted(one | two)
    assert list(runs["both"].events["event"]) == sorted(one & two)
    assert np.array_equal(
        runs["both"].hits["x_mm"], hits["x_mm"][np.isin(hits["event"], list(one & two))]
    )
    for run in runs.values():
        assert run.metadata["summary"]["singles_efficiency"] == pytest.approx(len(one) / 3e4)
        assert run.metadata["summary"]["coincidence_efficiency"] == pytest.approx(
            len(one & two) / 3e4
        )


def test_unscattered_photons_follow_the_attenuation_law():
    volumes = ball("water", 80, detector=False), ball("lead", 900, inner_radius_mm=500)
    summary = gammapair.simulate(
        setup_of(*volumes) | {"summary": {"photopeak_kev": [0, 2000]}}, 4e4, seed=1
    ).metadata["summary"]
    through = np.exp(-8 * xraylib.CS_Total_CP("Water, Liquid", MC2))
    assert (
        abs(summary["scatter_fraction"] - (1 - through**2))
        < SIGMAS * summary["scatter_fraction_error"]
    )
