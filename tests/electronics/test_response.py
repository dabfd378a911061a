"""Crosstalk, the charge cloud and dead pixels, against closed forms applied to the true hits."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.transform import Rotation
from support.setups import assert_same_tables, box, setup_of, vectors

import gammapair
from gammapair.simulation.producer import Simulation

ANGLES, CENTRE = [20, 10, 35], [2, -3, 20]
TURN = Rotation.from_euler("xyz", ANGLES, degrees=True)
SIGMA_PER_FWHM = 0.4246609
GRID = {"pixels": [6, 4]}  # of 5 × 7 mm


def array(**keys):
    return box([30, 28, 20], CENTRE, rotation_deg=ANGLES, detector=GRID | keys)


def run_of(*volumes, n=4000):
    """Without electrons a pixel's deposits are its hits."""
    return gammapair.simulate(setup_of(*volumes, keep="any", electrons=False), n, seed=1)


def images(run, table, shape=(4, 6)):
    """The energy of each event, by row and column."""
    found = np.zeros((len(run.events), np.prod(shape)))
    event = np.searchsorted(run.events["event"], table["event"])
    np.add.at(found, (event, table["pixel"]), table["energy_kev"])
    return found.reshape(-1, *shape)


def with_crosstalk(true, share):
    """Light that has no neighbour to go to stays."""
    p = np.pad(true, [(0, 0), (1, 1), (1, 1)], mode="edge")
    around = p[:, :-2, 1:-1] + p[:, 2:, 1:-1] + p[:, 1:-1, :-2] + p[:, 1:-1, 2:]
    return (1 - 4 * share) * true + share * around


def with_cloud(run, fwhm):
    x, y, _ = TURN.inv().apply(vectors(run.hits, "{}_mm") - CENTRE).T
    columns, rows = (
        np.diff(stats.norm.cdf([-np.inf, *borders, np.inf], at[:, None], SIGMA_PER_FWHM * fwhm))
        for at, borders in ((x, [-10, -5, 0, 5, 10]), (y, [-7, 0, 7]))
    )
    found = np.zeros((len(run.events), 4, 6))
    each = np.einsum("h,hj,hi->hji", run.hits["energy_kev"], rows, columns)
    np.add.at(found, np.searchsorted(run.events["event"], run.hits["event"]), each)
    return found


def test_crosstalk_gives_each_neighbour_across_an_edge_its_share():
    run = run_of(array(crosstalk=0.07))
    expected = with_crosstalk(images(run, run.hits), 0.07)
    assert images(run, run.readout) == pytest.approx(expected, abs=1e-9)
    assert len(run.readout) > 2 * len(run.hits)


@pytest.mark.parametrize("fwhm", [0.5, 4, 15])
def test_a_cloud_is_a_gaussian_integrated_over_the_pixels(fwhm):
    run = run_of(array(charge_cloud_fwhm_mm=fwhm))
    found = images(run, run.readout)
    assert np.abs(found - with_cloud(run, fwhm)).max() < 1022 * 7e-5  # the tails beyond 4σ
    assert np.abs(found - with_cloud(run, 1.02 * fwhm)).max() > 1
    assert found.sum(axis=(1, 2)) == pytest.approx(images(run, run.hits).sum(axis=(1, 2)))


def test_a_dead_pixel_loses_what_it_collects_but_still_shares_and_the_threshold_comes_last():
    keys = {"charge_cloud_fwhm_mm": 2, "crosstalk": 0.1, "threshold_kev": 20}
    run = run_of(array(dead_pixels=[8, [3, 2]], **keys))
    expected = with_crosstalk(with_cloud(run, 2), 0.1)
    assert min(expected[:, 1, 2].max(), expected[:, 2, 3].max()) > 100
    expected[:, 1, 2] = expected[:, 2, 3] = 0
    clear = np.abs(expected - 20) > 0.1
    assert np.abs(images(run, run.readout) - expected * (expected > 20))[clear].max() < 0.1


def test_dead_pixels_belong_to_the_copy_that_they_name():
    def fired(dead):
        heads = array(dead_pixels=dead) | {"ring": {"count": 2, "axis": [0, 1, 0]}}
        readout = run_of(box([9, 9, 9], [60, 0, 0]), heads).readout
        return set(zip(readout["detector"].tolist(), readout["pixel"].tolist(), strict=True))

    whole = fired([])
    assert whole - fired([9]) == {(1, 9), (2, 9)}
    assert whole - fired({1: [9], "0": [[2, 2]]}) == {(2, 9), (1, 14)}


def test_an_array_of_another_size_does_not_inherit_dead_pixels():
    def dead(**keys):
        changed = gammapair.Setup("czt").with_volume("head", detector=keys)
        return changed.to_dict()["volume"][0]["detector"].get("dead_pixels")

    with pytest.warns(gammapair.GammapairWarning, match="no dead_pixels"):
        assert dead(pixels=(5, 5)) is None
    assert dead(pixels=[5, 5], dead_pixels=[3]) == [3]
    assert dead(pixels=(11, 11)) == dead(threshold_kev=5) == dead() != []


def test_light_crosses_the_seam_of_a_ring():
    tube = {"shape": "cylinder", "radius_mm": 40, "inner_radius_mm": 20, "length_mm": 40}
    run = run_of(tube | {"material": "BGO", "detector": {"pixels": [6, 1], "crosstalk": 0.1}})
    true = images(run, run.hits, (6,))
    expected = 0.8 * true + 0.1 * (np.roll(true, 1, axis=1) + np.roll(true, -1, axis=1))
    assert images(run, run.readout, (6,)) == pytest.approx(expected, abs=1e-9)


def test_zeros_change_no_bit():
    blurred = {"resolution_fwhm_percent": 9, "depth_fwhm_mm": 2}
    zeros = {"crosstalk": 0, "charge_cloud_fwhm_mm": 0, "dead_pixels": []}
    assert_same_tables(run_of(array(**blurred)), run_of(array(**blurred, **zeros)))


def test_chunks_change_nothing():
    simulation = Simulation(gammapair.Setup("czt"), 3)
    whole, *parts = (
        simulation.produce(*ends).tables["readout"] for ends in ((0, 9000), (0, 777), (777, 9000))
    )
    for name in whole.columns:
        assert np.array_equal(whole[name], np.concatenate([part[name] for part in parts]))


def test_a_timed_run_has_the_same_response_on_any_threads():
    keys = {"crosstalk": 0.05, "charge_cloud_fwhm_mm": 1, "dead_pixels": [8]}
    heads = array(**keys) | {"ring": {"count": 2, "axis": [0, 1, 0]}}
    plain = gammapair.simulate(setup_of(heads, keep="any"), 4000, seed=2)
    timed, threaded = (
        gammapair.simulate(setup_of(heads, keep="both", activity_bq=1), 4000, seed=2, threads=n)
        for n in (1, 2)
    )
    assert_same_tables(timed, threaded)
    assert len(timed.readout) > 1000
    assert 8 not in timed.readout["pixel"]
    assert np.isin(timed.readout["energy_kev"], plain.readout["energy_kev"]).all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"dead_pixels": [24]}, "24 is none of the 6×4 pixels"),
        ({"dead_pixels": [[1, 4]]}, r"\[1, 4\] is none of"),
        ({"dead_pixels": [True]}, "True is none of"),
        ({"dead_pixels": 0.1}, "0.1 is no list"),
        ({"dead_pixels": {"1": [0]}}, "no copy '1' of 1"),
        ({"crosstalk": 5}, "at most 0.2"),
        ({"crosstalk": 0.1, "pixels": None}, "needs neighbours"),
        ({"crosstalk": 0.1, "pixels": [1, 4, 4]}, "z is the depth"),
        ({"charge_cloud_fwhm_mm": 200}, "It is in mm"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(gammapair.InputError, match=message):
        gammapair.Setup(setup_of(array(**keys)))


@pytest.mark.parametrize(("keep", "min_pixels"), [("both", 4), ("any", 2)])
def test_a_trigger_on_deposits_is_warned_of_with_sharing(keep, min_pixels):
    setup = gammapair.Setup("czt").to_dict() | {"trigger": {"keep": keep, "min_pixels": min_pixels}}
    with pytest.warns(gammapair.GammapairWarning, match="or remove min_pixels"):
        assert len(gammapair.simulate(setup, 5000, seed=1).events)


def test_a_timed_trigger_counts_fired_pixels_and_can_be_drawn():
    setup = gammapair.Setup("czt").with_source(activity_bq=1e6).to_dict()
    setup["trigger"]["min_pixels"] = 4
    assert not gammapair.simulate(setup, 5000, seed=1).metadata["summary"]["warnings"]
    assert gammapair.report.draw_setup(setup, tracks=1).get_suptitle().startswith("Tracks of 1")
