"""Timed runs against closed forms and a plain sorter. Limits of 4σ have false alarms of 6e-5."""

import itertools
import math

import numpy as np
import pytest
from support.setups import box, vectors
from support.timed import scanner

import gammapair
from gammapair import GammapairWarning, InputError, Setup
from gammapair.core.producer import add_tallies
from gammapair.core.tables import concatenate
from gammapair.simulation.timed.clock import Clock
from gammapair.simulation.timed.producer import producer_of


def rates(setup, n=None, seed=1, **options):
    return gammapair.simulate_to(None, setup, n, seed=seed, **options)["rates"]


def counters(activity_bq, second=(40, 0, 0), **detector):
    """At right angles, so that they share no pair, and too far apart for much to scatter across."""
    keys = {"detector": detector or True}
    volumes = [box([30, 30, 30], position, **keys) for position in ((0, 0, 40), second)]
    return {"source": {"activity_bq": activity_bq}, "volume": volumes}


def test_coincidences_are_those_of_a_plain_sorter_on_the_same_decays():
    timed = scanner(4e7, window_ns=4, delay_ns=50)
    run = gammapair.simulate(timed, 4000, seed=3)
    untimed = timed | UNTIMED | {"source": {"position_mm": [0, 10, 0]}}
    plain = gammapair.simulate(untimed | {"trigger": {"keep": "any"}}, 4100, seed=3)
    hits, pixels = plain.hits[plain.hits["energy_kev"] > 0], plain.readout
    singles = []
    for event, detector in sorted(set(zip(pixels["event"], pixels["detector"], strict=True))):
        own = pixels[(pixels["event"] == event) & (pixels["detector"] == detector)]
        if 400 <= own["energy_kev"].sum() <= 650:
            flight = hits["time_ns"][(hits["event"] == event) & (hits["detector"] == detector)]
            time = Clock(3, 1e12 / 4e7).time(event) + round(1000 * flight.min())
            singles.append((time, event, detector, own["pixel"][own["energy_kev"].argmax()]))
    outside = plain.events["outside_scatters1"] + plain.events["outside_scatters2"]
    scattered, expected = set(plain.events["event"][outside > 0]), []
    singles.sort()
    for i, (t1, event, *one) in enumerate(singles):
        for t2, other, *two in singles[i + 1 : i + 20]:
            kind = "random" if other != event else "scattered" if event in scattered else "true"
            kind, dt = ("delayed", t2 - t1 - 50_000) if t2 - t1 > 4000 else (kind, t2 - t1)
            if 0 <= dt <= 4000 and one[0] != two[0] and event < 4000:
                dt *= 1 if one < two else -1
                expected.append((event, kind, t1, dt / 1000, *min(one, two), *max(one, two)))
    names = "event", "kind", "time_ps", "dt_ns", "detector1", "pixel1", "detector2", "pixel2"
    found = run.coincidences
    assert sorted(zip(*(found[name] for name in names), strict=True)) == sorted(expected)
    assert set(found["kind"]) == {"true", "scattered", "random", "delayed"}

    assert (
        run.events["event"].tolist()
        == sorted(set(found["event"]))
        == sorted(set(run.hits["event"]))
    )
    c = plain.events["correlation"][np.searchsorted(plain.events["event"], found["event"])]
    one_decay = np.isin(found["kind"], ["true", "scattered"])
    np.testing.assert_array_equal(found["correlation"], np.where(one_decay, c, 0))
    key = (run.readout["event"] * 1000 + run.readout["coincidence"]) * 2 + run.readout["single"]
    sums = np.bincount(np.unique(key, return_inverse=True)[1], run.readout["energy_kev"])
    np.testing.assert_allclose(sums.reshape(-1, 2).T, [found["energy1_kev"], found["energy2_kev"]])


@pytest.mark.parametrize(
    ("detector", "multiples"),
    [
        ({"time_fwhm_ns": 30}, "all"),
        ({"pile_up_ns": 10, "dead_time_ns": 200, "efficiency": 0.8}, "winner"),
        ({"dead_time_ns": 800, "paralysable": False, "time_fwhm_ns": 1}, "none"),
        ({"pile_up_ns": 100}, "all"),
    ],
)
def test_any_split_gives_the_same_tables_and_sums(detector, multiples):
    producer = producer_of(Setup(scanner(5e7, detector, multiples=multiples, window_ns=20)), 1)
    edges = [0, *range(5000, 5010), *range(5010, 8000, 299), 8000]
    whole, parts = (
        producer.produce(0, 8000),
        [producer.produce(*p) for p in itertools.pairwise(edges)],
    )
    assert add_tallies(*(part.tally for part in parts)) == whole.tally
    assert whole.tally["randoms_counted"] > 10
    for name, table in whole.tables.items():
        joined = concatenate(part.tables[name] for part in parts)
        for column in table.columns:
            np.testing.assert_array_equal(joined[column], table[column], column, strict=True)


def test_randoms_follow_2_tau_s1_s2():
    both = rates(counters(3e7) | {"coincidences": {"window_ns": 40}}, 10**6)
    expected = 2 * 40e-9 * (both["singles"] / 2) ** 2
    for name in ("randoms", "delayed"):
        assert abs(both[name] - expected) < 4 * both[f"{name}_error"] < 0.1 * expected


@pytest.mark.parametrize("paralysable", [True, False])
def test_dead_time_and_efficiency_follow_their_closed_forms(paralysable):
    n = 0.6 * rates(counters(1e7), 400_000)["singles"] / 2
    keys = {"dead_time_ns": 3000, "paralysable": paralysable, "efficiency": 0.6}
    found = rates(counters(1e7, **keys), 400_000)
    forms = {True: 2 * n * math.exp(-n * 3e-6), False: 2 * n / (1 + n * 3e-6)}
    assert abs(found["singles"] - forms[paralysable]) < 4 * found["singles_error"]
    assert abs(found["singles"] - forms[not paralysable]) > 20 * found["singles_error"]


def test_errors_are_the_spread_between_seeds_where_poisson_s_are_not():
    """The spread of 100 runs is known to 7%. With many multiples, Poisson's is half of it."""
    runs = [
        rates(scanner(2e8, window_ns=10, delay_ns=30), seconds=5e-5, seed=seed)
        for seed in range(100)
    ]
    for name in ("singles", "prompts", "trues", "scattered", "randoms", "delayed", "necr"):
        spread = np.std([run[name] for run in runs], ddof=1)
        assert np.mean([run[f"{name}_error"] for run in runs]) == pytest.approx(spread, rel=0.28)
    randoms = [run["randoms"] for run in runs]
    assert math.sqrt(np.mean(randoms) / 5e-5) < 0.7 * np.std(randoms)


def test_time_of_flight_has_its_sign_and_its_resolution():
    run = gammapair.simulate(scanner(1e3, {"time_fwhm_ns": 0.2}), 40_000, seed=1)
    trues = run.coincidences[run.coincidences["kind"] == "true"]
    one, two = (np.linalg.norm(vectors(trues, f"{{}}{n}_mm") - [0, 10, 0], axis=1) for n in "12")
    flight = (two - one) / 299.792458
    assert np.polyfit(flight, trues["dt_ns"], 1)[0] == pytest.approx(1, abs=0.2)
    assert np.std(trues["dt_ns"] - flight) == pytest.approx(2**0.5 * 0.2 / 2.355, rel=0.06)


def test_a_cone_changes_no_rate():
    setup = counters(1e6, second=(0, 0, -40))
    wide = rates(setup, seconds=0.2)
    result = gammapair.simulate_to(
        None, Setup(setup).with_source(cone_half_angle_deg=50), seconds=0.2, seed=2
    )
    assert result["seconds"] == 0.2
    assert abs(result["emitted"] - 2e5) < 4 * 2e5 / math.sqrt(result["generated"])
    for name in ("singles", "trues"):
        assert abs(result["rates"][name] - wide[name]) < 4 * 2**0.5 * wide[f"{name}_error"]


def test_separation_and_min_pixels_cut_what_they_say():
    every = gammapair.simulate(scanner(), 20_000, seed=1)
    apart = gammapair.simulate(scanner(min_separation_deg=135), 20_000, seed=1).coincidences
    steps = every.coincidences["detector2"] - every.coincidences["detector1"]
    assert apart["time_ps"].tolist() == every.coincidences["time_ps"][abs(steps - 4) <= 1].tolist()
    large = gammapair.simulate(scanner() | {"trigger": {"min_pixels": 4}}, 20_000, seed=1)
    sizes = np.unique(
        every.readout["event"] * 99 + every.readout["coincidence"], return_counts=True
    )[1]
    assert (
        large.coincidences["time_ps"].tolist() == every.coincidences["time_ps"][sizes >= 4].tolist()
    )
    assert large.metadata["summary"]["rates"] == every.metadata["summary"]["rates"]


TUBE = {"shape": "cylinder", "radius_mm": 60, "inner_radius_mm": 40, "length_mm": 50}
UNTIMED = {"source": {}, "coincidences": None}


@pytest.mark.parametrize(
    ("setup", "message"),
    [
        (scanner(0), "activity_bq must be at least"),
        (scanner(window_ns=0), "window_ns must be at least 0.001"),
        (scanner(delay_ns=3), "delay_ns .* must be longer than window_ns"),
        (scanner(energy_kev=[650, 400]), "reversed"),
        (scanner(multiples="best"), "Unknown .*'best'"),
        (scanner(windows_ns=3), "Did you mean 'window_ns'"),
        (scanner(1e10), "Every coincidence window overlaps"),
        (scanner(1e8, {"dead_time_ns": 2000}), "never recover"),
        (scanner(1e8, delay_ns=1e8), "too many"),
        (scanner(1e-3), "longer than the clock's 53 days"),
        (scanner(1e6, {"efficiency": 86}), "efficiency must be at most 1"),
        (scanner(1e6, {"paralysable": False}), "needs detector.dead_time_ns"),
        (scanner() | {"source": {}}, r"\[coincidences\] needs a clock"),
        (scanner(1, {"time_fwhm_ns": 0}) | UNTIMED, "time_fwhm_ns needs a clock"),
        (scanner(1, {"efficiency": 0.9}) | UNTIMED, "efficiency needs a clock"),
        (scanner() | {"trigger": {"keep": "any"}}, "does not suit activity_bq"),
        (counters(1e3) | {"coincidences": {"min_separation_deg": 90}}, "lies on that axis"),
        (scanner() | {"volume": [TUBE | {"material": "BGO", "detector": True}]}, "from modules"),
    ],
)
def test_what_makes_no_sense_is_refused(setup, message):
    with pytest.raises(InputError, match=message):
        gammapair.simulate(setup, 10_000)


@pytest.mark.parametrize(
    ("setup", "length", "message"),
    [
        ("gagg", {"seconds": 1}, "needs a clock"),
        (scanner(), {"seconds": 1, "n": 5}, "only one"),
        (scanner(), {}, "Give the number of pairs"),
        (scanner(), {"seconds": 0}, "must be above 0"),
        (scanner(), {"seconds": "nan"}, "finite"),
        (scanner(), {"seconds": 1e7}, "53 days"),
        (scanner(1), {"seconds": 1e-9}, "No decay"),
    ],
)
def test_a_bad_length_is_refused(setup, length, message):
    with pytest.raises(InputError, match=message):
        gammapair.simulate(setup, seed=1, **length)


def test_a_run_with_no_coincidence_says_why():
    with pytest.warns(GammapairWarning, match="no single lies in"):
        assert not len(gammapair.simulate(scanner(energy_kev=[1500, 2000]), 1000).coincidences)


@pytest.mark.parametrize(
    ("setup", "message"),
    [
        (scanner(1e5, {"time_fwhm_ns": 220}, delay_ns=1e4), "If it is in ps"),
        (scanner(1e5, {"time_fwhm_ns": 2}, delay_ns=3.1), "delayed pairs are one decay's"),
    ],
)
def test_windows_that_do_not_suit_the_resolution_are_warned_of(setup, message):
    with pytest.warns(GammapairWarning, match=message):
        gammapair.simulate(setup, 20_000, seed=1)


def test_counters_that_a_clock_does_not_join_are_explained():
    setup = Setup("counters").with_source(activity_bq=1e7).to_dict()
    with pytest.warns(GammapairWarning, match="remove activity_bq") as caught:
        empty = gammapair.simulate(setup, 5000, seed=1)
    assert "'scatterer' is read as one counter" in str(caught[0].message)
    with pytest.raises(InputError, match="remove activity_bq"):
        gammapair.analyze(empty)
    with pytest.raises(InputError, match="simulate without activity_bq"):
        gammapair.analyze(gammapair.simulate(setup | {"trigger": {}}, 5000, seed=1))
