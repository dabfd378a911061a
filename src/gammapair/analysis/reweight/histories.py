"""What each event's recorded scatters have measured of its photons' polarisations."""

from typing import NamedTuple

import numpy as np

from gammapair.analysis.audit.sums import analysing_powers
from gammapair.analysis.reweight.paths import Chains, find_chains
from gammapair.core.batches import earlier
from gammapair.core.scatters import UNNUMBERED, normalised
from gammapair.core.tables import Table
from gammapair.core.types import Array
from gammapair.physics.compton import energy_ratio, f_term
from gammapair.physics.mueller import Stokes, correlation, rotated, scattered
from gammapair.physics.vectors import Vector, perpendicular


class Histories(NamedTuple):
    """One value for each event of a batch."""

    correlation: Array
    """c in the rate 1 + v·c, from every usable scatter."""
    singles: Array
    """The rate of both histories for unpolarised photons, over their rate with uniform azimuths."""
    first_correlation: Array
    """c up to each photon's first Compton scatter."""
    faults: dict[str, Array]
    """By reason, the indices of the events whose history is incomplete."""


def pair_correlation(pairs: Table) -> Array:
    """c for one Compton scatter of each photon, from a table of the `angles` kind."""
    q1, u1, q2, u2 = (
        -power * part(2 * pairs[f"phi{photon}"])
        for photon, power in enumerate(analysing_powers(pairs), 1)
        for part in (np.cos, np.sin)
    )
    return correlation(q1, u1, q2, u2)


def from_pairs(pairs: Table) -> Histories:
    """The histories of a first-scatter table, whose unusable rows hold NaN."""
    with np.errstate(all="ignore"):
        c = pair_correlation(pairs)
    return from_correlation(c, "a vector is missing, or the photons are not back to back")


def from_correlation(c: Array, fault: str) -> Histories:
    """Histories whose c is known, except for `fault` where it is not a number from -1 to 1."""
    usable = np.abs(c) < 1
    c = np.where(usable, c, 0.0)
    return Histories(c, np.ones(len(c)), c, {fault: np.flatnonzero(~usable)})


def from_steps(steps: Table, event: Array) -> Histories:
    """The histories of whole events. `event` numbers each row's event within the batch, from 0."""
    chains = find_chains(steps, event)
    phi, every = azimuths(chains), np.ones(len(chains.photon), bool)
    whole = _first_rows(chains, phi, every)
    first = _first_rows(chains, phi, earlier(chains.compton, chains.photon) == 0)
    found = Histories(_joined(whole), whole.i[0::2] * whole.i[1::2], _joined(first), chains.faults)
    if UNNUMBERED in steps:
        in_doubt = np.unique(event[steps[UNNUMBERED]])
        found.faults["a row's event or track number is missing"] = in_doubt
    if "elsewhere" in steps:  # the trigger chose their azimuths, so they are no evidence
        found.first_correlation[event[steps["elsewhere"]]] = 0.0
    return found


def _across(vectors: Array) -> Array:
    return np.column_stack(perpendicular(Vector(*vectors.T)))


def _first_normals(start: Array) -> Array:
    """One y axis for both photons of a pair, made exactly perpendicular to each."""
    axis = np.where(np.isnan(start[0::2]), -start[1::2], start[0::2])
    y = np.repeat(_across(axis), 2, axis=0)
    return normalised(y - np.vecdot(y, start)[:, None] * start)


def azimuths(chains: Chains) -> Array:
    """The angle of each scattering plane from the one before, about the photon's flight."""
    normal = np.cross(chains.before, chains.after)
    straight = np.linalg.norm(normal, axis=1, keepdims=True) < 1e-9  # then any plane will do
    normal = normalised(np.where(straight, _across(chains.before), normal))
    follows = (np.diff(chains.photon, prepend=-1) == 0)[:, None]
    last = np.where(
        follows, np.roll(normal, 1, axis=0), _first_normals(chains.start)[chains.photon]
    )
    return np.arctan2(np.vecdot(np.cross(last, normal), chains.before), np.vecdot(last, normal))


def _first_rows(chains: Chains, phi: Array, used: Array) -> Stokes:
    """The first row of each photon's product of matrices, each divided by its F.

    A row is multiplied from the right, so the last scatter comes first.
    """
    rows = np.zeros((3, len(chains.start)))
    rows[0] = 1.0
    depth = np.where(used, earlier(np.ones(len(used), int), chains.photon), -1)
    eps = np.where(chains.compton, energy_ratio(chains.cos_theta, chains.energy_kev), 1.0)
    for level in range(depth.max(initial=-1), -1, -1):
        at = np.flatnonzero(depth == level)
        photon, angle = chains.photon[at], (eps[at], chains.cos_theta[at])
        in_plane = scattered(Stokes(*rows[:, photon]), *angle)
        row = rotated(in_plane, np.cos(2 * phi[at]), -np.sin(2 * phi[at]))
        rows[:, photon] = np.array(row) / f_term(*angle)
    return Stokes(*rows)


def _joined(rows: Stokes) -> Array:
    """c from the photons' own right-handed frames, in which photon 2's u is reversed."""
    q, u = (np.divide(x, rows.i, out=np.zeros_like(x), where=rows.i > 0) for x in rows[1:])
    return correlation(q[0::2], u[0::2], q[1::2], -u[1::2])
