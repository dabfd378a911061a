"""Clusters against SciPy's labelling of each event's image, and the cuts that go with them."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.transform import Rotation
from support import raw
from support.setups import MC2, setup_of, vectors

import gammapair
from gammapair import InputError
from gammapair.analysis.visibility import estimator

pytestmark = pytest.mark.filterwarnings("ignore::gammapair.GammapairWarning")
XYZ = ("x_mm", "y_mm", "z_mm")
LOOSE = {"energy_kev": (200, 700), "mixing": False}


def heads(depth=None, **keys):
    setup = gammapair.Setup("gagg").with_source(cone_half_angle_deg=10, collimated=True)
    keys = {"crosstalk": 0.04, "threshold_kev": 8, "depth_fwhm_mm": depth} | keys
    return setup.with_volume("matrix", detector=keys)


@pytest.fixture(scope="module")
def run():
    return gammapair.simulate(heads(depth=3), 12_000, seed=1)


def hit_list(run, names=XYZ):
    return {name: run.readout[name] for name in ("event", "detector", "energy_kev", *names)}


def labelled(run, rule, trigger, most=64):
    """A hit list of clusters, less the events with one of more than `most` pixels."""
    rows, xyz = run.readout, vectors(run.readout, "{}_mm")
    sides, side = np.unique(2 * rows["event"] + rows["detector"], return_inverse=True)
    at = side, rows["pixel"] // 8, rows["pixel"] % 8
    image, structure = np.zeros((len(sides), 8, 8)), np.zeros((3, 3, 3))
    image[at] = fired = rows["energy_kev"] * (rows["energy_kev"] >= trigger)
    structure[1] = ndimage.generate_binary_structure(2, 1 + (rule == "corner"))
    labels = ndimage.label(image, structure)[0]
    own = labels[at]
    centre = [np.bincount(own, fired * x)[1:] / np.bincount(own, fired)[1:] for x in xyz.T]
    around = [(at[0], at[1] + j, at[2] + i) for i in range(3) for j in range(3)]
    padded = [np.pad(a, [(0, 0), (1, 1), (1, 1)]) for a in (image, labels)]
    energies, numbers = (np.array([a[place] for place in around]) for a in padded)
    home = np.where(own, own, numbers[energies.argmax(axis=0), np.arange(len(own))])
    event, detector = np.divmod(sides[side[np.unique(own, return_index=True)[1]]][-own.max() :], 2)
    found = {"event": event, "detector": detector, **dict(zip(XYZ, centre, strict=True))}
    found["energy_kev"] = np.bincount(home, rows["energy_kev"])[1:]
    kept = ~np.isin(event, event[np.bincount(own)[1:] > most])
    return {name: values[kept] for name, values in found.items()}


def assert_same(one, other):
    assert one.pairs == other.pairs > 20
    assert np.array_equal(one.delta_phi["counts"], other.delta_phi["counts"])
    assert np.array_equal(one.spectra["theta"], other.spectra["theta"])


@pytest.mark.parametrize(
    ("rule", "trigger", "most"), [("edge", None, None), ("corner", 40, None), ("edge", 40, 1)]
)
def test_clusters_are_the_connected_parts_of_the_image(run, rule, trigger, most):
    keys = {"clusters": rule, "trigger_kev": trigger, "max_cluster_pixels": most}
    found = gammapair.analyze(run, **keys, **LOOSE)
    assert_same(found, gammapair.analyze(labelled(run, rule, trigger or 0, most or 64), **LOOSE))
    assert found.cut_flow[0]["left"] == len(np.unique(run.readout["event"]))
    assert found.settings["clusters"] == rule


@pytest.mark.parametrize("pitch", [None, 3.2])
def test_a_hit_list_in_any_order_gives_what_its_run_gives(run, pitch):
    keys = {"clusters": "edge", "trigger_kev": 40, "max_cluster_pixels": 2, "pitch_mm": pitch}
    order = np.random.default_rng(1).permutation(len(run.readout))
    shuffled = {name: values[order] for name, values in hit_list(run).items()}
    found, expected = (gammapair.analyze(rows, **keys, **LOOSE) for rows in (shuffled, run))
    assert_same(found, expected)
    assert any("pitch is 3.2 × 3.2 mm" in note for note in found.inputs[0]["notes"])


@pytest.mark.parametrize("pitch", [2.6, 3.2])
def test_either_pitch_of_oblong_pixels_may_be_given(pitch):
    flat = gammapair.simulate(heads(pitch_mm=[3.2, 2.6]), 12_000, seed=2)
    keys = {"clusters": "edge", "pitch_mm": pitch, **LOOSE}
    assert_same(gammapair.analyze(hit_list(flat), **keys), gammapair.analyze(flat, **keys))


def test_flat_oblong_pixels_are_found_in_any_orientation():
    flat = gammapair.simulate(heads(pitch_mm=[3.2, 2.6]), 12_000, seed=2)
    turned = Rotation.from_euler("xyz", [20, 50, 10], degrees=True).apply(
        vectors(flat.readout, "{}_mm")
    )
    rows = hit_list(flat) | dict(zip(XYZ, turned.round(2).T, strict=True))
    for rule in ("edge", "corner"):
        keys = {"clusters": rule, "trigger_kev": 40, **LOOSE}
        expected = gammapair.analyze(flat, **keys).pairs
        assert gammapair.analyze(rows, **keys).pairs == expected
        assert (
            gammapair.analyze(hit_list(flat, XYZ[:2]), azimuths="common", **keys).pairs == expected
        )


def test_clusters_cross_the_seam_of_a_ring():
    tube = {"shape": "cylinder", "radius_mm": 60, "inner_radius_mm": 40, "length_mm": 60}

    def pairs(turn_deg):
        keys = {"material": "BGO", "rotation_deg": [0, 0, turn_deg]}
        setup = setup_of(tube | keys | {"detector": {"pixels": [40, 6]}}, keep="both")
        setup["source"] |= {"cone_axis": [1, 0, 0], "cone_half_angle_deg": 3, "collimated": True}
        run = gammapair.simulate(setup, 2e4, seed=1)
        return gammapair.analyze(run, clusters="edge", **LOOSE).pairs

    assert pairs(0) == pairs(90) > 50


def test_raw_data_take_the_pitch_from_their_map():
    events = raw.toy_events(300)
    channels = np.array([hit[2] for hit in raw.hits_of(events)]).reshape(-1, 2, 2)
    dx, dy = np.ptp(channels % 4, axis=2), np.ptp(channels // 4, axis=2)
    for rule, apart in (("edge", dx + dy > 1), ("corner", np.maximum(dx, dy) > 1)):
        keys = {"channels": raw.toy_map(), "window_ns": 5, "clusters": rule, "mixing": False}
        result = gammapair.analyze(raw.columns_of(raw.hits_of(events)), **keys)
        assert result.pairs == apart.all(axis=1).sum()


def toy(first_kev, second_kev, steps_mm):
    """Photon 2's hits are always 3 mm apart, and photon 1's by each of the steps in turn."""
    n = len(steps_mm)
    angle = np.random.default_rng(1).uniform(0, 2 * np.pi, (n, 2))
    reach = np.column_stack([np.zeros(n), steps_mm, np.zeros(n), np.full(n, 3)])
    return {
        "event": np.repeat(np.arange(n), 4),
        "detector": np.tile([0, 0, 1, 1], n),
        "x_mm": (reach * np.cos(angle).repeat(2, axis=1)).ravel(),
        "y_mm": (reach * np.sin(angle).repeat(2, axis=1)).ravel(),
        "z_mm": np.tile([80, 80, -80, -80], n),
        "energy_kev": np.tile([first_kev, second_kev], 2 * n),
    }


def test_the_greatest_distance_includes_its_end_and_shows_in_the_cut_flow():
    rows = toy(200.0, 311.0, np.repeat([4, 5, 5.01, 9], 50))
    result = gammapair.analyze(rows, max_distance_mm=5, mixing=False)
    assert {"cut": "hits 5 mm apart at most", "removed": 100, "left": 100} in result.cut_flow


def test_theta_from_the_deposit_is_not_scaled():
    rows = toy(270.0, 210.0, np.full(100, 4))
    for source, lost in (("deposit", 270), ("energy", 270 * MC2 / 480)):
        theta = np.degrees(np.arccos(2 - MC2 / (MC2 - lost)))
        keys = {"first_hit": "higher", "theta_deg": (theta - 0.01, theta + 0.01), "mixing": False}
        assert gammapair.analyze(rows, theta_from=source, **keys).pairs == 100


def test_the_template_and_the_fit_in_c_are_cut_like_the_data(run, monkeypatch):
    monkeypatch.setattr(estimator, "LEARNING_PHOTONS", 3000)
    keys = {"clusters": "edge", "trigger_kev": 40, "max_cluster_pixels": 1, "max_distance_mm": 12}
    result = gammapair.analyze(
        hit_list(run), against=run, optimal=True, max_hits=2, **keys, **LOOSE
    )
    in_delta_phi = result.optimal["delta_phi"]["template"]["pairs"]
    assert result.pairs == in_delta_phi == result.optimal["pairs"] == result.template["pairs"]
    fitted = gammapair.analyze(run, against=heads(depth=3), **keys, **LOOSE)
    per_pair = fitted.template["pairs"] / fitted.forecast["emitted"]
    assert per_pair == pytest.approx(fitted.pairs / run.emitted, rel=4 / np.sqrt(fitted.pairs))


def test_the_command_takes_the_flags(cli, run, tmp_path):
    gammapair.Table(hit_list(run)).to_pandas().to_csv(path := tmp_path / "a.csv", index=False)
    flags = "--clusters corner --trigger-kev 40 --max-cluster-pixels 2 --max-distance-mm 15"
    flags += " --pitch-mm 3.2 --theta-from deposit --energy-kev 200:700"
    keys = {"trigger_kev": 40, "max_cluster_pixels": 2, "max_distance_mm": 15}
    expected = gammapair.analyze(run, clusters="corner", **keys, **LOOSE)
    assert cli("analyze", path, *flags.split(), "--json").json["pairs"] == expected.pairs
    shown = cli("analyze", path, *flags.split()).out
    assert "clusters of 2 pixels at most" in shown
    assert "--clusters corner" in shown


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"clusters": "side"}, "edge"),
        ({"trigger_kev": 50}, "Add --clusters"),
        ({"max_cluster_pixels": 2}, "Add --clusters"),
        ({"clusters": "edge", "pitch_mm": 0}, "above 0 mm"),
        ({"clusters": "edge", "pitch_mm": 2}, "has a pitch of 3.2 mm"),
        ({"clusters": "edge", "truth": True}, "no arrays of pixels"),
        ({"clusters": "edge", "trigger_kev": 5000}, "below any --trigger-kev"),
        ({"min_distance_mm": 5, "max_distance_mm": 4}, "Exchange them"),
    ],
)
def test_refusals(run, keys, message):
    with pytest.raises(InputError, match=message):
        gammapair.analyze(run, **keys)


def test_a_pitch_that_the_hits_do_not_prove_is_asked_for(run):
    rows = hit_list(run)
    jittered = rows | {"x_mm": rows["x_mm"] + np.random.default_rng(1).random(len(run.readout))}
    few = {
        name: values[np.isin(run.readout["pixel"], [0, 1, 8, 45])] for name, values in rows.items()
    }
    for given, pitch, message in (
        (few, None, "do not prove it.*--pitch-mm"),
        (rows, 3.0, "neighbours 3.2 mm apart.*not a crystal's width"),
        (jittered, None, "do not prove it"),
        (jittered, 3.2, "not the centres of 3.2 mm pixels"),
        (rows, 1, "no two pixels 1 mm apart"),
    ):
        with pytest.raises(InputError, match=message):
            gammapair.analyze(given, clusters="edge", pitch_mm=pitch)
