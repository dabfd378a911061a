"""Runs made with `[output] truth = false`."""

import json

import numpy as np
import pytest

import gammapair
from gammapair import InputError, Setup
from gammapair.analysis.visibility import estimator
from gammapair.api import simulator

LEAN = {"output": {"truth": False}}
GAGG = Setup("gagg").to_dict()
pytestmark = pytest.mark.filterwarnings("ignore::gammapair.GammapairWarning")


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """A folder with `lean` and `full`, of one seed."""
    folder = tmp_path_factory.mktemp("runs")
    gammapair.simulate_to(folder / "lean", GAGG | LEAN, 3e5, seed=1)
    gammapair.simulate_to(folder / "full", GAGG, 3e5, seed=1)
    return folder


def figures(result):
    """All of an analysis but the names of its inputs."""
    return json.dumps(result.to_dict() | {"inputs": None, "setup": None}, default=np.ndarray.tolist)


def assert_same_rows(lean, full):
    for name in set(full.tables) - {"hits"}:
        for column in lean.tables[name].columns:
            np.testing.assert_array_equal(lean.tables[name][column], full.tables[name][column])


@pytest.mark.parametrize("name", ["gagg", "vereos"])
def test_it_is_the_full_run_less_the_truth(name):
    keys = Setup(name).to_dict()
    lean, full = (gammapair.simulate(k, 3e5, seed=1) for k in (keys | LEAN, keys))
    assert lean.events.columns == ("event", "correlation", "outside_scatters1", "outside_scatters2")
    assert (len(lean.hits), lean.readout.columns) == (0, full.readout.columns)
    assert_same_rows(lean, full)
    assert lean.metadata["summary"] == full.metadata["summary"]
    assert figures(gammapair.analyze(lean)) == figures(gammapair.analyze(full))


def test_on_disk_it_is_far_smaller_and_gives_the_same_analysis(runs):
    lean, full = (sum(f.stat().st_size for f in runs.glob(f"{n}/*/*")) for n in ("lean", "full"))
    assert lean < full / 8
    assert figures(gammapair.analyze(runs / "lean")) == figures(gammapair.analyze(runs / "full"))


def test_it_serves_as_a_template_for_a_full_run(runs):
    data = gammapair.simulate(GAGG, 1e5, seed=2)
    lean, full = (gammapair.analyze(data, against=runs / name) for name in ("lean", "full"))
    assert (lean.visibility, lean.warnings) == (full.visibility, full.warnings)


def test_it_is_reweighted_like_a_full_run(runs, tmp_path):
    for name in ("lean", "full"):
        gammapair.reweight(runs / name, tmp_path / name, visibility=0.5)
    lean, full = (gammapair.read(tmp_path / name) for name in ("lean", "full"))
    assert "weight" in lean.readout
    assert_same_rows(lean, full)


@pytest.mark.parametrize(
    "command",
    [
        ["audit", "lean"],
        ["analyze", "lean", "--truth"],
        ["analyze", "full", "--truth", "--against", "lean"],
        ["reweight", "lean", "--tree", "hits", "-o", "hits.parquet"],
    ],
    ids=" ".join,
)
def test_what_needs_the_truth_says_how_to_get_it(command, runs, cli, monkeypatch):
    monkeypatch.chdir(runs)
    outcome = cli(*command)
    assert outcome.code != 0
    said = " ".join(outcome.err.split())
    assert "lean was simulated with [output] truth = false" in said
    assert "Simulate it again without that key" in said


def test_so_do_its_tables(runs):
    run = gammapair.read(runs / "lean")
    for use in (
        lambda: run.events["phi1"],
        lambda: run.hits["energy_kev"],
        lambda: gammapair.audit(run),
        lambda: gammapair.audit(run.events),
        lambda: gammapair.analyze(run.hits),
        lambda: gammapair.audit(next(runs.glob("lean/events/*"))),
    ):
        with pytest.raises(InputError, match="truth = false"):
            use()


@pytest.mark.parametrize("keywords", [{"optimal": True}, {"truth": True}], ids=str)
def test_a_set_up_is_simulated_with_the_truth_that_the_fit_needs(keywords, runs, monkeypatch):
    monkeypatch.setattr(estimator, "LEARNING_PHOTONS", 3000)
    found = []
    for keys in (GAGG | LEAN, GAGG):
        simulator._latest.clear()
        found.append(gammapair.analyze(runs / "full", against=keys, template_factor=1, **keywords))
    assert found[0].visibility == found[1].visibility
    assert not [text for text in found[0].warnings if "another set-up" in text]
    assert [result.setup["output"] for result in found] == [{"truth": True}] * 2


def test_its_shares_are_resumed_merged_and_described(runs, tmp_path, cli):
    shares = [tmp_path / "one", tmp_path / "two.root"]
    for job, share in enumerate(shares, 1):
        gammapair.simulate_to(share, GAGG | LEAN, 3e5, seed=1, job=(job, 2))
    next(shares[0].glob("readout/*")).unlink()
    gammapair.simulate_to(shares[0], GAGG | LEAN, 3e5, job=(1, 2), resume=True)
    for merged in (tmp_path / "merged", tmp_path / "merged.root"):
        gammapair.merge(shares, merged)
        assert_same_rows(gammapair.read(merged), gammapair.read(runs / "lean"))
        assert "truth = false" in cli("info", merged).out


def test_it_is_not_mixed_with_a_full_run(runs, tmp_path):
    with pytest.raises(InputError, match=r"setup\.output\.truth is False, not True"):
        gammapair.simulate_to(runs / "lean", GAGG, 3e5, resume=True)
    with pytest.raises(InputError, match=r"setup\.output\.truth"):
        gammapair.merge([runs / "lean", runs / "full"], tmp_path / "merged")


def test_its_set_up_is_drawn_with_tracks(tmp_path, cli):
    text = cli("example", "gagg").out
    for name, toml in (("full", text), ("lean", text.replace("# truth =", "truth ="))):
        (tmp_path / name).mkdir()
        (tmp_path / name / "a.toml").write_text(toml, encoding="utf-8")
        assert cli("draw", tmp_path / name / "a.toml", "-o", tmp_path / f"{name}.png").code == 0
    assert Setup(tmp_path / "lean" / "a.toml").to_dict() == GAGG | LEAN
    assert (tmp_path / "lean.png").read_bytes() == (tmp_path / "full.png").read_bytes()


def test_the_key_cannot_be_varied():
    with pytest.raises(InputError, match="only says what a run stores"):
        gammapair.scan("gagg", {"output.truth": [True, False]})
