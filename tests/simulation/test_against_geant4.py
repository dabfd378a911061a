"""The reference set-ups. Our own error widens each margin by 4σ: a false alarm in 30,000."""

import numpy as np
import pytest
from support import geant4_reference as reference
from support import pixel_arrays
from support.setups import ball, setup_of

import gammapair

TRACKED = "Geant4, 0.02 mm cuts"


def misses(rows):
    return [row for row in rows if abs(row.difference) > row.allowed + 4 * row.error]


@pytest.fixture(scope="module")
def polarimeter():
    return reference.polarimeter(2e7)


def test_the_polarimeter(polarimeter):
    assert misses(polarimeter[0]) == []


def agrees(ours, error, theirs, their_error, valleys):
    """For each bin, whether it is within 3% of Geant4's, or 25% in the valleys."""
    margin = np.where(valleys, 0.25, 0.03) * theirs
    return np.abs(ours - theirs) < margin + 4 * np.hypot(error, their_error)


def test_its_spectrum_in_bands_needs_electrons(polarimeter):
    theirs, valleys = reference.BANDS[TRACKED], np.isin(reference.BAND_EDGES[:-1], (380, 460))
    assert agrees(*reference.in_bands(*polarimeter[1:]), *theirs, valleys).all()
    without = reference.in_bands(*reference.spectrum_without_electrons(2e7))
    assert not agrees(*without, *theirs, valleys)[reference.BAND_EDGES[:-1] == 380].any()


def test_its_spectrum_in_bins_of_10_kev(shared, polarimeter):
    theirs = reference.their_spectra(shared / "geant4" / "polarimeter-spectrum.csv")[TRACKED]
    valleys = theirs[0] < 1e-5
    assert agrees(*polarimeter[1:], *theirs, valleys).all()


@pytest.mark.parametrize("name", pixel_arrays.ARRAYS)
@pytest.mark.parametrize("electrons", [True, False])
def test_pixel_arrays(name, electrons):
    ours, errors = pixel_arrays.shares(name, electrons, 200_000)

    def agrees_with(geant4):
        margins = np.add(pixel_arrays.margins(geant4), np.multiply(4, errors))
        return (np.abs(np.subtract(ours, geant4)) < margins).all()

    assert agrees_with(pixel_arrays.GEANT4[name, electrons])
    assert not agrees_with(pixel_arrays.GEANT4[name, not electrons])


def test_the_pet_ring():
    assert misses(reference.pet(3e6)) == []


def test_a_tenth_less_water_would_be_noticed():
    assert len(misses(reference.pet(1e6, water_radius_mm=90))) >= 2


def first_scatters_off(pairs, physics):
    """The largest pull of the three amplitudes. Without polarisations, only that of Δφ."""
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
