"""Singles and the sorter, against plain loops, closed forms and GATE."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gammapair.core.errors import InputError
from gammapair.core.tables import Table, concatenate
from gammapair.electronics.coincidences import Sorter, events_of, member_rows
from gammapair.electronics.singles import Electronics, find_singles

MULTIPLES = ["all", "none", "winner"]


def fired(time, detector, energy=511.0, pixel=0, **more):
    columns = {"time_ps": time, "detector": detector, "pixel": pixel, "energy_kev": energy, **more}
    table = Table({k: np.broadcast_to(v, len(time)) for k, v in columns.items()})
    return table[np.argsort(time, kind="stable")]


def sort(pixels, sorter):
    return sorter.sort(find_singles(pixels, sorter.electronics))


def test_a_single_is_its_pixels_sum_at_the_pixel_with_the_most():
    pixels = fired(
        [0, 10, 20, 30, 1000, 1001, 9000],
        [0, 1, 0, 0, 0, 0, 0],
        [100.0, 511, 200, 150, 5, 7, 9],
        [4, 0, 5, 4, 6, 7, 8],
    )
    found = sort(pixels, Sorter(Electronics.of(2, pile_up_ns=1, dead_time_ns=5), 0.5))
    singles = found.stretch.singles
    assert singles.time_ps.tolist() == [0, 10, 9000]
    assert singles.energy_kev.tolist() == [455, 511, 9]
    assert pixels["pixel"][singles.largest].tolist() == [4, 0, 8]
    events = events_of(found, first_event=7)
    assert events["pixel"].tolist() == [4, 5, 6, 0]
    assert events["energy_kev"].tolist() == [250, 200, 5, 511]
    assert events["photon"].tolist() == [1, 1, 1, 2]
    assert set(events["event"]) == {7}
    assert set(events["dt_ns"]) == {0.01}


@pytest.mark.parametrize("paralysable", [True, False])
def test_dead_time_follows_its_closed_form(paralysable):
    """Within 4 Poisson sigma (false alarms under 1e-4). The two forms are 100 sigma apart."""
    time = np.cumsum(np.random.default_rng(1).exponential(1e6, 400_000)).astype(np.int64)
    electronics = Electronics.of(1, dead_time_ns=800, paralysable=paralysable)
    expected = len(time) * (np.exp(-0.8) if paralysable else 1 / 1.8)
    assert abs(find_singles(fired(time, 0), electronics).end - expected) < 4 * expected**0.5


def random_pixels(seed, count=150):
    rng = np.random.default_rng(seed)
    time = 2**60 + 500 * np.cumsum(rng.geometric(0.25, count) - 1)
    return fired(time, rng.integers(6, size=count), 100 + 500 * rng.random(count), time % 3)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.integers(0, 1000),
    st.sampled_from(MULTIPLES),
    st.sampled_from([(0, 0), (1, 0), (1, 6), (0, 20)]),
    st.booleans(),
    st.sampled_from([None, 3, 11]),
    st.lists(st.integers(0, 1500), max_size=40),
)
def test_batches_change_nothing(seed, multiples, busy, paralysable, delay, cuts):
    pixels = random_pixels(seed, 1500)
    sorter = Sorter(Electronics.of(6, *busy, paralysable), 2, delay, (200, 900), multiples)
    edges = [0, *sorted(cuts), len(pixels)]
    parts, events, singles = [], 0, 0
    for found in sorter.stream(pixels[a:b] for a, b in itertools.pairwise(edges)):
        parts.append(events_of(found, events))
        events += len(found.delayed)
        singles += found.stretch.end - found.stretch.begin
    whole = sort(pixels, sorter)
    assert singles == whole.stretch.end
    assert events > 0
    for name in parts[0].columns:
        np.testing.assert_array_equal(concatenate(parts)[name], events_of(whole)[name])


@pytest.mark.parametrize("multiples", MULTIPLES)
def test_prompts_are_those_of_a_plain_search(multiples):
    sorter = Sorter(Electronics.of(6), 2, None, (200, 550), multiples, 120, 60.0 * np.arange(6))
    found = sort(random_pixels(3, 900), sorter)
    time, detector, energy = found.stretch.singles[:3]
    inside = sorted(np.flatnonzero((energy >= 200) & (energy <= 550)), key=detector.__getitem__)
    good = [
        (i, j)
        for i, j in itertools.combinations(inside, 2)
        if abs(time[i] - time[j]) <= 2000 and detector[j] - detector[i] in (2, 3, 4)
    ]

    def survives(pair):
        rivals = [sum(energy[list(p)]) for p in good if p != pair and set(p) & set(pair)]
        beaten = max(rivals, default=0) > sum(energy[list(pair)])
        return {"all": True, "none": not rivals, "winner": not beaten}[multiples]

    assert sorted(zip(found.single1, found.single2, strict=True)) == sorted(filter(survives, good))
    assert (found.dt_ps == time[found.single2] - time[found.single1]).all()


def decays(count, gap_ps, detectors, tick_ps=1):
    """Pairs into opposite detectors, of which each photon is seen with a chance of a half."""
    rng = np.random.default_rng(5)
    decay = np.flatnonzero(rng.random(2 * count) < 0.5)
    decay, photon = decay // 2, decay % 2
    time = np.cumsum(rng.exponential(gap_ps, count))[decay] + rng.normal(0, 700, len(decay))
    detector = (rng.integers(detectors, size=count)[decay] + photon * detectors // 2) % detectors
    energy = rng.uniform(100, 600, len(decay))
    return fired((time // tick_ps).astype(np.int64) * tick_ps, detector, energy, decay=decay)


def accidentals(found):
    rows, sides = member_rows(found)
    seen = np.unique(
        np.stack([sides // 2, found.stretch.pixels["decay"][rows]]), axis=1, return_counts=True
    )
    shared = np.isin(np.arange(len(found.delayed)), seen[0][0][seen[1] > 1])
    return int((~shared & (found.delayed == 0)).sum())


@pytest.mark.parametrize("multiples", MULTIPLES)
@pytest.mark.parametrize(
    ("detectors", "busy", "tick_ps"),
    [(16, (0, 0), 1), (16, (0, 0), 1000), (2, (3, 0), 1), (4, (1, 12, False), 1), (2, (3, 20), 1)],
)
def test_delayeds_count_the_accidentals(multiples, detectors, busy, tick_ps):
    """Within 5 Poisson sigma, which shared singles make about 4 (false alarms 1e-4 each).

    One plain delayed window, the usual method, fails wherever a pair can be spoilt.
    """
    pixels = decays(300_000, 15_000, detectors, tick_ps)
    found = sort(pixels, Sorter(Electronics.of(detectors, *busy), 3, 100, (200, 600), multiples))
    randoms = accidentals(found)
    limit = 5 * (2 * randoms) ** 0.5
    assert abs(found.delayed.sum() - randoms) < limit
    plain = Sorter(Electronics.of(detectors), 3, 100, (200, 600)).sort(found.stretch)
    if multiples != "all" or any(busy):
        assert plain.delayed.sum() - randoms > limit


def test_gate_s_singles_give_gate_s_prompts_and_delayeds(shared):
    import uproot

    with uproot.open(shared / "files/gate10-pet.root") as file:
        singles = file["Singles"].arrays(filter_name=["Glo*", "Post*", "Total*"], library="np")
        times = {
            name: file[name].arrays(["GlobalTime1", "GlobalTime2"], library="np").values()
            for name in ("Prompts", "Delayeds")
        }
    x, y, z = (singles[f"PostPosition_{axis}"] for axis in "XYZ")
    module = np.rint(np.arctan2(y, x) / (2 * np.pi) * 38) % 38 * 5 + np.rint(z / 52.2 + 2)
    ns = singles["GlobalTime"]
    pixels = fired(np.rint(1000 * ns).astype(np.int64), module.astype(int), ns=ns)
    events = events_of(sort(pixels, Sorter(Electronics.of(190), 2.5, 100)))
    for delayed, (name, count) in enumerate([("Prompts", 161), ("Delayeds", 66)]):
        ours = events["ns"][events["delayed"] == delayed].reshape(count, 2)
        assert sorted(map(sorted, ours)) == sorted(map(sorted, zip(*times[name], strict=True)))


def test_what_cannot_be_sorted_is_refused():
    electronics = Electronics.of(2)
    with pytest.raises(InputError, match=r"window must be from 0\.001"):
        Sorter(electronics, 0)
    with pytest.raises(InputError, match="delay must be longer than the window"):
        Sorter(electronics, 5, 5)
    with pytest.raises(InputError, match="Every coincidence window overlaps"):
        sort(fired(np.arange(2000) * 100, np.arange(2000) % 2), Sorter(electronics, 5))
    for pixels in (fired([1, 2], 0)[::-1], fired([1, 2], 2)):
        with pytest.raises(InputError, match="time order"):
            find_singles(pixels, electronics)
