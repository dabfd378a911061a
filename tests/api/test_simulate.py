"""`simulate`, `simulate_to` and their commands."""

import itertools
import pickle

import numpy as np
import pytest
import uproot
from support.setups import assert_same_tables, ball, box, setup_of

import gammapair
from gammapair.core.tables import concatenate
from gammapair.setups import bundled
from gammapair.simulation.producer import Simulation

TANK = setup_of(ball("water", 600))


def joined(simulation, ends):
    chunks = [simulation.produce(a, b) for a, b in itertools.pairwise(ends)]
    tables = {name: concatenate(c.tables[name] for c in chunks) for name in chunks[0].tables}
    return gammapair.Run(0, metadata={}, **tables)


@pytest.mark.parametrize("setup", ["pet", "gagg", TANK])
@pytest.mark.parametrize("start", [0, 2**32 - 1000])
def test_chunks_cannot_change_a_bit(setup, start):
    simulation = Simulation(gammapair.Setup(setup), 2**64 - 1)
    whole = joined(simulation, [start, start + 3000])
    ends = start + np.array([0, 0, *range(1, 150), 157, 700, 1213, 3000])
    assert_same_tables(whole, joined(pickle.loads(pickle.dumps(simulation)), ends.tolist()))
    assert start <= whole.events["event"].min() < whole.events["event"].max() < start + 3000


def test_a_cone_gives_the_same_emitted_for_any_chunks():
    simulation = Simulation(gammapair.Setup("czt"), 1)
    parts = [simulation.produce(a, b) for a, b in itertools.pairwise(range(0, 1401, 7))]
    assert (
        sum(part.tally["emitted"] for part in parts) == simulation.produce(0, 1400).tally["emitted"]
    )


def test_threads_and_seeds():
    one = gammapair.simulate(TANK, 3e4, seed=5)
    two = gammapair.simulate(TANK, "30_000", seed=5, threads=3)
    assert Simulation.from_metadata(one.metadata).chunk_size < 1e4
    assert_same_tables(one, two)
    assert one.metadata == two.metadata
    drawn = gammapair.simulate("czt", 300)
    assert_same_tables(drawn, gammapair.simulate("czt", 300, seed=drawn.metadata["seed"]))
    assert gammapair.simulate(TANK, 1, seed=6).events["dir1_x"] != one.events["dir1_x"][0]


@pytest.mark.parametrize("name", ["run", "run.root"])
def test_files_hold_the_same_run(cli, tmp_path, name):
    result = cli(
        "simulate",
        "pet",
        "-n",
        "2e4",
        "--seed",
        3,
        "--state",
        "separable",
        "-o",
        tmp_path / name,
        "--json",
    ).json
    run, stored = (
        gammapair.simulate("pet", 2e4, seed=3, state="separable"),
        gammapair.read(tmp_path / name),
    )
    assert_same_tables(run, stored)
    assert result["emitted"] == stored.emitted == 2e4
    assert result["visibility"] == 0.5
    assert result["events"] == len(run.events)
    assert gammapair.Setup(stored.metadata["setup"]) == gammapair.Setup("pet").with_source(
        state=0.5
    )
    assert cli("simulate", "-n", 10, "-o", tmp_path / name).code == 2
    if name.endswith(".root"):
        with uproot.open(tmp_path / name) as file:
            assert {file[tree].classname for tree in ("events", "hits", "readout")} == {"TTree"}


@pytest.mark.parametrize("name", bundled.NAMES)
def test_a_printed_example_runs_like_its_name(cli, tmp_path, name):
    assert name in cli("example").out
    (tmp_path / "mine.toml").write_text(cli("example", name).out, encoding="utf-8")
    by_file = cli("simulate", tmp_path / "mine.toml", "-n", 2e4, "--seed", 1)
    assert by_file == cli("simulate", name, "-n", 2e4, "--seed", 1)
    assert by_file.code == 0
    assert "coincidence efficiency" in by_file.out
    assert "±" in by_file.out


def test_an_example_is_saved_but_never_over_a_file(cli, tmp_path):
    assert cli("example", "czt", "-o", tmp_path / "a.toml").code == 0
    assert cli("example", "pet", "-o", tmp_path / "a.toml").code == 2
    assert gammapair.Setup(tmp_path / "a.toml") == gammapair.Setup("czt")
    assert "mean 'counters'" in cli("example", "counter").err


AHEAD = box([20, 20, 20], [0, 0, 50])
BEHIND = box([20, 20, 20], [0, 0, -50])


@pytest.mark.parametrize(
    ("setup", "reason"),
    [
        (setup_of(AHEAD, keep="both"), "never its partner too"),
        (setup_of(AHEAD, BEHIND) | {"trigger": {"min_pixels": 99}}, "min_pixels"),
        (setup_of(AHEAD, keep="any", cone_half_angle_deg=5, cone_axis=[1, 0, 0]), "cone_axis"),
        (
            setup_of(ball("lead", 900, detector=False), box([9, 9, 9], [0, 0, 950]), keep="any"),
            "shielded",
        ),
        (
            setup_of(*(v | {"detector": {"threshold_kev": 1500}} for v in (AHEAD, BEHIND))),
            "threshold_kev",
        ),
    ],
)
def test_an_empty_run_says_why(setup, reason):
    with pytest.warns(gammapair.GammapairWarning, match=reason):
        run = gammapair.simulate(setup, 5000, seed=1)
    assert len(run.readout) == 0
    assert "energy_kev" in run.readout


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["-n", -1], "whole number"),
        (["--state", "tripplet"], "Unknown state"),
        (["-o", "x.parquet"], "several tables"),
        (["nowhere.toml"], "no such file"),
    ],
)
def test_bad_arguments_end_with_one_message(cli, arguments, words):
    outcome = cli("simulate", *arguments)
    assert (outcome.code, outcome.out) == (2, "")
    assert words in outcome.err


def test_a_run_too_big_for_memory_is_refused():
    with pytest.raises(gammapair.InputError, match="simulate_to"):
        gammapair.simulate("gagg", 1e13)
