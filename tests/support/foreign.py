"""Small files as other programs write them, and what must be read from them."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import uproot

from gammapair.core.tables import concatenate
from gammapair.io.inputs import open_inputs, open_sources
from gammapair.io.reading import Reading

MEASURES = ("x_mm", "y_mm", "z_mm", "energy_kev")


def opened(given, **keywords):
    return open_inputs(given, Reading(**keywords))[0]


def load(given, **keywords):
    """The one source, and all its rows."""
    (source,) = open_sources(given, Reading(**keywords))
    return source, concatenate(list(source.batches()))


def hit_list(events=60, seed=0):
    """Two hits in each of two heads, which add up to 511 keV in each."""
    rng = np.random.default_rng(seed)
    first = rng.uniform(60, 330, (events, 2))
    entry = rng.uniform(-10, 10, (2, events, 1)) * [1, 1, -1, -1]
    x, y = entry + rng.normal(0, 2, (2, events, 4))
    return {
        "event": np.repeat(np.arange(events), 4),
        "detector": np.tile([0, 0, 1, 1], events),
        "x_mm": x.ravel().round(4),
        "y_mm": y.ravel().round(4),
        "z_mm": (rng.uniform(50, 70, (events, 4)) * [1, 1, -1, -1]).ravel().round(4),
        "energy_kev": np.stack([first, 511 - first], axis=2).ravel().round(4),
    }


def rows_of(columns, index):
    return {name: np.asarray(values)[index] for name, values in columns.items()}


def stacked(*tables):
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


def renamed(columns, **names):
    return {names.get(name, name): values for name, values in columns.items()}


def assert_same_hits(found, expected, columns=MEASURES):
    for name in columns:
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-6, atol=1e-9, err_msg=name)
    assert np.array_equal(np.diff(found["event"]) != 0, np.diff(expected["event"]) != 0)


def angle_table(pairs, visibility=1.0, seed=0):
    """θ and φ in one frame, with 1 − 0.45 v cos 2Δφ by rejection."""
    rng = np.random.default_rng(seed)
    phi1, phi2 = rng.uniform(0, 2 * np.pi, (2, 3 * pairs))
    kept = rng.uniform(0, 1.45, 3 * pairs) < 1 - 0.45 * visibility * np.cos(2 * (phi2 - phi1))
    theta1, theta2 = rng.uniform(1.0, 1.8, (2, pairs))
    phi1, phi2 = phi1[kept][:pairs], phi2[kept][:pairs]
    return {"theta1": theta1, "phi1": phi1, "theta2": theta2, "phi2": phi2}


def as_text(columns, delimiter=","):
    rows = zip(*(np.asarray(values).tolist() for values in columns.values()), strict=True)
    return "".join(delimiter.join(map(str, row)) + "\n" for row in [list(columns), *rows])


def write_trees(path, **trees):
    with uproot.recreate(path) as file:
        for name, columns in trees.items():
            texts = {
                k for k, v in columns.items() if isinstance(v, np.ndarray) and v.dtype.kind == "U"
            }
            types = {k: "string" if k in texts else _branch_type(v) for k, v in columns.items()}
            file.mktree(name, types)
            if len(next(iter(columns.values()))):
                file[name].extend({k: v.tolist() if k in texts else v for k, v in columns.items()})
    return path


def _branch_type(values):
    if isinstance(values, np.ndarray):
        return np.dtype((values.dtype, values.shape[1:]))
    return values.type.content


def _geant4_text(columns):
    head = "#class tools::wcsv::ntuple\n#title Hits\n#separator 44\n#vector_separator 59\n"
    kinds = {"i": "int", "f": "double", "U": "string"}
    head += "".join(f"#column {kinds[v.dtype.kind]} {name}\n" for name, v in columns.items())
    return head + as_text(columns).split("\n", 1)[1]


def write(path, columns, format):
    """Any format under any name."""
    if format == "ttree":
        write_trees(path, data=columns)
    elif format == "rntuple":
        with uproot.recreate(path) as file:
            file.mkrntuple("data", {k: _for_rntuple(v) for k, v in columns.items()})
    elif format == "parquet":
        pq.write_table(pa.table(columns), path)
    else:
        path.write_text(_geant4_text(columns) if format == "geant4" else as_text(columns))
    return path


def _for_rntuple(values):
    import awkward as ak

    is_text = isinstance(values, np.ndarray) and values.dtype.kind == "U"
    return ak.Array(values.tolist()) if is_text else values


FORMATS = ("ttree", "rntuple", "parquet", "csv", "geant4")


def small_batches(monkeypatch, rows=37):
    """Make every reader cut its file often, and inside events."""
    for module in ("formats.arrow", "formats.root", "store.own"):
        monkeypatch.setattr(f"gammapair.io.{module}.BATCH", rows)
    monkeypatch.setattr("gammapair.io.formats.text.reader.BLOCK", 40 * rows)
    monkeypatch.setattr("gammapair.io.layouts.events.sorting.BUCKET", rows)
