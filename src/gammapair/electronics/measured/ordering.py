"""Putting pulses in time order while holding few of them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gammapair.core.compiler.jit import kernel
from gammapair.core.errors import InputError
from gammapair.core.tables import Table, concatenate
from gammapair.core.types import Array

END = np.iinfo(np.int64).max
MOST_HELD = 2**22
"""The pulses that may wait for an earlier one. Sorting them takes about 250 MB."""
MOVES_PER_PULSE = 8
"""Beyond this much disorder, a general sort is faster than insertion."""
_TYPES = {"time_ps": np.int64, "adc": np.float32, "row": np.int32}


@kernel
def _insertion_sort(time: Array, adc: Array, row: Array, moves: int) -> bool:
    """Sort in place, and tell whether that took no more than `moves`."""
    for i in range(1, time.size):
        if time[i] >= time[i - 1]:
            continue
        pulse, j = (time[i], adc[i], row[i]), i
        while j > 0 and time[j - 1] > pulse[0]:
            time[j], adc[j], row[j] = time[j - 1], adc[j - 1], row[j - 1]
            j -= 1
        time[j], adc[j], row[j] = pulse
        moves -= i - j
        if moves < 0:
            return False
    return True


def _joined_in_order(tables: Sequence[Table]) -> Table:
    """A new table, in which equal times keep their order."""
    columns = {k: np.concatenate([t[k] for t in tables], dtype=kind) for k, kind in _TYPES.items()}
    pulses = Table(columns)
    if _insertion_sort(
        pulses["time_ps"], pulses["adc"], pulses["row"], MOVES_PER_PULSE * len(pulses)
    ):
        return pulses
    return pulses[np.argsort(pulses["time_ps"], kind="stable")]


def in_time_order(batches: Iterable[Table], earliest: Array, name: str) -> Iterator[Table]:
    """One file's pulses, sorted. `earliest` is each batch's first time, from an earlier pass.

    A pulse is held until no later batch has an earlier one, so the order is exact.
    """
    still_to_come = np.minimum.accumulate(np.append(earliest, END)[::-1])[::-1]
    held: list[Table] = []
    for limit, batch in zip(still_to_come[1:], batches, strict=False):
        pulses = _joined_in_order([*held, batch])
        ready = int(np.searchsorted(pulses["time_ps"], limit))
        held = [pulses[ready:]]
        if len(held[0]) > MOST_HELD:
            raise InputError(
                f"{name} is far from time order: over {MOST_HELD:,} pulses come before an earlier "
                "one. Sort it by time, or give each channel a file of its own."
            )
        if ready:
            yield pulses[:ready]


@dataclass
class Stream:
    """Sorted batches that have not been read to their end."""

    batches: Iterator[Table]
    reached: int
    """No pulse that is still unread is earlier."""
    waiting: Table | None = None

    def advance(self) -> None:
        """Read a batch. Whatever waited has been taken."""
        self.waiting = next(self.batches, None)
        self.reached = END if self.waiting is None else int(self.waiting["time_ps"][-1])

    def take_until(self, time_ps: int) -> list[Table]:
        """The waiting pulses up to and at a time, if there are any."""
        if self.waiting is None:
            return []
        count = int(np.searchsorted(self.waiting["time_ps"], time_ps, side="right"))
        taken, self.waiting = self.waiting[:count], self.waiting[count:]
        return [taken] if count else []


def merged(streams: list[Stream]) -> Iterator[Table]:
    """Sorted streams as one. A stream is not opened before its first pulse is due."""
    while streams := [stream for stream in streams if stream.reached < END]:
        slowest = min(streams, key=lambda stream: stream.reached)
        due = [table for stream in streams for table in stream.take_until(slowest.reached)]
        if len(due) > 1:
            pulses = concatenate(due)
            yield pulses[np.argsort(pulses["time_ps"], kind="stable")]
        else:
            yield from due
        slowest.advance()
