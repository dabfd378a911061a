"""Each photon's first scatter among recorded steps, which is what an audit judges."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from gammapair.analysis.reweight.histories import azimuths
from gammapair.analysis.reweight.paths import Chains, find_chains
from gammapair.core.batches import NOT_FINITE, changes, drop, make_source, not_finite, without
from gammapair.core.errors import InputError
from gammapair.core.scatters import CHOSEN_BY_TRIGGER, Scatters, normalised
from gammapair.core.sources import Source
from gammapair.core.tables import Table
from gammapair.core.types import Array
from gammapair.physics.frames import wrap

_NOT_FIRST = "the event has not two first interactions that are Compton scatters"
_ACROSS = 1e-3
"""The cosine between vectors that are perpendicular, but for rounding and acollinearity."""
_POLARISATIONS = {
    True: "The file gives polarisations after each step. Those before the first scatters follow "
    "from them, and are perpendicular.",
    False: "The polarisation column was of no use: it is zero, or no pair of perpendicular "
    "polarisations before the first scatters fits it.",
}


def first_scatter_source(scatters: Scatters) -> Source:
    """The `angles` of the events in which both photons' first interactions are Compton scatters."""
    notes = [*scatters.notes, *[scatters.advice] * scatters.incomplete]

    def read(dropped: Counter[str]) -> Iterator[Table]:
        polarised = None
        for steps in scatters.batches():
            if "dir_x" not in steps:
                raise InputError(
                    f"{scatters.name} lacks the direction after each hit, which an audit needs. "
                    f"{scatters.advice}"
                )
            if "elsewhere" in steps:
                steps = drop(steps, {CHOSEN_BY_TRIGGER: steps["elsewhere"]}, dropped)
            if not len(steps):
                continue
            event = np.cumsum(changes(steps["event"])) - 1
            angles = first_scatters(steps, event)
            dropped.update(+Counter({_NOT_FIRST: int(event[-1]) + 1 - len(angles)}))
            if polarised is None and "skew" in angles and len(angles):
                polarised = bool(np.median(angles["skew"]) < _ACROSS)
                notes.extend({_POLARISATIONS[polarised]} - set(notes))
            angles = without(angles, "skew", *(() if polarised else ("pol1", "pol2")))
            yield drop(angles, {NOT_FINITE: not_finite(angles)}, dropped)

    name, what = scatters.name, f"{scatters.described or scatters.format}, first scatters"
    return make_source(name, what, "angles", notes, read, scatters.advice)


def first_scatters(steps: Table, event: Array) -> Table:
    """The angles of whole events. `skew` is the cosine between a pair's polarisations."""
    chains = find_chains(steps, event)
    first = np.flatnonzero(changes(chains.photon) & chains.compton)
    both = np.flatnonzero(np.diff(chains.photon[first] // 2) == 0)
    one, two, phi = first[both], first[both + 1], azimuths(chains)
    angles = {
        "cos_theta1": chains.cos_theta[one],
        "cos_theta2": chains.cos_theta[two],
        "phi1": wrap(phi[one]),
        "phi2": wrap(np.pi - phi[two]),  # photon 2's own x and sense are the opposite ones
    }
    if "weight" in steps:
        angles["weight"] = steps["weight"][np.searchsorted(event, chains.photon[one] // 2)]
    if "pol_x" in steps:
        pol1, pol2, angles["skew"] = _first_polarisations(chains, one, two)
        angles["pol1"] = wrap(angles["phi1"] - _azimuth_about(pol1, chains, one))
        angles["pol2"] = wrap(angles["phi2"] + _azimuth_about(pol2, chains, two))
    return Table(angles)


def _first_polarisations(chains: Chains, one: Array, two: Array) -> tuple[Array, Array, Array]:
    """Of each photon's candidates, the two that are most nearly perpendicular, and their cosine."""
    first, second = _candidates(chains, one), _candidates(chains, two)
    cosines = np.nan_to_num(np.abs(np.einsum("anx,bnx->abn", first, second)), nan=1.0)
    pairs, cosines = np.arange(len(one)), cosines.reshape(len(first) * len(second), len(one))
    a, b = np.divmod(cosines.argmin(axis=0), len(second))
    return first[a, pairs], second[b, pairs], cosines.min(axis=0)


def _candidates(chains: Chains, rows: Array) -> Array:
    """The two polarisations that a photon can have had before a scatter, unless it is on record.

    Geant4's polarised models leave the new one either in the plane of the old one and the new
    direction, or across that plane. Its unpolarised models leave it as it was.
    """
    arriving, leaving = (vectors[rows] for vectors in chains.polarisations)
    before, after = chains.before[rows], chains.after[rows]
    kept = np.abs(np.vecdot(leaving, after)) > _ACROSS
    recorded = np.where(np.isnan(arriving) & kept[:, None], leaving, arriving)
    options = [
        normalised(np.cross(before, normal)) for normal in (np.cross(after, leaving), leaving)
    ]
    return np.where(np.isnan(recorded), options, recorded)


def _azimuth_about(polarisation: Array, chains: Chains, rows: Array) -> Array:
    """From a polarisation to the scattered direction, turning about the photon's own flight."""
    sideways = np.cross(chains.before[rows], polarisation)
    return np.arctan2(*(np.vecdot(axis, chains.after[rows]) for axis in (sideways, polarisation)))
