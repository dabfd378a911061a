"""What each photon of a run truly measured, rebuilt from its hits: the regression's target."""

import numpy as np

from gammapair.core.tables import Run, Table
from gammapair.core.types import Array
from gammapair.physics.histories import History
from gammapair.physics.vectors import Vector, cross, perpendicular


def measured_polarisations(run: Run, events: Array) -> tuple[Array, Array]:
    """Both photons' directions and their a, by event, photon and component.

    `events` are ascending pair indices. Each a is a vector in space, which needs no frame: its
    components x and y across the photon's direction give q = x² − y² and u = 2xy.
    """
    found = run.events[np.searchsorted(run.events["event"], events)]
    z = Vector(*(np.column_stack([found[f"dir1_{a}"], found[f"dir2_{a}"]]).ravel() for a in "xyz"))
    x = perpendicular(z)
    axes = np.array([x, cross(z, x), z]).transpose(2, 0, 1)
    _, q, u = _measured(_scatters(run.hits, events), events, axes).T
    half = np.sqrt(q + 1j * u)[:, None]
    vectors = half.real * axes[:, 0] + half.imag * axes[:, 1]
    return axes[:, 2].reshape(-1, 2, 3), vectors.reshape(-1, 2, 3)


def _scatters(hits: Table, events: Array) -> Table:
    """Those of the two annihilation photons themselves, in some events."""
    processes = [hits.labels["process"].index(name) for name in ("compton", "rayleigh")]
    own = (hits["fluorescence"] == 0) & np.isin(hits["photon"], (1, 2))
    own &= np.isin(hits.raw("process"), processes)
    return hits[np.flatnonzero(own & np.isin(hits["event"], events))]


def _measured(scatters: Table, events: Array, axes: Array) -> Array:
    """Each photon's (1, q, u) in its own axes. Those with equally many scatters go together."""
    photon = 2 * np.searchsorted(events, scatters["event"]) + scatters["photon"] - 1
    after = np.einsum("nij,jn->ni", axes[photon], [scatters[f"dir_{a}"] for a in "xyz"])
    counts, elastic = np.bincount(photon, minlength=len(axes)), scatters["process"] == "rayleigh"
    measured, first = np.empty((len(axes), 3)), np.cumsum(counts) - counts
    for count in np.unique(counts):
        history, alike = History(), counts == count
        for rows in first[alike] + np.arange(count)[:, None]:
            history = history.scatter_to(after[rows], rayleigh=elastic[rows])
        measured[alike] = history.measured
    return measured
