"""The figures that go with a fit, each derived a second time from the pairs themselves.

Statistical checks are at 4σ or wider: under 6e-5 false alarms each.
"""

import numpy as np
import pytest
from scipy import optimize, stats
from support.seen import assert_close

import gammapair

pytestmark = pytest.mark.filterwarnings("ignore::gammapair.GammapairWarning")

BINS = 8
WIDTH = 2 * np.pi / BINS
CENTRES = WIDTH * np.arange(BINS) - np.pi - 1e-3
"""An angle within 0.001 rad below an edge counts to the bin above, as the manual says."""
MEAN_COSINE = np.cos(2 * CENTRES) * np.sin(WIDTH) / WIDTH


def histogram(pairs, weights=None):
    turned = (pairs["phi2"] - pairs["phi1"] - CENTRES[0] + WIDTH / 2) % (2 * np.pi)
    return np.histogram(turned, BINS, (0, 2 * np.pi), weights=weights)[0]


@pytest.fixture(scope="module")
def pairs():
    return gammapair.sample(20_000, seed=1, theta_deg=(60, 100))


@pytest.fixture(scope="module")
def run():
    return gammapair.simulate("gagg", 4e5, seed=1)


def test_the_fit_of_plain_counts(pairs):
    result, counts = gammapair.analyze(pairs, bins=BINS), histogram(pairs)
    level = len(pairs) / BINS
    mu = optimize.brentq(lambda mu: counts @ (MEAN_COSINE / (1 - mu * MEAN_COSINE)), -1, 1)
    shape = 1 - mu * MEAN_COSINE
    information = level * np.sum(MEAN_COSINE**2 / shape)
    assert (result.mu, result.mu_error) == pytest.approx((mu, information**-0.5), rel=1e-3)
    assert_close(result.R, (1 + result.mu) / (1 - result.mu))
    ends = [(1 + mu + step) / (1 - mu - step) for step in (-result.mu_error, result.mu_error)]
    assert result.R_error == pytest.approx(np.ptp(ends) / 2, rel=1e-2)
    pearson = stats.chisquare(counts, level * shape, ddof=1)
    assert (result.chi2, result.p_value) == pytest.approx(tuple(pearson), rel=1e-2)
    assert result.ndf == BINS - 2
    for key, expected in {
        "low_deg": 45 * np.arange(BINS) - 202.5,
        "high_deg": 45 * np.arange(BINS) - 157.5,
        "counts": counts,
        "errors": np.sqrt(counts),
        "acceptance": np.full(BINS, level),
        "fit": level * shape,
        "corrected": counts / level,
        "corrected_errors": np.sqrt(shape / level),
    }.items():
        assert result.delta_phi[key] == pytest.approx(expected, rel=1e-3), key


def test_weights_enter_the_errors_by_their_squares(pairs):
    weights = np.random.default_rng(1).exponential(3, len(pairs))
    data = gammapair.analyze(pairs.with_columns({"weight": weights}), bins=BINS).delta_phi
    counts, errors = histogram(pairs, weights), np.sqrt(histogram(pairs, weights**2))
    assert_close([data["counts"], data["errors"]], [counts, errors])
    assert_close([data["corrected"], data["corrected_errors"]], [counts, errors] / counts.mean())


def test_correcting_takes_out_an_uneven_acceptance():
    """Each azimuth is seen with the chance (1 + cos φ)/2, so Δφ with 1 + ½ cos Δφ, if μ = 0."""
    pairs = gammapair.sample(200_000, "unpolarized", seed=2)
    chance = (1 + np.cos(pairs["phi1"])) * (1 + np.cos(pairs["phi2"])) / 4
    seen = pairs[np.random.default_rng(2).random(len(pairs)) < chance]
    data = gammapair.analyze(seen, bins=BINS, mixing=True).delta_phi
    shape = 1 + 0.5 * np.cos(CENTRES) * np.sinc(1 / BINS)
    level = len(seen) * shape / BINS
    for key in ("acceptance", "mixed"):
        assert (np.abs(data[key] - level) < 4 * np.sqrt(level)).all(), key
    assert (np.abs(data["corrected"] - 1) < 4.5 * level**-0.5).all()
    parts = [gammapair.analyze(seen[k::25], bins=BINS, mixing=True).delta_phi for k in range(25)]
    pulls = [(part["corrected"] - 1) / part["corrected_errors"] for part in parts]
    assert np.std(pulls) == pytest.approx(1, abs=0.3)


def test_the_map_of_mu_and_the_spectrum_of_theta(pairs):
    result = gammapair.analyze(pairs, theta_deg=(60, 100))
    theta = np.degrees(np.arccos([pairs["cos_theta1"], pairs["cos_theta2"]]))
    amplitudes, edges = -2 * np.cos(2 * (pairs["phi2"] - pairs["phi1"])), [60, 70, 80, 90, 100]
    mean, spread, count = (
        stats.binned_statistic_2d(*theta, amplitudes, statistic, [edges, edges]).statistic
        for statistic in ("mean", "std", "count")
    )
    assert_close(result.theta_map["edges_deg"], edges)
    assert result.theta_map["mu"] == pytest.approx(mean, abs=1e-5)
    assert result.theta_map["mu_error"] == pytest.approx(spread / np.sqrt(count), rel=1e-3)
    assert_close(result.spectra["theta"], np.histogram(theta, result.spectra["theta_edges_deg"])[0])


def test_the_spectra_of_energy(run):
    """Of events with hits in both heads. A side's sum may round into the next bin."""
    hits = run.readout
    side, size = 2 * hits["event"] + hits["detector"], 2 * hits["event"].max() + 2
    count = np.bincount(side, minlength=size)
    in_both = np.repeat((count.reshape(-1, 2) > 0).all(axis=1), 2)
    sums = np.bincount(side, hits["energy_kev"], size)
    spectra = gammapair.analyze(run).spectra
    edges = spectra["energy_edges_kev"]
    for key, chosen in (("all_sides", in_both), ("scattered_sides", in_both & (count > 1))):
        assert spectra[key] == pytest.approx(np.histogram(sums[chosen], edges)[0], abs=2), key
    first, second = (
        np.average(edges[1:], weights=spectra[f"{k}_hits"]) for k in ("first", "second")
    )
    assert first < second
    assert first + second == pytest.approx(511, abs=15)


def test_the_templates_are_the_run_reweighted(run):
    result = gammapair.analyze(run, against=run, bins=BINS)
    template, counts = result.template, result.delta_phi["counts"]
    for key, visibility in (("singlet", 1), ("separable", 0.5), ("unpolarized", 0)):
        weighted = gammapair.reweight(run, visibility=visibility).data
        shape = gammapair.analyze(weighted, bins=BINS, mixing=False).delta_phi["counts"]
        assert template[key] == pytest.approx(shape * counts.sum() / shape.sum(), rel=1e-4), key
    assert template["fit"] == pytest.approx(counts, rel=1e-4)
    assert template["errors"] == pytest.approx(np.sqrt(2 * counts), rel=1e-4)
    assert result.visibility_error == pytest.approx(np.sqrt(2) * template["data_error"], rel=1e-3)


def test_the_significance_and_the_pairs_needed(run):
    """The data's error is that of many Poisson copies, to 4 × 1.1%, and falls as 1/√pairs."""
    other = gammapair.analyze(gammapair.simulate("gagg", 1e5, seed=2), against=run)
    assert_close(other.sigma_above_separable, (other.visibility - 0.5) / other.visibility_error)
    result = gammapair.analyze(run, against=run, bins=BINS)
    flat, singlet = result.template["unpolarized"], result.template["singlet"]
    copies = np.random.default_rng(3).poisson(singlet, (4000, BINS))
    design = np.transpose([flat, singlet] / np.sqrt(singlet))
    of_flat, of_singlet = np.linalg.lstsq(design, (copies / np.sqrt(singlet)).T)[0]
    error = np.std(of_singlet / (of_flat + of_singlet))
    assert result.template["data_error"] == pytest.approx(error, rel=0.06)
    needed = run.emitted * (5 * result.template["data_error"] / 0.5) ** 2
    assert needed < result.forecast["emitted_for_5_sigma"] < 1.03 * needed  # less the run's noise


def test_the_best_window_needs_what_that_window_alone_would(run):
    forecast = gammapair.analyze(run).forecast
    alone = gammapair.analyze(run, theta_deg=forecast["best_theta_deg"]).forecast
    best, error = (forecast[f"best_emitted_for_5_sigma{end}"] for end in ("", "_error"))
    assert_close(alone["emitted_for_5_sigma"], best)
    assert best - error < np.nanmin(forecast["scan"]["emitted_for_5_sigma"]) <= best


@pytest.mark.parametrize("name", ["true", "scattered"])
def test_what_cuts_about_90_degrees_keep(run, name):
    """Every third event is called scattered. A share of plain counts has a binomial error."""
    hits = run.readout.with_columns({"outside_scatters": 1 * (run.readout["event"] % 3 == 0)})
    result = gammapair.analyze(hits, bins=BINS)
    chosen = hits[hits["outside_scatters"] == (name == "scattered")]
    alone, unmixed = (gammapair.analyze(chosen, bins=BINS, mixing=m) for m in (True, False))
    pet, counts = result.pet[name], alone.delta_phi["counts"]
    assert_close([pet["counts"], pet["errors"] ** 2], [counts, counts])
    assert pet["pairs"] == alone.pairs
    assert abs(pet["mu"] - alone.mu) < alone.mu_error
    assert pet["mu_error"] == pytest.approx(unmixed.mu_error, rel=0.1)

    def kept(counts):
        return np.array([counts[[2, 6]].sum(), counts[[1, 2, 3, 5, 6, 7]].sum()]) / counts.sum()

    assert_close(result.pet["half_width_deg"], [22.5, 67.5])
    assert_close(pet["kept"], kept(counts))
    assert_close(pet["kept_error"], np.sqrt(kept(counts) * (1 - kept(counts)) / alone.pairs))
    assert_close(result.pet["mixed"]["kept"], kept(result.delta_phi["mixed"]))
