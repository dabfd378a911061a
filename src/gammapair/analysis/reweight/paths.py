"""From recorded steps to each annihilation photon's chain of scatters, as far as that is known.

The steps have the columns that `core.scatters` lists. A chain stops where a scatter is missing
from the record, since nothing after it can be related to the photon's first polarisation.
"""

import math
from typing import NamedTuple

import numpy as np

from gammapair.core.batches import earlier
from gammapair.core.scatters import ends_in, normalised, photon_steps, vectors_of
from gammapair.core.tables import Table
from gammapair.core.types import Array
from gammapair.physics.compton import ELECTRON_KEV, energy_ratio

SCATTERED_BEFORE = "a photon scattered before its first recorded step, as in a phantom"
GAP = "a photon turned with no Compton or Rayleigh scatter on record"
NO_DIRECTION = "a photon's direction before or after a scatter is unknown"
ONLY_SECONDARIES = "a photon left only its secondaries"
_BACK_TO_BACK = math.radians(2.5)
"""Ten times the spread that a positron's motion gives."""
_POSITRON_RANGE_MM = 10.0
_DOPPLER_KEV = 10.0
_KINK, _ROUNDING_MM = 0.02, 0.05


class Chains(NamedTuple):
    """The usable scatters of a batch, sorted by photon and then in order. Vectors are (n, 3)."""

    photon: Array
    """2 × the event's index in the batch, plus 1 for photon 2."""
    before: Array
    after: Array
    cos_theta: Array
    compton: Array
    """True, or False for a Rayleigh scatter."""
    energy_kev: Array
    polarisations: list[Array]
    """As recorded before the scatter, and after it. NaN where they are not."""
    start: Array
    """Each photon's first direction, for 2 × the events. NaN where it is unknown."""
    faults: dict[str, Array]
    """By reason, the events whose history is incomplete."""


def _known(vectors: Array) -> Array:
    return np.isfinite(vectors.sum(axis=1))


def _either(*options: Array) -> Array:
    """In each row, the first vector that is known."""
    best, *rest = options
    return np.where(_known(best)[:, None], best, _either(*rest)) if rest else best


class _Starts:
    """What each photon's first recorded step says of its first flight."""

    def __init__(self, steps: Table, photon: Array, count: int) -> None:
        rows = np.flatnonzero(np.diff(photon, prepend=-1))
        first, self._owner, self._count = steps[rows], photon[rows], count
        self._partner = np.arange(count) ^ 1  # the event's other photon
        self._position = self._spread(vectors_of(first, "{}_mm"))
        self._from_source = self._position - self._spread(vectors_of(first, "source_{}_mm"))
        self._recorded = self._spread(normalised(vectors_of(first, "before_{}")))
        self.scattered = np.zeros(count, bool)
        if "outside_scatters" in first:
            self.scattered[self._owner] |= first["outside_scatters"] > 0
        if "before_kev" in first:
            self.scattered[self._owner] |= np.abs(first["before_kev"] - ELECTRON_KEV) > _DOPPLER_KEV
        self.scattered |= self._bent() & ~self.scattered[self._partner]

    def _spread(self, vectors: Array) -> Array:
        every = np.full((self._count, 3), np.nan)
        every[self._owner] = vectors
        return every

    def _bent(self) -> Array:
        """Both photons of the pairs that are not back to back: either may have scattered."""
        with np.errstate(divide="ignore"):
            blur = _POSITRON_RANGE_MM / np.linalg.norm(self._from_source, axis=1)
        blur = np.where(_known(self._recorded), 0.0, blur)
        flight = _either(self._recorded, normalised(self._from_source))
        angle = np.arccos(np.clip(-np.vecdot(flight, flight[self._partner]), -1, 1))
        return angle > _BACK_TO_BACK + blur + blur[self._partner]

    def directions(self) -> Array:
        """The line between the photons beats the source's position, which may be the positron's."""
        other = np.where(self.scattered[:, None], np.nan, self._position)[self._partner]
        found = _either(
            self._recorded, normalised(self._position - other), normalised(self._from_source)
        )
        return np.where(self.scattered[:, None], np.nan, found)


def _kinks(steps: Table, flight: Array, before: Array) -> Array:
    """Whether each step lies off the line on which the one before it sent the photon."""
    length = np.linalg.norm(flight, axis=1)
    miss = np.linalg.norm(flight - length[:, None] * before, axis=1)
    turned = np.linalg.norm(normalised(vectors_of(steps, "before_{}")) - before, axis=1)
    return (miss > _KINK * length + _ROUNDING_MM) | (turned > _KINK)


def find_chains(steps: Table, event: Array) -> Chains:
    """The chains of whole events. `event` numbers each row's event within the batch, from 0."""
    count = 2 * (int(event[-1]) + 1)
    seen = (2 * event + steps["photon"] - 1)[steps["photon"] > 0]
    rows, photon = photon_steps(steps, event)
    steps = steps[rows]
    starts = _Starts(steps, photon, count)
    start, position = starts.directions(), vectors_of(steps, "{}_mm")

    follows = (np.diff(photon, prepend=-1) == 0)[:, None]
    flight = np.where(follows, position - np.roll(position, 1, axis=0), np.nan)
    after = _either(
        normalised(vectors_of(steps, "dir_{}")), normalised(np.roll(flight, -1, axis=0))
    )
    before = np.where(follows, np.roll(after, 1, axis=0), start[photon])

    compton = ends_in(steps, "compton")
    scatter, kink = compton | ends_in(steps, "rayleigh"), _kinks(steps, flight, before)
    turned = np.linalg.norm(after - before, axis=1) > _KINK
    kink |= turned & (ends_in(steps, "other") | (ends_in(steps, "transport") & follows[:, 0]))
    blind = scatter & ~(_known(before) & _known(after)) & ~starts.scattered[photon]
    broken = kink | blind | starts.scattered[photon]
    use = scatter & ~broken & (earlier(broken, photon) == 0)
    # A lone photon with one scatter has the weight 1 in any case.
    alone = np.bincount(photon, minlength=count)[photon ^ 1] == 0
    blind &= ~alone | (np.bincount(photon, scatter, count)[photon] > 1)
    faults = {
        SCATTERED_BEFORE: np.flatnonzero(starts.scattered),
        GAP: photon[kink],
        NO_DIRECTION: photon[blind],
        ONLY_SECONDARIES: np.setdiff1d(seen, photon),
    }
    leaving = normalised(vectors_of(steps, "pol_{}"))
    arriving = np.where(follows, np.roll(leaving, 1, axis=0), np.nan)
    steps, photon, before, after, compton, *polarisations = (
        x[use] for x in (steps, photon, before, after, compton, arriving, leaving)
    )
    cos_theta = np.clip(np.vecdot(before, after), -1, 1)
    energy = _energies(steps, photon, compton * (1 - cos_theta))
    events = {reason: np.unique(photons // 2) for reason, photons in faults.items()}
    return Chains(photon, before, after, cos_theta, compton, energy, polarisations, start, events)


def _energies(steps: Table, photon: Array, versine: Array) -> Array:
    """Before each scatter: as recorded, or else from the angles, whose 1 − cos θ add up in 1/E."""
    free = ELECTRON_KEV * energy_ratio(1 - earlier(versine, photon), ELECTRON_KEV)
    if "before_kev" not in steps:
        return free
    recorded = steps["before_kev"]
    return np.where(np.isfinite(recorded) & (recorded > 0), recorded, free)
