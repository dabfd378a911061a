"""The fits of μ and of the visibility. Each statistical check is at 4σ: 6e-5 false alarms."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.optimize import minimize
from support.toy_hits import POWER, analyse, azimuths, pixel_hits, source, without

import gammapair
from gammapair import GammapairWarning, InputError, Table
from gammapair.analysis import dataset
from gammapair.analysis.binning import Bins
from gammapair.analysis.modulation import mixing, neighbours
from gammapair.analysis.selection import pairs
from gammapair.analysis.settings import Settings
from gammapair.core.tables import concatenate
from gammapair.physics import ideal_mu
from gammapair.report.analysis import answer

pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "ignore::gammapair.GammapairWarning"
)


def standard(pulls):
    """Whether pulls have mean 0 and width 1."""
    error = 1 / np.sqrt(len(pulls))
    return abs(np.mean(pulls)) < 4 * error and abs(np.std(pulls) - 1) < 4 * error / np.sqrt(2)


def histogram(counts, edges_deg, **more):
    edges = np.radians(edges_deg)
    return Table({"low": edges[:-1], "high": edges[1:], "count": counts, **more})


def exact_counts(edges_deg, mu, total=1e5):
    edges = np.radians(edges_deg)
    return total * np.diff(edges - mu * np.sin(2 * edges) / 2) / np.ptp(edges)


@pytest.mark.parametrize(
    "edges", [np.linspace(-180, 180, 19), np.linspace(0, 360, 7), [0, 45, 90], [0, 10, 50, 170]]
)
def test_bin_width_does_not_bias_a_histogram(edges):
    result = analyse(histogram(exact_counts(edges, 0.3), edges), "histogram")
    assert (result.mu, result.R, result.chi2) == pytest.approx((0.3, 1.3 / 0.7, 0), abs=1e-9)


def test_fit_agrees_with_a_direct_minimisation():
    edges = np.linspace(0, 360, 13)
    counts = np.random.default_rng(1).poisson(exact_counts(edges, 0.4, 5000))

    def deviance(x):
        expected = exact_counts(edges, x[0], 5000 * x[1])
        return 2 * np.sum(expected - counts + counts * np.log(counts / expected))

    best = minimize(deviance, [0.3, 1], method="Nelder-Mead", tol=1e-10)
    expected = exact_counts(edges, best.x[0], counts.sum())
    result = analyse(histogram(counts, edges), "histogram")
    assert result.mu == pytest.approx(best.x[0], abs=1e-6)
    rise = [deviance(best.x + np.array([s * result.mu_error, 0])) - best.fun for s in (-1, 1)]
    assert np.mean(rise) == pytest.approx(1, abs=0.03)
    assert result.chi2 == pytest.approx(np.sum((counts - expected) ** 2 / expected), rel=1e-4)
    assert result.ndf == 10
    assert result.R_error == pytest.approx(result.mu_error * (1 + result.R) ** 2 / 2)


def test_a_scaled_histogram_keeps_its_errors():
    edges = np.linspace(0, 360, 13)
    counts = np.random.default_rng(2).poisson(exact_counts(edges, 0.4, 5000))
    raw = analyse(histogram(counts, edges), "histogram")
    scaled = analyse(histogram(counts / 400, edges, variance=counts / 400**2), "histogram")
    assert (scaled.mu, scaled.mu_error, scaled.chi2) == pytest.approx(
        (raw.mu, raw.mu_error, raw.chi2)
    )


def test_a_wrong_shape_is_called_a_bad_fit():
    edges = np.linspace(0, 360, 19)
    counts = exact_counts(edges, 0.3) * (1 + 0.05 * np.cos(np.radians(4 * edges[1:])))
    with pytest.warns(GammapairWarning, match="Bad fit"):
        assert analyse(histogram(counts, edges), "histogram").p_value < 1e-6


@pytest.mark.parametrize(
    ("model", "v"), [("reconciled", 1), ("separable", 0.5), ("unpolarized", 0)]
)
def test_sampled_pairs_give_the_ideal_mu(model, v):
    result = gammapair.analyze(gammapair.sample(2e5, model, seed=3, theta_deg=(72, 90), threads=1))
    assert abs(result.mu - ideal_mu(theta_deg=(72, 90), visibility=v)) < 4 * result.mu_error < 0.014
    assert (result.pairs, result.settings["mixing"], result.warnings) == (200_000, False, [])


@pytest.mark.parametrize("mixed", [False, True])
def test_theta_map_follows_the_analysing_powers(mixed):
    sampled = gammapair.sample(2e5, seed=4, threads=1)
    cells = gammapair.analyze(sampled, theta_deg=(30, 110), mixing=mixed).theta_map
    edges = cells["edges_deg"]
    power = [gammapair.physics.mean_analysing_power(theta_deg=w) for w in pairwise(edges)]
    assert standard(((cells["mu"] - np.outer(power, power)) / cells["mu_error"]).ravel())
    assert not standard(((cells["mu"] - np.mean(power) ** 2) / cells["mu_error"]).ravel())


@pytest.fixture(scope="module")
def large():
    return pixel_hits(5, 600_000, pixels=4)


def test_mixing_returns_the_true_mu_where_plain_mixing_absorbs_some(large):
    result = analyse(large)
    assert abs(result.mu - POWER) < 4 * result.mu_error
    assert result.mu_plain_mixing < POWER - 4 * result.mu_error
    assert result.p_value > 1e-4


def test_mixing_must_be_local(monkeypatch):
    hits = pixel_hits(6, 2_000_000, visibility=0, pixels=3)
    local = analyse(hits)
    monkeypatch.setattr(neighbours, "CELL_MM", 1e4)
    assert abs(local.mu) < 4 * local.mu_error
    assert abs(analyse(hits).mu) > 4 * local.mu_error


@pytest.mark.parametrize("wrong", [0.0, 0.2, 0.5])
def test_the_partner_shows_how_often_the_order_is_wrong(wrong):
    hits = pixel_hits(22, 20_000, pixels=30)
    swapped = (np.random.default_rng(0).random(len(hits) // 2) < wrong).repeat(2)
    shuffled = hits[np.arange(len(hits)) ^ swapped]
    selector = pairs.Selector([source(shuffled)], Settings.checked(first_hit="listed"))
    assert neighbours.misordered_share(next(selector.pairs())) == pytest.approx(wrong, abs=0.025)


def test_a_small_matrix_with_an_uncertain_order_is_flagged():
    hits = pixel_hits(23, 20_000, pixels=3)
    swapped = (np.random.default_rng(0).random(len(hits) // 2) < 0.5).repeat(2)
    assert not any("too low" in line for line in analyse(hits, first_hit="listed").warnings)
    shuffled = analyse(hits[np.arange(len(hits)) ^ swapped], first_hit="listed")
    assert "mixing leaves μ too low" in shuffled.warnings[-1]


def test_bin_width_does_not_bias_pixels(large):
    """With 12, 18 or 20 bins, some of the lattice's angles lie on edges."""
    results = [analyse(large, bins=bins) for bins in (8, 12, 18, 20, 90)]
    assert np.ptp([result.mu for result in results]) < 1e-6


@pytest.mark.parametrize("bins", [12, 18, 32])
def test_rounding_moves_no_pair_across_an_edge(bins):
    hits = pixel_hits(7, 5000)
    noise = np.random.default_rng(0).normal(0, 1e-5, (2, len(hits)))
    rounded = hits.with_columns({"x_mm": hits["x_mm"] + noise[0], "y_mm": hits["y_mm"] + noise[1]})
    exact, other = (analyse(table, bins=bins).delta_phi["counts"] for table in (hits, rounded))
    assert np.array_equal(exact, other)


@pytest.mark.parametrize(
    ("edges", "expected"),
    [
        ([-180, -90, 0, 90, 180], [2, 3, 0, 1, 2]),
        ([0, 90, 180], [0, 1, 1, 1, 0]),
        ([0, 45, 90], [0, 1, 0, 1, 0]),
    ],
)
def test_a_histograms_own_bins_wrap_or_fold(edges, expected):
    bins = Bins(np.radians(edges[:-1]), np.radians(edges[1:]))
    assert bins.locate(np.radians([-1e-9, 90, 180, -90, 380])).tolist() == expected


@pytest.fixture(scope="module")
def experiments():
    return [analyse(pixel_hits(s, 4000), against=pixel_hits(1000 + s, 4000)) for s in range(200)]


def test_pulls_of_mu(experiments):
    assert standard([(r.mu - POWER) / r.mu_error for r in experiments])
    assert not standard([(r.mu - 0.95 * POWER) / r.mu_error for r in experiments])
    assert abs(np.mean([r.chi2 - r.ndf for r in experiments])) < 4 * np.sqrt(2 * 6 / 200)


def test_pulls_of_the_visibility_need_the_templates_error(experiments):
    assert standard([(r.visibility - 1) / r.visibility_error for r in experiments])
    assert not standard([(r.visibility - 1) / r.template["data_error"] for r in experiments])
    excess = [r.template["chi2"] - r.template["ndf"] for r in experiments]
    assert abs(np.mean(excess)) < 4 * np.sqrt(2 * 6 / 200)


@pytest.mark.parametrize("kind", ["hits", "angles"])
def test_pulls_with_weights_that_carry_the_whole_correlation(kind):
    def pull(seed):
        rng = np.random.default_rng(seed)
        if kind == "hits":
            table = pixel_hits(seed, 5000, visibility=0)
            weight = (1 + table["correlation"]) * rng.exponential(7, len(table) // 4).repeat(4)
        else:
            table = Table(dict(zip(("phi1", "phi2"), azimuths(rng, 2000, 0), strict=True)))
            weight = 1 - POWER * np.cos(2 * (table["phi2"] - table["phi1"]))
            weight *= rng.normal(1, 1, len(table))
        result = analyse(table.with_columns({"weight": weight}), kind)
        return (result.mu - POWER) / result.mu_error

    assert standard([pull(seed) for seed in range(200)])


@pytest.mark.parametrize("drawn_at", [0.0, 1.0])
@pytest.mark.parametrize("v", [0.0, 0.5, 1.0])
def test_visibility_through_any_template(v, drawn_at):
    result = analyse(pixel_hits(8, 60_000, v), against=pixel_hits(9, 100_000, drawn_at))
    assert abs(result.visibility - v) < 4 * result.visibility_error < 0.12
    assert result.sigma_above_separable == (result.visibility - 0.5) / result.visibility_error
    assert result.warnings == []


def test_visibility_of_a_folded_histogram():
    data = analyse(pixel_hits(10, 100_000, 0.7), bins=8).delta_phi["counts"]
    folded = [data[4], data[3] + data[5], data[2] + data[6], data[1] + data[7], data[0]]
    table = histogram(np.array(folded), [0, 20, 60, 100, 160, 180])
    result = analyse(table, "histogram", against=pixel_hits(11, 200_000), theta_deg=(50, 100))
    assert abs(result.visibility - 0.7) < 4 * result.visibility_error < 0.1


@pytest.mark.filterwarnings("ignore::gammapair.GammapairWarning")
@pytest.mark.parametrize(("v", "warned"), [(1.0, False), (1.8, True)])
def test_two_counters_show_no_agreement_but_an_impossible_visibility_is_named(v, warned):
    template, edges = pixel_hits(11, 50_000), np.radians([[-10, 80], [10, 100]])
    counters = Table({"low": edges[0], "high": edges[1], "count": [1e4, 1e4], "live_time": [1, 1]})
    states = analyse(counters, "histogram", against=template).template
    counts = states["unpolarized"] + v * (states["singlet"] - states["unpolarized"])
    result = analyse(counters.with_columns({"count": counts}), "histogram", against=template)
    assert any("No state has" in warning for warning in result.warnings) == warned
    assert ("no evidence" in answer.meaning(result)) == warned
    assert "cannot show whether" in answer.agreement(result)[1]


def test_forecast_is_the_size_at_which_half_reach_five_sigma(large):
    needed = analyse(large).forecast["emitted_for_5_sigma"]
    results = [
        analyse(pixel_hits(s, round(needed), pixels=4), mixing=False, against=large[:200_000])
        for s in range(100, 140)
    ]
    sigmas = [(r.visibility - 0.5) / r.template["data_error"] for r in results]
    assert abs(np.mean(sigmas) - 5) < 4 / np.sqrt(len(sigmas))


def test_scan_finds_the_window_that_holds_the_correlation():
    signal, flat = pixel_hits(12, 40_000), pixel_hits(13, 40_000, 0)
    flat = flat.with_columns(
        {
            "event": flat["event"] + 10**6,
            "correlation": np.zeros(len(flat)),
            "energy_kev": np.resize([60.0, 451.0], len(flat)),
        }
    )
    both = concatenate([signal, flat])
    forecast = analyse(both).forecast
    assert forecast["best_theta_deg"] == (60, 90)
    assert forecast["best_emitted_for_5_sigma"] < 0.7 * forecast["emitted_for_5_sigma"]
    cut = analyse(both, theta_deg=(60, 90)).forecast
    assert cut["emitted_for_5_sigma"] == pytest.approx(forecast["best_emitted_for_5_sigma"])


def test_a_cut_keeps_of_each_pet_class_what_its_law_says():
    true, scattered = pixel_hits(14, 60_000, pixels=60), pixel_hits(15, 60_000, 0, pixels=60)
    scattered = scattered.with_columns({"event": scattered["event"] + 10**6})
    both = concatenate([true, scattered])
    pet = analyse(both.with_columns({"outside_scatters": both["event"] >= 10**6}), bins=8).pet
    assert pet["half_width_deg"].tolist() == [22.5, 67.5]
    flat = (1 + 0.6**2) / 1.6**2 / 2  # at ±90°: both steps along the lattice, or both diagonal
    assert pet["true"]["kept"][0] == pytest.approx(flat * (1 + POWER), abs=0.01)
    assert pet["scattered"]["kept"][0] == pytest.approx(flat, abs=0.01)
    assert pet["mixed"]["kept"][0] == pytest.approx(flat, abs=0.01)
    assert (pet["true"]["pairs"], pet["scattered"]["pairs"]) == (len(true) / 4, len(scattered) / 4)


def test_batches_change_no_bit_and_blocks_hardly_anything(monkeypatch):
    hits = pixel_hits(16, 100_000)
    hits = hits.with_columns({"weight": np.random.default_rng(0).random(len(hits) // 4).repeat(4)})
    whole = analyse(hits, theta_deg=(62, 88))
    monkeypatch.setattr(dataset, "blocks", lambda tables: pairs.blocks(tables, 5000))
    monkeypatch.setattr(mixing, "PILOT", 1000)
    results = [analyse(hits, rows=rows, theta_deg=(62, 88)) for rows in (None, 4 * 37, 4 * 5000)]
    assert results[0].to_dict() == results[1].to_dict() == results[2].to_dict()
    assert abs(results[0].mu - whole.mu) < 2 * whole.mu_error
    assert results[0].mu_error == pytest.approx(whole.mu_error, rel=0.06)


def test_the_data_as_their_own_template_get_no_significance():
    hits = pixel_hits(17, 5000)
    for data, cause in (
        (Table({k: hits[k] for k in hits.columns}), "itself"),
        (hits[:4000], "seed"),
    ):
        result = analyse(data, against=hits)
        assert result.sigma_above_separable is None
        assert any(cause in warning for warning in result.warnings)


def test_a_template_of_another_apparatus_is_flagged_or_refused():
    hits, other = pixel_hits(18, 20_000), pixel_hits(19, 20_000)
    wider = other.with_columns({name: 2 * other[name] for name in ("x_mm", "y_mm")})
    assert "other distances" in analyse(hits, against=wider).warnings[0]
    softer = other.with_columns({"energy_kev": np.resize([100.0, 411.0], len(other))})
    assert "θ is distributed" in analyse(hits, against=softer).warnings[0]
    with pytest.raises(InputError, match="simulation has no pair"):
        analyse(hits, against=other[:8])
    with pytest.raises(InputError, match="needs a run"):
        analyse(hits, against=Table({k: other[k] for k in other.columns}))


def test_uneven_azimuths_are_flagged_and_cured_by_mixing():
    rng = np.random.default_rng(20)
    phi = azimuths(rng, 200_000, 0.3)
    seen = (rng.random(phi.shape) < 0.6 + 0.4 * np.cos(2 * phi)).all(axis=0)
    table = Table({"phi1": phi[0, seen], "phi2": phi[1, seen]})
    flat, mixed = analyse(table, "angles"), analyse(table, "angles", mixing=True)
    assert flat.mu < 0.2
    assert any("use --mixing" in warning for warning in flat.warnings)
    assert abs(mixed.mu - 0.3) < 4 * mixed.mu_error < 0.04


def test_a_mirrored_detector_is_flagged():
    hits = without(pixel_hits(21, 20_000), "z_mm")
    assert analyse(hits).warnings == []
    mirrored = hits.with_columns({"x_mm": hits["x_mm"] * (1 - 2 * hits["detector"])})
    assert "mirrored" in analyse(mirrored).warnings[-1]
