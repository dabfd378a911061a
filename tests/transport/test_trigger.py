"""A trigger's early exits lose nothing: its run is a selection from the run without it."""

import numpy as np
import pytest
from support.setups import box, setup_of

import gammapair

FACING = [box([24, 24, 20], [0, 0, 60]), box([30, 30, 10], [0, 0, -60])]
ARRAY = {"pixels": [12, 12], "gap_mm": 0.1}


def with_and_without(trigger, detector, electrons=True, **source):
    keys = setup_of(*(b | {"detector": detector} for b in FACING), cone_half_angle_deg=25, **source)
    keys |= {"physics": {"electrons": electrons}}
    return (gammapair.simulate(keys | {"trigger": asked}, 2e4, seed=1) for asked in (trigger, {}))


def assert_is_selection(strict, plain, events):
    assert np.array_equal(strict.events["event"], events)
    for name in ("hits", "readout"):
        whole = plain.tables[name]
        for column in ("energy_kev", "x_mm"):
            selected = whole[column][np.isin(whole["event"], events)]
            assert np.array_equal(strict.tables[name][column], selected)
    assert 10 < len(events) < len(plain.events) / 2
    for key in ("singles_efficiency", "coincidence_efficiency"):
        assert strict.metadata["summary"][key] == plain.metadata["summary"][key]


def own_hits(run):
    return run.hits[(run.hits["energy_kev"] > 0) & (run.hits["fluorescence"] == 0)]


@pytest.mark.parametrize("detector", [True, {"pixels": [6, 6], "gap_mm": 0.5}, ARRAY])
def test_a_demand_for_a_number_of_pixels(detector):
    strict, plain = with_and_without({"min_pixels": 4}, detector)
    counted = own_hits(plain) if detector is True else plain.readout
    events, pixels = np.unique(counted["event"], return_counts=True)
    assert_is_selection(strict, plain, events[pixels >= 4])


@pytest.mark.parametrize("least", [2, 3])
@pytest.mark.parametrize("detector", [True, ARRAY])
def test_a_demand_on_each_photon(detector, least):
    strict, plain = with_and_without({"min_pixels_per_photon": least}, detector, electrons=False)
    hits = own_hits(plain) if detector is True else plain.hits
    hits = hits[(hits["detector"] >= 0) & (hits["energy_kev"] > 0)]
    pixel = np.arange(len(hits)) if detector is True else hits["pixel"]
    fired = np.unique([hits["event"], hits["photon"], hits["detector"], pixel], axis=1)
    (events, _), pixels = np.unique(fired[:2], axis=1, return_counts=True)
    events, photons = np.unique(events[pixels >= least], return_counts=True)
    assert_is_selection(strict, plain, events[photons == 2])


def test_the_pixels_that_electrons_reach_count_for_their_photon():
    """Where no photon or electron crosses to the other array, each array shows its photon's."""
    strict, plain = with_and_without({"min_pixels_per_photon": 2}, ARRAY)
    readout, hits, size = plain.readout, plain.hits, 20_000
    sides = [np.bincount(readout["event"][readout["detector"] == d], None, size) for d in (0, 1)]
    differing = np.setxor1d(strict.events["event"], np.flatnonzero(np.minimum(*sides) >= 2))
    places = np.unique([hits["event"], hits["photon"], np.sign(hits["z_mm"])], axis=1)
    crossed = np.flatnonzero(np.bincount(places[0].astype(int)) > 2)
    assert len(np.setdiff1d(differing, crossed)) <= 1  # an electron may cross too
    without_electrons, _ = with_and_without({"min_pixels_per_photon": 2}, ARRAY, electrons=False)
    assert len(strict.events) > 1.1 * len(without_electrons.events)
    assert_is_selection(strict, plain, strict.events["event"])


@pytest.mark.filterwarnings("ignore:.*prompt")
def test_a_prompt_gamma_may_be_one_of_the_two_photons():
    strict, plain = with_and_without({"min_pixels_per_photon": 2}, True, False, isotope="Na-22")
    hits = own_hits(plain)
    (events, _), pixels = np.unique([hits["event"], hits["photon"]], axis=1, return_counts=True)
    events, photons = np.unique(events[pixels >= 2], return_counts=True)
    assert_is_selection(strict, plain, events[photons >= 2])
