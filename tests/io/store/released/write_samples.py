"""Write the sample files of the present format version: run this file with Python.

Run it again only until that version is released. From then on its files never change.
"""

import json
import shutil
from pathlib import Path

import numpy as np

import gammapair
from gammapair.io.store.base import FORMAT_VERSION

FOLDER = Path(__file__).parent / f"v{FORMAT_VERSION}"
TIMED = (
    gammapair.Setup("gagg")
    .with_source(activity_bq=1e9)
    .with_volume("matrix", detector={"time_fwhm_ns": 0.3, "pile_up_ns": 1, "dead_time_ns": 2})
)
LEAN = gammapair.Setup("gagg").to_dict() | {
    "trigger": {"min_pixels_per_photon": 2},
    "output": {"truth": False},
}
SAMPLES = {
    "pairs": ("sample", [12], ["", ".parquet", ".root", ".csv"]),
    "run": ("simulate", ["gagg", 40], ["", ".root"]),
    "lean": ("simulate", [LEAN, 300], ["", ".root"]),
    "timed": ("simulate", [TIMED, 60], ["", ".root"]),
}


def values_of(data):
    """Columns as they are in memory, with null for NaN."""
    tables = data.tables if isinstance(data, gammapair.Run) else {"pairs": data}
    columns = {
        name: {c: np.where(t[c] == t[c], t[c].astype(object), None).tolist() for c in t.columns}
        for name, t in tables.items()
    }
    return {"emitted": getattr(data, "emitted", None) or len(data), "tables": columns}


if __name__ == "__main__":
    shutil.rmtree(FOLDER, ignore_errors=True)
    FOLDER.mkdir()
    values = {}
    for name, (function, arguments, endings) in SAMPLES.items():
        values[name] = values_of(getattr(gammapair, function)(*arguments, seed=1))
        for ending in endings:
            getattr(gammapair, f"{function}_to")(FOLDER / f"{name}{ending}", *arguments, seed=1)
    for lock in FOLDER.glob("*/.lock"):
        lock.unlink()
    (FOLDER / "values.json").write_text(json.dumps(values) + "\n")
