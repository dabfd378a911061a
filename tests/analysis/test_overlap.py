"""Seeds and ranges of pair indices say which inputs hold the same events."""

import dataclasses
import shutil

import numpy as np
import pytest

import gammapair
from gammapair import GammapairWarning, InputError

pytestmark = pytest.mark.filterwarnings("ignore::gammapair.GammapairWarning")
N = 1.2e5


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("overlap")
    for name, more in {
        "j1": {"job": "1/2"},
        "j2": {"job": "2/2"},
        "first-third": {"job": "1/3"},
        "last-third": {"job": "3/3"},
        "again.root": {},
        "separable": {"state": "separable"},
        "other": {"seed": 2},
    }.items():
        gammapair.simulate_to(folder / name, "gagg", N, **{"seed": 1, "threads": 1} | more)
    gammapair.merge([folder / "j1", folder / "j2"], folder / "all")
    gammapair.merge(
        [folder / "first-third", folder / "last-third"], folder / "ends", allow_gaps=True
    )
    gammapair.reweight(folder / "j2", folder / "weighted", visibility=0.5)
    return folder


def opened(folder, names, in_memory):
    return [gammapair.read(folder / name) if in_memory else folder / name for name in names.split()]


SHARING = ["j1 all", "all again.root", "j2 last-third", "ends j2", "j1 separable", "j2 weighted"]
DISJOINT = ["j1 j2", "j1 last-third", "all other", "first-third weighted"]


@pytest.mark.parametrize("in_memory", [False, True])
@pytest.mark.parametrize("names", [*SHARING, "j1 j2 all", "other j2 j1 first-third"])
def test_inputs_that_share_events_are_refused(folder, names, in_memory):
    inputs = opened(folder, names, in_memory)
    for call in (gammapair.analyze, gammapair.audit):
        with pytest.raises(InputError, match=r"same events: both have the seed 1.*Leave one out"):
            call(inputs)
    with pytest.raises(InputError, match="same events"):
        gammapair.analyze(folder / "other", against=inputs)


@pytest.mark.parametrize("in_memory", [False, True])
@pytest.mark.parametrize("names", SHARING + DISJOINT)
def test_only_a_template_that_shares_events_costs_the_significance(folder, names, in_memory):
    data, template = opened(folder, names, in_memory)
    result = gammapair.analyze(data, against=template)
    assert (result.sigma_above_separable is None) == (names in SHARING)
    assert any("No significance" in line for line in result.warnings) == (names in SHARING)


def test_jobs_add_up_to_their_merge(folder):
    for call in (gammapair.analyze, gammapair.audit):
        jobs, merged = call([folder / "j2", folder / "j1"]), call(folder / "all")
        assert jobs.pairs == merged.pairs
    assert (
        gammapair.analyze([folder / "j2", folder / "j1"]).mu == gammapair.analyze(folder / "all").mu
    )


def test_parts_of_a_run_in_memory_are_judged_by_the_events_that_they_still_hold(folder):
    run = gammapair.read(folder / "all")
    even, odd = (dataclasses.replace(run, events=run.events[k::2]) for k in (0, 1))
    assert gammapair.analyze([even, odd]).pairs == gammapair.analyze(run).pairs
    assert gammapair.analyze(even, against=odd).sigma_above_separable is not None
    assert gammapair.analyze(even, against=folder / "j1").sigma_above_separable is None
    late = run.readout[run.readout["event"] >= N / 2]
    assert gammapair.analyze([late, folder / "j1"]).pairs == gammapair.analyze(run).pairs
    with pytest.raises(InputError, match="same events"):
        gammapair.analyze([late, folder / "j2"])


@pytest.mark.parametrize("call", [gammapair.analyze, gammapair.audit])
def test_sampled_pairs(tmp_path, call):
    pairs = gammapair.sample(2000, seed=1, threads=1)
    gammapair.sample_to(tmp_path / "pairs.csv", 1000, seed=1, threads=1)
    assert (
        call([pairs[:700], pairs[700:]]).pairs == call([tmp_path / "pairs.csv", pairs[1000:]]).pairs
    )
    for other in (pairs[699:], tmp_path / "pairs.csv", gammapair.sample(10, seed=1, threads=1)):
        with pytest.raises(InputError, match="same events"):
            call([pairs[:700], other])
    with pytest.raises(InputError, match="same events"):
        call([pairs, gammapair.sample(2000, "separable", seed=1, threads=1)])


@pytest.mark.parametrize("call", [gammapair.analyze, gammapair.audit])
def test_a_copy_of_a_file_with_no_seed_is_named(tmp_path, call):
    header = "theta1_deg,theta2_deg,phi1_deg,phi2_deg"
    for name, seed in (("a.csv", 1), ("b.csv", 2)):
        values = np.random.default_rng(seed).uniform(0, [180, 180, 360, 360], (300, 4))
        np.savetxt(tmp_path / name, values, delimiter=",", header=header, comments="")
    shutil.copy(tmp_path / "a.csv", tmp_path / "copy.csv")
    with pytest.warns(GammapairWarning) as caught:
        call([tmp_path / name for name in ("a.csv", "b.csv", "copy.csv")], azimuths="common")
    (message,) = (str(one.message) for one in caught if "same values" in str(one.message))
    assert ("copy.csv holds" in message, "a.csv." in message) == (True, True)
