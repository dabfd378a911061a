"""One hit for each of a photon's interactions, from GATE's steps."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from gammapair.core.batches import (
    AXES,
    NOT_FINITE,
    drop,
    leave_out,
    make_source,
    not_finite,
    require_one_per_event,
)
from gammapair.core.scatters import UNNUMBERED
from gammapair.core.sources import Source
from gammapair.core.tables import Table
from gammapair.core.types import Array
from gammapair.io.columns.names import Names
from gammapair.io.layouts.gate.steps import PROCESSES, Steps, gate_scatters, is_gate
from gammapair.io.layouts.gate.tracks import ELECTRON, GAMMA, Tracks, ends_of, find_tracks
from gammapair.io.layouts.hit_list import NO_DEPOSIT, NO_NUMBER
from gammapair.io.layouts.layout import Layout

_OPTICAL = (0, -22)
_REACH_MM, _FAR_REACH_MM = 1.5, 5.0
"""How far an electron's first step ends from its interaction: as a rule, and at most."""
_PASSED_ON = ("event", "photon", *AXES, "time_ns", "weight")


def _is_site(steps: Table) -> Array:
    """The rows where an annihilation photon may have handed energy over."""
    site = steps["primary"] & (steps["particle"] == GAMMA)
    if "process" in steps:
        idle = [PROCESSES.index(name) for name in ("rayleigh", "transport")]
        site &= ~np.isin(steps.raw("process"), idle) | (steps["energy_kev"] > 0)
    return site


def _nearest_site(steps: Table, tracks: Tracks, children: Array) -> tuple[Array, Array]:
    """For each child of a photon, the parent's row nearest to its first, and how far that is."""
    sites = np.flatnonzero(_is_site(steps))
    sites = sites[np.argsort(tracks.of_row[sites], kind="stable")]
    start, stop = (
        np.searchsorted(tracks.of_row[sites], tracks.parent[children], side)
        for side in ("left", "right")
    )
    first = tracks.first_row[children]
    nearest, least = first.copy(), np.full(len(children), np.inf)
    for k in range(int(np.max(stop - start, initial=0))):
        left = np.flatnonzero(start + k < stop)
        rows = sites[start[left] + k]
        distance = np.sqrt(sum((steps[a][rows] - steps[a][first[left]]) ** 2 for a in AXES))
        better = distance < least[left]
        nearest[left[better]], least[left[better]] = rows[better], distance[better]
    return nearest, least


def _home_rows(steps: Table) -> Array:
    """For each row, the row of the interaction that its deposit comes from.

    An electron with no recorded interaction near it stands for one itself.
    """
    tracks = find_tracks(steps)
    index = np.arange(len(tracks.parent))
    root = tracks.parent == index
    child = ~root & root[tracks.parent]
    children = np.flatnonzero(child)
    site, distance = _nearest_site(steps, tracks, children)
    reach = np.where(steps["energy_kev"][site] < 1, _FAR_REACH_MM, _REACH_MM)
    lost = (tracks.particle[children] == ELECTRON) & (distance > reach)
    home = tracks.first_row.copy()
    home[children] = np.where(lost, tracks.first_row[children], site)
    eldest = ends_of(np.where(child, index, tracks.parent))[tracks.of_row]
    return np.where(root[tracks.of_row], np.arange(len(steps)), home[eldest])


def _outside_scatters(steps: Table) -> Array:
    """On each row, the sum over its event's photons."""
    event = steps["event"] - steps["event"][0]
    most = np.zeros((event[-1] + 1, 3))
    np.maximum.at(most, (event, steps["photon"]), np.nan_to_num(steps["outside_scatters"]))
    return most[:, 1:].sum(axis=1).astype(np.int64)[event]


def _interactions(steps: Table, dropped: Counter[str]) -> Table:
    home = _home_rows(steps)
    deposit = np.where(np.isin(steps["particle"], _OPTICAL), 0.0, steps["energy_kev"])
    hits = Table({name: steps[name] for name in _PASSED_ON if name in steps})
    hits = hits.with_columns({"energy_kev": np.bincount(home, deposit, len(steps))})
    if "outside_scatters" in steps:
        hits = hits.with_columns({"outside_scatters": _outside_scatters(steps)})
    own = home == np.arange(len(steps))
    hits, orphan = hits[own], ~steps["primary"][own]
    # Geant4 lists electrons after their photon, so only the time puts such a hit in its place.
    timed = "time_ns" in hits and orphan.any()
    order = np.lexsort([*([hits["time_ns"]] if timed else []), hits["photon"], hits["event"]])
    hits = hits[order]
    hits = leave_out(hits, hits["energy_kev"] == 0, NO_DEPOSIT, dropped)
    return leave_out(hits, hits["photon"] == 0, "the row is of neither photon", dropped)


def _source(names: Names) -> Source:
    """The interactions of the annihilation photons in a GATE table, in true order."""
    rows, layout = names.rows, Steps(names)
    layout.notes += [
        "Each interaction is one hit, with the deposits of its electrons and X-rays.",
        "Azimuths come from the positions, in their one frame.",
    ]

    def read(dropped: Counter[str]) -> Iterator[Table]:
        for steps in layout.batches():
            used = Table({n: steps[n] for n in (*_PASSED_ON, "energy_kev") if n in steps})
            faults = {
                NO_NUMBER: steps[UNNUMBERED],
                NOT_FINITE: not_finite(used),
                "an energy is negative": steps["energy_kev"] < 0,
            }
            if len(steps := drop(steps, faults, dropped)):
                require_one_per_event(steps, rows.name, ["weight"])
                yield _interactions(steps, dropped)

    what = f"GATE {layout.version} hits ({rows.format})"
    return make_source(rows.name, what, "hits", layout.notes, read)


LAYOUT = Layout(is_gate, _source, gate_scatters, shared_roles=("energy", "x", "y", "z"))
