"""Fired pixels in time order become singles: what one detector reads at one time.

A pixel that finds its detector live opens a single, which takes that pixel's time. The detector's
pixels of the next `pile_up_ps` are added to it. Later ones are lost until `dead_ps` have passed
since the single opened or, if the detector is paralysable, since its latest pixel, lost or not.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from gammapair.core.compiler.jit import formula, kernel
from gammapair.core.errors import InputError
from gammapair.core.tables import Table, concatenate, read_only
from gammapair.core.types import Array

PS_PER_NS, PS_PER_S = 1000, 10**12
NO_ROW = -1
_LONG_AGO = np.iinfo(np.int64).min


def picoseconds(ns: Any) -> Any:
    """Nanoseconds, one or many, on the clock's grid."""
    return np.rint(np.multiply(ns, PS_PER_NS)).astype(np.int64)


class Electronics(NamedTuple):
    """One entry for each detector, by its number from 0."""

    pile_up_ps: Array
    dead_ps: Array
    paralysable: Array

    @staticmethod
    def of(
        detectors: int, pile_up_ns: Any = 0.0, dead_time_ns: Any = 0.0, paralysable: Any = True
    ) -> "Electronics":
        """From values for all detectors, or for each."""
        values = picoseconds(pile_up_ns), picoseconds(dead_time_ns), np.asarray(paralysable, bool)
        return Electronics(*(np.full(detectors, value) for value in values))

    @property
    def busy_ps(self) -> int:
        """The longest that one pixel can occupy a detector."""
        return int(max(self.pile_up_ps.max(), self.dead_ps.max()))


class Singles(NamedTuple):
    """Singles in time order. `first` and `largest` are rows of the table of pixels."""

    time_ps: Array
    detector: Array
    energy_kev: Array
    first: Array
    largest: Array
    """The pixel with the most energy, which gives the single its place."""


class Members(NamedTuple):
    """The pixels of each single, as a linked list with an entry for each row of the pixels."""

    following: Array
    """The single's next row, or NO_ROW."""
    energy_kev: Array
    """A pixel that fires twice in a single has its sum in its first row, and 0 in the other."""


class Pulses(NamedTuple):
    """The columns of the fired pixels that the kernels read. The lost ones are among them."""

    time_ps: Array
    detector: Array
    pixel: Array
    energy_kev: Array


class Stretch(NamedTuple):
    """A piece of a stream. Its own singles are [begin, end), and the others their surroundings."""

    pixels: Table
    pulses: Pulses
    singles: Singles
    members: Members
    begin: int
    end: int


class _State(NamedTuple):
    """Of each detector."""

    gate_end: Array
    dead_end: Array
    single: Array
    """The one that is open until `gate_end`, or NO_ROW if an earlier stretch had it."""


def find_singles(pixels: Table, electronics: Electronics) -> Stretch:
    """The singles of a whole table of `time_ps`, `detector`, `pixel` and `energy_kev`."""
    return _find(pixels, electronics, _at_rest(electronics), 0)[0]


def stream_singles(
    batches: Iterable[Table], electronics: Electronics, before_ps: int = 0, after_ps: int = 0
) -> Iterator[Stretch]:
    """The same for a stream. Each single is one stretch's own, wherever the batches end.

    Around its own, a stretch has all the singles from `before_ps` earlier to `after_ps` later.
    """
    state, done = _at_rest(electronics), _LONG_AGO
    held: list[Table] = []
    for batch in filter(len, batches):
        pixels = concatenate([*held, batch])
        time = pixels["time_ps"]
        until = int(time[-1]) - int(electronics.pile_up_ps.max()) - after_ps
        cut = int(np.searchsorted(time, until - before_ps))
        stretch, state = _find(pixels, electronics, state, cut)
        begin, end = np.searchsorted(stretch.singles.time_ps, [done, until]).tolist()
        held, done = [pixels[np.arange(cut, len(pixels))]], until
        yield stretch._replace(begin=begin, end=end)
    for pixels in held:
        stretch = _find(pixels, electronics, state, 0)[0]
        yield stretch._replace(begin=int(np.searchsorted(stretch.singles.time_ps, done)))


def _at_rest(electronics: Electronics) -> _State:
    count = len(electronics.dead_ps)
    return _State(*(np.full(count, value, np.int64) for value in (_LONG_AGO, _LONG_AGO, NO_ROW)))


def _find(
    table: Table, electronics: Electronics, state: _State, cut: int
) -> tuple[Stretch, _State]:
    """Also the state before row `cut`, from which the next stretch starts."""
    rows, types = len(table), (np.int64, np.int32, np.int32, np.float64)
    pixels = Pulses(*map(read_only, map(table.raw, Pulses._fields), types))
    singles = Singles(*(np.empty(rows, t) for t in ("i8", "i4", "f8", "i4", "i4")))
    members = Members(np.empty(rows, np.int32), np.empty(rows))
    count = _gather(pixels, electronics, state, 0, cut, singles, members, 0)
    at_cut = _State(state.gate_end.copy(), state.dead_end.copy(), _at_rest(electronics).single)
    if count != NO_ROW:
        count = _gather(pixels, electronics, state, cut, rows, singles, members, count)
    if count == NO_ROW:
        raise InputError(
            "The fired pixels must be in time order, with detectors numbered from 0 to "
            f"{len(electronics.dead_ps) - 1}."
        )
    singles = Singles(*(column[:count] for column in singles))
    return Stretch(table, pixels, singles, members, 0, count), at_cut


@kernel
def _gather(
    pixels: Pulses,
    electronics: Electronics,
    state: _State,
    start: int,
    stop: int,
    singles: Singles,
    members: Members,
    count: int,
) -> int:
    """Go on from `count` singles, and give their new number, or NO_ROW for a row out of place."""
    for row in range(start, stop):
        time, detector = pixels.time_ps[row], pixels.detector[row]
        if time < pixels.time_ps[max(row - 1, 0)] or not 0 <= detector < len(state.single):
            return NO_ROW
        members.following[row], members.energy_kev[row] = NO_ROW, pixels.energy_kev[row]
        if time <= state.gate_end[detector]:
            if state.single[detector] != NO_ROW:
                _join(pixels, row, singles, members, state.single[detector])
        elif time >= state.dead_end[detector]:
            _open(pixels, row, singles, count)
            state.gate_end[detector] = time + electronics.pile_up_ps[detector]
            state.dead_end[detector] = time + electronics.dead_ps[detector]
            state.single[detector], count = count, count + 1
        if electronics.paralysable[detector]:
            state.dead_end[detector] = time + electronics.dead_ps[detector]
    return count


@formula
def _open(pixels: Pulses, row: int, singles: Singles, single: int) -> None:
    singles.time_ps[single], singles.detector[single] = pixels.time_ps[row], pixels.detector[row]
    singles.energy_kev[single] = pixels.energy_kev[row]
    singles.first[single] = singles.largest[single] = row


@formula
def _join(pixels: Pulses, row: int, singles: Singles, members: Members, single: int) -> None:
    """An ideal detector's rows have no pixel (a negative one), and stay apart."""
    home, last, other = row, row, singles.first[single]
    while other != NO_ROW:
        if home == row and pixels.pixel[other] == pixels.pixel[row] >= 0:
            home = other
        last, other = other, members.following[other]
    members.following[last], members.energy_kev[row] = row, 0.0
    members.energy_kev[home] += pixels.energy_kev[row]
    singles.energy_kev[single] += pixels.energy_kev[row]
    if members.energy_kev[home] > members.energy_kev[singles.largest[single]]:
        singles.largest[single] = home
