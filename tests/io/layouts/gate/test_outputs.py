"""GATE's singles and ASCII files, and what its versions and options do to its hits."""

import numpy as np
import pytest
from support.foreign import (
    assert_same_hits,
    load,
    renamed,
    rows_of,
    small_batches,
    stacked,
    write,
    write_trees,
)
from support.histories import as_gate10, as_hits, pairs_of_steps, with_electrons

import gammapair
from gammapair import GammapairWarning, InputError

STEPS = pairs_of_steps(300)
HITS, ZERO = as_hits(STEPS), 0 * STEPS["event"]
POSITION = dict(zip("XYZ", STEPS["at"].T.copy(), strict=True))
SINGLES_9 = {
    "runID": ZERO, "eventID": STEPS["event"], "energy": STEPS["kev"] / 1e3,
    **{f"globalPos{axis}": values for axis, values in POSITION.items()},
    "rsectorID": HITS["detector"], "comptonCrystal": ZERO + 1,
}  # fmt: skip
PROMPTS = {name: np.ones(3) for name in ("EventID1", "TotalEnergyDeposit1", "PostPosition1_X")}
VOLUMES = {"PreStepUniqueVolumeID": np.char.add("crystal_", (np.arange(1200) % 97).astype(str))}


def in_order(hits):
    return rows_of(
        {name: hits[name] for name in HITS if name != "detector"},
        np.lexsort((hits["energy_kev"], hits["event"])),
    )


def assert_all_hits(given, **keywords):
    source, hits = load(given, **keywords)
    assert_same_hits(in_order(hits), in_order(HITS))
    return source


def per_head(table, energy):
    heads = rows_of(table, STEPS["process"] == "compt")
    return heads | {energy: np.full(600, 0.511)}


@pytest.mark.parametrize("format", ["ttree", "csv"])
def test_gate_9_s_singles_for_each_crystal_are_hits(tmp_path, format):
    assert "GATE 9 singles" in assert_all_hits(write(tmp_path / "s", SINGLES_9, format)).format


def test_singles_are_taken_where_there_are_no_hits(tmp_path):
    ten = as_gate10(STEPS)
    for k, trees in enumerate(
        [
            {"Singles": ten, "Prompts": PROMPTS, "Delayeds": PROMPTS},
            {"mine": ten | VOLUMES, "Prompts": PROMPTS},
            {"Hits": rows_of(ten, slice(0)), "Singles": SINGLES_9, "Coincidences": PROMPTS},
        ]
    ):
        path = write_trees(tmp_path / f"{k}.root", **trees)
        assert "singles" in assert_all_hits(path).format
        for command in (gammapair.audit, gammapair.reweight):
            with pytest.raises(InputError, match=r"GATE's singles.*keep_zero_edep"):
                command(path)


def test_gate_10_s_singles_need_no_tracks():
    names = ["EventID", "TotalEnergyDeposit", *(f"PostPosition_{axis}" for axis in "XYZ")]
    assert_all_hits({name: as_gate10(STEPS)[name] for name in names})
    with pytest.raises(InputError, match="no column TrackID"):
        load(
            {name: as_gate10(with_electrons(STEPS))[name] for name in names}
            | {"TotalEnergyDeposit": np.full(3600, 0.1)}
        )


def test_sums_are_known_by_their_energies():
    """A third of the photons stay in one crystal, whose single has the scatter's attributes."""
    table, together = as_gate10(STEPS), STEPS["event"] % 3 == 0
    table["TotalEnergyDeposit"][together] = 0.511
    table = rows_of(table, ~together | (STEPS["process"] == "compt"))
    assert "singles" in load(table)[0].format
    with pytest.raises(InputError, match="GATE's singles"):
        gammapair.audit(table)


def test_first_steps_alone_are_no_singles():
    first = rows_of(as_gate10(STEPS) | VOLUMES, STEPS["process"] == "compt")
    assert gammapair.audit(first).pairs == 300


def test_singles_for_each_head_hold_no_scatter(tmp_path):
    ten = per_head(as_gate10(STEPS), "TotalEnergyDeposit")
    path = write_trees(tmp_path / "ten.root", Singles=ten, Prompts=PROMPTS)
    for given in (path, per_head(SINGLES_9, "energy")):
        with pytest.raises(InputError, match=r"no scattering angle.*each crystal"):
            load(given)


def ascii_file(path, *columns):
    cells = [np.broadcast_to(column, len(ZERO)) for column in columns]
    rows = zip(*(column.tolist() for column in cells), strict=True)
    path.write_text("".join("".join(f" {cell:>7}" for cell in row) + "\n" for row in rows))
    return path


@pytest.mark.filterwarnings("ignore:.*too few pairs")
@pytest.mark.parametrize("levels", [3, 6])
def test_ascii_hits(tmp_path, monkeypatch, levels):
    monkeypatch.setattr("gammapair.io.formats.text.reader._FIRST_LINES", 100)
    volume = np.where(STEPS["event"] < 200, "NULL", "phantom_phys")
    path = ascii_file(
        tmp_path / "Hits.dat", 0, STEPS["event"], 1, 0, *[-1] * levels, 1e-3, STEPS["kev"] / 1e3,
        1.0, *POSITION.values(), 22, STEPS["track"], 0, STEPS["track"], 0, 0, STEPS["process"],
        volume, "NULL",
    )  # fmt: skip
    assert "GATE 9 hits" in assert_all_hits(path).format
    monkeypatch.setattr("gammapair.analysis.reweight.evidence._SIGMAS", 10)
    gammapair.reweight(path, tmp_path / "weighted.root")
    written = gammapair.read(tmp_path / "weighted.root")
    assert np.array_equal(written["comptVolName"], volume)
    assert written["weight"].std() > 0.1
    path.write_text(path.read_text().replace("NULL", "two words", 1))
    with pytest.raises(InputError, match="line 1, has"):
        load(path)


def test_ascii_singles_and_coincidences(tmp_path):
    single = (0, STEPS["event"], 0, 0.0, 0.0, 0.0, 0, HITS["detector"], -1, 1e-3)
    single += (STEPS["kev"] / 1e3, *POSITION.values(), 0, 1, 0, 0, "NULL", "NULL")
    assert_all_hits(ascii_file(tmp_path / "Singles.dat", *single))
    with pytest.raises(InputError, match="coincidences"):
        load(ascii_file(tmp_path / "Coincidences.dat", *single, *single))


@pytest.mark.parametrize("layout", [as_gate10, as_hits])
@pytest.mark.parametrize("basket", [101, 250, 333])
def test_events_that_two_threads_baskets_cut_in_two(monkeypatch, layout, basket):
    small_batches(monkeypatch, basket)
    thread = STEPS["event"] // 7 % 2
    place = np.where(thread, np.cumsum(thread), np.cumsum(1 - thread)) - 1
    assert_all_hits(rows_of(layout(STEPS), np.lexsort((thread, place // basket))))


def test_a_few_numbers_that_two_runs_share_are_not_taken_for_baskets():
    one = rows_of(as_gate10(STEPS), STEPS["track"] == 1)
    other = rows_of(as_gate10(STEPS), STEPS["track"] == 2)
    other["EventID"] = 2 * other["EventID"] + (other["EventID"] % 100 != 50)
    with pytest.raises(InputError, match="3 event numbers come back"):
        load(stacked(one | {"EventID": 2 * one["EventID"]}, other))


def test_fastanalysis_s_minus_one_is_no_value():
    table = renamed(
        as_gate10(STEPS), EventID="eventID", TrackID="trackID", ParentID="parentID",
        PDGCode="PDGEncoding", ProcessDefinedStep="processName", TotalEnergyDeposit="edep",
        **{f"PostPosition_{a}": f"pos{a}" for a in "XYZ"},
        **{f"PostDirection_{a}": f"momDir{a}" for a in "XYZ"},
    )  # fmt: skip
    for axis, values in POSITION.items():
        table[f"pos{axis}"] = values + 100  # so that the false source is far from the line
    none = ["photonID", "nPhantomCompton", "nPhantomRayleigh", *(f"sourcePos{a}" for a in "XYZ")]
    fast = table | dict.fromkeys(none, ZERO - 1)
    assert "outside_scatters" not in load(fast)[1]
    found, expected = (gammapair.audit(one).to_dict() for one in (fast, table))
    assert "hold -1" in found["inputs"][0]["notes"].pop()
    assert found == expected
    with pytest.warns(GammapairWarning, match="not fastanalysis"):
        gammapair.reweight(gammapair.Table(fast, {"visibility": 0.0}))


def test_missing_steps_name_keep_zero_edep():
    steps = with_electrons(STEPS)
    table = as_gate10(steps) | {"ParentID": steps["parent"], "PDGCode": steps["pdg"]}
    (units,) = gammapair.audit(table).inputs[0]["notes"]
    assert units == "Values in MeV, mm: as GATE 10 writes them."
    for command in (gammapair.audit, gammapair.reweight):
        with (
            pytest.warns(GammapairWarning, match="keep_zero_edep = True"),
            pytest.raises(InputError, match="keep_zero_edep = True"),
        ):
            command(rows_of(table, steps["kev"] > 0))


def test_gate_s_columns_can_be_replaced():
    table = as_gate10(STEPS)
    assert_all_hits(
        table | {"blurred": table["TotalEnergyDeposit"], "TotalEnergyDeposit": ZERO},
        columns="energy=blurred",
    )


@pytest.mark.parametrize("entering", [False, True])
def test_polarisations_after_the_step_give_those_before_it(entering):
    """Klein-Nishina about perpendicular polarisations is the separable state."""
    steps = pairs_of_steps(6000)
    if entering:  # a Transportation row before the scatter has the first polarisation itself
        first = rows_of(steps, steps["process"] == "compt")
        first |= {"process": np.full(12000, "Transportation"), "kev": np.zeros(12000)}
        first |= {"dir": first["before"], "at": first["at"] / 2, "pol": first["first_pol"]}
        steps = stacked(first, steps)
        steps = rows_of(steps, np.lexsort((steps["track"], steps["event"])))
    found = gammapair.audit(as_gate10(steps, polarisation=True))
    assert (found.verdict, found.pairs) == ("separable", 6000)
    scatters = rows_of(steps, steps["process"] == "compt")
    along = [
        np.vecdot(scatters["dir"], axis) for axis in (scatters["first_pol"], scatters["before"])
    ]
    cos_2phi = 2 * along[0] ** 2 / (1 - along[1] ** 2) - 1
    for name, track in (("cos1", 2), ("cos2", 1)):
        assert found.moments[name]["value"] == pytest.approx(
            -2 * cos_2phi[scatters["track"] == track].mean()
        )


@pytest.mark.parametrize(
    "values", [np.zeros((1200, 3)), np.random.default_rng(0).normal(size=(1200, 3))]
)
def test_polarisations_of_no_use_are_called_so(values):
    found = gammapair.audit(as_gate10(STEPS | {"pol": values}, polarisation=True))
    assert (list(found.moments), found.pairs) == (["delta_phi"], 300)
    assert any("of no use" in note for note in found.inputs[0]["notes"])


def test_real_gate_shows_geant4_s_defect_and_its_singles_are_known(shared):
    assert gammapair.audit(shared / "files/gate10-polarimeter.root").verdict == "direct"
    with pytest.raises(InputError, match="GATE's singles"):
        gammapair.audit(shared / "files/gate10-pet.root", tree="Singles")
