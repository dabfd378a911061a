"""The first release had no electrons, and its files have no [physics] table."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import gammapair

RELEASED = Path(__file__).with_name("released") / "v1"
OFF = {"electrons": False}


@pytest.mark.parametrize("name", ["run", "run.root"])
def test_they_are_described_and_merged_as_made_without(name, tmp_path):
    assert gammapair.info(RELEASED / name)["setup"]["physics"] == OFF
    assert gammapair.merge([RELEASED / name], tmp_path / "merged")["setup"]["physics"] == OFF
    assert "carried_off_kev" not in gammapair.read(tmp_path / "merged").hits


def test_their_set_up_gives_their_tables_again():
    old = gammapair.read(RELEASED / "run")
    new = gammapair.simulate(old.metadata["setup"], old.metadata["generated"], seed=1)
    for name in ("events", "hits", "readout"):
        before, now = getattr(old, name), getattr(new, name)
        assert (before.columns, before.labels) == (now.columns, now.labels)
        for column in before.columns:  # the last bits may depend on the processor
            np.testing.assert_allclose(now.raw(column), before.raw(column), rtol=1e-9, atol=1e-9)


def test_what_was_merged_of_them_still_counts_as_the_same_run(tmp_path):
    gammapair.merge([RELEASED / "run"], tmp_path / "merged")
    with pytest.raises(gammapair.InputError, match="are duplicates"):
        gammapair.merge([tmp_path / "merged", RELEASED / "run.root"], tmp_path / "again")


def test_resuming_one_names_the_version_first(tmp_path):
    shutil.copytree(RELEASED / "run", tmp_path / "run")
    with pytest.raises(gammapair.InputError, match=r"differently: \w*version is"):
        gammapair.simulate_to(tmp_path / "run", "czt", 40, resume=True)
