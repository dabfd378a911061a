"""What `[trigger] min_pixels_per_photon` means outside the transport."""

import numpy as np
import pytest
from support import learnt

import gammapair
from gammapair import GammapairWarning, InputError, Setup
from gammapair.analysis.visibility import estimator
from gammapair.api import simulator


def asking(pixels, name="gagg", **trigger):
    return Setup(name).to_dict() | {"trigger": {"min_pixels_per_photon": pixels, **trigger}}


@pytest.fixture(autouse=True)
def _quick(monkeypatch):
    monkeypatch.setattr(estimator, "LEARNING_PHOTONS", 3000)
    simulator._latest.clear()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (asking(2, keep="any"), r'\[trigger\]: min_pixels_per_photon .* contradicts keep = "any"'),
        (asking(1, keep="all"), 'contradicts keep = "all"'),
        (asking(2, "vereos"), "Use min_pixels = 4 instead, or remove activity_bq"),
        (asking(-1), "min_pixels_per_photon must be at least 0"),
        (asking(1.5), "min_pixels_per_photon must be a whole number"),
    ],
)
def test_a_demand_that_makes_no_sense_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Setup(keys)


def test_an_empty_run_names_the_demands():
    with pytest.warns(GammapairWarning, match="min_pixels = 99 and min_pixels_per_photon = 50"):
        gammapair.simulate(asking(50, min_pixels=99), 2000, seed=1)


def test_charge_sharing_is_warned_of():
    assert not gammapair.simulate(asking(1, "czt"), 5000, seed=1).metadata["summary"]["warnings"]
    with pytest.warns(GammapairWarning, match="or remove min_pixels_per_photon"):
        gammapair.simulate(asking(2, "czt"), 20_000, seed=1)


def test_the_audit_warns_that_it_selects_azimuths():
    run = gammapair.simulate(asking(2), 30_000, seed=1)
    with pytest.warns(GammapairWarning, match=r"\[trigger\] min_pixels_per_photon = 0"):
        gammapair.audit(run)


@pytest.mark.filterwarnings("ignore::gammapair.GammapairWarning")
def test_measured_data_are_cut_to_a_stricter_trigger_or_warned_of():
    run = learnt.pool(0, "singlet", 4e5)
    data, strict = learnt.hit_list(run), asking(3)
    fitted = gammapair.analyze(data, against=strict, optimal=True, max_hits=9, template_factor=0.1)
    steps = {step["cut"]: step["left"] for step in fitted.optimal["cut_flow"]}
    hits = np.zeros((2, data["event"].max() + 1), int)
    np.add.at(hits, (data["detector"], data["event"]), 1)
    assert steps["the set-up's trigger of 3 pixels on each side"] == (hits.min(axis=0) >= 3).sum()

    def is_warned_of(pixels):
        template = gammapair.simulate(asking(pixels), 1e6, seed=1)
        warnings = gammapair.analyze(data, against=template, max_hits=9).warnings
        return any("lacks pairs with two hits on each side" in text for text in warnings)

    assert (is_warned_of(2), is_warned_of(3)) == (False, True)


def test_the_estimator_is_learnt_as_without_the_demand():
    with_it, without = (simulator.Simulator(Setup(asking(n)), "", 0).estimator() for n in (2, 0))
    assert (with_it.photons, with_it.reach) == (without.photons, without.reach)
