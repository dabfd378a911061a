"""How the files of one acquisition lie in time.

A first pass indexes each file. Files with different channels run side by side. Files that share a
channel follow each other: on one clock if their times join up, and else after a restart. What lies
between two restarts is an epoch, and no coincidence spans two epochs.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from gammapair.core.compiler.jit import kernel
from gammapair.core.errors import InputError, warn
from gammapair.core.tables import Table
from gammapair.core.types import Array
from gammapair.electronics.measured.channels import Losses
from gammapair.electronics.measured.ordering import Stream, in_time_order, merged
from gammapair.electronics.singles import PS_PER_S

NEVER = np.iinfo(np.int64).min
SEAM = 0.05
"""A file continues another if it starts within this last share of it. Disorder blurs the seam."""
FEWEST_BETWEEN_RESTARTS = 100
"""Times that jump back more often than once in so many pulses are merely shuffled."""
WITNESSES = 20
"""The pulses after a jump whose channels are asked whether they have been later already."""

Read = Callable[[Losses], Iterator[Table]]
"""Starts a pass over one file's looked-up pulses."""


class Piece(NamedTuple):
    """The index of a file, or of what lies between two restarts in one."""

    name: str
    read: Read
    earliest: Array
    """The first time in each batch."""
    end: int
    counts: Array
    """The pulses of each channel."""

    @property
    def start(self) -> int:
        """Its first time."""
        return int(self.earliest.min())

    def stream(self) -> Stream:
        """Its pulses in time order."""
        return Stream(in_time_order(self.batches(), self.earliest, self.name), self.start)

    def batches(self) -> Iterator[Table]:
        """Its pulses as the file has them, without any that were added since it was indexed."""
        return _between(self.read, 0, int(self.counts.sum()), Losses())


class Epoch(NamedTuple):
    """Pieces on one clock."""

    pieces: list[Piece]
    before_s: float
    """The length of the epochs before it."""

    @property
    def start(self) -> int:
        """Its first time."""
        return min(piece.start for piece in self.pieces)

    @property
    def seconds(self) -> float:
        """From its first pulse to its last."""
        return (max(piece.end for piece in self.pieces) - self.start) / PS_PER_S

    def pulses(self) -> Iterator[Table]:
        """All its pulses in time order."""
        return merged([piece.stream() for piece in self.pieces])


def _between(read: Read, first: int, stop: int, losses: Losses) -> Iterator[Table]:
    for batch in read(losses):
        if len(chosen := batch[max(first, 0) : stop]):
            yield chosen
        first, stop = first - len(batch), stop - len(batch)
        if stop <= 0:
            return


@kernel
def _scan(
    time: Array, row: Array, previous: int, latest: Array, counts: Array
) -> tuple[int, int, int]:
    """Keep each channel's latest time and count. Give the times' range and steepest fall."""
    first, last, fall = time[0], time[0], 0
    for i in range(time.size):
        first, last, fall = min(first, time[i]), max(last, time[i]), max(fall, previous - time[i])
        latest[row[i]] = previous = time[i]
        counts[row[i]] += 1
    return first, last, fall


class _Indexer:
    """One pass over a file, which also finds where its clock restarts."""

    def __init__(self, channels: int) -> None:
        self.earliest: list[int] = []
        self.start, self.end = -(NEVER + 1), NEVER
        self.counts = np.zeros(channels, np.int64)
        self._latest = np.full(channels, NEVER)
        self._previous = NEVER
        self._jumps: dict[int, int] = {}

    def add(self, time: Array, row: Array) -> None:
        before, rows = self._latest.copy(), int(self.counts.sum())
        previous = int(time[0]) if self._previous == NEVER else self._previous
        first, last, fall = _scan(time, row, previous, self._latest, self.counts)
        self.earliest.append(first)
        self.start, self.end = min(self.start, first), max(self.end, last)
        self._previous = int(time[-1])
        if fall > (self.end - self.start) // 2:
            self._find_jumps(time, row, -np.diff(time, prepend=previous), before, rows)

    def _find_jumps(self, time: Array, row: Array, falls: Array, latest: Array, rows: int) -> None:
        """Where time falls by half of all that has passed, also for channels that were there."""
        half = (self.end - self.start) // 2
        jumps = np.flatnonzero(falls > half)
        for at in jumps if jumps.size <= max(1, time.size // FEWEST_BETWEEN_RESTARTS) else ():
            latest[row[:at]], after = time[:at], slice(at, at + WITNESSES)
            if (latest[row[after]] > time[after] + half // 2).any():
                self._jumps[rows + int(at)] = int(falls[at])

    def restarts(self) -> list[int]:
        """Early in a file little time has passed, so small jumps pass for large ones there."""
        rows = [at for at, jump in self._jumps.items() if jump > (self.end - self.start) // 4]
        return rows if len(rows) * FEWEST_BETWEEN_RESTARTS <= self.counts.sum() else []


def _indexed(name: str, read: Read, channels: int, losses: Losses) -> tuple[Piece, list[int]]:
    index = _Indexer(channels)
    for batch in filter(len, read(losses)):
        index.add(batch["time_ps"], batch["row"])
    piece = Piece(name, read, np.array(index.earliest, np.int64), index.end, index.counts)
    return piece, index.restarts()


def pieces_of(name: str, read: Read, channels: int, losses: Losses) -> list[Piece]:
    """Index a file, and count its losses. One with no usable pulse has no pieces."""
    whole, restarts = _indexed(name, read, channels, losses)
    if not restarts:
        return [whole] if whole.earliest.size else []
    bounds = zip([0, *restarts], [*restarts, int(whole.counts.sum())], strict=True)
    return [_indexed(name, partial(_between, read, *b), channels, Losses())[0] for b in bounds]


def _share_channels(one: Piece, other: Piece) -> bool:
    return bool(np.logical_and(one.counts, other.counts).any())


def _on_two_clocks(one: Piece, other: Piece) -> bool:
    first, second = sorted((one, other), key=lambda piece: piece.start)
    overlap = first.end - second.start
    return overlap > SEAM * (first.end - first.start) and _share_channels(one, other)


def _lanes(pieces: list[Piece]) -> list[list[Piece]]:
    """The pieces in sets that have no channel in common, each in the order given."""
    lane_of = np.arange(pieces[0].counts.size)
    for piece in pieces:
        joined = np.unique(lane_of[piece.counts > 0])
        lane_of[np.isin(lane_of, joined)] = joined[0]
    lanes: dict[int, list[Piece]] = {}
    for piece in pieces:
        lanes.setdefault(int(lane_of[piece.counts.argmax()]), []).append(piece)
    return list(lanes.values())


def _split_at_restarts(lane: list[Piece]) -> list[list[Piece]]:
    clocks: list[list[Piece]] = [[]]
    for piece in lane:
        if any(_on_two_clocks(piece, other) for other in clocks[-1]):
            clocks.append([])
        clocks[-1].append(piece)
    return clocks


def _warn_of_copies(pieces: Iterable[Piece]) -> None:
    seen: dict[tuple[int, int, bytes], Piece] = {}
    for piece in pieces:
        first = seen.setdefault((piece.start, piece.end, piece.counts.tobytes()), piece)
        if first is not piece:
            warn(
                f"{first.name} and {piece.name} start and end at the same time stamps, with the "
                "same counts. If one is a copy of the other, every pair counts twice."
            )
            return


def epochs_of(pieces: list[Piece]) -> list[Epoch]:
    """The pieces by clock. Files that run side by side must restart together."""
    _warn_of_copies(pieces)
    lanes = [_split_at_restarts(lane) for lane in _lanes(pieces)]
    fewest, most = min(lanes, key=len), max(lanes, key=len)
    if len(fewest) < len(most):
        raise InputError(
            f"The channels of {most[0][0].name} have {len(most)} runs, each with its own clock, "
            f"but those of {fewest[0][0].name} have {len(fewest)}, so nothing shows which were "
            "taken together. Give every run's file for each channel or board, or one run at a time."
        )
    epochs: list[Epoch] = []
    for together in zip(*lanes, strict=True):
        before = epochs[-1].before_s + epochs[-1].seconds if epochs else 0.0
        epochs.append(Epoch([piece for clock in together for piece in clock], before))
    return epochs
