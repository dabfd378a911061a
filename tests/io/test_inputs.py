import numpy as np
import pytest
from support.foreign import (
    MEASURES,
    assert_same_hits,
    hit_list,
    load,
    opened,
    rows_of,
    small_batches,
    write,
    write_trees,
)  # fmt: skip

import gammapair
from gammapair import InputError, Run, Table
from gammapair.cli.shared.reading import keywords
from gammapair.core.tables import concatenate
from gammapair.io.inputs import open_sources
from gammapair.io.reading import Reading
from gammapair.io.store.sources import own_angles

HITS = hit_list()


@pytest.mark.parametrize("name", [None, "p.parquet", "p.root", "p.csv", "folder"])
def test_our_pairs(tmp_path, name):
    settings = {"seed": 1, "energy_kev": (511, 600)}
    pairs = gammapair.sample(300, **settings)
    if name:
        gammapair.sample_to(tmp_path / name, 300, **settings)
    source, angles = load(tmp_path / name if name else pairs)
    assert (source.kind, source.metadata["seed"]) == ("angles", 1)
    assert all(np.array_equal(angles[column], pairs[column]) for column in pairs.columns)
    assert set(angles["energy2_kev"]) == {600}


def test_our_csv_may_be_saved_again_but_not_cut_short(tmp_path):
    gammapair.sample_to(path := tmp_path / "p.csv", 30, seed=1, energy_kev=600)
    comment, body = path.read_text().split("\n", 1)
    body = body.upper().replace(",", ";").replace(".", ",")
    path.write_text(f"{comment}\n{body}", encoding="utf-16")
    angles = load(path)[1]
    assert np.array_equal(angles["phi2"], gammapair.sample(30, seed=1, energy_kev=600)["phi2"])
    assert set(angles["energy1_kev"]) == {600}
    path.write_text("\n".join([comment, *body.splitlines()[:-2]]))
    with pytest.raises(InputError, match="truncated: 2 of its pairs"):
        load(path)


def test_our_pairs_are_known_by_their_columns_without_metadata():
    pairs = gammapair.sample(30, "unpolarized", seed=1)
    assert np.allclose(load(pairs.to_pandas())[1]["phi2"], pairs["phi2"])


def small_run():
    nan = np.nan
    events = {
        "event": [3, 5, 9], "correlation": [0.1, 0.2, 0.3], "weight": [1.0, 2, 3],
        "outside_scatters1": [0, 0, 1], "outside_scatters2": [0, 1, 1],
        "cos_theta1": [0.1, nan, 0.3], "phi1": [1, nan, 3], "cos_theta2": [0.4, 0.5, 0.6],
        "phi2": [4.0, 5, 6], "pol1": [nan] * 3, "pol2": [nan] * 3,
    }  # fmt: skip
    # event, photon, detector, process, fluorescence, deposit
    hits = [
        (3, 1, 0, 0, 0, 200.0), (3, 1, 0, 1, 0, 0), (3, 1, 0, 2, 0, 257), (3, 1, 0, 2, 1, 54),
        (3, 2, 1, 2, 0, 457), (3, 2, -1, 2, 1, 54),
        (9, 1, -1, 0, 0, 11), (9, 1, 0, 2, 0, 500), (9, 2, -1, 2, 0, 436), (9, 2, 1, 2, 1, 75),
    ]  # fmt: skip
    names = ("event", "photon", "detector", "process", "fluorescence", "energy_kev")
    hits = dict(zip(names, zip(*hits, strict=True), strict=True))
    hits |= dict.fromkeys(MEASURES[:3], np.arange(10.0))
    readout = {"event": [3, 3, 9], "detector": [0, 1, 0]} | dict.fromkeys(MEASURES, (7.0, 8, 9))
    labels = {"process": ("compton", "rayleigh", "photoelectric", "cutoff")}
    return Run(100, Table(events), Table(hits, labels=labels), Table(readout), {"seed": 4})


def test_a_run_s_read_out_carries_its_events_figures(monkeypatch):
    small_batches(monkeypatch, 4)
    source, hits = load(small_run())
    assert hits["correlation"].tolist() == [0.1, 0.1, 0.3]
    assert hits["weight"].tolist() == [1, 1, 3]
    assert hits["outside_scatters"].tolist() == [0, 0, 2]
    assert source.metadata["emitted"] == 100


def test_a_run_s_truth_has_one_hit_for_each_interaction_in_a_detector():
    hits = load(small_run(), truth=True)[1]
    assert hits["energy_kev"].tolist() == [200, 311, 457, 500, 75]
    assert hits["x_mm"].tolist() == [0, 2, 4, 7, 9]
    assert hits["photon"].tolist() == [1, 1, 2, 1, 2]


def test_a_run_s_hits_alone_are_its_truth():
    run = small_run()
    table = run.hits.with_columns({"volume": run.hits["detector"]}).to_pandas()
    assert_same_hits(load(table)[1], load(run, truth=True)[1])


def test_a_run_s_first_scatters():
    source = own_angles(opened(small_run()).own)
    angles = concatenate(list(source.batches()))
    assert (angles["phi2"].tolist(), angles["weight"].tolist()) == ([4, 6], [1, 3])
    assert "pol1" not in angles
    assert source.dropped.total() == 1


@pytest.mark.parametrize("name", ["run", "run.root"])
def test_a_run_on_disk_reads_as_in_memory(tmp_path, name):
    run = gammapair.simulate("gagg", 20000, seed=1)
    gammapair.simulate_to(tmp_path / name, "gagg", 20000, seed=1)
    for truth in (False, True):
        hits = load(run, truth=truth)[1]
        assert_same_hits(load(tmp_path / name, truth=truth)[1], hits, (*MEASURES, "correlation"))
    deposited = run.hits["energy_kev"][run.hits["detector"] >= 0].sum()
    assert hits["energy_kev"].sum() == pytest.approx(deposited)


def test_several_inputs_stay_apart_and_none_counts_twice(tmp_path):
    paths = [write(tmp_path / format, HITS, format) for format in ("csv", "parquet")]
    assert [source.name for source in open_sources(paths)] == list(map(str, paths))
    with pytest.raises(InputError, match="given twice"):
        open_sources([paths[0], f"{tmp_path}/./csv"])


@pytest.mark.parametrize("format", ["ttree", "rntuple", "parquet"])
@pytest.mark.parametrize("share", [0.01, 0.5, 0.99])
def test_a_truncated_file_is_called_so(tmp_path, format, share):
    path = write(tmp_path / "hits", HITS, format)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match="truncated"):
        load(path)


@pytest.mark.parametrize(
    ("format", "message"), [("ttree", "'data' is empty"), ("parquet", "no rows")]
)
def test_an_empty_table_is_called_so(tmp_path, format, message):
    with pytest.raises(InputError, match=message):
        load(write(tmp_path / "hits", rows_of(HITS, slice(0)), format))


def test_the_tree_is_chosen_only_if_one_fits(tmp_path):
    notes = {"voltage": np.ones(2)}
    assert_same_hits(load(write_trees(tmp_path / "a.root", notes=notes, data=HITS))[1], HITS)
    path = write_trees(tmp_path / "b.root", notes=notes, one=hit_list(seed=1), two=HITS)
    with pytest.raises(InputError, match=r"one \(240 entries\), two .*--tree NAME"):
        load(path)
    assert_same_hits(load(path, tree="two")[1], HITS)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("no-such-file", "does not exist"),
        ([], "no input"),
        (3, "not int"),
        ({"a": [1], "b": [1, 2]}, "one length"),
        ({"a": [1], "b": [2]}, "not recognised.*columns are: a, b"),
        (HITS | {"x_mm": ["left"] * 240}, "must hold numbers"),
    ],
)
def test_bad_inputs(given, message):
    with pytest.raises(InputError, match=message):
        load(given)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ({"columns": "Edep"}, "NAME=THEIRS"),
        ({"columns": "Edep=energy"}, "Write --column energy=Edep"),
        ({"columns": "enrgy=E"}, "Did you mean 'energy'"),
        ({"columns": ["x=a", "x=b"]}, "both 'a' and 'b'"),
        ({"units": "furlong"}, "Unknown unit"),
        ({"units": ["keV", "MeV"]}, "both 'keV' and 'MeV'"),
        ({"units": "energy=cm"}, "no unit of energy"),
        ({"azimuths": "mine"}, "common, own"),
    ],
)
def test_bad_keywords(words, message):
    with pytest.raises(InputError, match=message):
        Reading(**words)


def test_flags_become_keywords():
    reading = Reading(**keywords(["energy=E", "x=u"], ["mev,cm", "phi=degrees"], "OWN"))
    assert reading.mapped == {"energy": "E", "x": "u"}
    assert reading.default_units == {"energy": "MeV", "length": "cm"}
    assert (reading.forced_units, reading.azimuths) == ({"phi": "deg"}, "own")


@pytest.mark.parametrize("name", ["gate9-ring.root", "gate10-polarimeter.root"])
def test_real_gate_files_conserve_each_photon_s_energy(shared, name):
    import uproot

    hits = load(shared / "files" / name)[1]
    tree = uproot.open(shared / "files" / name)["Hits"]
    deposits = tree["edep" if "9" in name else "TotalEnergyDeposit"].array(library="np")
    assert hits["energy_kev"].sum() == pytest.approx(1000 * deposits.sum(dtype=float))
    assert np.bincount(2 * hits["event"] + hits["photon"], hits["energy_kev"]).max() < 511.01


def test_a_group_s_own_ntuple_needs_no_flag(shared):
    import uproot

    path = shared / "files" / "one-row-per-pair.root"
    angles = load(path)[1]
    theirs = np.radians(uproot.open(path)["Tangle2"]["dPhi_1st"].array(library="np"))
    assert np.allclose(np.cos(angles["phi2"] - angles["phi1"]), np.cos(theirs))


def test_the_other_real_files_say_what_they_need(shared):
    files = shared / "files"
    for name, need in [
        ("gate9-no-hits.root", "Record the hits"),
        ("angles-own-frames.csv", "--azimuths own"),
        ("czt-measured.root", "dPhiAngle_Ewin"),
    ]:
        with pytest.raises(InputError, match=need):
            load(files / name)
    assert len(load(files / "angles-own-frames.csv", azimuths="own")[1]) == 199
    bins = load(files / "czt-measured.root", histogram="dPhiAngle_Ewin")[1]
    assert (len(bins), bins["count"][0], bins["high"][-1]) == (18, 973, np.pi)


def test_geant4_s_first_scatters_show_its_amplitudes(shared):
    """Within 4σ of the amplitudes from 2 million pairs."""
    angles = load(shared / "geant4" / "first-scatters-entangled.parquet")[1]
    pairs = [("phi1", "pol1"), ("phi2", "pol2"), ("phi2", "phi1")]
    found = [-2 * np.cos(2 * (angles[a] - angles[b])).mean() for a, b in pairs]
    assert found == pytest.approx([0.3433, 0.0292, 0.1178], abs=4 * np.sqrt(2 / 50000))
