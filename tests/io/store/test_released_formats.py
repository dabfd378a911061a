"""Files of every released format version open, whole. They are never written again.

Each folder `released/vN` holds the same pairs and run in every format, and `values.json` with their
columns as they were in memory. `write_samples.py` writes a new version's.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from support.tables import tables_of

import gammapair
from gammapair.io.store.base import FORMAT_VERSION

RELEASED = Path(__file__).with_name("released")
NAMES = ["pairs.parquet", "pairs.root", "pairs.csv", "pairs", "run.root", "run"]
SINCE = dict.fromkeys(NAMES, 1) | dict.fromkeys(["timed.root", "timed", "lean.root", "lean"], 2)
every_file = pytest.mark.parametrize(
    ("version", "name"),
    [(v, name) for name, first in SINCE.items() for v in range(first, FORMAT_VERSION + 1)],
)


@every_file
def test_every_value_is_read(version, name, cli):
    folder = RELEASED / f"v{version}"
    expected = json.loads((folder / "values.json").read_text())[name.partition(".")[0]]
    data = gammapair.read(folder / name)
    assert (data.metadata["seed"], data.metadata["emitted"]) == (1, expected["emitted"])
    assert tables_of(data).keys() == expected["tables"].keys()
    for table, columns in expected["tables"].items():
        for column, values in columns.items():
            written = [np.nan if value is None else value for value in values]
            np.testing.assert_array_equal(tables_of(data)[table][column], written, column)
    assert "seed 1" in cli("info", folder / name).out


@every_file
def test_other_commands_take_them(version, name, tmp_path):
    path = RELEASED / f"v{version}" / name
    assert (
        gammapair.merge([path], tmp_path / "merged")["emitted"] == gammapair.info(path)["emitted"]
    )
    assert gammapair.reweight(path, visibility=0.5).mean_weight == pytest.approx(1, abs=0.2)
