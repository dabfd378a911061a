"""A channel map: where each channel's pixel is, and what its amplitudes and time stamps mean.

A pulse is one row of a raw file: `time_ps` (int64), `adc`, `channel` and perhaps `board`. Once
looked up, `row` (of the map) replaces the last two, and the channel's time offset is taken off.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from gammapair.core.batches import without
from gammapair.core.compiler.jit import kernel
from gammapair.core.tables import Table
from gammapair.core.types import Array
from gammapair.electronics.singles import picoseconds

MOST_CHANNEL = 2**24 - 1
"""The highest channel number. PETsys, which leaves the widest gaps, stays below 2²²."""
NAMED = 12
"""The channels that a message lists."""

NO_AMPLITUDE = "the amplitude is missing, zero or negative"
NOT_IN_MAP = "the map lacks the channel"
NO_GAIN = "the map has no gain for the channel"
NO_ENERGY = "the amplitude is beyond saturation or gives no positive energy"
_UNMAPPED, _NO_AMPLITUDE = -1, -2

Address = tuple[int | None, int]
"""A board, if there are any, and a channel."""


@dataclass
class Losses:
    """The pulses that were left out."""

    rows: Counter[str] = field(default_factory=Counter)
    """By reason."""
    unmapped: Counter[Address] = field(default_factory=Counter)
    """By the channel that the map lacks."""


def label(address: Address) -> str:
    """A channel as messages name it: 17, or 2:17 on board 2."""
    board, channel = address
    return str(channel) if board is None else f"{board}:{channel}"


def labels(addresses: Sequence[Address]) -> str:
    """The first few channels, for a message."""
    more = f" and {len(addresses) - NAMED:,} more" if len(addresses) > NAMED else ""
    return ", ".join(map(label, addresses[:NAMED])) + more


@kernel
def _look_up(
    stamp: Array, amplitude: Array, place: Array, table: Array, offset_ps: Array,
    time: Array, adc: Array, row: Array,
) -> int:  # fmt: skip
    """Fill the last three, and count the pulses whose row tells of a fault."""
    faults = 0
    for i in range(stamp.size):
        at = np.uint64(np.int64(place[i]))
        found = table[at] - 1 if at < np.uint64(table.size) else _UNMAPPED
        found = found if 0 < amplitude[i] < np.inf else _NO_AMPLITUDE
        time[i] = stamp[i] - offset_ps[np.uint64(max(found, 0))]
        adc[i], row[i] = amplitude[i], found
        faults += found < 0
    return faults


@kernel
def _convert(
    row: Array, adc: Array, arms: Array, gain: Array, offset_kev: Array, arm: Array, energy: Array
) -> None:
    for i in range(row.size):
        at = np.uint64(row[i])
        arm[i], energy[i] = arms[at], gain[at] * adc[i] + offset_kev[at]


@dataclass(frozen=True, eq=False)
class ChannelMap:
    """Each array has an entry for every channel."""

    name: str
    board: Array | None
    channel: Array
    detector: Array
    arm: Array
    """Numbered from 0. The pixels of one arm that fire together are one photon's."""
    x_mm: Array
    y_mm: Array
    z_mm: Array
    kev_per_adc: Array
    """NaN where it is unknown."""
    offset_kev: Array
    saturation_adc: Array
    """Infinite for a linear channel."""
    time_offset_ns: Array
    """How late the channel's time stamps are."""

    def __len__(self) -> int:
        return self.channel.size

    def address(self, row: int) -> Address:
        """The board and channel of a row."""
        return None if self.board is None else int(self.board[row]), int(self.channel[row])

    def named(self, chosen: Array) -> str:
        """The channels of a mask, for a message."""
        return labels([self.address(row) for row in np.flatnonzero(chosen).tolist()])

    def look_up(self, pulses: Table, losses: Losses) -> Table:
        """The pulses that have an amplitude and a row in the map."""
        time, row = np.empty(len(pulses), np.int64), np.empty(len(pulses), np.int32)
        adc = np.empty(len(pulses), np.float32)
        given = pulses["time_ps"], pulses["adc"], self._places(pulses)
        faults = _look_up(*given, self._table.reshape(-1), self._offset_ps, time, adc, row)
        columns = {"time_ps": time, "adc": adc, "row": row}
        found = Table(columns | ({"group": pulses["group"]} if "group" in pulses else {}))
        if not faults:
            return found
        self._count_unmapped(pulses[np.flatnonzero(row == _UNMAPPED)], losses)
        losses.rows += Counter({NO_AMPLITUDE: int(np.count_nonzero(row == _NO_AMPLITUDE))})
        return found[np.flatnonzero(row >= 0)]

    def linear_adc(self, pulses: Table) -> Array:
        """Amplitudes as they would be without saturation, A = S (1 − exp(−linear / S)), or NaN."""
        adc = pulses["adc"]
        if np.isinf(self.saturation_adc).all():
            return adc
        limit = self.saturation_adc.take(pulses["row"])
        with np.errstate(invalid="ignore", divide="ignore"):
            linear = np.where(adc < limit, -limit * np.log1p(-adc / limit), np.nan)
        return np.where(np.isinf(limit), adc, linear)

    def fired(self, pulses: Table) -> Table:
        """Pulses as the sorter takes them: `detector` is the arm, and `pixel` the map's row.

        An energy that cannot be had is NaN.
        """
        arm, energy = np.empty(len(pulses), np.int32), np.empty(len(pulses))
        constants = self.arm, self.kev_per_adc, self.offset_kev
        _convert(pulses["row"], self.linear_adc(pulses), *constants, arm, energy)
        columns = {"detector": arm, "pixel": pulses["row"], "energy_kev": energy}
        return without(pulses, "adc", "row").with_columns(columns)

    @cached_property
    def _offset_ps(self) -> Array:
        return picoseconds(self.time_offset_ns)

    @cached_property
    def _boards(self) -> Array:
        return np.unique(np.zeros(1, np.int64) if self.board is None else self.board)

    @cached_property
    def _table(self) -> Array:
        """[board, channel]: the row plus 1, or 0. Its untouched pages take no memory."""
        table = np.zeros((self._boards.size, self.channel.max() + 1), np.int32)
        board = 0 if self.board is None else np.searchsorted(self._boards, self.board)
        table[board, self.channel] = np.arange(1, len(self) + 1)
        return table

    def _places(self, pulses: Table) -> Array:
        """In the flattened table. Those outside it have no row."""
        channel, stride = pulses["channel"], self._table.shape[1]
        if self.board is None or "board" not in pulses:
            return channel
        place = np.searchsorted(self._boards, pulses["board"]).clip(max=self._boards.size - 1)
        known = (self._boards[place] == pulses["board"]) & (channel >= 0) & (channel < stride)
        return np.where(known, place * stride + channel, -1)

    def _count_unmapped(self, pulses: Table, losses: Losses) -> None:
        losses.rows += Counter({NOT_IN_MAP: len(pulses)})
        has_boards = self.board is not None and "board" in pulses
        for board in np.unique(pulses["board"]).tolist() if has_boards else [None]:
            channels = pulses["channel"][pulses["board"] == board if has_boards else slice(None)]
            for channel, count in zip(*np.unique(channels, return_counts=True), strict=True):
                losses.unmapped[board, int(channel)] += int(count)
