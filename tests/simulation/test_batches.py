"""The kernel gives the same tables whatever its working space, and interpreted."""

import os
import subprocess
import sys

import numpy as np
import pytest

import gammapair
from gammapair.simulation.producer import Simulation


@pytest.mark.parametrize("name", ["gagg", "czt"])
def test_a_working_space_that_runs_full_changes_nothing(name, monkeypatch):
    simulation = Simulation(gammapair.Setup(name), 1)
    roomy = simulation.produce(0, 20_000)
    monkeypatch.setattr("gammapair.simulation.producer._LOG_ENTRIES", 32)
    cramped = simulation.produce(0, 20_000)
    assert cramped.tally == roomy.tally
    for name, table in roomy.tables.items():
        for column in table.columns:
            np.testing.assert_array_equal(cramped.tables[name][column], table[column])


def test_the_same_run_without_compiling(tmp_path):
    code = "import sys, gammapair; gammapair.simulate_to(sys.argv[1], 'gagg', 200, seed=1)"
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    subprocess.run([sys.executable, "-c", code, tmp_path / "run"], env=environment, check=True)
    interpreted, compiled = (
        gammapair.read(tmp_path / "run"),
        gammapair.simulate("gagg", 200, seed=1),
    )
    assert len(compiled.readout) > 100
    for name in ("hits", "readout"):
        for column in ("event", "pixel", "energy_kev", "x_mm"):
            ours, theirs = (run.tables[name][column] for run in (interpreted, compiled))
            np.testing.assert_allclose(ours, theirs, rtol=1e-7, atol=1e-7)
