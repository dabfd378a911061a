"""A short run of the voxel chest beside GATE 10. benchmarks/validate_gate.py makes a long one."""

import numpy as np
import pytest
from support import gate_reference as reference
from support.images import write_image

import gammapair
from gammapair.setups.images.reading import read_image

SECONDS = 0.006


@pytest.mark.parametrize("electrons", [False, True])
def test_rates_and_profiles(shared, electrons):
    keys, gate = reference.load(shared / "gate", electrons)
    run = gammapair.simulate(keys, seconds=SECONDS, seed=1)
    assert [row for row in reference.rates(run, gate) if not row.agrees(sigmas=4)] == []
    shapes = reference.positions(run, gate) + reference.profiles(run, gate)
    assert [check for check in shapes if not check.agrees()] == []
    other_column = reference.load(shared / "gate", not electrons)[1]
    assert not reference.rates(run, other_column)[0].agrees()


@pytest.mark.parametrize("axis", range(3))
def test_a_patient_who_is_mirrored_within_the_grid_is_noticed(shared, tmp_path, axis):
    keys, gate = reference.load(shared / "gate")
    for name, table in {"a.mha": keys["source"], "b.mha": keys["volume"][0]}.items():
        values, grid, _ = read_image(table["image"], lambda values: values, np.float32)
        mirrored = np.flip(values.T, axis)
        table["image"] = write_image(tmp_path / name, mirrored, grid.spacing, grid.origin)
    run = gammapair.simulate(keys, seconds=SECONDS / 2, seed=1)
    assert not all(row.agrees() for row in reference.positions(run, gate)[axis::3])
