import numpy as np
import pytest
from support.foreign import load, opened, rows_of, small_batches, stacked, write, write_trees

from gammapair import GammapairWarning, InputError
from gammapair.core.tables import concatenate

# track, parent, PDG code, process, deposit in keV, x and z in mm, time in ns
STEPS = [
    (1, 0, -11, "annihil", 30, 0, 0, 0.0),  # the positron
    (3, 1, 22, "Transportation", 0, 0, 50, 0.1),
    (3, 1, 22, "compt", 0, 0, 55, 0.2),
    (3, 1, 22, "Rayl", 0, 3, 55, 0.25),
    (3, 1, 22, "phot", 9, 6, 55, 0.3),
    (6, 3, 22, "phot", 2, 6.9, 55, 0.31),  # an X-ray
    (7, 6, 11, "eIoni", 52, 6.9, 55, 0.32),
    (5, 3, 11, "eIoni", 248, 6.1, 55, 0.3),
    (4, 3, 11, "msc", 120, 0.1, 55, 0.2),
    (4, 3, 11, "Transportation", 50, 0.2, 55, 0.21),
    (8, 4, 11, "eIoni", 30, 0.3, 55, 0.22),  # a delta ray
    (2, 1, 22, "compt", 111, 0, -52, 0.2),
    (2, 1, 22, "phot", 400, 4, -58, 0.3),
]
HITS = {"photon": [1, 1, 2, 2], "energy_kev": [200, 311, 111, 400], "x_mm": [0, 6, 0, 4]}


def gate(version, events=30, steps=STEPS, run=0):
    track, parent, pdg, process, kev, x, z, ns = (
        np.tile(c, events) for c in zip(*steps, strict=True)
    )
    event = np.repeat(np.arange(events), len(steps))
    x, y, z, zero = x * 1.0, event + 100.0 * run, z * 1.0, 0 * event
    if version == 9:
        return {
            "runID": zero + run, "eventID": event, "trackID": track, "parentID": parent,
            "PDGEncoding": pdg, "processName": process, "edep": kev / 1e3, "posX": x, "posY": y,
            "posZ": z, "time": ns * 1e-9, "photonID": zero, "nPhantomCompton": 1 * (z < 0),
        }  # fmt: skip
    return {
        "EventID": event, "TrackID": track, "ParentID": parent, "PDGCode": pdg,
        "ProcessDefinedStep": process, "TotalEnergyDeposit": kev / 1e3, "PostPosition_X": x,
        "PostPosition_Y": y, "PostPosition_Z": z, "GlobalTime": ns,
    }  # fmt: skip


def assert_hits(found, events=30, expected=HITS):
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], np.tile(values, events), err_msg=name)
    size = len(expected["photon"])
    assert np.array_equal(found["event"], np.repeat(np.arange(events), size))
    assert not np.ptp(found["y_mm"].reshape(events, size), axis=1).any()


@pytest.mark.parametrize("format", ["ttree", "rntuple", "parquet", "csv"])
@pytest.mark.parametrize("version", [9, 10])
def test_one_interaction_is_one_hit_with_its_weight(tmp_path, monkeypatch, version, format):
    small_batches(monkeypatch)
    table = gate(version) | {"weight": np.repeat(np.arange(30) / 8, len(STEPS))}
    source, hits = load(write(tmp_path / "gate", table, format))
    assert source.format.startswith(f"GATE {version} hits")
    assert_hits(hits, expected=HITS | {"time_ns": [0.2, 0.3, 0.2, 0.3]})
    assert np.array_equal(hits["weight"], hits["event"] / 8)
    assert source.dropped["the row is of neither photon"] == 30


def test_long_process_names_photon_numbers_and_phantom_scatters():
    table = gate(9)
    long = {"compt": "Compton", "phot": "PhotoElectric", "Rayl": "RayleighScattering"}
    table["processName"] = np.array([long.get(name, name) for name in table["processName"]])
    table["photonID"] = np.select([table["trackID"] == 2, table["trackID"] == 3], [1, 2])
    expected = {
        "photon": [1, 1, 2, 2],
        "energy_kev": [111, 400, 200, 311],
        "outside_scatters": [1] * 4,
    }
    assert_hits(load(table)[1], expected=expected)


def test_electrons_stand_for_steps_that_were_not_recorded():
    table = gate(10, steps=[step for step in STEPS if step[4] > 0])
    assert_hits(load(table)[1], expected=HITS | {"x_mm": [0.1, 6, 0, 4]})
    table = gate(10, steps=[step for step in STEPS if step[0] not in (3, 6, 7)])
    assert_hits(
        load(table)[1], expected={"photon": [1, 1, 2, 2], "energy_kev": [200, 248, 111, 400]}
    )


@pytest.mark.parametrize(
    "prompt", [(9, 0, 22, "compt", 300, 9, 60, 0.1), (1, 0, 22, "phot", 1274, 9, 60, 0.1)]
)
def test_a_prompt_gamma_is_neither_photon(prompt):
    mother = 0 if prompt[0] == 1 else 1
    steps = [(t, mother if p == 1 else p, *rest) for t, p, *rest in STEPS[1:]]
    assert_hits(load(gate(10, steps=[prompt, *steps]))[1])


@pytest.mark.parametrize("absent", ["PDGCode", "ProcessDefinedStep", "GlobalTime"])
def test_gate_10_with_fewer_attributes(absent):
    table = gate(10, steps=STEPS[1:])
    del table[absent]
    assert_hits(load(table)[1])


@pytest.mark.parametrize("absent", ["TrackID", "ParentID", "PostPosition_Y"])
def test_a_missing_attribute_is_named_with_what_to_record(absent):
    table = gate(10)
    del table[absent]
    with pytest.raises(InputError, match=f"(?i)no column {absent}.*DigitizerHitsCollectionActor"):
        load(table)


@pytest.mark.parametrize("version", [9, 10])
def test_event_numbers_restart_with_each_run(version):
    assert_hits(load(stacked(gate(version), gate(version, run=1)))[1], events=60)


def test_events_that_threads_interleaved(monkeypatch):
    small_batches(monkeypatch)
    table = gate(10)
    order = np.lexsort((np.arange(30 * len(STEPS)) % len(STEPS), table["EventID"] // 3))
    assert_hits(load(rows_of(table, order))[1])
    steps = concatenate(opened(rows_of(table, order)).scatters().batches())
    assert sorted(steps["row"]) == list(range(len(order)))
    assert np.array_equal(table["TrackID"][order][steps["row"]], steps["track"])


def test_hits_split_over_trees_come_in_true_order(tmp_path):
    table = gate(9)
    late = table["posX"] > 3.5
    trees = {"Hits_absorber": rows_of(table, late), "Hits_scatterer": rows_of(table, ~late)}
    path = write_trees(tmp_path / "gate.root", **trees, Hits_unused=rows_of(table, slice(0)))
    assert_hits(load(path)[1])
    assert_hits(load(stacked(*trees.values()))[1])


def test_steps_keep_every_row_in_order(tmp_path):
    table = gate(9, events=2) | {"volumeID": np.arange(52, dtype=np.int32).reshape(26, 2)}
    given = opened(write_trees(tmp_path / "gate.root", Hits=table, Singles={"energy": np.ones(3)}))
    assert next(given.names.rows.batches())["volumeID_1"].tolist() == list(range(1, 52, 2))
    steps = concatenate(given.scatters().batches())
    assert steps["row"].tolist() == list(range(26))
    assert steps["photon"].tolist() == [0, *[1] * 10, 2, 2] * 2
    assert np.array_equal(steps["primary"], np.isin(table["trackID"], (2, 3)))
    assert steps["process"][:5].tolist() == [
        "other",
        "transport",
        "compton",
        "rayleigh",
        "photoelectric",
    ]


def test_a_nan_drops_its_event():
    table = gate(10)
    table["PostPosition_X"][-3] = np.nan
    source, hits = load(table)
    assert_hits(hits, events=29)
    assert len(STEPS) in source.dropped.values()


def test_gate_s_names_do_not_make_kev_into_mev():
    table = gate(9)
    table["edep"] = table["edep"] * 1000
    with pytest.raises(InputError, match="--unit energy=keV"):
        load(table)
    assert_hits(load(table, units="energy=keV")[1])
    table["edep [keV]"], table["Track Id"] = table.pop("edep"), table.pop("trackID")
    assert_hits(load(table)[1])


def test_files_with_no_hits_say_what_to_record(tmp_path):
    pairs = {name: np.ones(3) for name in ("eventID1", "globalPosX1", "energy1", "energy2")}
    for k, trees in enumerate(
        [
            {"tree": pairs},
            {"Coincidences": pairs, "Singles": pairs},
            {"Hits": rows_of(gate(9), slice(0)), "Coincidences": pairs},
        ]
    ):
        with pytest.raises(InputError, match="setRootHitFlag 1"):
            load(write_trees(tmp_path / f"{k}.root", **trees))


@pytest.mark.parametrize("mark", ["PDGEncoding", "processName"])
def test_a_hits_tree_with_only_the_needed_branches_is_gate_s(tmp_path, mark):
    names = "eventID", "trackID", "parentID", "edep", "posX", "posY", "posZ", mark
    table = {name: gate(9, steps=STEPS[1:])[name] for name in names}
    assert_hits(load(write_trees(tmp_path / "few.root", Hits=table))[1])


def test_a_plain_unit_is_not_passed_over_in_silence():
    with pytest.warns(GammapairWarning, match="--unit length=cm would overrule"):
        assert_hits(load(gate(9), units="cm")[1])
