"""The fit in ĉ. Each statistical check is at 4σ, so that it fails once in 16,000 seeds."""

import numpy as np
import pytest
from support import learnt

from gammapair import GammapairWarning
from gammapair.analysis.histograms import Templates
from gammapair.analysis.poisson import Counts
from gammapair.analysis.visibility.asymmetry import fit_asymmetry
from gammapair.analysis.visibility.forecast import information
from gammapair.core.tables import Table

pytestmark = pytest.mark.filterwarnings("ignore::gammapair.GammapairWarning")

CENTRES = np.linspace(-0.3, 0.3, 16)
SHARES = np.exp(-5 * np.abs(CENTRES) + CENTRES) / np.exp(-5 * np.abs(CENTRES) + CENTRES).sum()


def singlet():
    return learnt.pool(2, "singlet", 1e6)


def differing(result):
    return [row["input"] for row in result.optimal["agreement"] if row["differs"]]


def toy_templates(rng, pairs):
    """Pairs whose c scatters about their bin's ĉ."""
    index = rng.choice(CENTRES.size, pairs, p=SHARES)
    c = CENTRES[index] + rng.uniform(-0.3, 0.3, pairs)
    terms = Templates.of(Table({"weight0": np.ones(pairs), "weight1": 1 + c}))
    return Templates(*(np.bincount(index, term, CENTRES.size) for term in terms))


@pytest.mark.parametrize(("v", "accidentals"), [(0, 0), (0.5, 0), (1, 0), (1, 1)])
def test_pulls_have_mean_0_and_width_1_and_need_the_templates_noise(v, accidentals):
    rng, pulls, naive, chi2 = np.random.default_rng(1), [], [], []
    for _ in range(200):
        prompts = rng.poisson(4000 * SHARES * (1 + v * CENTRES + accidentals))
        delayed = rng.poisson(4000 * SHARES * accidentals)
        counts, templates = Counts(prompts - delayed, prompts + delayed), toy_templates(rng, 3000)
        result = fit_asymmetry(counts, templates)
        pulls.append((result.value - v) / result.error)
        naive.append((result.value - v) / fit_asymmetry(counts, templates, noisy=False).error)
        chi2.append(result.chi2)
    assert abs(np.mean(pulls)) < 4 / np.sqrt(200)
    assert abs(np.std(pulls) - 1) < 4 / np.sqrt(400)
    assert result.ndf == CENTRES.size // 2 - 1
    assert abs(np.mean(chi2) - result.ndf) < 4 * np.sqrt(2 * result.ndf / 200)
    assert accidentals or np.std(naive) > 1 + 4 / np.sqrt(400)


def test_the_number_of_pairs_at_each_size_of_c_hat_does_not_matter():
    base = 1e6 * SHARES
    templates = Templates(base, base * (1 + CENTRES), *np.zeros((3, base.size)))
    counts = base * (1 + 0.8 * CENTRES) * np.where(np.abs(CENTRES) < 0.12, 3, 1)
    assert fit_asymmetry(Counts(counts, counts), templates).value == pytest.approx(0.8, abs=1e-6)


@pytest.mark.parametrize("v", [0, 0.5, 1])
def test_experiments_drawn_from_a_pool_give_their_visibility(v):
    run, rng = learnt.pool(3), np.random.default_rng(1)
    c = run.events["correlation"]
    data = learnt.only(run, run.events["event"][rng.random(c.size) * (1 + v) < 1 + v * c])
    result = learnt.analyse(learnt.hit_list(data))
    assert abs(result.visibility - v) < 4 * result.visibility_error < 0.45
    assert not differing(result)


def test_it_needs_less_than_half_the_beam_time_of_delta_phi():
    result = learnt.analyse(singlet(), theta_deg=None)
    plain = result.optimal["delta_phi"]
    assert (result.template["data_error"] / plain["template"]["data_error"]) ** 2 < 0.5
    needed = singlet().emitted * (5 * result.template["data_error"] / 0.5) ** 2
    assert needed == pytest.approx(result.forecast["emitted_for_5_sigma"], rel=0.05)
    assert needed < 0.5 * result.forecast["best_emitted_for_5_sigma"]


def test_a_template_of_any_state_serves():
    result = learnt.analyse(learnt.pool(3), singlet())
    assert abs(result.visibility) < 4 * result.visibility_error < 0.5
    assert not differing(result)


def test_only_the_cuts_that_are_given_apply():
    hits = learnt.hit_list(singlet())
    event = np.unique(hits["event"], return_inverse=True)[1]
    sizes, sums = (
        np.bincount(2 * event + hits["detector"], weight, 2 * event.max() + 2).reshape(-1, 2)
        for weight in (None, hits["energy_kev"])
    )
    scattered = sizes.min(axis=1) >= 2
    for keywords, kept in (
        ({}, scattered),
        ({"max_hits": 2}, scattered & (sizes.max(axis=1) == 2)),
        ({"energy_kev": (300, 560)}, scattered & ((sums >= 300) & (sums <= 560)).all(axis=1)),
    ):
        optimal = learnt.analyse(hits, **keywords).optimal
        assert optimal["pairs"] == optimal["cut_flow"][-1]["left"] == kept.sum()
        assert optimal["counts"].sum() == kept.sum()


@pytest.mark.parametrize("cut", [{"theta_deg": (60, 90)}, {"min_distance_mm": 4}])
def test_with_the_same_cuts_both_fits_take_the_same_pairs(cut):
    result = learnt.analyse(singlet(), max_hits=2, energy_kev=(425, 650), **cut)
    assert result.optimal["pairs"] == result.pairs < result.optimal["cut_flow"][-2]["left"]
    assert result.template["pairs"] == result.optimal["delta_phi"]["template"]["pairs"]


def test_the_order_of_events_and_rows_changes_nothing():
    hits, rng = learnt.hit_list(singlet()), np.random.default_rng(1)
    hits["energy_kev"] = hits["energy_kev"].round()
    event = rng.permutation(hits["event"].max() + 1)[hits["event"]]
    order = np.lexsort((rng.random(event.size), event))
    one = learnt.analyse(hits)
    other = learnt.analyse({k: values[order] for k, values in (hits | {"event": event}).items()})
    assert (other.visibility, other.visibility_error) == (one.visibility, one.visibility_error)
    chi2 = [{row["input"]: row["chi2"] for row in r.optimal["agreement"]} for r in (one, other)]
    assert chi2[0] == pytest.approx(chi2[1], abs=1e-6)


def test_data_without_z_are_fitted_as_well():
    hits = learnt.hit_list(singlet())
    whole = learnt.analyse(hits)
    result = learnt.analyse({k: v for k, v in hits.items() if k != "z_mm"}, has_z=False)
    assert result.visibility_error == pytest.approx(whole.visibility_error, rel=0.05)
    assert abs(result.visibility - whole.visibility) < whole.visibility_error
    assert not differing(result)


def test_delayed_events_of_weight_minus_one_take_out_the_accidentals():
    trues = learnt.hit_list(singlet())
    chance = learnt.hit_list(learnt.pool(3))
    delayed = np.unique(chance["event"], return_inverse=True)[1] % 2
    chance |= {"event": chance["event"] + 10**7, "weight": 1.0 - 2 * delayed}
    trues["weight"] = np.ones(trues["event"].size)
    both = {name: np.append(trues[name], chance[name]) for name in trues}
    result = learnt.analyse(both)
    assert abs(result.visibility - 1) < 4 * result.visibility_error
    assert result.visibility_error > 1.2 * learnt.analyse(trues).visibility_error
    assert not differing(result)
    prompts = learnt.analyse({k: v[both["weight"] > 0] for k, v in both.items()})
    assert prompts.visibility < 1 - 4 * prompts.visibility_error


def higher_threshold(hits):
    return {name: values[hits["energy_kev"] > 60] for name, values in hits.items()}


def worse_resolution(hits):
    """9% at 511 keV becomes 10.8%."""
    sigma = np.sqrt(1.2**2 - 1) * 0.09 / 2.355 * np.sqrt(511 * hits["energy_kev"])
    energy = np.random.default_rng(1).normal(hits["energy_kev"], sigma)
    return {name: values[energy > 50] for name, values in (hits | {"energy_kev": energy}).items()}


def gain_of_one_head(hits):
    return hits | {"energy_kev": hits["energy_kev"] * (1 + 0.02 * hits["detector"])}


def shifted(hits):
    return hits | {"x_mm": hits["x_mm"] + 1}


@pytest.mark.parametrize(
    ("fault", "named", "cure"),
    [
        (higher_threshold, "second largest deposit", "thresholds"),
        (worse_resolution, "summed energy", "resolutions"),
        (gain_of_one_head, "summed energy", "gain"),
        (shifted, "the source", "source's position"),
    ],
)
def test_a_wrong_setup_draws_a_warning_that_names_the_input(fault, named, cure):
    with pytest.warns(GammapairWarning, match=f"for single photons, in [^.]*{named}.*{cure}"):
        result = learnt.analyse(fault(learnt.hit_list(singlet())))
    assert any(named in name for name in differing(result))


def test_rounding_in_a_file_is_no_difference():
    hits = learnt.hit_list(learnt.pool(3))
    rounded = hits | {"energy_kev": hits["energy_kev"].round(), "x_mm": hits["x_mm"].astype("f4")}
    assert not differing(learnt.analyse(rounded))


def test_the_error_of_the_information_is_its_scatter_also_where_c_hat_is_large():
    rng, found = np.random.default_rng(1), []
    for _ in range(200):
        index = rng.choice(CENTRES.size, rng.poisson(3000))
        weights = {"weight0": np.ones(index.size), "weight1": 1 + 2 * CENTRES[index]}
        terms = Templates.of(Table(weights))
        found.append(information(Templates(*(np.bincount(index, term) for term in terms)), 1))
    values, errors = np.transpose(found)
    assert abs(values.std() / errors.mean() - 1) < 4 / np.sqrt(400)
