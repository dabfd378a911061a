"""Verdicts. One audit is wrong in under 0.25% of seeds; tests of values allow 4σ (6e-5)."""

import json
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import goodness, steps

import gammapair
from gammapair import GammapairWarning, InputError, Table
from gammapair.analysis.audit.sums import AuditSums
from gammapair.analysis.audit.verdict import models_left, verdict_of

MODELS = ("reconciled", "direct", "pryce-ward", "separable", "unpolarized")
ANGLES = ("cos_theta1", "cos_theta2", "phi1", "phi2")
OTHER = str.maketrans("12", "21")


def sampled(model, n=60_000, seed=1, **settings):
    return gammapair.sample(n, model, seed=seed, **settings)


def only(pairs, *names):
    return Table({name: pairs[name] for name in names})


def swapped(pairs, rows):
    """The same pairs with photon 2 listed first in some rows, which reverses the axis."""
    sign = {name: 1 if name.startswith("cos") else -1 for name in pairs.columns}
    columns = {k: np.where(rows, s * pairs[k.translate(OTHER)], pairs[k]) for k, s in sign.items()}
    return Table({k: v if sign[k] == 1 else v % (2 * np.pi) for k, v in columns.items()})


def verdicts(pairs, size, trials):
    return Counter(gammapair.audit(pairs[k * size : (k + 1) * size]).verdict for k in range(trials))


@pytest.mark.parametrize("model", MODELS)
def test_each_model_is_named_with_the_moments_of_quadrature(model):
    result = gammapair.audit(sampled(model, 300_000))
    assert (result.verdict, result.candidates, result.pairs) == (model, [model], 300_000)
    for moment, truth in zip(result.moments.values(), goodness.quadrature(model)[1], strict=True):
        assert abs(moment["value"] - truth) < 4 * moment["error"] < 0.016
        assert moment["expected"] == pytest.approx(truth, abs=0.002)


@pytest.mark.parametrize("size", [1, 4, 40, 600, 2500])
def test_under_one_verdict_in_a_hundred_is_wrong(size):
    """At the stated 0.25%, 8 or more wrong of 800 has the chance 0.1%."""
    wrong = 0
    for model in MODELS:
        found = verdicts(sampled(model, 160 * size, seed=size), size, 160)
        wrong += found.total() - found[model] - found["undecided"]
    assert wrong < 8


def test_that_count_would_catch_too_bold_a_rule(monkeypatch):
    monkeypatch.setattr("gammapair.analysis.audit.sums.DECIDING_SIGMAS", 2.0)
    found = verdicts(sampled("unpolarized", 160 * 600), 600, 160)
    assert found.total() - found["unpolarized"] - found["undecided"] >= 8


@pytest.mark.parametrize("columns", [(*ANGLES, "pol1", "pol2"), ANGLES])
@pytest.mark.parametrize("start", [1, 300])
def test_the_pairs_needed_decide_and_a_tenth_of_them_seldom_do(columns, start):
    pairs = only(sampled("reconciled", 1_000_000), *columns)
    result = gammapair.audit(pairs[-start:])
    assert result.verdict == "undecided"
    assert f"{result.pairs_needed:,} pairs" in result.explanation
    assert verdicts(pairs, result.pairs_needed, 20)["undecided"] <= 5
    assert verdicts(pairs, result.pairs_needed // 10, 20)["undecided"] >= 12


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    "settings", [{"theta_deg": (72, 90)}, {"theta_deg": (15, 45)}, {"energy_kev": (1500, 700)}]
)
def test_expected_values_follow_the_angles_and_energies(model, settings):
    assert gammapair.audit(sampled(model, 150_000, **settings)).verdict == model


def test_a_cut_that_ties_the_two_angles_together_does_not_mislead():
    pairs = sampled("direct", 400_000)
    alike = np.abs(pairs["cos_theta1"] - pairs["cos_theta2"]) < 0.15
    assert gammapair.audit(pairs[alike]).verdict == "direct"


@pytest.mark.parametrize(("share", "photon"), [(0, 2), (1, 1), (0.5, "either"), (0.2, "either")])
def test_the_defect_is_found_in_either_photon_and_in_random_order(share, photon):
    rows = np.random.default_rng(1).random(60_000) < share
    result = gammapair.audit(swapped(sampled("direct"), rows))
    assert (result.verdict, result.defective_photon) == ("direct", photon)
    assert gammapair.audit(swapped(sampled("reconciled"), rows)).verdict == "reconciled"


@pytest.mark.parametrize(
    ("model", "verdict", "correlation"),
    [
        ("direct", "entangled", "entangled"),
        ("separable", "separable", "separable"),
        ("unpolarized", "unpolarized", "flat"),
    ],
)
def test_with_no_polarisations_delta_phi_is_judged(model, verdict, correlation):
    result = gammapair.audit(only(sampled(model), *ANGLES))
    assert (result.verdict, result.correlation, result.polarised) == (verdict, correlation, False)
    assert list(result.moments) == ["delta_phi"]


def test_unrelated_polarisations_do_not_pass_for_separable():
    pairs = sampled("separable")
    mixed = pairs.with_columns({k: np.roll(pairs[k], 1) for k in ("cos_theta2", "phi2", "pol2")})
    with pytest.warns(GammapairWarning, match="not perpendicular"):
        assert gammapair.audit(mixed).correlation == "flat"


@pytest.mark.filterwarnings("ignore:.*--azimuths common as asked")
def test_no_model_fits_a_mixture_a_partial_state_or_a_wrong_frame():
    pairs = sampled("reconciled", 200_000)
    partial = gammapair.audit(gammapair.sample(400_000, state=0.75, seed=1))
    assert partial.verdict == "none"
    assert abs(partial.visibility - 0.75) < 4 * partial.visibility_error < 0.06
    mixture = gammapair.audit([pairs, sampled("pryce-ward", 30_000, seed=2)])
    assert (mixture.verdict, mixture.correlation) == ("none", "entangled")
    own_frame = pairs.with_columns({k: 2 * np.pi - pairs[k] for k in ("phi2", "pol2")})
    turned = pairs.with_columns({k: pairs[k] + 0.15 for k in ("phi1", "phi2")})
    assert gammapair.audit(only(own_frame, *ANGLES), azimuths="common").verdict == "none"
    with pytest.warns(GammapairWarning, match="not perpendicular"):
        assert gammapair.audit(own_frame).verdict == gammapair.audit(turned).verdict == "none"


@pytest.mark.parametrize(("scale", "verdict"), [(0.995, "reconciled"), (0.97, "none")])
def test_however_many_the_pairs_half_a_percent_is_allowed_and_three_are_not(scale, verdict):
    sums = AuditSums()
    sums.add(sampled("reconciled", 1000))
    for statistic in (*sums.plain, *sums.weighted, *sums.nulls.values()):
        statistic.observed = scale * statistic.expected["reconciled"]
        statistic.squares /= 1e9
        statistic.flat_squares /= 1e9
    assert verdict_of(models_left(sums)) == verdict


@pytest.mark.parametrize("model", MODELS[:4])
def test_weights_are_honoured_in_the_verdict_and_in_the_errors(model):
    pairs = sampled("unpolarized", 300_000)
    terms = [
        (
            *goodness.f_and_g(pairs[f"cos_theta{p}"], goodness.MC2),
            pairs[f"phi{p}"] - pairs[f"pol{p}"],
        )
        for p in "12"
    ]
    weight = 7 * goodness.bracket(model, *terms[0], *terms[1]) / (terms[0][0] * terms[1][0])
    pairs = pairs.with_columns({"weight": weight})
    assert gammapair.audit(pairs).verdict == model
    parts = [gammapair.audit(pairs[k::150]) for k in range(150)]
    assert sum(part.verdict not in (model, "undecided") for part in parts) <= 3
    values, errors = (np.array([p.moments["cos1"][k] for p in parts]) for k in ("value", "error"))
    assert values.std() / errors.mean() == pytest.approx(1, abs=4 / np.sqrt(300))


@given(st.integers(1, 299), st.floats(0, 6), st.floats(1e-6, 1e6))
def test_batches_a_common_turn_and_the_weights_scale_change_nothing(cut, turn, scale):
    pairs = sampled("direct", 300)
    changed = {k: (pairs[k] + turn) % (2 * np.pi) for k in ("phi1", "phi2", "pol1", "pol2")}
    changed = pairs.with_columns(changed | {"weight": np.full(300, scale)})
    one, two = gammapair.audit(pairs), gammapair.audit([changed[:cut], changed[cut:]])
    assert (one.candidates, one.pairs_needed) == (two.candidates, two.pairs_needed)
    for name, moment in one.moments.items():
        assert two.moments[name] == pytest.approx(moment)


def test_scatters_with_no_analysing_power_can_never_decide():
    result = gammapair.audit(
        sampled("unpolarized", 500).with_columns({"cos_theta1": -np.ones(500)})
    )
    assert (result.verdict, result.pairs_needed, result.visibility) == ("undecided", None, None)
    json.dumps(result.to_dict(), allow_nan=False)


@pytest.mark.parametrize(("visibility", "verdict"), [(1, "entangled"), (0, "unpolarized")])
def test_gate_hits_are_judged_by_their_first_scatters(visibility, verdict):
    hits, chains = steps.drawn_at(visibility, 40_000, seed=3)
    result = gammapair.audit(hits)
    assert (result.verdict, result.pairs) == (verdict, len(chains[0][0][0]))


def test_a_run_is_judged_on_the_pairs_that_its_trigger_did_not_select():
    result = gammapair.audit(gammapair.simulate("pet", 1_500_000, seed=1))
    assert result.verdict == "reconciled"
    assert any("trigger" in reason for reason in result.inputs[0]["dropped"])
    with pytest.warns(GammapairWarning, match="min_pixels"):
        gammapair.audit(gammapair.simulate("active-scatterer", 20_000, seed=1))


def test_every_key_that_selects_azimuths_is_warned_of():
    setup = gammapair.Setup("gagg").to_dict()
    strict = setup | {"trigger": {"keep": "all", "min_pixels": 4}}
    with pytest.warns(GammapairWarning, match="min_pixels"):
        gammapair.audit(gammapair.simulate(strict, 5000, seed=1))
    setup["source"]["activity_bq"], setup["coincidences"] = 1e6, {"multiples": "none"}
    with pytest.warns(GammapairWarning, match="drops multiples"):
        gammapair.audit(gammapair.simulate(setup, 5000, seed=1))


def test_what_cannot_be_audited_is_refused():
    pairs = sampled("reconciled", 100)
    with pytest.raises(InputError, match="no scattering angles"):
        gammapair.audit(only(pairs, "phi1", "phi2", "pol1", "pol2"))
    with pytest.raises(InputError, match="weights"):
        gammapair.audit(pairs.with_columns({"weight": np.zeros(100)}))
    with pytest.raises(InputError, match="`gammapair analyze` fits"):
        gammapair.audit(gammapair.simulate("gagg", 1000, seed=1).readout)


@pytest.mark.parametrize(
    ("name", "verdict"),
    [("entangled", "direct"), ("separable", "separable"), ("unpolarized", "unpolarized")],
)
def test_geant4s_tables(shared, cli, name, verdict):
    result = cli("audit", shared / "geant4" / f"first-scatters-{name}.parquet", "--json").json
    assert (result["verdict"], result["pairs"]) == (verdict, 50_000)
    assert result["defective_photon"] == (2 if name == "entangled" else None)
