"""One hit for each of a photon's interactions, with the deposits of its electrons and X-rays."""

from collections.abc import Callable

import numpy as np

from gammapair.core.batches import AXES
from gammapair.core.scatters import ends_in
from gammapair.core.tables import Table
from gammapair.core.types import Array
from gammapair.io.layouts.steps.codes import ELECTRON, GAMMA, OPTICAL
from gammapair.io.layouts.steps.tracks import Tracks, ends_of

NOTE = "Each interaction is one hit, with the deposits of its electrons and X-rays."
REACH_MM, FAR_REACH_MM = 1.5, 5.0
"""How far an electron's first step ends from its interaction: as a rule, and at most."""


def nearest_rows(
    steps: Table,
    rows: Array,
    candidates: Array,
    groups: tuple[Array, Array],
    allowed: Callable[[Array, Array], Array] | None = None,
) -> tuple[Array, Array]:
    """For each of `rows`, the nearest of the `candidates` in its group, and how far that is.

    `groups` has the group of each row, and of each candidate.
    """
    order = np.argsort(groups[1], kind="stable")
    start, stop = (np.searchsorted(groups[1][order], groups[0], s) for s in ("left", "right"))
    axes = [steps[axis] for axis in AXES if axis in steps]
    nearest, least, left = rows.copy(), np.full(len(rows), np.inf), np.arange(len(rows))
    for k in range(int(np.max(stop - start, initial=0))):
        left = left[start[left] + k < stop[left]]
        other = candidates[order[start[left] + k]]
        distance = np.sqrt(sum((axis[other] - axis[rows[left]]) ** 2 for axis in axes))
        better = (distance < least[left]) & (allowed(rows[left], other) if allowed else True)
        nearest[left[better]], least[left[better]] = other[better], distance[better]
    return nearest, least


def _is_site(steps: Table) -> Array:
    """The rows where an annihilation photon may have handed energy over."""
    site = steps["primary"] & (steps["particle"] == GAMMA)
    if "process" in steps:
        site &= ~ends_in(steps, "rayleigh", "transport") | (steps["energy_kev"] > 0)
    return site


def _home_rows(steps: Table, tracks: Tracks) -> Array:
    """For each row, the row of the interaction that its deposit comes from.

    An electron with no recorded interaction near it stands for one itself.
    """
    index = np.arange(len(tracks.parent))
    root = tracks.parent == index
    child = ~root & root[tracks.parent]
    children, sites = np.flatnonzero(child), np.flatnonzero(_is_site(steps))
    first, groups = tracks.first_row[children], (tracks.parent[children], tracks.of_row[sites])
    site, distance = nearest_rows(steps, first, sites, groups)
    reach = np.where(steps["energy_kev"][site] < 1, FAR_REACH_MM, REACH_MM)
    lost = (tracks.particle[children] == ELECTRON) & (distance > reach)
    home = tracks.first_row.copy()
    home[children] = np.where(lost, first, site)
    eldest = ends_of(np.where(child, index, tracks.parent))[tracks.of_row]
    apart = root & (tracks.particle != ELECTRON)
    return np.where(apart[tracks.of_row], np.arange(len(steps)), home[eldest])


def interactions(steps: Table, tracks: Tracks, kept: Table, by: tuple[str, ...]) -> Table:
    """The rows of `kept` that are interactions, with their energies, in the order of `by`.

    `kept` has some columns of `steps`.
    """
    home = _home_rows(steps, tracks)
    deposit = np.where(np.isin(steps["particle"], (0, OPTICAL)), 0.0, steps["energy_kev"])
    own = home == np.arange(len(steps))
    hits = kept.with_columns({"energy_kev": np.bincount(home, deposit, len(steps))})[own]
    # Geant4 lists electrons after their photon, so only the time puts such a hit in its place.
    timed = "time_ns" in hits and not steps["primary"][own].all()
    return hits[np.lexsort([hits[key] for key in (*["time_ns"] * timed, *reversed(by))])]
