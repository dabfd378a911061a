"""`--vary`: which place a key names, and which values a text holds."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gammapair import InputError, Setup
from gammapair.setups.changes import changes_of, shown, with_value

GAGG, COUNTERS = Setup("gagg").to_dict(), Setup("counters").to_dict()
THRESHOLD = ("volume", 0, "detector", "threshold_kev")


@pytest.mark.parametrize(
    ("text", "path", "values"),
    [
        ("matrix.detector.threshold_kev=40,60", THRESHOLD, (40, 60)),
        ("volume.matrix.threshold_kev = 40, 60.5", THRESHOLD, (40, 60.5)),
        ("threshold_kev=.5", THRESHOLD, (0.5,)),
        ('material=BGO,"Water, Liquid"', ("volume", 0, "material"), ("BGO", "Water, Liquid")),
        ("pitch_mm=2", ("volume", 0, "pitch_mm"), (2,)),
        ("matrix.detector.pitch_mm=2", ("volume", 0, "detector", "pitch_mm"), (2,)),
        ("pixels=[4,4],[8, 8]", ("volume", 0, "detector", "pixels"), ([4, 4], [8, 8])),
        ("source.position_mm.z=-1,1", ("source", "position_mm", 2), (-1, 1)),
        ("activity_bq=1e6,2_000", ("source", "activity_bq"), (1e6, 2000)),
        ("electrons=false", ("physics", "electrons"), (False,)),
        ("depth_fwhm_mm=none,1", ("volume", 0, "detector", "depth_fwhm_mm"), (None, 1)),
        ("multiples=none", ("coincidences", "multiples"), ("none",)),
    ],
)  # fmt: skip
def test_keys_and_values(text, path, values):
    (change,) = changes_of(text, GAGG)
    assert (change.paths, change.values) == ((path,), values)


def test_python_gives_values_in_any_sequence():
    for values in ([40, 60], (40, 60), np.array([40.0, 60.0]), range(40, 61, 20), "40,60"):
        assert changes_of({"threshold_kev": values}, GAGG)[0].values == (40, 60)


def test_a_star_names_several_volumes():
    (change,) = changes_of("counter*.material=BGO", COUNTERS)
    assert change.paths == (("volume", 1, "material"), ("volume", 2, "material"))


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ("threshold_kev", "Write KEY=A,B"),
        ("threshold_kev=", "a value is empty"),
        ("threshold_kev=40,,60", "a value is empty"),
        ("pixels=[4,4", "bracket is open"),
        ("threshold_kev=40keV", "a number, without a unit"),
        ("threshold_kev=nan", "a number"),
        ("threshold_kev=true", "a number"),
        ("threshold_kev=40,40.0", "listed twice"),
        ("material=3", "a name"),
        ("treshold_kev=40", "Did you mean 'threshold_kev'"),
        ("pitch=2", "Did you mean 'pitch_mm'"),
        ("matrx.material=BGO", "Did you mean 'matrix'"),
        ("source.activity=1", "Did you mean 'activity_bq'"),
        ("source.position_mm=0,0,1", r"add \.x, \.y or \.z"),
        ("matrix.material.x=1", "has no part"),
        ("position_mm.z=1", "source.position_mm.z, matrix.position_mm.z"),
        ("materials.GAGG.density_g_cm3=6", r"no table \[materials.GAGG\]"),
        (["threshold_kev=40", "matrix.threshold_kev=60"], "sets that too"),
        ({"threshold_kev": []}, "no value"),
    ],
)
def test_refusals(vary, message):
    with pytest.raises(InputError, match=message):
        changes_of(vary, GAGG)


def test_a_short_key_is_refused_among_several_detectors():
    with pytest.raises(InputError, match=r"scatterer\.material, counter \+z\.material"):
        changes_of("material=BGO", COUNTERS)


def test_a_value_is_set_in_a_copy_with_the_tables_that_it_needs():
    changed = with_value(GAGG, ("coincidences", "window_ns"), 2)
    assert changed == GAGG | {"coincidences": {"window_ns": 2}}
    assert "coincidences" not in GAGG


@settings(max_examples=50, derandomize=True)
@given(st.lists(st.lists(st.integers(-99, 99), min_size=1), min_size=1, unique_by=tuple))
def test_what_is_shown_can_be_typed(values):
    (change,) = changes_of("source.position_mm=" + ",".join(map(shown, values)), GAGG)
    assert list(change.values) == values


@settings(max_examples=200, derandomize=True)
@given(
    st.sampled_from(["", "matrix.", "source.", "pixels=", "material="]), st.text("xz.=,[]'\"1e {}*")
)
def test_any_text_is_read_or_refused(start, text):
    try:
        assert changes_of(start + text, GAGG)[0].values
    except InputError as error:
        assert "--vary" in str(error)  # noqa: PT017
