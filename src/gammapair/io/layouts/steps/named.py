"""Steps under a group's own names: a hit list that also has particles, processes or tracks."""

from contextlib import suppress

import numpy as np

from gammapair.core.batches import without
from gammapair.core.errors import InputError
from gammapair.core.scatters import PROCESSES, UNNUMBERED
from gammapair.core.tables import Table
from gammapair.core.types import Array
from gammapair.io.columns.names import Names
from gammapair.io.formats.rows import numbers
from gammapair.io.layouts.steps import codes
from gammapair.io.layouts.steps.codes import ELECTRON, GAMMA
from gammapair.io.layouts.steps.interactions import (
    FAR_REACH_MM,
    REACH_MM,
    interactions,
    nearest_rows,
)
from gammapair.io.layouts.steps.tracks import find_tracks, number_photons, track_keys

_ROLES = ("track", "parent", "particle", "process")
_JUDGES = {"particle": codes.names_particles, "process": codes.names_processes}


def named_columns(names: Names) -> list[str]:
    """The columns whose names suggest one of a step's roles."""
    return [name for role in _ROLES for name in names.candidates(role)]


def step_columns(names: Names, head: Table, crowded: bool) -> dict[str, str]:
    """The columns that tell an electron's rows from a photon's. `head` has the `named_columns`.

    A name such as `type` or `track` may mean anything, so the values must agree with it. If the
    rows are `crowded` as only steps are, values alone will do.
    """
    found: dict[str, str] = {}
    for role, judge in _JUDGES.items():
        fitting = [name for name in names.candidates(role) if judge(head, name)]
        if names.reading.mapped.get(role) and not fitting:
            raise InputError(
                f"{names.rows.name}: {names.candidates(role)[0]!r} does not hold Geant4's name or "
                f"PDG code of each row's {role}, such as gamma, e-, 22, compt or eIoni."
            )
        found |= {role: fitting[0]} if fitting else {}
    if crowded and not found and not set(_JUDGES) & set(names.reading.mapped):
        found = _by_values(names)
    if found or crowded or names.reading.mapped.get("track"):
        found |= names.find("track")
    return found | (names.find("parent") if "track" in found else {})


def _by_values(names: Names) -> dict[str, str]:
    with suppress(InputError):  # a column that we do not need may be unreadable
        head = names.rows.head(names.rows.columns)
        for name in names.rows.columns:
            if codes.names_particles(head, name) and GAMMA in codes.particle_codes(head, name):
                return {"particle": name}
        for name in head.labels:
            if codes.is_electron_process(head, name).any() and "creat" not in name.lower():
                return {"process": name}
    return {}


def with_step_columns(hits: Table, raw: Table, columns: dict[str, str], file: str) -> Table:
    """Converted rows with the `step_columns` of the same rows."""
    added: dict[str, Array] = {}
    if "process" in columns:
        added["process"] = codes.process_codes(raw, columns["process"])
        charged = codes.is_electron_process(raw, columns["process"])
        added["particle"] = np.where(charged, ELECTRON, GAMMA)
    if "particle" in columns:
        added["particle"] = codes.particle_codes(raw, columns["particle"])
    added |= {role: numbers(raw, columns[role], file) for role in _ROLES[:2] if role in columns}
    return whole_numbers(Table({c: hits[c] for c in hits.columns} | added), *_ROLES[:3])


def whole_numbers(steps: Table, *names: str) -> Table:
    """Steps with these columns as integers. A row that lacks one is `unnumbered`."""
    columns = {name: steps.raw(name) for name in steps.columns}
    for name in set(names) & set(columns):
        if columns[name].dtype.kind == "f":
            columns[UNNUMBERED] = columns[UNNUMBERED] | ~np.isfinite(columns[name])
            columns[name] = np.nan_to_num(columns[name], posinf=0, neginf=0)
        columns[name] = columns[name].astype(np.int64, copy=False)
    return Table(columns, labels={"process": PROCESSES})


def with_family(steps: Table, columns: dict[str, str]) -> Table:
    """Whole events with `track`, `parent` and `particle`, from what the other columns imply."""
    identified = "particle" in steps
    if not identified:
        steps = steps.with_columns({"particle": np.full(len(steps), GAMMA)})
    charged = steps["particle"] != GAMMA
    if "track" not in steps:  # each row is one, and photons come first
        steps = steps.with_columns({"track": 1 + np.arange(len(steps)) + len(steps) * charged})
    elif "particle" not in columns:
        keys = track_keys(steps["event"], steps["track"])
        charged = np.isin(keys, keys[charged])
        steps = steps.with_columns({"particle": np.where(charged, ELECTRON, GAMMA)})
    if "parent" in steps and identified:
        return steps
    return steps.with_columns({"parent": _nearest_elder(steps, "track" in columns)})


def _nearest_elder(steps: Table, tracked: bool) -> Array:
    """A track's parent is the track of lower number at which it starts, if there is one."""
    event, track, photon = steps["event"], steps["track"], steps["particle"] == GAMMA
    _, first, of_row = np.unique(track_keys(event, track), return_index=True, return_inverse=True)
    elders = np.flatnonzero(photon | tracked)
    nearest, distance = nearest_rows(
        steps, first, elders, (event[first], event[elders]), lambda a, b: track[b] < track[a]
    )
    reach = np.where(photon[first], REACH_MM if tracked else 0.0, FAR_REACH_MM)
    return np.where(distance < reach, track[nearest], 0)[of_row]


def summed(steps: Table, columns: dict[str, str]) -> Table:
    """The interactions among whole events' steps. Tracks give the photons if nothing else does."""
    family = with_family(steps, columns)
    tracks = find_tracks(family)
    root = (tracks.parent == np.arange(len(tracks.parent))) & (tracks.particle == GAMMA)
    family = family.with_columns({"primary": root[tracks.of_row]})
    if "photon" not in steps and "detector" not in steps:
        steps = steps.with_columns({"photon": number_photons(family, tracks)["photon"]})
    return interactions(family, tracks, without(steps, *_ROLES), by=("event",))
