import awkward as ak
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.foreign import (
    FORMATS,
    MEASURES,
    assert_same_hits,
    hit_list,
    load,
    renamed,
    rows_of,
    small_batches,
    stacked,
    write,
)  # fmt: skip

from gammapair import GammapairWarning, InputError, Table

HITS = hit_list()


def less(columns, *names):
    return {name: values for name, values in columns.items() if name not in names}


@pytest.mark.parametrize("format", FORMATS)
def test_every_format_is_told_by_content_and_streams_whole_events(tmp_path, monkeypatch, format):
    small_batches(monkeypatch)
    source, hits = load(write(tmp_path / "hits:1.dat", HITS, format))
    assert_same_hits(hits, HITS, (*MEASURES, "detector"))
    sizes = [len(batch) for batch in source.batches()]
    assert len(sizes) > 3
    assert all(size % 4 == 0 for size in sizes)


@pytest.mark.parametrize("make", [dict, Table, pa.table, lambda hits: pa.table(hits).to_pandas()])
def test_tables_in_memory(make):
    assert_same_hits(load(make(HITS))[1], HITS)


@pytest.mark.parametrize("format", ["ttree", "rntuple", "parquet", "geant4"])
def test_a_vector_of_hits_for_each_event(tmp_path, monkeypatch, format):
    small_batches(monkeypatch, 64)
    hits = rows_of(HITS, HITS["event"] % 3 + HITS["detector"] > 0)
    counts = np.insert(np.bincount(hits["event"]), 5, 0)
    vectors = {name: ak.unflatten(values, counts) for name, values in less(hits, "event").items()}
    weight = np.arange(len(counts)) + 1.0
    path = tmp_path / "vectors"
    if format == "geant4":
        head = "#separator 44\n#vector_separator 59\n#column double weight\n"
        head += "".join(f"#column vector<double> {name}\n" for name in vectors)
        cells = [[";".join(map(str, v)) for v in column.tolist()] for column in vectors.values()]
        rows = zip(map(str, weight), *cells, strict=True)
        path.write_text(head + "".join(",".join(row) + "\n" for row in rows))
    else:
        lists = {k: v.tolist() if format == "parquet" else v for k, v in vectors.items()}
        write(path, {**lists, "weight": weight}, format)
    found = load(path)[1]
    assert_same_hits(found, hits, (*MEASURES, "detector"))
    assert np.array_equal(found["weight"], np.repeat(weight, counts))


def test_vectors_of_unequal_length_are_refused():
    table = {name: [[1.0, 2.0], [3.0]] for name in MEASURES} | {"detector": [[0], [1, 1]]}
    with pytest.raises(InputError, match=r"entry 0.*differ in length"):
        load(table)


def test_names_and_units_as_groups_write_them():
    theirs = {
        "EventID": HITS["event"],
        "Head": np.array(["left", "right"])[HITS["detector"]],
        "posX [cm]": HITS["x_mm"] / 10,
        "posY/cm": HITS["y_mm"] / 10,
        "Z (m)": HITS["z_mm"] / 1000,
        "Edep": HITS["energy_kev"] / 1000,
    }
    source, hits = load(theirs)
    assert_same_hits(hits, HITS, (*MEASURES, "detector"))
    assert "Edep in MeV: deposits reach" in " ".join(source.notes)


def test_mapped_columns_and_units():
    theirs = renamed(HITS, event="n", energy_kev="q", x_mm="u", y_mm="v", z_mm="w")
    theirs |= {axis: theirs[axis] / 10 for axis in "uvw"}
    columns = ["event=n", "energy_kev=Q", "x=u,y=v,z=w"]
    assert_same_hits(load(theirs, columns=columns, units="cm")[1], HITS)
    with pytest.raises(InputError, match="u, v, w: add --unit mm or --unit cm"):
        load(theirs, columns=columns)


def test_too_few_energies_prove_no_unit():
    few = renamed(rows_of(HITS, slice(4)), energy_kev="energy")
    with pytest.raises(InputError, match="--unit keV or --unit MeV"):
        load(few)
    assert_same_hits(load(few, units="keV")[1], rows_of(HITS, slice(4)))


def test_channels_are_not_taken_for_kev():
    with pytest.raises(InputError, match="Nothing proves the unit of energy"):
        load(less(HITS, "energy_kev") | {"energy": np.rint(HITS["energy_kev"] * 3)})


def test_a_name_that_the_values_contradict_is_refused_until_overruled():
    wrong = HITS | {"energy_kev": HITS["energy_kev"] / 1000}
    with pytest.raises(InputError, match="--unit energy=MeV"):
        load(wrong)
    assert_same_hits(load(wrong, units={"energy": "MeV"})[1], HITS)


def test_a_plain_unit_flag_does_not_overrule_a_name():
    with pytest.warns(GammapairWarning, match="states mm"):
        assert_same_hits(load(HITS, units="cm")[1], HITS)


def test_a_later_batch_in_another_unit_is_refused(monkeypatch):
    small_batches(monkeypatch, 120)
    energy = HITS["energy_kev"] / np.where(HITS["event"] < 30, 1, 1000)
    with pytest.raises(InputError, match="further on, the values look like MeV"):
        load(less(HITS, "energy_kev") | {"energy": energy})


def test_two_candidates_for_a_role_are_not_chosen_between():
    table = renamed(HITS, energy_kev="edep") | {"E": HITS["energy_kev"]}
    with pytest.raises(InputError, match="--column energy=edep"):
        load(table)


@pytest.mark.parametrize("column", ["event", "energy_kev", "y_mm"])
def test_a_missing_column_is_named(column):
    with pytest.raises(InputError, match=f"no column for {column.split('_')[0]}"):
        load(less(HITS, column))


@pytest.mark.parametrize("first", [0, 1])
def test_photons_are_numbered_one_and_two(first):
    hits = load(less(HITS, "detector") | {"photon": HITS["detector"] + first})[1]
    assert np.array_equal(hits["photon"], HITS["detector"] + 1)


def test_two_distant_groups_stand_for_the_detectors():
    assert np.array_equal(load(less(HITS, "detector"))[1]["detector"], 1 - HITS["detector"])
    with pytest.raises(InputError, match="no column for detector"):
        load(less(HITS, "detector") | {"z_mm": HITS["x_mm"]})


@pytest.mark.parametrize("kind", [dict, Table])
def test_positions_local_to_each_head_are_refused_unless_vouched_for(kind):
    local = kind(HITS | {"z_mm": np.abs(HITS["z_mm"])})
    with pytest.raises(InputError, match="local to each"):
        load(local)
    assert_same_hits(load(local, azimuths="common")[1], local)


@pytest.mark.parametrize("axis", [None, "x_mm", "y_mm"])
def test_with_no_depth_back_to_back_hits_prove_the_frames(axis):
    flat = less(HITS, "z_mm")
    mirrored = flat | ({axis: flat[axis] * (1 - 2 * flat["detector"])} if axis else {})
    assert_same_hits(load(mirrored)[1], flat, ("x_mm", "y_mm"))


def test_with_no_depth_and_no_proof_the_frames_are_asked_for():
    few = rows_of(less(HITS, "z_mm"), slice(40))
    with pytest.raises(InputError, match="--azimuths common"):
        load(few)
    assert np.array_equal(
        load(few, azimuths="own")[1]["x_mm"], few["x_mm"] * (1 - 2 * few["detector"])
    )


@pytest.mark.parametrize("format", ["parquet", "csv"])
def test_a_bad_row_takes_its_whole_event_and_is_counted(tmp_path, monkeypatch, format):
    small_batches(monkeypatch)
    hits = {name: values.astype(float) for name, values in HITS.items()}
    hits["x_mm"][37], hits["energy_kev"][2], hits["detector"][50] = np.nan, np.inf, np.nan
    hits["energy_kev"][81], hits["event"][100] = -3, np.nan
    hits["x_mm"][200] = hits["y_mm"][200] = -99
    source, found = load(write(tmp_path / "hits", hits, format))
    assert_same_hits(found, rows_of(HITS, ~np.isin(HITS["event"], [0, 9, 12, 20, 24, 25, 50])))
    assert sorted(source.dropped.values()) == [4, 4, 8, 12]
    list(source.batches())
    assert source.dropped.total() == 28


def test_a_row_with_no_deposit_goes_alone():
    hits = HITS | {"energy_kev": np.where(np.arange(240) == 5, 0, HITS["energy_kev"])}
    source, found = load(hits)
    assert_same_hits(found, rows_of(HITS, np.arange(240) != 5))
    assert source.dropped == {"the row deposits no energy": 1}


def test_nothing_but_nans_names_the_cause():
    with pytest.raises(InputError, match="'x_mm' is empty or NaN"):
        load(HITS | {"x_mm": np.full(240, np.nan)})


def test_a_weight_is_one_number_for_each_event():
    assert np.array_equal(
        load(HITS | {"Weight": HITS["event"] / 7})[1]["weight"], HITS["event"] / 7
    )
    varying = HITS | {"weight": np.arange(240.0)}
    with pytest.raises(InputError, match="weight differs"):
        load(varying)
    assert "weight" not in load(varying, columns="weight=")[1]


@given(seed=st.integers(0, 10**6), events=st.integers(2, 40), batch=st.integers(7, 200))
def test_any_order_of_rows_gives_the_same_events(seed, events, batch):
    hits = hit_list(events, seed)
    shuffled = rows_of(hits, np.random.default_rng(seed).permutation(4 * events))
    with pytest.MonkeyPatch.context() as patch:
        small_batches(patch, batch)
        found = load(shuffled)[1]
    assert np.all(np.diff(found["event"]) >= 0)
    sums = sorted(np.bincount(found["event"], found["x_mm"]))
    assert np.allclose(sums, sorted(np.bincount(hits["event"], hits["x_mm"])))


@pytest.mark.parametrize("format", ["parquet", "csv"])
def test_one_detector_after_the_other_is_gathered(tmp_path, monkeypatch, format):
    small_batches(monkeypatch)
    listed = rows_of(HITS, np.argsort(HITS["detector"], kind="stable"))
    source, found = load(write(tmp_path / "hits", listed, format))
    assert_same_hits(found, HITS)
    assert "gathered" in " ".join(source.notes)


def test_whole_events_out_of_order_stay_as_they_are(monkeypatch):
    small_batches(monkeypatch)
    hits = HITS | {"event": np.random.default_rng(1).permutation(60)[HITS["event"]]}
    assert_same_hits(load(hits)[1], hits)


@pytest.mark.parametrize("with_run", [False, True])
def test_restarting_event_numbers_are_not_merged(monkeypatch, with_run):
    small_batches(monkeypatch)
    both = stacked(HITS, hit_list(seed=1))
    runs = {"run": np.repeat([4, 3], 240)} if with_run else {}
    assert_same_hits(load(both | runs)[1], both)


def test_runs_that_meet_at_one_event_number_are_not_merged():
    hits = HITS | {"event": np.zeros(240, int), "run": HITS["event"]}
    assert_same_hits(load(hits)[1], HITS)


def test_shuffled_runs_need_their_run_column():
    both = stacked(HITS, hit_list(seed=1)) | {"run": np.repeat([0, 1], 240)}
    shuffled = rows_of(both, np.random.default_rng(0).permutation(480))
    found = load(shuffled)[1]
    assert np.allclose(np.bincount(found["event"], found["energy_kev"]), np.full(120, 1022))
    with pytest.raises(InputError, match="--column run=THEIRS"):
        load(less(shuffled, "run"))


def test_runs_listed_by_detector_are_not_split_into_halves():
    listed = rows_of(HITS, np.argsort(HITS["detector"], kind="stable"))
    with pytest.raises(InputError, match="come back after other events"):
        load(stacked(listed, listed))


def test_event_numbers_beyond_a_float_are_refused():
    with pytest.raises(InputError, match="cannot tell events apart"):
        load(HITS | {"event": (HITS["event"] + 2**25).astype(np.float32)})


def _wide(pattern, tags, roles=("energy", "x", "y", "z")):
    values = dict(zip(("x", "y", "z", "energy"), MEASURES, strict=True))
    return {
        pattern.format(role, tag): HITS[values[role]][k::4].copy()
        for role in roles
        for k, tag in enumerate(tags)
    }


@pytest.mark.parametrize(
    ("pattern", "tags"),
    [
        ("{}{}", ("1a", "1b", "2a", "2b")),
        ("{}_{}", ("A1", "A2", "B1", "B2")),
        ("{}{}", ("11", "21", "12", "22")),
        ("{}{}", ("1", "3", "2", "4")),
        ("{1}_{0}", ("scatter1", "absorber1", "scatter2", "absorber2")),
    ],
)
def test_one_row_for_each_pair(monkeypatch, pattern, tags):
    small_batches(monkeypatch)
    hits = load(_wide(pattern, tags), units="mm")[1]
    assert_same_hits(hits, HITS)
    assert np.array_equal(hits["photon"], HITS["detector"] + 1)


def test_a_pair_with_an_empty_slot_keeps_its_other_hits():
    wide = _wide("{}{}", ("1a", "1b", "2a", "2b"))
    wide["energy1b"][0], wide["x1b"][0], wide["y1b"][0] = 0, -99, -99
    wide["energy2b"][1] = wide["x2b"][1] = np.nan
    wide["y2a"][2] = np.nan
    source, hits = load(wide, units="mm")
    assert_same_hits(hits, rows_of(HITS, ~np.isin(np.arange(240), [1, 7, 8, 9, 10, 11])))
    assert source.dropped.total() == 1


def test_slots_that_nothing_groups_are_asked_for():
    wide = _wide("{}{}", "1234", ("energy", "x", "y"))
    with pytest.raises(InputError, match="--column energy1a=energy1"):
        load(wide, units="mm")
    slots = dict(zip(("1a", "1b", "2a", "2b"), "1234", strict=True))
    columns = {role + s: role + k for role in ("energy", "x", "y") for s, k in slots.items()}
    assert_same_hits(load(wide, units="mm", columns=columns)[1], HITS, ("x_mm", "energy_kev"))


def test_a_ring_whose_sides_are_numbered_by_event_is_in_one_frame():
    turn = np.random.default_rng(1).uniform(0, 2 * np.pi, len(HITS["event"]) // 4).repeat(4)
    across = (HITS["z_mm"] + 1j * HITS["x_mm"]) * np.exp(1j * turn)
    ring = HITS | {"x_mm": across.real, "y_mm": across.imag, "z_mm": HITS["y_mm"]}
    assert_same_hits(load(ring)[1], ring)


def test_one_z_for_both_heads_is_no_z_unless_they_lie_apart_in_that_plane():
    found = load(HITS | {"z_mm": 0 * HITS["z_mm"]})[1]
    assert "z_mm" not in found
    assert_same_hits(found, HITS, ("x_mm", "y_mm"))
    assert "z_mm" in load(HITS | {"x_mm": HITS["z_mm"], "z_mm": 0 * HITS["z_mm"]})[1]
