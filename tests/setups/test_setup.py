"""Set-ups as people write, save and get them wrong."""

import codecs
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.setups import ball, box, setup_of

from gammapair import GammapairWarning, InputError, Setup
from gammapair.setups import bundled, materials

GOOD = """
[source]
state = "singlet"

[materials.mine]
formula = "Lu2SiO5"
density_g_cm3 = 7.4

[[volume]]
name = "tête"
shape = "box"
size_mm = [24, 24, 20]
position_mm = [0, 0, 60]
material = "Mine"
detector = { pixels = [8, 8], gap_mm = 0.2 }
"""
LID = '\n[[volume]]\nname = "lid"\nshape = "sphere"\nradius_mm = 100\nmaterial = "air"\n'
PIXELS = "pixels = [8, 8]"


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("size_mm", "sise_mm", ["'tête'", "'sise_mm'", "mean 'size_mm'"]),
        ("gap_mm", "gap", ["'tête'", "detector", "mean 'gap_mm'"]),
        ("[source]", "[sorce]", ["mean 'source'"]),
        ("[[volume]]", "[volume]", ["[[volume]]"]),
        ('material = "Mine"', 'material = "Mine"\nthreshold_kev = 5', ["key of: detector"]),
        ('"Mine"', '"watr"', ["'tête'", "material", "mean 'water'"]),
        ('"Mine"', '"mien"', ["mean 'mine'"]),
        ('"Mine"', '"vacuum"', ["'tête'", "cannot be vacuum"]),
        ('material = "Mine"', "", ["'tête'", "material is missing"]),
        ('"box"', '"cilinder"', ["'tête'", "shape", "mean 'cylinder'"]),
        ('"box"', '"sphere"', ["'tête'", "size_mm does not belong", "radius_mm"]),
        ("[24, 24, 20]", "[24, -24, 20]", ["'tête'", "size_mm", "-24"]),
        ("[24, 24, 20]", "[24, 0, 20]", ["'tête'", "size_mm", "at least"]),
        ("[24, 24, 20]", "[24, 24]", ["'tête'", "size_mm", "3"]),
        ("[24, 24, 20]", "[2,4, 24, 20]", ["'tête'", "size_mm", "3"]),
        ("[24, 24, 20]", '["24 mm", 24, 20]', ["size_mm", "without quotes or a unit"]),
        ("[24, 24, 20]", "[true, 24, 20]", ["size_mm", "number"]),
        ("[0, 0, 60]", "[0, nan, 60]", ["'tête'", "position_mm", "finite"]),
        ("[0, 0, 60]", "[0, 1e300, 60]", ["position_mm", "10,000,000"]),
        ("gap_mm = 0.2", "gap_mm = 3", ["'tête'", "do not fit", "gap_mm"]),
        ("gap_mm = 0.2", "pitch_mm = 3.2", ["'tête'", "do not fit", "pitch_mm", "25.6"]),
        ("gap_mm = 0.2", "pitch_mm = [1, 1, 1]", ["pitch_mm", "one number"]),
        ("gap_mm = 0.2", 'gap_material = "teflin"', ["'tête'", "gap_material", "teflin"]),
        (PIXELS, "pixels = [8.5, 8]", ["pixels", "whole number"]),
        (PIXELS, "pixels = [1e9, 8]", ["'tête'", "pixels", "100,000"]),
        (PIXELS, "pixels = [9000, 9000, 9000]", ["'tête'", "1,000,000,000"]),
        (PIXELS + ",", "", ["gap_mm needs detector.pixels"]),
        ("detector =", "ring = { count = 1e12 }\ndetector =", ["'tête'", "ring.count", "100,000"]),
        ("detector =", "ring = { count = 0 }\ndetector =", ["ring.count", "at least 1"]),
        ("detector =", "ring = { count = 2, axis = [0, 0, 0] }\ndetector =", ["ring.axis", "zero"]),
        (
            "detector =",
            "ring.count = 1000\nrow = { count = 1000, step_mm = [1, 0, 0] }\ndetector =",
            ["'tête'", "1,000,000 copies", "100,000"],
        ),
        ("detector =", "# ", ["no detector"]),
        ("detector =", 'detector = "yes" #', ["'tête'", "detector", "true, false or a table"]),
        ("0.2 }", "0.2 }" + LID, ["'tête'", "wholly hidden by 'lid'"]),
        ("0.2 }", "0.2 }" + LID.replace("lid", "tête"), ["'tête'", "2 volumes"]),
        ("0.2 }", "0.2 }" + LID + "inner_radius_mm = 100", ["'lid'", "inner_radius_mm"]),
        ("Lu2SiO5", "lu2sio5", ["'mine'", "formula", "letter case"]),
        ("Lu2SiO5", "Fm", ["'mine'", "californium"]),
        ("density_g_cm3 = 7.4", "", ["'mine'", "density_g_cm3 is missing"]),
        ("7.4", "7,4", ["line 7", "7,4", "decimal point"]),
        ('formula = "Lu2SiO5"', "mass_fractions = { H = 11, O = 89 }", ["'mine'", "0.25 for 25%"]),
        ('formula = "Lu2SiO5"', "mass_fractions = { Xx = 1 }", ["'mine'", "'Xx'"]),
        ('formula = "Lu2SiO5"', 'nist = "Polystirene"', ["mean 'Polystyrene'"]),
        ('"singlet"', '"singlett"', ["[source]", "state", "mean 'singlet'"]),
        ('"singlet"', "1.5", ["[source]", "state"]),
        ('"singlet"', '"psi+"', ["[source]", "state", "a visibility"]),
        ('state = "singlet"', "radius_mm = 3", ["[source]", "Give a shape"]),
        ('state = "singlet"', "cone_half_angle_deg = 120", ["cone_half_angle_deg", "90"]),
        ("[source]", '[trigger]\nkeep = "bot"\n[source]', ["[trigger]", "mean 'both'"]),
        (
            "[source]",
            "[summary]\nphotopeak_kev = [650, 425]\n[source]",
            ["photopeak_kev", "reversed"],
        ),
    ],
)
def test_a_bad_set_up_names_the_place_the_key_and_the_cure(old, new, words):
    assert old in GOOD
    with pytest.raises(InputError) as refusal:
        Setup.from_toml(GOOD.replace(old, new))
    assert [word for word in words if word not in str(refusal.value)] == []


def _paths(value, path=()):
    yield path
    items = (
        value.items()
        if isinstance(value, dict)
        else enumerate(value)
        if isinstance(value, list)
        else ()
    )
    for key, item in items:
        yield from _paths(item, (*path, key))


RUBBISH = st.recursive(
    st.booleans() | st.floats() | st.integers() | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=4,
)


@pytest.mark.filterwarnings("ignore::gammapair.GammapairWarning")
@given(st.data(), RUBBISH)
def test_rubbish_anywhere_is_taken_or_refused_but_never_crashes(data, rubbish):
    keys = inner = Setup.from_toml(GOOD).to_dict()
    *parents, last = data.draw(st.sampled_from(list(_paths(keys))[1:]))
    for parent in parents:
        inner = inner[parent]
    inner[last] = rubbish
    try:
        setup = Setup(keys)
    except InputError:
        return
    assert Setup(setup.to_dict()) == setup


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + GOOD.encode(),
        GOOD.encode("utf-16"),
        codecs.BOM_UTF16_BE + GOOD.encode("utf-16-be"),
        GOOD.replace("\n", "\r\n").encode("utf-16-le"),
        GOOD.replace("\n", "\r\n").encode("cp1252"),
        GOOD.replace("\n", "\r").encode(),
    ],
)
def test_files_load_however_they_were_saved(tmp_path, saved):
    (tmp_path / "mine.toml").write_bytes(saved)
    assert Setup(tmp_path / "mine.toml") == Setup.from_toml(GOOD)


def test_what_is_no_set_up_is_refused(tmp_path):
    (tmp_path / "run.root").write_bytes(b"root\0\0\xf7\x01")
    (tmp_path / "empty.toml").touch()
    cases = {
        tmp_path / "run.root": "not a text file|not valid TOML",
        tmp_path / "empty.toml": "no detector",
        tmp_path: "Give a TOML file",
        "gag": "no such file.*mean 'gagg'",
        GOOD: "from_toml",
        3: "a path, a bundled name",
    }
    for given_setup, message in cases.items():
        with pytest.raises(InputError, match=message):
            Setup(given_setup)


def test_a_run_folder_does_not_hide_the_bundled_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pet").mkdir()
    assert Setup("PET") == Setup("pet") != Setup()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", bundled.NAMES)
def test_bundled_set_ups_are_sound_and_survive_a_round_trip(name):
    setup = Setup(name)
    assert setup == Setup(setup.to_dict()) == pickle.loads(pickle.dumps(setup))
    assert setup._scene.solids["clear"].all()


def test_changes_give_new_set_ups():
    setup = Setup("gagg")
    changed = setup.with_source(state=0.25, cone_half_angle_deg=None).with_volume(
        "matrix", position_mm=np.array([0, 0, 80]), detector={"threshold_kev": 7}
    )
    keys = changed.to_dict()
    assert keys["source"]["cone_half_angle_deg"] == 90
    assert keys["volume"][0]["detector"] == setup.to_dict()["volume"][0]["detector"] | {
        "threshold_kev": 7
    }
    assert setup == Setup("gagg")
    with pytest.raises(InputError, match="mean 'matrix'"):
        setup.with_volume("matrx", material="BGO")


@pytest.mark.filterwarnings("error")
def test_hidden_means_wholly_hidden():
    Setup(setup_of(ball("BGO", 50), ball("vacuum", 49.99, detector=False)))
    Setup(setup_of(box([9, 9, 9]), ball("lead", 50, inner_radius_mm=7, detector=False)))
    halves = [box([10, 10, 5], [0, 0, z], detector=False) for z in (-2.5, 2.5)]
    with pytest.raises(InputError, match="hidden by 'v1', 'v2'"):
        Setup(setup_of(box([10, 10, 10]), *halves))


def test_likely_mistakes_are_warned_of():
    with pytest.warns(GammapairWarning, match="'module': its copies overlap"):
        Setup("pet").with_volume("module", ring={"count": 60})
    with pytest.warns(GammapairWarning, match="some copies .* hidden by the later 'v1'"):
        Setup(
            setup_of(
                box([9, 9, 9], [50, 0, 0], ring={"count": 4}),
                ball("air", 20, position_mm=[50, 0, 0]),
            )
        )
    with pytest.warns(GammapairWarning, match="kg/m³"):
        Setup.from_toml(GOOD.replace("7.4", "7400"))


def test_the_ways_to_name_a_material_agree():
    water = materials.named("WATER")
    same = [
        materials.named("water, liquid"),
        materials.from_formula("H2O", 1),
        materials.from_fractions({"H": 0.1119, "O": 0.8881}, 1),
        materials.from_fractions({"Water": 0.5, "H2O": 0.5}, 1),
    ]
    for material in same:
        np.testing.assert_allclose(material.elements, water.elements, atol=3e-4)
        assert material.density_g_cm3 == water.density_g_cm3 == 1
    assert materials.named("Plastic_Scintillator").density_g_cm3 == 1.032
    assert materials.named("aluminum") == materials.named("Aluminium")
    for name in materials.BUILT_IN:
        assert sum(share for _, share in materials.named(name.upper()).elements) == pytest.approx(
            1, abs=1e-5
        )


@pytest.mark.parametrize("slip", ["CSI", "PBWO4", "SIO2", "H20", "Al203", "Lu2Si05", "CuSO4.5H2O"])
def test_a_formula_that_would_be_read_as_another_substance_is_refused(slip):
    with pytest.raises(InputError, match="not a chemical formula"):
        materials.from_formula(slip, 1)


@pytest.mark.parametrize("formula", ["CO2", "C9H10", "H3PO4", "C1S2", "Cd0.9Zn0.1Te", "N2", "CsI"])
def test_formulas_that_only_resemble_slips_are_taken(formula):
    assert materials.from_formula(formula, 1).elements


def test_built_in_elements_answer_to_their_symbols():
    assert materials.named("Pb") == materials.named("lead")
    assert materials.from_fractions({"PB": 1}, 1).elements == ((82, 1),)


def test_an_own_material_wins_in_any_spelling_and_in_mixtures():
    own = {
        "plastic_scintillator": {"formula": "C", "density_g_cm3": 2},
        "mix": {"mass_fractions": {"Plastic Scintillator": 1}, "density_g_cm3": 3},
    }
    setup = Setup(setup_of(ball("plastic scintillator"), ball("mix", 1), materials=own))
    assert setup._scene.materials == ((((6, 1),), 2), (((6, 1),), 3))
