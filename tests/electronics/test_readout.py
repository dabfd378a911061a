"""The read-out, rebuilt from the hits. Statistical checks have a false-alarm rate of 1e-5 each."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.transform import Rotation
from support.setups import MC2, box, setup_of, vectors

import gammapair

ALARM = 1e-5
ANGLES, CENTRE = [20, 10, 35], [2, -3, 25]
TURN = Rotation.from_euler("xyz", ANGLES, degrees=True)
GRID = {"pixels": [5, 4], "pitch_mm": [5, 7], "gap_mm": 1, "gap_material": "PMMA"}


def run_with(detector, n=3e4, electrons=False):
    """Without electrons a pixel's deposits are its hits."""
    volume = box([30, 28, 20], CENTRE, rotation_deg=ANGLES, detector=detector)
    return gammapair.simulate(setup_of(volume, keep="any", electrons=electrons), n, seed=1)


def local(table):
    return TURN.inv().apply(vectors(table, "{}_mm") - CENTRE)


def sums(run):
    """Each pixel's key, energy and energy-weighted depth, in order."""
    hits = run.hits[(run.hits["detector"] >= 0) & (run.hits["energy_kev"] > 0)]
    keys, row = np.unique(100 * hits["event"] + hits["pixel"], return_inverse=True)
    energy = np.bincount(row, hits["energy_kev"])
    return keys, energy, np.bincount(row, hits["energy_kev"] * local(hits)[:, 2]) / energy


def test_hits_fall_in_the_pixel_or_gap_that_they_name():
    hits = run_with(GRID).hits
    cell = local(hits)[:, :2] / [5, 7] + [2.5, 2]
    index = np.floor(cell)
    active = ((np.abs(cell - index - 0.5) * [5, 7] < [2, 3]) & (index >= 0) & (index < [5, 4])).all(
        axis=1
    )
    assert np.array_equal(hits["pixel"], np.where(active, index @ [1, 5], -1))
    assert np.array_equal(hits["detector"], np.where(active, 0, -1))
    assert 0.02 < 1 - active.mean() < 0.2


def test_pixels_sum_their_hits_at_their_centres():
    run = run_with(GRID)
    keys, energy, _ = sums(run)
    pixel = run.readout["pixel"]
    assert np.array_equal(100 * run.readout["event"] + pixel, keys)
    np.testing.assert_allclose(run.readout["energy_kev"], energy)
    centres = np.column_stack([5 * (pixel % 5 - 2), 7 * (pixel // 5 - 1.5), 0 * pixel])
    np.testing.assert_allclose(local(run.readout), centres, atol=1e-9)


def test_resolution_scales_with_the_root_of_the_energy_and_the_threshold_follows_it():
    blurred = run_with(GRID | {"resolution_fwhm_percent": 12})
    keys, energy, _ = sums(blurred)
    true = energy[np.searchsorted(keys, 100 * blurred.readout["event"] + blurred.readout["pixel"])]
    residual = (blurred.readout["energy_kev"] - true)[true > 30] / (0.12 / 2.35482)
    assert stats.kstest(residual / np.sqrt(MC2 * true[true > 30]), "norm").pvalue > ALARM
    assert stats.kstest(residual / MC2, "norm").pvalue < ALARM
    cut = run_with(GRID | {"resolution_fwhm_percent": 12, "threshold_kev": 120}).readout
    assert np.array_equal(cut["energy_kev"], [e for e in blurred.readout["energy_kev"] if e >= 120])


def test_depth_is_blurred_and_stays_in_the_crystal():
    exact, blurred = (run_with(GRID | {"depth_fwhm_mm": fwhm}) for fwhm in (0, 3))
    depth = sums(exact)[2]
    np.testing.assert_allclose(local(exact.readout)[:, 2], depth, atol=1e-9)
    measured = local(blurred.readout)[:, 2]
    assert np.abs(measured).max() == pytest.approx(10)
    assert (
        stats.kstest((measured - depth)[np.abs(depth) < 4] / (3 / 2.35482), "norm").pvalue > ALARM
    )


def test_layers_are_pixels_along_the_depth():
    run = run_with({"pixels": [2, 2, 4]}, 5000)
    np.testing.assert_allclose(local(run.readout)[:, 2], 5 * (run.readout["pixel"] // 4 - 1.5))
    assert np.array_equal(run.hits["pixel"] // 4, local(run.hits)[:, 2] // 5 + 2)


def test_a_table_with_no_pixels_is_one_counter():
    run = run_with({}, 5000)
    assert np.array_equal(run.readout["event"], run.events["event"])
    np.testing.assert_allclose(local(run.readout), 0, atol=1e-9)


@pytest.mark.parametrize("electrons", [False, True])
def test_an_ideal_detector_reads_each_interaction_in_no_telling_order(electrons):
    run = run_with(True, 5000, electrons)
    hits, readout = run.hits, run.readout
    parent = np.cumsum(hits["fluorescence"] == 0) - 1
    own = hits[hits["fluorescence"] == 0].with_columns(
        {"energy_kev": np.bincount(parent, hits["energy_kev"])}
    )
    own = own[own["energy_kev"] > 0]
    own = own[np.lexsort((own["x_mm"], own["event"]))]
    assert hits["fluorescence"].any()
    for column in readout.columns:
        np.testing.assert_allclose(readout[column], own[column])


def test_a_hollow_cylinder_is_divided_around_and_along():
    tube = {
        "shape": "cylinder",
        "inner_radius_mm": 40,
        "radius_mm": 60,
        "length_mm": 50,
        "material": "BGO",
    }
    run = gammapair.simulate(setup_of(tube | {"detector": {"pixels": [36, 5]}}), 3000, seed=1)

    def cells(table):
        return np.degrees(np.arctan2(table["y_mm"], table["x_mm"])) % 360 / 10, table[
            "z_mm"
        ] / 10 + 2.5

    assert np.array_equal(np.floor(cells(run.hits)).T @ [1, 36], run.hits["pixel"])
    np.testing.assert_allclose(
        (np.transpose(cells(run.readout)) - 0.5) @ [1, 36], run.readout["pixel"], atol=1e-9
    )
    np.testing.assert_allclose(np.hypot(run.readout["x_mm"], run.readout["y_mm"]), 50)


def test_the_summary_counts_what_the_tables_hold():
    keys = gammapair.Setup("pet").with_volume("module", detector=True).to_dict()
    run = gammapair.simulate(keys | {"physics": {"electrons": False}}, 4e4, seed=1)
    hits, events, summary = run.hits, run.events, run.metadata["summary"]
    peak, scattered = True, False
    for photon in (1, 2):
        own = hits[hits["photon"] == photon]
        row, seen = (
            np.searchsorted(events["event"], own["event"]),
            (own["detector"] >= 0) & (own["energy_kev"] > 0),
        )
        energy = np.bincount(row, own["energy_kev"] * seen)
        earlier = np.cumsum(seen) - (np.cumsum(seen) - seen)[np.searchsorted(row, row)]
        outside = (
            (earlier == 0) & (own["volume"] == "phantom") & (own["process"] != "photoelectric")
        )
        assert np.array_equal(np.bincount(row, outside), events[f"outside_scatters{photon}"])
        peak, scattered = peak & (energy >= 425), scattered | (np.bincount(row, outside) > 0)
    assert summary["photopeak_efficiency"] == pytest.approx(peak.sum() / 4e4)
    assert summary["photopeak_fraction"] == pytest.approx(peak.mean())
    assert summary["scatter_fraction"] == pytest.approx(scattered[peak].mean())
    assert summary["scatter_fraction_error"] == pytest.approx(stats.sem(scattered[peak], ddof=0))
