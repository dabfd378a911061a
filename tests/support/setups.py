"""Small set-ups for the transport tests, and plain ways to look at a run."""

import numpy as np

import gammapair

MC2 = 510.99895


def setup_of(*volumes, keep="all", materials=None, electrons=True, **source):
    """Collinear pairs from a point, unless `source` says otherwise."""
    return {
        "source": {"acollinearity_fwhm_deg": 0, **source},
        "materials": materials or {},
        "volume": [{"name": f"v{i}", **volume} for i, volume in enumerate(volumes)],
        "physics": {"electrons": electrons},
        "trigger": {"keep": keep},
    }


def ball(material, radius_mm=1e6, **keys):
    return {
        "shape": "sphere",
        "radius_mm": radius_mm,
        "material": material,
        "detector": True,
    } | keys


def box(size_mm, position_mm=(0, 0, 0), material="LYSO", **keys):
    shape = {"shape": "box", "size_mm": size_mm, "position_mm": position_mm}
    return shape | {"material": material, "detector": True} | keys


def vectors(table, pattern):
    """Three columns such as "dir1_{}" as rows of one array."""
    return np.column_stack([table[pattern.format(axis)] for axis in "xyz"])


def first_rows(run, photon):
    """For each event, the row of a photon's first hit and the number of its hits."""
    key = 2 * run.hits["event"] + run.hits["photon"]
    wanted = 2 * run.events["event"] + photon
    start = np.searchsorted(key, wanted)
    return start, np.searchsorted(key, wanted, side="right") - start


def own_hits(run):
    """The run without its secondaries' hits, and with all that a photon lost in `energy_kev`."""
    hits = run.hits[run.hits["fluorescence"] < 2]
    if "carried_off_kev" in hits:
        hits = hits.with_columns({"energy_kev": hits["energy_kev"] + hits["carried_off_kev"]})
    return gammapair.Run(run.emitted, run.events, hits, run.readout, run.metadata)


def pull(values, expected):
    """How many standard errors a sample's mean lies from a value."""
    return (np.mean(values) - expected) / (np.std(values) / np.sqrt(len(values)))


def assert_same_tables(one, other):
    for name in ("events", "hits", "readout"):
        a, b = getattr(one, name), getattr(other, name)
        assert a.columns == b.columns
        for column in a.columns:
            np.testing.assert_array_equal(a[column], b[column], err_msg=f"{name}.{column}")
