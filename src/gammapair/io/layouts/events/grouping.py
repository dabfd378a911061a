"""Gathering rows into whole events, whatever their order.

An event number that comes back later in a file may be more of the same event (the rows are
unsorted) or another event (a new run began). One pair's energy is bounded, which tells them apart.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gammapair.core.batches import changes
from gammapair.core.errors import InputError
from gammapair.core.tables import Table
from gammapair.core.types import Array
from gammapair.io.formats.rows import Rows
from gammapair.io.layouts.events.numbering import new_event, whole_events, with_keys
from gammapair.io.layouts.events.sorting import bounds_for, sorted_by

_PAIR_KEV, _PHOTON_KEV = 1200.0, 650.0
"""More than a pair, or a photon, can leave in a detector of poor resolution."""
_FEW_OVERFULL, _MANY_OVERFULL = 0.05, 0.2
"""Of the repeated numbers, the share too energetic for one pair: what prompt gammas and pile-up
can explain, and what only a merger of different events can."""
_NEARLY_ALL = 0.9
"""A file in which so many numbers repeat lists its events in pieces: runs would overlap less."""
_ENOUGH_REPEATS = 8
"""Fewer repeated numbers could all fit one pair by chance."""
_FEW_RESTARTS, _BLOCKS_TO_A_RUN = 3, 20
"""Event numbers that restart with each run fall only a few times, or after long stretches."""
_MOST_SEAMS = 100_000
_SOME_TWO_SIDED = 0.02
"""Of whole events, at least this share has both sides. Of one detector's rows, none has."""


class _Order(NamedTuple):
    descents: int
    """How often a row's run and event come before those of the row above."""
    bounds: Array
    seams: Array
    """The event numbers on either side of the first descents."""


@dataclass
class EventGrouper:
    """A table's rows as whole events."""

    rows: Rows
    keys: dict[str, str]
    """The file's columns for `event` and perhaps `run`."""
    read: Callable[[], Iterator[Table]]
    """A pass in the file's order, with the columns of `with_keys` and `energy_kev`."""
    notes: list[str]
    side: tuple[str, ...] = ("photon", "detector")
    """The first of these columns tells apart deposits of up to 511 keV."""
    within: tuple[str, ...] = ()
    """What orders an event's rows if they must be gathered. By default, the file's order."""

    def batches(self) -> Iterator[Table]:
        """A pass, in which events are numbered from 0."""
        if not self._scattered:
            return whole_events(self.read())
        keys = ("run", "event", *self.within)
        return whole_events(sorted_by(self.read(), keys, self._order.bounds))

    @cached_property
    def _order(self) -> _Order:
        if self.keys["event"] not in self.rows.names:  # each entry is an event
            return _Order(0, np.empty(0), np.empty(0))
        descents, rows, sample, seams, last = 0, 0, [], [], None
        batches = self.rows.batches(self.keys.values())
        for _, keys in with_keys(batches, self.keys, self.rows.name):
            event, run = keys["event"], keys.get("run", np.zeros(1, int))
            down = event[1:] < event[:-1]
            if "run" in keys:
                down = np.where(run[1:] == run[:-1], down, run[1:] < run[:-1])
            if last and (run[0], event[0]) < last:
                descents, seams = descents + 1, [*seams, last[1], event[0]]
            falls = np.flatnonzero(down)
            descents += len(falls)
            if descents <= _MOST_SEAMS:
                seams += [*event[falls], *event[falls + 1]]
            rows, last = rows + len(event), (run[-1], event[-1])
            sample.append(event[:: 1 + len(event) // 256].copy())
        return _Order(descents, bounds_for(np.concatenate(sample), rows), np.array(seams))

    @cached_property
    def _scattered(self) -> bool:
        """Whether an event's rows lie in several places."""
        if not self._order.descents:
            return False
        if self.rows.split:
            return True
        found = self._repeats()
        if not found.repeated:
            return False
        if self.rows.joined and found.excess < _MANY_OVERFULL:
            return True
        runs = self._order.descents <= max(_FEW_RESTARTS, found.blocks // _BLOCKS_TO_A_RUN)
        runs &= found.two_sided_blocks > _SOME_TWO_SIDED * found.blocks
        if found.excess <= _FEW_OVERFULL and self._may_be_unsorted(found, runs):
            self.notes.append(
                f"The rows are unsorted, and were gathered: {found.repeated:,} events "
                "lie in several places, and each adds up to no more than one pair."
            )
            return True
        if found.excess >= _MANY_OVERFULL and runs and not self.rows.joined:
            self.notes.append(
                f"Event numbers restart in the file. The {found.repeated:,} that repeat were "
                "kept apart: merged, they would be more than one pair."
            )
            return False
        raise InputError(
            f"{self.rows.name}: {found.repeated:,} event numbers come back after other events, "
            "and the energies do not show whether those rows are the same event or a later run's. "
            "Sort each run by event, and give runs as separate files or with --column run=THEIRS."
        )

    def _may_be_unsorted(self, found: "_Repeats", runs: bool) -> bool:
        if found.repeated >= _NEARLY_ALL * found.numbers or 2 * found.at_seams >= found.repeated:
            return True
        if runs and "track" not in self.side:
            return False  # runs of single photons, which no energy sum would give away
        return found.repeated >= min(_ENOUGH_REPEATS, found.numbers / 2)

    def _repeats(self) -> "_Repeats":
        found = _Repeats()
        sums = (found.add_blocks(table, self.side) for table in self.read())
        for table in sorted_by(sums, ("run", "event", "side"), self._order.bounds):
            found.add_numbers(table, self._order.seams)
        return found


@dataclass
class _Repeats:
    """Counts of event numbers, and of blocks: adjacent rows with one event number."""

    blocks: int = 0
    overfull_blocks: int = 0
    two_sided_blocks: int = 0
    numbers: int = 0
    repeated: int = 0
    overfull: int = 0
    """The repeated numbers whose blocks cannot be one pair's."""
    at_seams: int = 0
    """The repeated numbers next to a descent, as where one thread's basket cuts into another's."""
    _last: tuple[int, ...] = ()

    @property
    def excess(self) -> float:
        """The share that is overfull, beyond what either of two blocks would be alone."""
        return self.overfull / self.repeated - 2 * self.overfull_blocks / self.blocks

    def add_blocks(self, table: Table, sides: tuple[str, ...]) -> Table:
        """Count a batch's blocks, and return the energy of each stretch of one side in them."""
        side = next((table[name] for name in sides if name in table), np.zeros(len(table)))
        keys = {key: table[key] for key in ("event", "run") if key in table}
        fresh, goes_on = new_event(table), self._last == tuple(v[0] for v in keys.values())
        origin = table["source_x_mm"] if "source_x_mm" in table else np.zeros(len(table))
        block = np.cumsum(fresh) + self.blocks - goes_on
        starts = np.flatnonzero(fresh | changes(side))
        energy = np.add.reduceat(np.clip(np.nan_to_num(table["energy_kev"]), 0, 1e9), starts)
        sums = Table(keys | {"side": side, "origin": origin, "block": block})[starts]
        sums, firsts = sums.with_columns({"energy": energy}), np.flatnonzero(fresh[starts])
        self.blocks, self._last = int(block[-1]), tuple(v[-1] for v in keys.values())
        self.overfull_blocks += int(_overfull(sums, firsts).sum())
        self.two_sided_blocks += int(_varies(sums["side"], firsts).sum())
        return sums

    def add_numbers(self, sums: Table, seams: Array) -> None:
        """Count the event numbers among what `add_blocks` returned, once that is sorted."""
        starts = np.flatnonzero(new_event(sums))
        repeated = _varies(sums["block"], starts)
        mixed = _overfull(sums, starts) | _varies(sums["origin"], starts)
        self.numbers += len(starts)
        self.repeated += int(repeated.sum())
        self.at_seams += int(np.isin(sums["event"][starts][repeated], seams).sum())
        self.overfull += int((mixed & repeated).sum())


def _varies(values: Array, starts: Array) -> Array:
    return np.fmin.reduceat(values, starts) < np.fmax.reduceat(values, starts)


def _overfull(parts: Table, starts: Array) -> Array:
    """Whether each group of rows holds more energy than a pair has, or one side than a photon."""
    new_side = changes(parts["side"])
    new_side[starts] = True
    side_starts = np.flatnonzero(new_side)
    sides = np.add.reduceat(parts["energy"], side_starts)
    most = np.maximum.reduceat(sides, np.searchsorted(side_starts, starts))
    total = np.add.reduceat(parts["energy"], starts)
    return (total > _PAIR_KEV) | ((most > _PHOTON_KEV) & parts["side"].any())
