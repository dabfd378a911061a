"""Weights of repeated scatters, against polarisation vectors in three dimensions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import steps

import gammapair
from gammapair import GammapairWarning, InputError

pytestmark = pytest.mark.filterwarnings("ignore:.*too few pairs")


def event_weights(hits, **options):
    result = gammapair.reweight(hits, **options)
    return result, result.data["weight"][np.unique(hits["eventID"], return_index=True)[1]]


def without(hits, prefix):
    return {name: values for name, values in hits.items() if not name.startswith(prefix)}


@given(
    st.tuples(st.integers(1, 5), st.integers(1, 5)),
    st.sets(st.integers(0, 3), max_size=2),
    st.floats(-1, 1),
    st.booleans(),
)
def test_uniform_azimuths_get_the_unscaled_weight(scatters, rayleigh, visibility, directions):
    chains = steps.pair_chains(12, scatters, rayleigh=rayleigh)
    hits = steps.gate_hits(chains)
    result, weights = event_weights(
        hits if directions else without(hits, "momDir"), visibility=visibility
    )
    assert (result.scatters, result.incomplete) == ("uniform", 0)
    assert weights == pytest.approx(steps.exact_weight(chains, visibility), abs=1e-9)


def test_polarised_azimuths_are_recognised_and_get_the_scaled_weight():
    hits, chains = steps.drawn_at(0, 30_000, seed=1)
    result, weights = event_weights(hits)
    assert result.scatters == "polarised"
    assert weights == pytest.approx(steps.exact_weight(chains, 1) / steps.exact_weight(chains, 0))


@pytest.mark.parametrize("visibility", [1, 0.5, -1])
def test_modulated_hits_are_refused(visibility):
    with pytest.raises(InputError, match="is modulated already"):
        gammapair.reweight(steps.drawn_at(visibility, 30_000, seed=1)[0])


def test_polarised_hits_too_few_to_clear_are_refused_and_uniform_ones_warned_of():
    with pytest.raises(InputError, match="simulated with polarised scattering"):
        gammapair.reweight(steps.drawn_at(0.5, 1000, seed=1)[0])
    with pytest.warns(GammapairWarning, match="too few pairs"):
        gammapair.reweight(steps.gate_hits(steps.pair_chains(100)))


def test_rows_in_any_order_get_their_own_events_weight():
    chains = steps.pair_chains(50)
    hits = steps.gate_hits(chains)
    hits = steps.select(hits, np.argsort(hits["trackID"], kind="stable"))
    data = gammapair.reweight(hits).data
    assert all(np.array_equal(data[name], values) for name, values in hits.items())
    assert data["weight"] == pytest.approx(steps.exact_weight(chains, 1)[hits["eventID"]])


def test_a_lone_photon_keeps_its_own_weight_and_old_weights_multiply():
    chains = steps.pair_chains(20, (3, 1))
    hits = steps.gate_hits(chains)
    hits["weight"] = 1.0 + hits["eventID"]
    hits = steps.select(hits, (hits["eventID"] > 4) | (hits["trackID"] == 2))
    result, weights = event_weights(hits)
    expected = np.append(steps.exact_weight(chains, 0)[:5], steps.exact_weight(chains, 1)[5:])
    assert weights == pytest.approx(expected * np.arange(1, 21))
    assert result.incomplete == 0


@pytest.mark.parametrize(
    ("fault", "usable", "reason"),
    [
        ("counted", 0, "as in a phantom"),
        ("bent", None, "as in a phantom"),
        ("gap", 1, "turned with no"),
        ("unknown process", 1, "turned with no"),
        ("escaped", 2, "direction"),
    ],
)
def test_an_incomplete_history_is_reported_and_used_up_to_its_gap(fault, usable, reason):
    chains = steps.pair_chains(30, (3, 2))
    hits = steps.gate_hits(chains)
    struck, step = (hits["eventID"] < 7) & (hits["trackID"] == 2), np.arange(210) % 7
    if fault == "counted":
        hits["nPhantomCompton"] = struck.astype(int)
    elif fault == "unknown process":
        hits["processName"] = np.where(struck & (step == 1), "mine", hits["processName"])
    elif fault == "bent":
        shift = np.repeat(100 * steps.across(chains[0][0][0], np.random.default_rng(9)), 7, axis=0)
        hits |= {f"pos{a}": hits[f"pos{a}"] + struck * shift[:, k] for k, a in enumerate("XYZ")}
    else:
        hits = steps.select(hits, ~(struck & (step == (1 if fault == "gap" else 3))))
        hits = without(hits, "momDir") if fault == "escaped" else hits
    with pytest.warns(GammapairWarning, match="7 of 30 events have an incomplete history"):
        result, weights = event_weights(hits)
    ((why, count),) = result.incomplete_by_reason.items()
    assert (result.incomplete, count, reason in why) == (7, 7, True)
    assert weights[7:] == pytest.approx(steps.exact_weight(chains, 1)[7:])
    if usable is None:  # either photon may be the one that scattered
        assert weights[:7] == pytest.approx(1)
    else:
        known = [(chains[0][0][: usable + 1], chains[0][1][:usable]), chains[1]]
        assert weights[:7] == pytest.approx(steps.exact_weight(known, 1)[:7])


def test_hits_that_cannot_be_followed_are_refused():
    hits = steps.gate_hits(steps.pair_chains(20))
    with pytest.raises(InputError, match="which process"):
        gammapair.reweight(without(hits, "processName"))
    with pytest.raises(InputError, match="nothing to correlate"):
        gammapair.reweight(steps.select(hits, hits["trackID"] == 1))
    with pytest.warns(GammapairWarning, match="would show a scatter before"):
        gammapair.reweight(without(hits, ("source", "nPhantom")))
