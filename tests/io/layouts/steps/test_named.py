"""Tables with a row for each step, under a group's own names."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings, strategies
from support.foreign import assert_same_hits, load, renamed, rows_of, small_batches, write
from support.histories import as_gate10, as_hits, pairs_of_steps, with_electrons

import gammapair
from gammapair import GammapairWarning, InputError

TRUE = pairs_of_steps(200)
STEPS, HITS = with_electrons(TRUE), as_hits(TRUE)
TELLING = {
    "trackID": STEPS["track"],
    "parentID": STEPS["parent"],
    "particle": np.where(STEPS["pdg"] == 22, "gamma", "e-"),
    "process": STEPS["process"],
}
TABLE = as_hits(STEPS) | TELLING
SUBSETS = [
    c for n in (1, 2, 3, 4) for c in itertools.combinations(TELLING, n) if c != ("parentID",)
]


def assert_near(found, tolerance_mm=0.2):
    order, true = (np.lexsort((h["energy_kev"].round(6), h["event"])) for h in (found, HITS))
    assert found["energy_kev"][order] == pytest.approx(HITS["energy_kev"][true])
    for axis in ("x_mm", "y_mm", "z_mm"):
        assert found[axis][order] == pytest.approx(HITS[axis][true], abs=tolerance_mm)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kept", SUBSETS, ids="+".join)
def test_any_column_that_tells_the_electrons_gives_the_interactions(monkeypatch, kept):
    small_batches(monkeypatch, 301)
    assert_same_hits(load(as_hits(STEPS) | {name: TELLING[name] for name in kept})[1], HITS)


@pytest.mark.parametrize("format", ["ttree", "csv", "geant4"])
@pytest.mark.parametrize("values", [STEPS["pdg"], TELLING["particle"], STEPS["process"]])
def test_a_column_of_any_name_is_known_by_its_values(tmp_path, format, values):
    path = write(tmp_path / "steps", as_hits(STEPS) | {"was": values}, format)
    assert_same_hits(load(path)[1], HITS)


def test_columns_can_be_named_and_are_then_checked():
    table = renamed(TABLE, trackID="a", parentID="b", particle="c", process="d")
    assert_same_hits(load(table, columns="track=a,parent=b,particle=c")[1], HITS)
    with pytest.raises(InputError, match="'a' does not hold"):
        load(table, columns="particle=a")


def test_with_no_such_column_close_rows_are_summed_and_the_user_is_told(monkeypatch):
    small_batches(monkeypatch)
    with pytest.warns(GammapairWarning, match="--column particle=THEIRS"):
        assert_near(load(as_hits(STEPS))[1])


@pytest.mark.parametrize("kept", [tuple(TELLING), ("trackID", "particle")])
def test_steps_with_no_deposit_may_be_missing(kept):
    table = as_hits(STEPS) | {name: TELLING[name] for name in kept}
    found = load(rows_of(table, STEPS["kev"] > 0))[1]
    assert_near(found)


@pytest.mark.filterwarnings("ignore:.*of one interaction")
@pytest.mark.parametrize("kept", [tuple(TELLING), ()])
def test_an_absorption_and_its_electron_are_no_scatter(kept):
    absorbed = rows_of(TRUE, TRUE["process"] == "phot") | {"kev": np.full(400, 511.0)}
    steps = with_electrons(absorbed)
    steps["kev"] = np.where(steps["pdg"] == 22, 30, np.where(steps["process"] == "msc", 0, 481))
    telling = {"trackID": steps["track"], "parentID": steps["parent"], "particle": steps["pdg"]}
    table = as_hits(steps) | {name: telling[name] for name in kept if name in telling}
    assert load(table)[1]["energy_kev"] == pytest.approx(np.full(400, 511))


def test_in_a_ring_the_tracks_tell_the_photons():
    steps = with_electrons(pairs_of_steps(200, spread=30))
    table = as_hits(steps) | {"trk": steps["track"], "mother": steps["parent"], "pdg": steps["pdg"]}
    table["z_mm"] = table["z_mm"] + np.random.default_rng(0).uniform(-99, 99, 200)[steps["event"]]
    del table["detector"]
    hits = load(table)[1]
    sums = np.bincount(2 * hits["event"] + hits["photon"] - 1, hits["energy_kev"])
    assert (len(hits), sums) == (800, pytest.approx(np.full(400, 510.99895)))


@pytest.mark.filterwarnings("error")
def test_names_alone_change_nothing():
    table = HITS | {"track": np.arange(800) % 4, "type": np.arange(800) % 2 + 1}
    table["x_mm"] = table["x_mm"] / 10  # hits may now lie within an electron's reach
    table["y_mm"] = table["y_mm"] / 10
    assert_same_hits(load(table)[1], table)


@pytest.mark.filterwarnings("ignore:Nothing in")
def test_audit_and_reweight_follow_them_as_they_do_gate_s():
    table = TABLE | {f"p{axis}": 0.3 * STEPS["dir"][:, k] for k, axis in enumerate("xyz")}
    found, expected = gammapair.audit(table), gammapair.audit(as_gate10(TRUE))
    assert (found.pairs, found.visibility) == (200, pytest.approx(expected.visibility))
    weights = (
        gammapair.reweight(gammapair.Table(t, {"visibility": 0.0})).data["weight"]
        for t in (table, as_gate10(TRUE))
    )
    assert next(weights)[::12] == pytest.approx(next(weights)[::4])


def with_second_hit_at(distances):
    """Both photons' absorptions lie at these distances from their scatters."""
    steps = pairs_of_steps(len(distances) // 2)
    steps["at"][1::2] = steps["at"][::2] + distances[:, None] * steps["dir"][::2]
    return as_hits(steps)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("free_path_mm", [1.5, 3, 10])
def test_a_photon_s_own_short_flights_are_left_alone(free_path_mm):
    hits = with_second_hit_at(np.random.default_rng(0).exponential(free_path_mm, 6000))
    assert_same_hits(load(hits)[1], hits)


def test_a_minority_of_electron_rows_is_found():
    rng = np.random.default_rng(0)
    distances = np.where(rng.uniform(size=6000) < 0.1, 0.1, rng.exponential(6, 6000))
    with pytest.warns(GammapairWarning, match="of one interaction"):
        found = load(with_second_hit_at(distances))[1]
    assert len(found) == 12000 - np.count_nonzero(distances < 0.3)


@pytest.mark.filterwarnings("ignore:.*of one interaction")
@settings(max_examples=15, derandomize=True, deadline=None)
@given(seed=strategies.integers(0, 2**32), kept=strategies.sampled_from([(), *SUBSETS]))
def test_the_order_of_the_steps_does_not_matter(seed, kept):
    table = as_hits(STEPS) | {name: TELLING[name] for name in kept}
    assert_near(load(rows_of(table, np.random.default_rng(seed).permutation(len(STEPS["kev"]))))[1])


def test_particles_may_be_spelled_in_several_ways():
    gamma, electron = (
        np.resize(names, len(STEPS["pdg"]))
        for names in (["Gamma", "γ", "ｇａｍｍａ"], ["e−", "Electron."])
    )
    table = TABLE | {"particle": np.where(STEPS["pdg"] == 22, gamma, electron)}
    assert_same_hits(load(table)[1], HITS)


def test_heads_are_found_in_a_file_that_lists_one_after_the_other(monkeypatch):
    small_batches(monkeypatch, 301)
    table = rows_of(TABLE, np.argsort(TABLE["detector"], kind="stable"))
    del table["detector"], table["trackID"]
    assert_near(load(table)[1], 1e-9)
