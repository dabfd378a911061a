"""The reference set-ups. Our own error widens each margin by 4σ: a false alarm in 30,000."""

import numpy as np
from support import geant4_reference as reference


def misses(rows):
    return [row for row in rows if abs(row.difference) > row.allowed + 4 * row.error]


def test_the_polarimeter(shared):
    rows, spectrum, error = reference.polarimeter(shared / "geant4", 2e7)
    assert misses(rows) == []
    theirs = reference.their_spectra(shared / "geant4")
    low, high = np.sort([theirs["no_electrons"], theirs["fine_cuts"]], axis=0)
    excess = np.abs(spectrum - np.clip(spectrum, low, high))
    assert (excess < 0.05 * high + 4 * np.hypot(error, theirs["fine_cuts_error"])).all()


def test_the_pet_ring(shared):
    assert misses(reference.pet(shared / "geant4", 3e6)) == []


def test_a_tenth_less_water_would_be_noticed(shared, tmp_path):
    text = (shared / "geant4" / "pet.toml").read_text()
    (tmp_path / "pet.toml").write_text(text.replace("radius_mm = 100", "radius_mm = 90"))
    assert len(misses(reference.pet(tmp_path, 1e6))) >= 2
