"""The family tree of Geant4's tracks: which annihilation photon each row descends from."""

from typing import NamedTuple

import numpy as np

from gammapair.core.batches import changes
from gammapair.core.tables import Table
from gammapair.core.types import Array
from gammapair.io.layouts.steps.codes import ELECTRON, GAMMA

_TOO_MUCH_KEV = 540.0
"""More than an annihilation photon has: a prompt gamma's."""
_PROMPT = 3
"""GATE's `gammaType` of a prompt gamma."""


class Tracks(NamedTuple):
    """A batch's tracks, sorted by event and track number."""

    of_row: Array
    """Each row's track."""
    first_row: Array
    """Each track's first row, or -1 for a photon that left only its electrons in the file."""
    event: Array
    parent: Array
    """The parent's track if it is a photon or an electron in the file; else the track itself."""
    particle: Array


def track_keys(event: Array, track: Array) -> Array:
    """One number for each row's event and track."""
    return ((event - event[0]) << 32) + (track & 0xFFFFFFFF)


def find_tracks(steps: Table) -> Tracks:
    """The tracks of whole events.

    GATE can leave out steps with no deposit, so that a photon has no row. A charged parent would
    have one, so the missing parent of an electron is a photon.
    """
    own, parents = (track_keys(steps["event"], steps[name]) for name in ("track", "parent"))
    implied = parents[(steps["particle"] == ELECTRON) & (steps["parent"] > 0)]
    keys, first, inverse = np.unique(
        np.append(own, implied), return_index=True, return_inverse=True
    )
    recorded = first < len(own)
    first = np.where(recorded, first, -1)
    particle = np.where(recorded, steps["particle"][first], GAMMA)
    parent = np.minimum(np.searchsorted(keys, parents[first]), len(keys) - 1)
    known = recorded & (keys[parent] == parents[first]) & (parent < np.arange(len(keys)))
    known &= np.isin(particle[parent], (GAMMA, ELECTRON))
    parent = np.where(known, parent, np.arange(len(keys)))
    return Tracks(inverse[: len(own)], first, keys >> 32, parent, particle)


def ends_of(links: Array) -> Array:
    """Where each chain of links ends: at an element that links to itself."""
    while not np.array_equal(onward := links[links], links):
        links = onward
    return links


def _by_kinship(steps: Table, tracks: Tracks, roots: Array, energy: Array) -> Array:
    """The number of each root: the two photons of an annihilation are siblings.

    Of several such pairs, the one whose weaker photon leaves most. Geant4 tracks the later sibling
    first, and GATE calls that one photon 1.
    """
    event, rows = tracks.event[roots], tracks.first_row[roots]
    mother = steps["parent"][rows]
    unknown = rows < 0
    siblings = (event[1:] == event[:-1]) & (
        (mother[1:] == mother[:-1]) | unknown[1:] | unknown[:-1]
    )
    # A candidate is a root with its next sibling, or a root alone, which any pair beats.
    score = np.where(
        np.append(siblings, False), 1e6 + np.minimum(energy, np.roll(energy, -1)), energy
    )
    order = np.lexsort((-score, event))
    best = order[changes(event[order])]
    paired = best[score[best] >= 1e6]
    number = np.zeros(len(roots), np.int8)
    number[best] = 1
    number[paired], number[paired + 1] = 2, 1
    return number


def _as_stated(stated: Array, event: Array, found: Array) -> tuple[Array, Array]:
    """GATE's own `photonID` in the events that have one, and which roots are the photons."""
    stated = np.where((stated == 1) | (stated == 2), stated, 0)
    number = np.where(np.bincount(event, stated)[event] > 0, stated, found)
    first = np.zeros(len(number), bool)
    first[np.unique(3 * event + number, return_index=True)[1]] = True
    return number, first & (number > 0)


def number_photons(steps: Table, tracks: Tracks) -> dict[str, Array]:
    """The columns `photon` (1, 2, or 0 for neither) and `primary`."""
    count = len(tracks.parent)
    root = ends_of(tracks.parent)[tracks.of_row]
    energy = np.bincount(root, np.clip(np.nan_to_num(steps["energy_kev"]), 0, 1e5), count)
    possible = (tracks.parent == np.arange(count)) & (tracks.particle == GAMMA)
    possible &= energy < _TOO_MUCH_KEV
    if "before_kev" in steps:
        possible[root[steps["before_kev"] > _TOO_MUCH_KEV]] = False
    if "gamma_type" in steps:
        possible[root[steps["gamma_type"] == _PROMPT]] = False
    roots = np.flatnonzero(possible)
    photon, primary = np.zeros(count, np.int8), np.zeros(count, bool)
    if len(roots):
        stated = np.zeros(count, np.int64)
        if "photon_id" in steps:
            np.maximum.at(stated, root, steps["photon_id"])
        found = _by_kinship(steps, tracks, roots, energy[roots])
        photon[roots], primary[roots] = _as_stated(stated[roots], tracks.event[roots], found)
    return {"photon": photon[root], "primary": primary[tracks.of_row]}
