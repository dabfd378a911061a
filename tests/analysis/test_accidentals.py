"""Accidentals on a toy whose true μ is known, with stray photons of a known rate."""

import warnings

import numpy as np
import pytest
from support.raw import Pool, columns_of, hits_of, toy_events, toy_map
from support.seen import assert_close, assert_shows, axes_with, legend_of, rows_of, saved_figures
from support.toy_hits import POWER, pixel_hits

import gammapair
from gammapair import GammapairWarning, InputError

SIDE = 6
pytestmark = pytest.mark.filterwarnings("ignore:.*pile-up")


@pytest.fixture(scope="module")
def pool():
    hits = pixel_hits(1, 1_000_000)
    column, row = (np.rint(hits[axis] / 3 + 2.5).astype(int) for axis in ("x_mm", "y_mm"))
    fired = hits.with_columns({"pixel": column + SIDE * row})
    first = np.unique(SIDE**2 * fired["detector"] + fired["pixel"], return_index=True)[1]
    channels = {name: fired[name][first] for name in ("detector", "x_mm", "y_mm", "z_mm")}
    channels |= {"channel": np.arange(first.size), "kev_per_adc": np.ones(first.size)}
    return Pool(fired, SIDE**2), {"channels": channels, "window_ns": Pool.WINDOW_NS}


def analysed(pool, seed, events, share=0.3, **flags):
    pulses = pool[0].experiment(np.random.default_rng(seed), events, share)
    return gammapair.analyze(pulses, **pool[1] | flags)


def test_subtraction_restores_mu_and_a_warning_asks_for_it(pool):
    """At 4σ, so each check fails by chance once in 16,000."""
    found = analysed(pool, 1, 40_000, 0.335, delay_ns=50)
    assert abs(found.mu - POWER) < 4 * found.mu_error
    assert found.accidentals["share"] == pytest.approx(0.3, abs=0.02)
    assert found.accidentals["share"] == found.accidentals["pairs"] / found.pairs
    assert found.delta_phi["counts"].sum() == found.pairs - found.accidentals["pairs"]
    assert found.cut_flow[-1]["left"] == found.pairs
    with pytest.warns(GammapairWarning, match=r"about (29|30|31)\.\d% of the pairs are accidental"):
        left_in = analysed(pool, 1, 40_000, 0.335)
    assert left_in.pairs == found.pairs
    assert "accidentals" not in left_in.to_dict()
    assert abs(left_in.mu - POWER) > 10 * left_in.mu_error
    assert abs(left_in.mu - 0.7 * POWER) < 4 * left_in.mu_error


@pytest.mark.filterwarnings("ignore:Bad fit")
def test_the_error_covers_the_subtraction(pool):
    """The width of 100 pulls is known to 7%. Without the delayeds' variance it would be 1.5."""
    results = [analysed(pool, seed, 1500, 0.4, delay_ns=50) for seed in range(100)]
    pulls = [(found.mu - POWER) / found.mu_error for found in results]
    assert 0.74 < np.std(pulls) < 1.26
    assert abs(np.mean(pulls)) < 0.4


def test_few_accidentals_bring_no_warning(pool):
    pulses = columns_of(hits_of(toy_events(500)))
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*accidental.*")
        assert gammapair.analyze(pulses, channels=toy_map(), window_ns=2).pairs == 500


def test_a_coarse_clock_gets_a_delay_of_whole_steps(pool):
    """A window of ±3 ns spans 3 steps of 2 ns, but delayed by 51 ns it would span 4."""
    pulses = pool[0].experiment(np.random.default_rng(2), 10, 0.9985)
    pulses["time_ps"] = pulses["time_ps"] // 2000 * 2000
    rng = np.random.default_rng(3)
    true = pool[0].experiment(rng, 3000, 0.0)
    true["time_ps"] = (true["time_ps"] * 100 // 10**6 * 10**6) + pulses["time_ps"].max() + 10**6
    found = gammapair.analyze([pulses, true], **pool[1] | {"window_ns": 3, "delay_ns": 51})
    assert found.accidentals["delay_ns"] == 52
    before = found.timing["clock_edges_s"][1:] < 1e-12 * pulses["time_ps"].max()
    prompts, delayeds = (found.timing[f"{k}_per_s"][before].sum() for k in ("prompts", "delayeds"))
    assert delayeds == pytest.approx(prompts, rel=0.08)


def test_pile_up_and_a_flood_of_accidentals_are_pointed_out(pool):
    """Each stray photon fires two pixels."""
    with pytest.warns(GammapairWarning):
        warned = " ".join(analysed(pool, 1, 500, 0.75, delay_ns=50).warnings)
    assert float(warned.split("window holds ")[1].split()[0]) == pytest.approx(0.08, rel=0.05)
    assert "mixing is unsteady" in warned


def test_a_timed_run_is_narrowed_and_subtracted():
    keys = gammapair.Setup("gagg").with_source(activity_bq=1e8).to_dict()
    run = gammapair.simulate(keys | {"coincidences": {"window_ns": 100}}, 1e5, seed=1)
    kind, dt = run.coincidences["kind"], np.abs(run.coincidences["dt_ns"])
    with pytest.warns(GammapairWarning, match="pairs are accidental"):
        assert gammapair.analyze(run).cut_flow[0]["left"] == np.sum(kind != "delayed")
    narrow = gammapair.analyze(run, window_ns=40, delay_ns=2000)
    assert narrow.timing["delayeds"].sum() == np.sum((kind == "delayed") & (dt <= 40))
    assert narrow.cut_flow[0]["left"] == np.sum(dt <= 40)
    with pytest.raises(InputError, match="within 100 ns only"):
        gammapair.analyze(run, window_ns=101)


def test_a_window_that_cuts_the_peak(pool):
    with pytest.warns(GammapairWarning, match="cuts into the peak"):
        analysed(pool, 1, 20_000, 0.0, window_ns=0.25)


def test_clocks_that_restart_share_no_coincidence():
    runs = [columns_of(hits_of(toy_events(count, seed=count))) for count in (300, 200)]
    found = gammapair.analyze(runs, channels=toy_map(), window_ns=2, delay_ns=50)
    assert (found.pairs, found.accidentals["pairs"]) == (500, 0)
    assert found.timing["seconds"] == pytest.approx(498e-6, rel=1e-4)
    assert found.timing["prompts_per_s"] == pytest.approx(1e6, rel=0.21)


def test_the_flags_need_a_clock():
    for flag in ("window_ns", "delay_ns"):
        with pytest.raises(InputError, match=f"--{flag.replace('_', '-')} does not apply"):
            gammapair.analyze(pixel_hits(1, 500), **{flag: 5})


def test_what_is_printed_and_drawn(pool, cli, tmp_path):
    import pyarrow as pa
    import pyarrow.parquet as pq

    tables = {
        "run": pool[0].experiment(np.random.default_rng(1), 3000, 0.3),
        "map": pool[1]["channels"],
    }
    for name, columns in tables.items():
        pq.write_table(pa.table(columns), tmp_path / name)
    command = (
        "analyze",
        tmp_path / "run",
        "--channels",
        tmp_path / "map",
        "--window-ns",
        2,
        "--delay-ns",
        50,
    )
    found = cli(*command, "--json").json
    with saved_figures() as figures:
        rows = rows_of(cli(*command, "-o", tmp_path / "page.html").out)
    share, error, pairs = (found["accidentals"][key] for key in ("share", "share_error", "pairs"))
    assert_shows(rows["Accidentals"], pairs, 100 * share, 100 * error)
    for ylabel, suffix in (("Coincidences", ""), ("Coincidences per second", "_per_s")):
        for name, steps in legend_of(axes_with(ylabel, figures)).items():
            assert_close(steps.get_data().values, found["timing"][name + suffix])
    prompts, delayeds = (np.array(found["timing"][name]) for name in ("prompts", "delayeds"))
    assert prompts[25:36].sum() > 5 * delayeds[25:36].sum()
    assert prompts[:15].sum() == pytest.approx(delayeds[:15].sum(), rel=0.35)


@pytest.fixture(scope="module")
def timed():
    """Two runs in which about a fifth of the pairs are accidental."""
    keys = gammapair.Setup("gagg").with_source(activity_bq=1e8).to_dict()
    keys |= {"coincidences": {"window_ns": 40}}
    return [gammapair.simulate(keys, 1e5, seed=seed) for seed in (1, 2)]


@pytest.mark.filterwarnings("ignore::gammapair.GammapairWarning")
def test_a_timed_template_allows_for_the_accidentals_and_says_so(timed):
    data, template = timed
    found = gammapair.analyze(data, against=template)
    assert "lowers μ by that share" in " ".join(found.warnings)
    assert "which the fit allows for" in found.template["assumptions"][2]
    subtracted = gammapair.analyze(data, against=template, delay_ns=800)
    assert "subtracted" in subtracted.template["assumptions"][2]
    assert subtracted.template["pairs"] == found.template["pairs"], "delayeds are no pairs"


@pytest.mark.filterwarnings("ignore::gammapair.GammapairWarning")
@pytest.mark.parametrize(
    ("flags", "warned"),
    [
        ({"window_ns": 50}, True),
        ({"window_ns": 40}, False),
        ({"window_ns": 50, "delay_ns": 900}, False),
    ],
)
def test_a_template_with_a_narrower_window_is_pointed_out(pool, timed, flags, warned):
    found = analysed(pool, 1, 2000, 0.01, against=timed[1], **flags)
    assert ("window of 40 ns is narrower" in " ".join(found.warnings)) == warned


@pytest.mark.filterwarnings("ignore::gammapair.GammapairWarning")
def test_accidentals_do_not_pass_for_true_pairs():
    keys = gammapair.Setup("gagg").with_source(activity_bq=1e8).to_dict()
    keys["volume"].append({"shape": "box", "size_mm": [20, 20, 20], "material": "water"})
    run = gammapair.simulate(keys, 5e4, seed=1)
    assert gammapair.analyze(run, delay_ns=100).pet
    assert gammapair.analyze(run).pet is None
