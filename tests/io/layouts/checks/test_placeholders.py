"""Values that stand for "none"."""

import numpy as np
import pytest
from support.foreign import assert_same_hits, load, renamed, rows_of
from support.histories import as_gate10, as_hits, pairs_of_steps

import gammapair

STEPS = pairs_of_steps(100)
ROWS = [5, 42, 203]
SOUND = rows_of(as_hits(STEPS), ~np.isin(STEPS["event"], STEPS["event"][ROWS]))


@pytest.mark.parametrize(
    "values",
    [
        {"z_mm": -999},
        {"x_mm": 9999},
        {"energy_kev": 9999},
        dict.fromkeys(("x_mm", "y_mm", "z_mm"), 0),
        dict.fromkeys(("x_mm", "y_mm", "z_mm"), -1),
        {"weight": -99},
    ],
)
def test_a_placeholder_drops_its_event(values):
    hits = as_hits(STEPS) | {"weight": np.ones(400)}
    for name, value in values.items():
        hits[name][np.isin(hits["event"], hits["event"][ROWS]) if name == "weight" else ROWS] = (
            value
        )
    source, found = load(hits)
    assert_same_hits(found, SOUND)
    assert [("placeholder" in why, n) for why, n in source.dropped.items()] == [(True, 12)]


def test_a_placeholder_is_known_in_any_unit():
    hits = as_hits(STEPS)
    hits["y_mm"] = np.where(np.isin(np.arange(400), ROWS), -99, hits["y_mm"] / 10)
    assert_same_hits(load(renamed(hits, y_mm="y_cm"))[1], SOUND)


def test_gate_s_hits_pass_the_same_check_in_every_command():
    table = as_gate10(STEPS)
    table["PostPosition_Z"][ROWS] = -9999
    assert len(load(table)[1]) == len(SOUND["event"])
    assert gammapair.audit(table).pairs == 100  # from the directions, which are sound


@pytest.mark.parametrize("place", [(0, 0, 0), (0, 0, -99), (0, 0, 999)])
def test_a_small_detector_may_stand_at_such_a_place(place):
    hits = as_hits(STEPS)
    for name, value in zip(("x_mm", "y_mm", "z_mm", "detector"), (*place, 2), strict=True):
        hits[name][ROWS] = value
    assert_same_hits(load(hits)[1], hits)
