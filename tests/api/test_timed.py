"""The commands take a timed run like any other."""

from dataclasses import replace

import numpy as np
import pytest
from support.tables import assert_identical
from support.timed import scanner

import gammapair
from gammapair import GammapairWarning, InputError, Setup
from gammapair.api.simulator import Simulator
from gammapair.core.formatting import with_error
from gammapair.core.tables import concatenate
from gammapair.io.inputs import open_sources
from gammapair.io.reading import Reading
from gammapair.setups.bundled import text_of

SETUP = scanner(
    3e7, {"dead_time_ns": 100, "pile_up_ns": 5, "time_fwhm_ns": 0.3}, multiples="winner"
)
LENGTH = {"seconds": 0.006, "seed": 1}


@pytest.fixture(scope="module")
def run():
    return gammapair.simulate(SETUP, **LENGTH)


def assert_same(path, run):
    assert_identical(stored := gammapair.read(path), run)
    assert stored.metadata["summary"] == run.metadata["summary"]


def test_threads_jobs_and_resuming_give_identical_tables(run, tmp_path):
    assert_identical(gammapair.simulate(SETUP, threads=2, **LENGTH), run)
    for job, name in enumerate(["1", "2.root", "3"], 1):
        gammapair.simulate_to(tmp_path / name, SETUP, job=(job, 3), threads=2, **LENGTH)
    for name in ("merged", "merged.root"):
        gammapair.merge([tmp_path / name for name in ("3", "1", "2.root")], tmp_path / name)
        assert_same(tmp_path / name, run)

    folder = tmp_path / "resumed"
    gammapair.simulate_to(folder, SETUP, **LENGTH)
    _, second, *_ = sorted(folder.glob("coincidences/part-*"))
    second.unlink()
    with pytest.raises(InputError, match="requested_seconds"):
        gammapair.simulate_to(folder, SETUP, resume=True, seconds=0.007)
    with pytest.warns(GammapairWarning, match="made again"):
        gammapair.simulate_to(folder, SETUP, resume=True, seconds=0.006)
    assert_same(folder, run)
    gammapair.simulate_to(folder, "gagg", 100, force=True)
    assert gammapair.read(folder).coincidences is None
    assert not list(folder.glob("coincidences/*"))


def test_dask_gives_identical_tables(run, tmp_path):
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with (
        LocalCluster(n_workers=1, threads_per_worker=2, processes=True, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        gammapair.simulate_to(tmp_path, SETUP, scheduler=client, **LENGTH)
    assert_same(tmp_path, run)


def test_the_command_prints_the_rates_of_its_table(cli, tmp_path):
    toml, folder = tmp_path / "timed.toml", tmp_path / "run"
    toml.write_text(text_of("gagg").replace("[source]", "[source]\nactivity_bq = 1e8"))
    text = cli("simulate", toml, "--seconds", "3e-3", "--seed", 1, "-o", folder).out
    result, kinds = cli("info", folder, "--json").json, gammapair.read(folder).coincidences["kind"]
    rates = result["rates"]
    assert result["seconds"] == 3e-3
    for name, kind in [("trues", "true"), ("randoms", "random"), ("delayed", "delayed")]:
        assert rates[name] == pytest.approx((kinds == kind).sum() / 3e-3)
        assert with_error(rates[name], rates[f"{name}_error"]) in text
    assert rates["prompts"] == pytest.approx((kinds != "delayed").sum() / 3e-3)
    assert rates["necr"] == pytest.approx(rates["trues"] ** 2 / rates["prompts"])
    assert text.partition("\n\nWrote")[0] in cli("info", folder).out
    assert cli("simulate", toml, "-n", 1000, "--json").json["generated"] == 1000
    assert cli("simulate", toml, "-n", 1000, "--seconds", 1).code == 2
    assert cli("draw", toml, "-o", tmp_path / "drawn.png", "--json").code == 0


def test_the_analysis_gets_one_event_for_each_coincidence(run, tmp_path):
    gammapair.simulate_to(tmp_path, SETUP, **LENGTH)
    trues = run.coincidences[run.coincidences["kind"] == "true"]
    shuffled = run.readout[np.random.default_rng(1).permutation(len(run.readout))]
    cut = replace(run, coincidences=trues[::-1], readout=shuffled)
    for given, found in ((run, run.coincidences), (tmp_path, run.coincidences), (cut, trues)):
        (source,) = open_sources([given], Reading())
        hits = concatenate(source.batches())
        first = hits[np.unique(hits["event"], return_index=True)[1]]
        for name in ("kind", "dt_ns", "correlation"):
            np.testing.assert_array_equal(first[name], found[name])
        np.testing.assert_array_equal(first["delayed"], found["kind"] == "delayed")
        np.testing.assert_allclose(first["clock_s"], found["time_ps"] * 1e-12)
        second = np.bincount(hits["event"], hits["energy_kev"] * (hits["photon"] == 2))
        np.testing.assert_allclose(second, found["energy2_kev"])


@pytest.mark.filterwarnings("ignore::gammapair.GammapairWarning")
def test_a_weak_source_is_analysed_as_if_it_had_no_clock(tmp_path):
    timed = Setup("gagg").with_source(activity_bq=100)
    plain, run = (gammapair.simulate(setup, 300_000, seed=1) for setup in ("gagg", timed))
    template = gammapair.simulate(timed, 300_000, seed=2)
    one, other = (gammapair.analyze(data, against=template) for data in (plain, run))
    assert other.pairs == pytest.approx(one.pairs, rel=0.002)
    assert other.visibility == pytest.approx(one.visibility, abs=0.1 * one.visibility_error)
    assert gammapair.analyze(run, truth=True).pairs > 100
    assert gammapair.audit(run).verdict == gammapair.audit(plain).verdict

    gammapair.reweight(run, tmp_path / "flat", visibility=0)
    flat = gammapair.read(tmp_path / "flat").coincidences
    np.testing.assert_allclose(flat["weight"], 1 / (1 + flat["correlation"]))
    mus = [gammapair.analyze(gammapair.reweight(r, visibility=0).data).mu for r in (plain, run)]
    assert mus[1] == pytest.approx(mus[0], abs=0.01)


@pytest.mark.filterwarnings("ignore::gammapair.GammapairWarning")
def test_a_timed_set_up_s_template_has_its_accidentals_and_no_truth():
    keys = Setup("gagg").with_source(activity_bq=1e8).to_dict()
    setup = Setup(keys | {"coincidences": {"window_ns": 300, "energy_kev": [425, 650]}})
    simulator = Simulator(setup, "timed", 1)
    hits = concatenate(simulator.template(20_000).batches())
    assert 0.3 < np.mean(hits["kind"] == "random") < 0.5
    assert "time_ns" not in hits
    assert simulator.estimator(photons=3000).reach > 0
    result = gammapair.analyze(gammapair.simulate(setup, 1e5, seed=1), against=setup, delay_ns=6000)
    assert result.accidentals["share"] > 0.5
    assert abs(result.visibility - 1) < 4 * result.visibility_error


def test_an_audit_is_warned_of_the_energy_window(run):
    with pytest.warns(GammapairWarning, match="energy window"):
        gammapair.audit(run)


def test_the_read_out_alone_is_refused(run):
    with pytest.raises(InputError, match="Give the whole run"):
        gammapair.analyze(run.readout)


@pytest.mark.filterwarnings("ignore::gammapair.GammapairWarning")
def test_a_few_decays_of_a_very_weak_source_fit_the_clock():
    assert gammapair.simulate(scanner(1e-3), 10, seed=1).metadata["summary"]["seconds"] > 1000
