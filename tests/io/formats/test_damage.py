"""Whatever is wrong with a table, the outcome is sound rows or a message, never a traceback."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.foreign import angle_table, hit_list, load, small_batches, write

from gammapair import GammapairWarning, InputError
from gammapair.io.reading import VECTORS

HITS, ANGLES = hit_list(), angle_table(240)
EVENT = HITS["event"]
LAYOUTS = {
    "hits": HITS | {"run": 0 * EVENT, "photon": HITS["detector"], "weight": EVENT / 9},
    "angles": ANGLES | {"pol1": ANGLES["theta1"], "pol2": ANGLES["theta2"], "dphi": ANGLES["phi1"]},
    "pairs": {
        f"{name.split('_')[0]}_{tag}_{name.split('_')[1]}": HITS[name][k::4]
        for name in ("energy_kev", "x_mm", "y_mm", "z_mm")
        for k, tag in enumerate(("A1", "A2", "B1", "B2"))
    },
    "vectors": {
        name: np.sin(EVENT + k) if name[0] == "s" else 0.0 * EVENT + (name == "dir1_z")
        for k, name in enumerate(VECTORS)
        if name[:4] != "dir2"
    },
    "histogram": {"low": np.arange(0, 360, 30), "high": np.arange(30, 390, 30), "n": EVENT[-12:]},
    "gate": {
        "eventID": EVENT, "trackID": HITS["detector"] + 1, "parentID": 0 * EVENT,
        "photonID": 0 * EVENT, "PDGEncoding": 0 * EVENT + 22, "nPhantomCompton": 0 * EVENT,
        "edep": HITS["energy_kev"] / 1000, **{f"pos{a.upper()}": HITS[f"{a}_mm"] for a in "xyz"},
    },
}  # fmt: skip


def assert_sound_or_refused(given, **keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("ignore", GammapairWarning)
        try:
            table = load(given, **keywords)[1]
        except InputError:
            return False
    assert all(np.isfinite(table[column]).all() for column in table.columns)
    return True


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_tables_are_read_before_they_are_damaged(layout):
    assert assert_sound_or_refused(LAYOUTS[layout], azimuths="common")


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=40)
@given(data=st.data())
def test_missing_columns_and_odd_values(layout, data):
    table = {name: values.astype(float) for name, values in LAYOUTS[layout].items()}
    names = st.sampled_from(list(table))
    odd = st.sampled_from([np.nan, np.inf, -np.inf, 0, -1, -99, 0.5, 1e30])
    rows = st.sampled_from([slice(1), slice(5, 6), slice(0, None, 2), slice(None)])
    for name, where, value in data.draw(st.lists(st.tuples(names, rows, odd), max_size=3)):
        table[name][where] = value
    absent, size = (
        data.draw(st.sets(names, max_size=4)),
        data.draw(st.sampled_from([999, 1, 3, 50])),
    )
    table = {name: values[:size] for name, values in table.items() if name not in absent}
    with pytest.MonkeyPatch.context() as patch:
        small_batches(patch, data.draw(st.sampled_from([1000, 41])))
        assert_sound_or_refused(table, azimuths=data.draw(st.sampled_from(["own", None])))


@pytest.mark.parametrize("format", ["ttree", "rntuple", "parquet", "csv", "geant4"])
def test_overwritten_bytes(tmp_path, format):
    path, rng = write(tmp_path / "hits", HITS, format), np.random.default_rng(1)
    whole = path.read_bytes()
    outcomes = []
    for start in rng.integers(0, len(whole) - 8, 15):
        path.write_bytes(whole[:start] + rng.bytes(8) + whole[start + 8 :])
        outcomes.append(assert_sound_or_refused(path))
    assert not all(outcomes)
