"""Heads in separate files or trees give what the one table of both gives."""

import numpy as np
import pytest
from support.foreign import (
    FORMATS,
    assert_same_hits,
    hit_list,
    load,
    rows_of,
    small_batches,
    write,
    write_trees,
)
from support.histories import as_gate10, as_hits, pairs_of_steps
from support.steps import gate_hits, pair_chains

import gammapair
from gammapair import InputError

HITS = hit_list(200)
STEPS = pairs_of_steps(300)
TEN = as_gate10(STEPS)


def split(table, side):
    return [rows_of(table, side == k) for k in np.unique(side)]


def files(folder, tables, format="csv"):
    return [write(folder / f"head{k}", table, format) for k, table in enumerate(tables)]


def without(table, *names):
    return {name: values for name, values in table.items() if name not in names}


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("detector", ["numbered", "named", "absent", "zero in both"])
def test_files_are_joined_on_request_and_refused_without(tmp_path, monkeypatch, format, detector):
    small_batches(monkeypatch, 150)
    table = {
        "numbered": HITS,
        "named": HITS | {"detector": np.array(["up", "down"])[HITS["detector"]]},
        "absent": without(HITS, "detector"),
        "zero in both": HITS | {"detector": 0 * HITS["detector"]},
    }[detector]
    paths = files(tmp_path, split(table, HITS["detector"]), format)
    assert_same_hits(load(paths, heads=True)[1], HITS, [*HITS][1:])
    with pytest.raises(InputError, match=r"each hold one head's hits.*--heads"):
        gammapair.analyze(paths)


def test_the_command_prints_the_whole_table_s_result(tmp_path, cli):
    paths = files(tmp_path, split(HITS, HITS["detector"]))
    found, whole = cli("analyze", *paths, "--heads", "--json").json, gammapair.analyze(HITS)
    assert (found["pairs"], found["mu"]) == (200, pytest.approx(whole.mu))
    assert "2 heads joined by event" in cli("analyze", *paths, "--heads").out


def test_events_that_one_head_missed_pair_with_no_other():
    one, other = split(HITS, HITS["detector"])
    heads = [rows_of(one, one["event"] % 3 > 0), rows_of(other, other["event"] % 5 > 0)]
    both = rows_of(HITS, (HITS["event"] % 3 > 0) & (HITS["event"] % 5 > 0))
    found, expected = gammapair.analyze(heads, heads=True), gammapair.analyze(both)
    assert (found.pairs, found.mu) == (expected.pairs, pytest.approx(expected.mu))


def test_heads_with_no_depth_are_known_by_their_numbers():
    heads = split(without(HITS, "z_mm"), HITS["detector"])
    with pytest.raises(InputError, match="--heads"):
        gammapair.analyze(heads)
    assert gammapair.analyze(heads, heads=True).pairs == 200


@pytest.mark.parametrize(
    ("names", "kind"),
    [
        (("HitsA", "HitsB"), "hits"),
        (("left", "right"), "hits"),
        (("Singles_1", "Singles_2"), "singles"),
    ],
)
def test_gate_10_s_tree_for_each_actor(tmp_path, names, kind):
    trees = dict(zip(names, split(TEN, as_hits(STEPS)["detector"]), strict=True))
    path, whole = write_trees(tmp_path / "a.root", **trees), gammapair.analyze(TEN)
    with pytest.raises(InputError, match=r"several trees.*--heads"):
        gammapair.analyze(path)
    found = gammapair.analyze(path, heads=True)
    assert (found.pairs, found.mu) == (whole.pairs, pytest.approx(whole.mu))
    assert f"GATE 10 {kind}" in found.inputs[0]["format"]


def test_a_tree_called_hits_does_not_hide_the_other_head(tmp_path):
    one, other = split(TEN, as_hits(STEPS)["detector"])
    path = write_trees(tmp_path / "a.root", Hits=one, Hits2=other, Singles=one)
    with pytest.raises(InputError, match="--heads"):
        gammapair.analyze(path)
    assert gammapair.analyze(path, heads=True).pairs == gammapair.analyze(TEN).pairs


def test_gate_9_s_singles_of_two_runs(tmp_path):
    singles = {f"globalPos{axis.upper()}": HITS[f"{axis}_mm"] for axis in "xyz"}
    singles |= {"runID": HITS["event"] // 100, "eventID": HITS["event"] % 100}
    singles |= {"energy": HITS["energy_kev"] / 1e3, "rsectorID": 0 * HITS["event"]}
    one, other = split(singles, HITS["detector"])
    trees = write_trees(tmp_path / "a.root", Singles_up=one, Singles_down=other)
    for given in (trees, files(tmp_path, [one, other], "ttree")):
        found = gammapair.analyze(given, heads=True)
        assert (found.pairs, found.mu) == (200, pytest.approx(gammapair.analyze(HITS).mu))


def test_heads_with_a_vector_of_hits_for_each_event(tmp_path):
    heads = [
        {name: values.reshape(-1, 2).tolist() for name, values in without(head, "detector").items()}
        | {"event": head["event"][::2]}
        for head in split(HITS, HITS["detector"])
    ]
    assert_same_hits(load(files(tmp_path, heads, "parquet"), heads=True)[1], HITS)


def test_the_stages_of_a_digitiser_are_not_counted_twice(tmp_path):
    one, other = split(TEN, as_hits(STEPS)["detector"])
    path = write_trees(
        tmp_path / "a.root", Singles1=one, Singles2=other, Singles1_blur=one, Singles2_blur=other
    )
    with pytest.raises(InputError, match=r"fill the same space.*--tree A,B"):
        gammapair.analyze(path, heads=True)
    for tree in ("Singles1,Singles2", "*_blur"):
        assert gammapair.analyze(path, heads=True, tree=tree).pairs == gammapair.analyze(TEN).pairs
        with pytest.raises(InputError, match="--heads"):
            gammapair.analyze(path, tree=tree)


def test_gate_9_s_files_are_audited_and_reweighted_as_one(tmp_path, cli):
    hits = gate_hits(pair_chains(300))
    hits = rows_of(hits, np.abs(hits["posZ"][::7]).repeat(7) > 330)
    paths = files(tmp_path, split(hits, hits["posZ"] > 0), "ttree")
    with pytest.raises(InputError, match="--heads"):
        gammapair.audit(paths)
    assert gammapair.audit(paths, heads=True).pairs == gammapair.audit(hits).pairs
    assert cli("reweight", *paths, "--heads", "-o", tmp_path / "w.csv").code == 0
    found = np.genfromtxt(tmp_path / "w.csv", delimiter=",", names=True, skip_header=1)
    whole = gammapair.reweight(hits).data
    expected = dict(zip(whole["eventID"], whole["weight"], strict=True))
    np.testing.assert_allclose(found["weight"], [expected[event] for event in found["eventID"]])


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ([HITS], "two files or more"),
        ([HITS, hit_list(200, seed=1)], "fill the same space"),
        ([HITS, without(HITS, "z_mm")], "same columns.*z_mm"),
        ([without(HITS, "event"), dict(HITS)], "--column event="),
    ],
)
def test_what_is_no_set_of_heads_is_refused(inputs, message):
    with pytest.raises(InputError, match=message):
        gammapair.analyze(inputs, heads=True)


def test_event_numbers_that_restart_within_a_head_need_their_run():
    two_runs = HITS | {"event": HITS["event"] % 100, "part": HITS["event"] // 100}
    heads = split(two_runs, HITS["detector"])
    with pytest.raises(InputError, match="--column run=THEIRS"):
        gammapair.analyze(heads, heads=True)
    assert gammapair.analyze(heads, heads=True, columns="run=part").pairs == 200


def test_runs_with_the_same_event_numbers_stay_apart():
    assert gammapair.analyze([HITS, hit_list(200, seed=1)]).pairs == 400
