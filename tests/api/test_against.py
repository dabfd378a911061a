"""`analyze(against=SETUP)`, and the keywords that go with it."""

import numpy as np
import pandas as pd
import pytest
from support import learnt
from support.images import write_image
from support.raw import digitised
from support.seen import printed

import gammapair
from gammapair import InputError, Setup
from gammapair.analysis.visibility import estimator
from gammapair.api import simulator
from gammapair.api.simulator import Simulator
from gammapair.setups import bundled

pytestmark = pytest.mark.filterwarnings("ignore::gammapair.GammapairWarning")


@pytest.fixture(autouse=True)
def _quick(monkeypatch):
    monkeypatch.setattr(estimator, "LEARNING_PHOTONS", 5000)
    simulator._latest.clear()


@pytest.fixture(scope="module")
def data():
    return learnt.pool(0, "singlet", 1.5e5)


def test_the_template_is_ten_times_the_data_and_nothing_is_written(data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    told = []
    result = gammapair.analyze(data, against="gagg", progress=lambda *pair: told.append(pair))
    assert result.template["pairs"] == pytest.approx(10 * result.pairs, rel=0.12)
    assert result.forecast["emitted"] == pytest.approx(10 * data.emitted, rel=0.15)
    assert abs(result.visibility - 1) < 4 * result.visibility_error
    assert result.sigma_above_separable is not None, "the data have the seed 0 too"
    assert not list(tmp_path.iterdir())
    assert len(told) > 2
    assert told == sorted(told)
    assert told[-1][0] == told[-1][1]


def test_only_the_seed_changes_the_result(data, tmp_path):
    (tmp_path / "mine.toml").write_text(bundled.text_of("gagg"), encoding="utf-8")

    def fitted(setup, **keywords):
        simulator._latest.clear()
        result = gammapair.analyze(data, against=setup, optimal=True, template_factor=1, **keywords)
        return result.visibility, result.optimal["delta_phi"]["visibility"]

    first = fitted(tmp_path / "mine.toml", seed=4, threads=1)
    assert fitted(Setup("gagg").with_source(state=0.3).to_dict(), seed=4, threads=3) == first
    assert np.all(np.array(fitted(Setup("gagg"), seed=5)) != first)


def test_learning_and_templates_share_no_event(data, monkeypatch):
    seen, produce = {}, Simulator._chunk

    def identities(run):
        return set(run.events["correlation"].tolist()) - {0.0}

    def recorded(self, plan, start, stop):
        run, source = produce(self, plan, start, stop)
        seen.setdefault(run.metadata["seed"], set()).update(identities(run))
        return run, source

    monkeypatch.setattr(Simulator, "_chunk", recorded)
    gammapair.analyze(data, against="gagg", optimal=True, template_factor=1, threads=1)
    samples = [*seen.values(), identities(data)]
    assert len(samples) == 4, "the pilot, the learning sample, the template and the data"
    assert len(set.union(*samples)) > 0.999 * sum(map(len, samples))


def test_a_stored_run_goes_whole_into_the_templates(data):
    result = gammapair.analyze(data, against=learnt.pool(1), optimal=True)
    assert result.template["pairs"] == learnt.analyse(learnt.pool(1)).optimal["pairs"]
    assert result.optimal["delta_phi"]["visibility"] == (
        gammapair.analyze(data, against=learnt.pool(1)).visibility
    )


def test_max_hits_binds_the_fit_in_c_hat_only_if_it_is_given(data):
    free, bound = (
        gammapair.analyze(data, against=learnt.pool(1), optimal=True, **keywords)
        for keywords in ({}, {"max_hits": 2})
    )
    assert free.pairs == bound.pairs < bound.optimal["pairs"] < free.optimal["pairs"]


def test_the_learning_is_repeated_only_for_another_setup_or_seed():
    def learn(setup, seed):
        return Simulator(setup, "gagg", seed).estimator(photons=1500)

    first = learn(Setup("gagg"), 0)
    assert learn(Setup("gagg"), 0) is first
    other = learn(Setup("gagg").with_volume("matrix", detector={"threshold_kev": 80}), 0)
    assert other is not first
    assert learn(Setup("gagg"), 1) is not first


def test_a_raw_file_gives_what_its_run_does(tmp_path):
    printed("example", "gagg", "--channels", "-o", tmp_path / "map.csv")
    channels = pd.read_csv(tmp_path / "map.csv", comment="#").assign(kev_per_adc=1.0)
    run = learnt.pool(0, "singlet", 1.5e5)
    pulses = digitised(run, 64, np.random.default_rng(1), gain=np.ones(128), rate=1e3)
    np.sort(pulses, order="time").tofile(tmp_path / "run.ldat")
    keywords = {"against": learnt.pool(1), "optimal": True}
    clean = gammapair.analyze(run, **keywords)
    result = gammapair.analyze(tmp_path / "run.ldat", channels=channels, window_ns=2, **keywords)
    assert result.optimal["pairs"] == pytest.approx(clean.optimal["pairs"], abs=2)
    assert result.visibility == pytest.approx(clean.visibility, abs=0.02)


def test_accidentals_are_subtracted_from_a_timed_run():
    keys = Setup("gagg").with_source(activity_bq=1e8).to_dict()
    timed = Setup(keys | {"coincidences": {"window_ns": 50, "delay_ns": 1000}})
    run = gammapair.simulate(timed, 4e5, seed=1)
    result = gammapair.analyze(run, against=learnt.pool(1), optimal=True, delay_ns=1000)
    prompts, last = result.optimal["pairs"], result.optimal["cut_flow"][-1]
    assert last["left"] == prompts
    assert result.optimal["counts"].sum() == prompts - last["removed"] < 0.85 * prompts
    assert abs(result.visibility - 1) < 4 * result.visibility_error
    assert not any(row["differs"] for row in result.optimal["agreement"])


def test_a_histogram_is_fitted_against_a_setup(data):
    plain = gammapair.analyze(data, against="gagg", template_factor=2)
    centres = (plain.delta_phi["low_deg"] + plain.delta_phi["high_deg"]) / 2
    histogram = {"centre_deg": centres, "count": plain.delta_phi["counts"]}
    result = gammapair.analyze(histogram, against="gagg", template_factor=2)
    assert result.visibility == pytest.approx(plain.visibility, abs=0.01)
    with pytest.raises(InputError, match="holds no hits"):
        gammapair.analyze(histogram, against="gagg", optimal=True)


def test_a_run_in_a_folder_with_a_bundled_name_stays_a_run(data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    gammapair.simulate_to("gagg", "gagg", 1e5, seed=7)
    assert "run" in gammapair.analyze(data, against="gagg").template["inputs"][0]["format"]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"optimal": True}, "Add --against"),
        ({"optimal": "yes", "against": "gagg"}, "True or False"),
        ({"against": ["gagg", "czt"]}, "one set-up"),
        ({"against": "absent.toml"}, "no such file"),
        ({"against": "gagg", "template_factor": 0}, "above 0"),
        ({"against": "gagg", "seed": -1}, "seed"),
        ({"template_factor": 3}, "--template-factor sizes"),
        ({"seed": 3}, "--seed acts on"),
        ({"threads": 2}, "--threads acts on"),
    ],
)
def test_refusals(data, keywords, message):
    with pytest.raises(InputError, match=message):
        gammapair.analyze(data, **keywords)


def test_a_setup_that_gives_no_pairs_is_given_up(data, monkeypatch):
    monkeypatch.setattr(simulator, "MOST_EFFORT", 10_000)
    blind = Setup("gagg").with_volume("matrix", detector={"threshold_kev": 900})
    with pytest.raises(InputError, match="gives 0 pairs that pass the cuts"):
        gammapair.analyze(data, against=blind)


def test_images_count_by_their_content_and_not_by_their_paths(tmp_path):
    def run(name, voxel, seed):
        values = np.ones((2, 2, 2), "f4")
        values[0, 0, 0] = voxel
        path = write_image(tmp_path / name, values)
        return gammapair.simulate(
            Setup("gagg").with_source(shape="image", image=path), 3e4, seed=seed
        )

    def differ(template):
        warnings = gammapair.analyze(data, against=template, mixing=False).warnings
        return [warning for warning in warnings if "another set-up" in warning]

    data, moved, replaced = run("a.mha", 1, 1), run("b.mha", 1, 2), run("a.mha", 2, 3)
    assert not differ(moved)
    assert "images.source.sha256 differ" in differ(replaced)[0]
    with pytest.raises(InputError, match="image of the run's set-up has changed"):
        gammapair.analyze(moved, against=data, vary="threshold_kev=60")


def test_a_progress_that_is_no_function_is_refused_before_any_work():
    with pytest.raises(gammapair.InputError, match="progress must be a function"):
        gammapair.analyze("no such file", against="gagg", progress=True)
