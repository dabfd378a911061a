"""The reference set-ups. Our own error widens each margin by 4σ: a false alarm in 30,000."""

import numpy as np
import pytest
from support import geant4_reference as reference
from support.setups import ball, setup_of

import gammapair


def misses(rows):
    return [row for row in rows if abs(row.difference) > row.allowed + 4 * row.error]


def lies_between(ours, error, no_electrons, fine_cuts):
    """Whether each bin is within 5% of the range that Geant4's two ways with electrons span."""
    low, high = np.sort([no_electrons[0], fine_cuts[0]], axis=0)
    excess = np.abs(ours - np.clip(ours, low, high))
    return excess < 0.05 * high + 4 * np.hypot(error, fine_cuts[1])


@pytest.fixture(scope="module")
def polarimeter():
    return reference.polarimeter(2e7)


def test_the_polarimeter(polarimeter):
    assert misses(polarimeter[0]) == []


def test_its_spectrum_in_bands(polarimeter):
    _, spectrum, error = polarimeter
    theirs = reference.BANDS.values()
    assert lies_between(*reference.in_bands(spectrum, error), *theirs).all()
    assert not lies_between(*reference.in_bands(np.roll(spectrum, 1), error), *theirs).all()


def test_its_spectrum_in_bins_of_10_kev(shared, polarimeter):
    theirs = reference.their_spectra(shared / "geant4" / "polarimeter-spectrum.csv").values()
    assert lies_between(*polarimeter[1:], *theirs).all()


def test_the_pet_ring():
    assert misses(reference.pet(3e6)) == []


def test_a_tenth_less_water_would_be_noticed():
    assert len(misses(reference.pet(1e6, water_radius_mm=90))) >= 2


def first_scatters_off(pairs, physics):
    """The largest pull of the three amplitudes. Without polarisations, only that of Δϕ."""
    angles = [
        pairs[a] - pairs[b] for a, b in (("phi1", "pol1"), ("phi2", "pol2"), ("phi2", "phi1"))
    ]
    ours = -2 * np.cos(2 * np.array(angles, float)).mean(axis=1)
    error = np.hypot(np.sqrt(2 / len(pairs)), reference.FIRST_SCATTERS_ERROR)
    return np.nanmax(np.abs(ours - reference.FIRST_SCATTERS[physics])) / error


@pytest.mark.parametrize(
    ("model", "physics"),
    [("direct", "entangled"), ("separable", "separable"), ("unpolarized", "unpolarized")],
)
def test_each_of_geant4s_physics_lists_follows_one_model(model, physics):
    pairs = gammapair.sample(1e6, model, seed=1)
    fitting = [name for name in reference.FIRST_SCATTERS if first_scatters_off(pairs, name) < 4]
    assert fitting == [physics]


@pytest.mark.parametrize(
    ("state", "physics"),
    [("singlet", "entangled"), ("separable", "separable"), ("unpolarized", "unpolarized")],
)
def test_delta_phi_of_first_scatters_in_water(state, physics):
    events = gammapair.simulate(setup_of(ball("water", 200)), 1e5, state=state, seed=1).events
    scattered = events[np.isfinite(events["phi1"] + events["phi2"])]
    pairs = scattered.with_columns(dict.fromkeys(("pol1", "pol2"), np.nan * scattered["phi1"]))
    fitting = [name for name in reference.FIRST_SCATTERS if first_scatters_off(pairs, name) < 4]
    assert fitting == [physics]
