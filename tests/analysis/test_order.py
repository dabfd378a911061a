"""No result depends on the order of rows, events or inputs. Only the rounding of sums may."""

import dataclasses
from itertools import pairwise

import numpy as np
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.toy_hits import FULL, POWER, analyse, azimuths, pixel_hits, source

import gammapair
from gammapair import InputError, Table
from gammapair.analysis.modulation import shuffle
from gammapair.analysis.pipeline import analyse_sources
from gammapair.analysis.settings import Settings
from gammapair.analysis.visibility.measurement import Against
from gammapair.core.tables import concatenate
from gammapair.io.formats.rows import BATCH

pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "ignore::gammapair.GammapairWarning"
)
SEEDS = st.integers(0, 2**32)


def leaves(value):
    if isinstance(value, dict | list):
        items = value.items() if isinstance(value, dict) else enumerate(value)
        return {(key, *path): v for key, item in items for path, v in leaves(item).items()}
    return {(): value}


def assert_same(one, other):
    """All that two results hold, but how their inputs were read."""
    a, b = (leaves(result.to_dict()) for result in (one, other))
    a, b = ({path: v for path, v in found.items() if "inputs" not in path} for found in (a, b))
    assert a.keys() == b.keys()
    for path in (path for path in a if a[path] != b[path]):
        assert a[path] == pytest.approx(b[path], rel=1e-7, abs=1e-9), path


def reordered(hits, seed, by=None):
    """Events sorted by the mean of a column, or at random, and renumbered. Their rows at random."""
    rng = np.random.default_rng(seed)
    _, event, sizes = np.unique(hits["event"], return_inverse=True, return_counts=True)
    key = np.bincount(event, hits[by]) / sizes if by else rng.random(len(sizes))
    number = np.argsort(np.argsort(key))[event]
    return hits.with_columns({"event": number})[np.lexsort([rng.random(len(hits)), number])]


def in_batches(hits, events):
    cuts = [*np.flatnonzero(np.diff(hits["event"], prepend=-1))[::events], len(hits)]
    parts = [hits[a:b] for a, b in pairwise(cuts)]
    return dataclasses.replace(source(hits), batches=lambda: iter(parts))


def awkward_hits(seed):
    """Weights, equal deposits and third hits. A few events alone show depth and a scatterer."""
    hits, rng = pixel_hits(seed, 2500), np.random.default_rng(seed)
    event, row = hits["event"], np.arange(len(hits))
    energy = np.where(event % 5 == 0, FULL / 2, hits["energy_kev"].round())
    depth = hits["z_mm"] + 4 * ((event % 97 == 0) & (row % 2 == 0))
    weight = rng.uniform(0.5, 2, len(hits) // 4)[event]
    hits = hits.with_columns({"energy_kev": energy, "z_mm": depth, "weight": weight})
    third, ahead = hits[row % 28 == 4], hits[row % 148 == 0]
    third = third.with_columns({"x_mm": third["x_mm"] + 6, "energy_kev": third["energy_kev"] / 9})
    one = np.ones(len(ahead), int)
    ahead = ahead.with_columns({"detector": 2 * one, "z_mm": 10.0 * one, "energy_kev": 30.0 * one})
    return concatenate([hits, third, ahead])


@settings(max_examples=20)
@given(
    seed=SEEDS,
    by=st.sampled_from([None, "correlation", "detector", "z_mm", "x_mm", "weight"]),
    events=st.integers(30, 3000),
    part=st.sampled_from([300, 10**6]),
    flags=st.fixed_dictionaries(
        {
            "first_hit": st.sampled_from(["kinematic", "lower", "higher"]),
            "max_hits": st.sampled_from([2, 3]),
            "theta_deg": st.sampled_from([None, (65, 100)]),
        }
    ),
)
def test_hits_in_any_order_and_any_batches(seed, by, events, part, flags):
    data, template = awkward_hits(seed % 3), awkward_hits(3)

    def result(order, size):
        one, other = (in_batches(order(hits), size) for hits in (data, template))
        return analyse_sources([one], Settings.checked(**flags), Against([other]))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(shuffle, "PART", part)
        plain = result(lambda hits: hits[np.argsort(hits["event"], kind="stable")], 10**6)
        patch.setattr(shuffle, "IN_MEMORY_BYTES", 0)
        assert_same(plain, result(lambda hits: reordered(hits, seed, by), events))


@settings(max_examples=10)
@given(seed=SEEDS, by=st.sampled_from(["difference", "sum", "first"]), cut=st.integers(1, 3999))
def test_angles_in_any_order_and_split_between_any_inputs(seed, by, cut):
    phi1, phi2 = azimuths(np.random.default_rng(seed), 4000, 0.3, discrete=8 * (seed % 2))
    table = Table({"phi1": phi1, "phi2": phi2})
    key = {"difference": (phi2 - phi1) % (2 * np.pi), "sum": phi1 + phi2, "first": phi1}[by]
    ordered = table[np.argsort(key)]
    parts = [source(part, "angles") for part in (ordered[cut:], ordered[:cut])]
    found = analyse_sources(parts, Settings.checked(mixing=True), None)
    assert_same(analyse(table, "angles", mixing=True), found)


@pytest.mark.parametrize("scale", [1e-6, 3.0, 1e6])
def test_the_scale_of_the_weights_does_not_change_which_pairs_are_mixed(scale):
    hits = pixel_hits(1, 3000)
    plain, scaled = analyse(hits), analyse(hits.with_columns({"weight": np.full(len(hits), scale)}))
    assert (scaled.mu, scaled.mu_error) == pytest.approx((plain.mu, plain.mu_error), rel=1e-4)


def test_equal_pairs_are_not_mixed_with_each_other(monkeypatch):
    """Only 64 different pairs, sorted, in 40 parts. The check is at 4σ: 6e-5 false alarms."""
    monkeypatch.setattr(shuffle, "PART", 1000)
    phi1, phi2 = azimuths(np.random.default_rng(1), 40_000, POWER, discrete=8)
    table = Table({"phi1": phi1, "phi2": phi2})[np.lexsort([phi1, phi2])]
    result = analyse(table, "angles", mixing=True)
    assert abs(result.mu - POWER) < 4 * result.mu_error < 0.04


def test_rounding_does_not_reshuffle_the_mixing():
    hits = pixel_hits(4, 20_000)
    rounded = {name: (hits[name] / 7).astype("f4").astype(float) * 7 for name in ("x_mm", "y_mm")}
    assert analyse(hits.with_columns(rounded)).mu == pytest.approx(analyse(hits).mu, abs=1e-5)


def test_a_full_temporary_folder_is_named(monkeypatch, tmp_path):
    monkeypatch.setattr(shuffle, "IN_MEMORY_BYTES", 0)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "absent"))
    with pytest.raises(InputError, match="Set TMPDIR"):
        analyse(pixel_hits(5, 500))


def test_a_sorted_file_of_several_batches_and_parts(tmp_path):
    """Its first batch has no placeholder, and alone would show no correlation in Δφ."""
    pairs = gammapair.sample(2 * BATCH + 9, seed=1, theta_deg=(70, 95), threads=1)
    columns = {"phi1_deg": np.degrees(pairs["phi1"]), "phi2_deg": -np.degrees(pairs["phi2"])}
    columns["phi1_deg"][:5000] = -99
    table, results = Table(columns), []
    for rows in (slice(None), np.lexsort([np.cos(2 * pairs["phi2"]), table["phi1_deg"] == -99])):
        pq.write_table(table[rows].to_arrow(), path := tmp_path / f"{len(results)}.parquet")
        results.append(gammapair.analyze(path, mixing=True))
    assert_same(*results)
    assert results[1].pairs == len(pairs) - 5000
    assert abs(results[1].mu - gammapair.physics.ideal_mu(theta_deg=(70, 95))) < 4 * 0.002


def test_first_rows_that_seem_to_prove_other_frames_do_not_decide():
    pairs = gammapair.sample(4 * BATCH, seed=2, theta_deg=(70, 95), threads=1)
    table = Table({name: pairs[name] for name in ("cos_theta1", "cos_theta2", "phi1", "phi2")})
    ordered = table[np.argsort(np.cos(2 * (pairs["phi1"] + pairs["phi2"])))]
    assert gammapair.analyze(ordered[:BATCH]).mu > 0.9  # read in each photon's own frame
    for command in (gammapair.analyze, gammapair.audit):
        assert_same(command(table), command(ordered))


@pytest.fixture(scope="module")
def run():
    return gammapair.simulate("active-scatterer", 1e6, seed=1, threads=1)


def test_events_that_meet_the_scatterer_may_come_last(run):
    hits = Table({name: run.readout[name] for name in run.readout.columns})
    met = np.isin(hits["event"], hits["event"][hits["detector"] == 0])
    late = reordered(hits.with_columns({"met": met}), 1, "met")
    found = analyse_sources([in_batches(late, 500)], Settings.checked(), None)
    whole = gammapair.analyze(run)
    assert (found.pairs, found.mu) == (whole.pairs, pytest.approx(whole.mu))
    assert whole.pairs > gammapair.analyze(hits[~met]).pairs


def test_a_run_whose_tables_were_each_shuffled(run):
    rng = np.random.default_rng(1)
    tables = {name: table[rng.permutation(len(table))] for name, table in run.tables.items()}
    shuffled = dataclasses.replace(run, **tables)
    assert_same(gammapair.analyze(run), gammapair.analyze(shuffled))
    flags = {"truth": True, "first_hit": "listed"}
    true = gammapair.analyze(run, **flags)
    backward = run.hits[np.argsort(-run.hits["event"], kind="stable")]
    assert_same(true, gammapair.analyze(dataclasses.replace(shuffled, hits=backward), **flags))
    with pytest.warns(gammapair.GammapairWarning, match="sorted by time again"):
        assert gammapair.analyze(shuffled, **flags).pairs == true.pairs


@pytest.mark.parametrize("cut", ["events", "readout"])
def test_a_run_of_which_one_table_was_cut(run, cut):
    chosen = run.events["event"][run.events["correlation"] > 0]
    tables = {name: t[np.isin(t["event"], chosen)] for name, t in run.tables.items()}
    found = gammapair.analyze(dataclasses.replace(run, **{cut: tables[cut]}))
    assert_same(gammapair.analyze(dataclasses.replace(run, **tables)), found)
    lost = len(run.readout) - len(tables["readout"])
    assert sum(found.inputs[0]["dropped"].values()) == (lost if cut == "events" else 0)


def test_a_run_that_lists_events_twice_is_refused(run):
    twice = {name: concatenate([table, table]) for name, table in run.tables.items()}
    with pytest.raises(InputError, match="lists an event twice"):
        gammapair.analyze(dataclasses.replace(run, **twice))
