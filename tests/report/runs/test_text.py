"""Each number that `sample`, `simulate`, `merge`, `info` and `reweight` print is the result's."""

import numpy as np
import pyarrow.parquet as pq
import pytest
from support.seen import assert_shows, line_with, printed, printed_json, rows_of

import gammapair

SAMPLE = "sample -n 5000 --seed 7 --model direct --theta-deg 50:120 --energy-kev 600,520"
SIMULATE = "simulate pet -n 40000 --seed 7 --state separable"
FIGURES = (
    "singles_efficiency", "coincidence_efficiency", "photopeak_efficiency", "photopeak_fraction",
    "scatter_fraction",
)  # fmt: skip


def assert_shows_pairs(text, result):
    first = line_with(" pairs at ", text)
    assert_shows(first, result["pairs"], *result["energy_kev"], result["seed"])
    assert f"{result['model']}, {result['method']}" in first
    assert_shows(line_with("Both θ", text), *result["theta_deg"], 100 * result["window_share"])
    assert line_with("measured", text).split() == ["measured", "expected", "pull"]
    for name, label in {
        "cos1": "-2<cos 2ϕ1>",
        "cos2": "-2<cos 2ϕ2>",
        "cos_cos": "4<cos 2ϕ1 cos 2ϕ2>",
        "sin_sin": "4<sin 2ϕ1 sin 2ϕ2>",
        "delta_phi": "Δφ amplitude",
    }.items():
        value, error, expected = (
            result["moments"][name][k] for k in ("value", "error", "expected")
        )
        assert_shows(rows_of(text)[label], value, error, expected, (value - expected) / error)


def assert_shows_run(text, result):
    assert_shows(line_with("pairs: separable", text), result["generated"], result["seed"])
    assert_shows(line_with("events kept", text), result["events"])
    for key in FIGURES:
        percent = rows_of(text)[key.replace("_", " ")][0]
        assert percent.endswith("%")
        assert_shows(percent, 100 * result[key], 100 * result[f"{key}_error"])
    assert_shows(rows_of(text)["photopeak efficiency"][1], *result["photopeak_kev"])


both = pytest.mark.parametrize(
    ("line", "check"),
    [(SAMPLE.split(), assert_shows_pairs), (SIMULATE.split(), assert_shows_run)],
    ids=["sample", "simulate"],
)


@both
def test_the_summary_when_a_run_ends(line, check):
    check(printed(*line), printed_json(*line))


@both
def test_info_and_merge_of_one_job_in_four(line, check, tmp_path):
    job = tmp_path / "job"
    result = printed_json(*line, "--job", "2/4", "-o", job)
    requested, text = result["requested"], printed("info", job)
    check(text, result)
    assert_shows(rows_of(text)["Run"], requested / 4, requested, 2, 4)
    assert rows_of(text)["Run"][0].endswith(", finished")
    data = gammapair.read(job)
    for name in gammapair.info(job)["tables"]:
        shown = rows_of(text)[f"Table {name}"][0].partition(":")[0]
        assert_shows(shown, len(getattr(data, name, data)))
    text = printed("merge", job, "--allow-gaps", "-o", tmp_path / "merged")
    check(text, result)
    assert_shows(text.rpartition("without")[2], 0.75 * requested, requested)


def test_the_pairs_that_a_cone_stands_for():
    half_angle = gammapair.Setup("gagg").to_dict()["source"]["cone_half_angle_deg"]
    line = line_with("stand for", printed("simulate", "gagg", "-n", 1000, "--seed", 1))
    assert_shows(line, 1000 / (1 - np.cos(np.radians(half_angle))))


def test_the_efficiencies_are_shares_of_the_events():
    keys = gammapair.Setup("pet").to_dict() | {"trigger": {"keep": "all"}}
    keys["physics"]["electrons"] = False  # one from the phantom could reach a crystal with no hit
    run = gammapair.simulate(keys, 20_000, seed=1)
    summary, hits = run.metadata["summary"], run.hits[run.hits["detector"] >= 0]
    one, two = (
        set(hits["event"][(hits["photon"] == p) & (hits["energy_kev"] > 0)]) for p in (1, 2)
    )
    for key, events in (("singles_efficiency", one), ("coincidence_efficiency", one & two)):
        share = len(events) / 20_000
        assert summary[key] == pytest.approx(len(events) / run.emitted)
        assert summary[f"{key}_error"] == pytest.approx(
            np.sqrt(share * (1 - share) * 20_000) / run.emitted
        )


def test_reweighting_our_own_pairs(tmp_path):
    source, output = tmp_path / "pairs.parquet", tmp_path / "weighted.parquet"
    gammapair.sample_to(source, 3000, "separable", seed=1)
    text = printed("reweight", source, "--visibility", -0.75, "-o", output)
    rows, weights = rows_of(text), gammapair.read(output)["weight"]
    assert_shows(rows["Input"][0].rpartition(":")[2], 3000)
    assert_shows(rows["Its visibility"], 0.5)
    assert_shows(rows["New visibility"], -0.75)
    assert_shows(rows["Weights"], weights.mean(), weights.sum() ** 2 / (weights**2).sum())
    assert_shows(rows["Incomplete"], 0)
    assert_shows(line_with("Wrote", text).partition("rows")[0], 3000)
    assert_shows(rows_of(printed("info", output))["Reweighted"], 0.5, -0.75)


def test_reweighting_hits_with_gaps(tmp_path):
    hits = gammapair.simulate("gagg", 3e5, seed=2, state="unpolarized").hits
    hits = hits[hits["fluorescence"] == 0]
    names = ["event", "photon", "process", "x_mm", "y_mm", "z_mm", "energy_kev"]
    pq.write_table(hits.to_arrow().select(names), tmp_path / "hits.parquet")
    command = "reweight", tmp_path / "hits.parquet", "-o", tmp_path / "weighted.parquet", "--force"
    text, result = printed(*command), printed_json(*command)
    rows = rows_of(text)
    measured = result["input_visibility"], result["input_visibility_error"]
    assert_shows(rows["Its visibility"][0].partition("(")[0], *measured)
    assert_shows(rows["Input"][0].rpartition(":")[2], len(set(hits["event"])))
    assert_shows(line_with("Wrote", text).partition("rows")[0], len(hits))
    assert_shows(rows["Incomplete"], result["incomplete"])
    assert result["incomplete"] > 0
    for why, count in result["incomplete_by_reason"].items():
        assert_shows(line_with(why, text).partition(":")[0], count)
