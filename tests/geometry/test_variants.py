"""Pitch, depth and distance of the bundled set-ups, and the cone that follows them."""

import math

import numpy as np
import pytest

import gammapair
from gammapair import InputError, Setup
from gammapair.geometry.variants import variant_of
from gammapair.setups.changes import changes_of


def varied(setup, *vary):
    nominal = Setup(setup)
    changes = changes_of(vary, nominal.to_dict())
    return variant_of(nominal, changes, [change.values[0] for change in changes])


def volume(variant, index=0):
    return variant.setup.to_dict()["volume"][index]


def cone(variant):
    return variant.setup.to_dict()["source"]["cone_half_angle_deg"]


def test_the_pitch_divides_the_same_face():
    fine = varied("gagg", "pitch_mm=2")
    assert volume(fine)["detector"]["pixels"] == [13, 13]
    assert volume(fine)["size_mm"] == [25.6, 25.6, 20]
    assert fine.notes == ["13 × 13 pixels of 1.97 mm"]
    assert varied("czt", "pitch_mm=2.2").notes == ["4 × 4 pixels of 2.2 mm, none dead"]


@pytest.mark.parametrize("order", [1, -1])
def test_depth_and_distance_go_by_the_front_face(order):
    assert volume(varied("gagg", "depth_mm=30"))["position_mm"] == [0, 0, 65]
    both = volume(varied("gagg", *["depth_mm=10", "distance_mm=30"][::order]))
    assert (both["position_mm"], both["size_mm"]) == ([0, 0, 35], [25.6, 25.6, 10])


def test_a_ring_faces_its_centre_and_a_counter_its_scatterer():
    assert volume(varied("pet", "distance_mm=450"), 1)["position_mm"] == [460, 0, 0]
    counters = varied("counters", "counter*.distance_mm=200")
    for index, side in ((1, 1), (2, -1)):
        away = np.subtract(volume(counters, index)["position_mm"], [0, 0, 300 * side])
        assert np.linalg.norm(away) == pytest.approx(225, abs=0.01)
    assert cone(counters) == 3.3  # a collimator stays
    direct = varied("active-scatterer", "direct matrix.distance_mm=20")
    assert volume(direct, 2)["position_mm"] == [0, 0, -30]


def test_a_tube_faces_its_axis():
    tube = {"shape": "cylinder", "radius_mm": 120, "inner_radius_mm": 100, "length_mm": 40}
    keys = {"volume": [tube | {"material": "BGO", "detector": {"pixels": [100, 10]}}]}
    found = volume(varied(keys, "depth_mm=10", "distance_mm=95", "pitch_mm=2"))
    assert (found["inner_radius_mm"], found["radius_mm"]) == (95, 105)
    assert found["detector"]["pixels"] == [314, 20]


@pytest.mark.parametrize(
    ("vary", "face_mm"), [("distance_mm=20", 20), ("matrix.position_mm.z=210", 200)]
)
def test_the_cone_just_holds_the_corners(vary, face_mm):
    corner_deg = math.degrees(math.atan(12.8 * math.sqrt(2) / face_mm))
    assert corner_deg < cone(varied("gagg", vary)) < 1.11 * corner_deg


def test_the_cone_loses_no_coincidence():
    """Within 4σ, which fails by chance once in 16,000. The nominal cone loses half of them."""
    setup = varied("gagg", "distance_mm=15", "source.position_mm.x=3").setup
    found, whole = (
        gammapair.simulate(one, 1e5, seed=seed).metadata["summary"]
        for seed, one in enumerate([setup, setup.with_source(cone_half_angle_deg=90)])
    )
    key = "coincidence_efficiency"
    assert abs(found[key] - whole[key]) < 4 * math.hypot(
        found[f"{key}_error"], whole[f"{key}_error"]
    )


def test_a_cone_that_is_asked_for_stays():
    assert cone(varied("gagg", "cone_half_angle_deg=10", "distance_mm=20")) == 10


@pytest.mark.parametrize(
    ("setup", "vary", "message"),
    [
        ("gagg", "distance_mm=-5", "must be above 0"),
        ("gagg", "pitch_mm=0.1", "leaves nothing of a pitch"),
        ("gagg", "pitch_mm=30", "wider than its face"),
        ("gagg", "pixels.z=2", "no such entry"),
        ("counters", "scatterer.pitch_mm=3", "needs detector.pixels"),
        ("pet", "phantom.distance_mm=3", "points at neither"),
    ],
)
def test_refusals(setup, vary, message):
    with pytest.raises(InputError, match=message):
        varied(setup, vary)
