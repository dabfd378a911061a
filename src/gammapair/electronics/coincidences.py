"""Singles are sorted into prompt and delayed coincidences, and those become events."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gammapair.core.compiler.jit import kernel
from gammapair.core.errors import InputError
from gammapair.core.tables import MULTIPLES, Table
from gammapair.core.types import Array
from gammapair.electronics.singles import (
    NO_ROW,
    PS_PER_NS,
    PS_PER_S,
    Electronics,
    Members,
    Stretch,
    picoseconds,
    stream_singles,
)
from gammapair.electronics.windows import Logic, PairColumns, find_pairs

LONGEST_NS = 1e9
MOST_SINGLES_TO_A_WINDOW = 3.0
"""Beyond this mean, 95% of all windows hold an unrelated single."""
_SINGLES_FOR_A_RATE = 1000
_DELAYED_WINDOWS = 64
"""They miss (1 - p)^64 of the accidentals: 0.1% if only one moment in ten is free."""
_ROUNDING_DEG = 1e-6


class Coincidences(NamedTuple):
    """Pairs of a stretch's singles, in time order. Single 1 is in the lower-numbered detector."""

    stretch: Stretch
    single1: Array
    single2: Array
    time_ps: Array
    """Of the earlier single."""
    dt_ps: Array
    """Single 2's time less single 1's, without the delay."""
    delayed: Array


@dataclass(frozen=True)
class Sorter:
    """What makes a coincidence. The module `windows` gives the rules."""

    electronics: Electronics
    window_ns: float
    delay_ns: float | None = None
    energy_kev: tuple[float, float] = (-math.inf, math.inf)
    multiples: str = "all"
    min_separation_deg: float = 0.0
    azimuth_deg: Array | None = None
    """Of each detector about the scanner's axis, within one turn. The separation needs it."""

    def __post_init__(self) -> None:
        if not 1 / PS_PER_NS <= self.window_ns <= LONGEST_NS:
            raise InputError(
                f"The coincidence window must be from 0.001 to {LONGEST_NS:g} ns, not "
                f"{self.window_ns:g}. Give a few times the time resolution."
            )
        if self.delay_ns is not None and not self.window_ns < self.delay_ns <= LONGEST_NS:
            raise InputError(
                f"The delay must be longer than the window of {self.window_ns:g} ns, so that it "
                f"sees no true coincidence, and at most {LONGEST_NS:g} ns. It is "
                f"{self.delay_ns:g} ns. Try {min(20 * self.window_ns, LONGEST_NS):g}."
            )

    @property
    def logic(self) -> Logic:
        """A delay is lengthened if a pair's surroundings would otherwise overlap the delayed."""
        window, busy = int(picoseconds(self.window_ns)), self.electronics.busy_ps
        delay, reach, windows = int(picoseconds(self.delay_ns or 0)), max(window, busy), 1
        if self.multiples != "all" or busy:
            delay, windows = max(delay, 2 * (window + reach)), _DELAYED_WINDOWS
        if self.delay_ns is None:
            delay = windows = 0
        azimuth = self.azimuth_deg if self.min_separation_deg else 0 * self.electronics.dead_ps
        return Logic(
            window, delay, windows, reach, float(self.energy_kev[0]), float(self.energy_kev[1]),
            MULTIPLES.index(self.multiples), self.min_separation_deg - _ROUNDING_DEG,
            np.array(azimuth, float), self.electronics,
        )  # fmt: skip

    @property
    def horizon_ps(self) -> tuple[int, int]:
        """How long before and after a single the others can decide its coincidences."""
        logic = self.logic
        delays = max(2 * logic.delayed_windows - 1, 0) * logic.delay_ps
        return logic.reach_ps, delays + logic.window_ps + logic.reach_ps

    def sort(self, stretch: Stretch, checked: bool = False) -> Coincidences:
        """The coincidences whose earlier single is one of the stretch's own.

        Unless the rate was `checked` before, one that is too high is refused.
        """
        singles, count, room = stretch.singles, stretch.end - stretch.begin, -1
        if not checked and len(singles.time_ps) >= _SINGLES_FOR_A_RATE:
            span_ps = max(int(singles.time_ps[-1]) - int(singles.time_ps[0]), 1)
            accepted = np.count_nonzero(self.accepted(singles.energy_kev))
            self.require_resolved(accepted / span_ps * PS_PER_S)
        while count > room:
            room = count
            pairs = PairColumns(
                *(np.empty(room, dtype) for dtype in ("i8", "i8", "i8", "i8", "i1"))
            )
            count = find_pairs(
                singles, stretch.pulses, self.logic, stretch.begin, stretch.end, pairs
            )
        return Coincidences(stretch, *(column[:count] for column in pairs))

    def stream(self, batches: Iterable[Table]) -> Iterator[Coincidences]:
        """The coincidences of fired pixels in time order, wherever the batches end."""
        return map(self.sort, stream_singles(batches, self.electronics, *self.horizon_ps))

    def accepted(self, energy_kev: Array) -> Array:
        """Which singles lie in the energy window."""
        return (energy_kev >= self.energy_kev[0]) & (energy_kev <= self.energy_kev[1])

    def require_resolved(self, singles_per_s: float) -> None:
        """Refuse a rate at which coincidences mean nothing, and their number explodes."""
        crowd = singles_per_s * self.window_ns * PS_PER_NS / PS_PER_S
        if crowd > MOST_SINGLES_TO_A_WINDOW:
            raise InputError(
                f"Every coincidence window overlaps the next: at {singles_per_s:.3g} singles a "
                f"second, one of {self.window_ns:g} ns holds {crowd:.3g} unrelated singles on "
                f"average, and the limit is {MOST_SINGLES_TO_A_WINDOW:g}. Shorten the window, or "
                "lower the activity."
            )


def member_rows(found: Coincidences) -> tuple[Array, Array]:
    """The rows of the coincidences' pixels, and the side of each.

    Coincidence n has the sides 2n and 2n + 1. A pixel that fired twice has both its rows.
    """
    stretch = found.stretch
    firsts = stretch.singles.first[np.stack([found.single1, found.single2], axis=1).ravel()]
    count, room = 2 * len(firsts), -1
    while count > room:
        room = count
        rows, sides = np.empty((2, room), np.int64)
        count = _list_members(firsts, stretch.members, rows, sides)
    return rows[:count], sides[:count]


def fired_rows(found: Coincidences) -> tuple[Array, Array]:
    """The same with one row for each pixel: the one that holds its sum."""
    rows, sides = member_rows(found)
    holds = found.stretch.members.energy_kev[rows] != 0
    return (rows, sides) if holds.all() else (rows[holds], sides[holds])


@kernel
def _list_members(firsts: Array, members: Members, rows: Array, sides: Array) -> int:
    count = 0
    for side in range(len(firsts)):
        row = firsts[side]
        while row != NO_ROW:
            if count < len(rows):
                rows[count], sides[count] = row, side
            row, count = members.following[row], count + 1
    return count


def events_of(found: Coincidences, first_event: int = 0) -> Table:
    """One event for each coincidence, with a row for each pixel, as a source of hits has them.

    The pixels keep their columns. `photon` is the single, 1 or 2.
    """
    rows, sides = fired_rows(found)
    event = sides >> 1
    return found.stretch.pixels[rows].with_columns(
        {
            "event": event + first_event,
            "photon": (sides & 1) + 1,
            "energy_kev": found.stretch.members.energy_kev[rows],
            "delayed": found.delayed[event],
            "dt_ns": (found.dt_ps / PS_PER_NS)[event],
            "clock_s": (found.time_ps / PS_PER_S)[event],
        }
    )
