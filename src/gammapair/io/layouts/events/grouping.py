"""Gathering rows into whole events, whatever their order.

An event number that comes back later in a file may be more of the same event (the rows are
unsorted) or another event (a new run began). One pair's energy is bounded, which tells them apart.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gammapair.core.errors import InputError
from gammapair.core.tables import Table
from gammapair.core.types import Array
from gammapair.io.formats.rows import Rows
from gammapair.io.layouts.events.batches import changes, new_event, whole_events
from gammapair.io.layouts.events.sorting import bounds_for, sorted_by

UNNUMBERED = "unnumbered"
"""The column that marks a row with no event number, and its neighbours, whose event it may be."""
_PAIR_KEV, _PHOTON_KEV = 1200.0, 650.0
"""More than a pair, or a photon, can leave in a detector of poor resolution."""


def with_keys(
    batches: Iterable[Table], keys: dict[str, str], file: str
) -> Iterator[tuple[Table, dict[str, Array]]]:
    """Each batch with its `event`, `run` and `unnumbered`. A gap repeats the last number."""
    last, owed = dict.fromkeys(keys, 0), False
    for table in batches:
        found, gaps = {}, np.zeros(len(table), bool)
        for role, column in keys.items():
            values = table.raw(column)
            if values.dtype.kind == "f":
                gaps |= ~np.isfinite(values)
                values = _filled(values, last[role], f"{file}: {column!r}")
            found[role] = values.astype(np.int64, copy=False)
            last[role] = found[role][-1]
        yield table, {**found, UNNUMBERED: gaps | np.append(owed, gaps[:-1])}
        owed = gaps[-1]


def _filled(values: Array, before: int, column: str) -> Array:
    present = np.isfinite(values)
    known = values[present]
    if np.any(known != np.rint(known)) or np.any(np.abs(np.spacing(known)) > 1):
        raise InputError(
            f"{column} cannot tell events apart: it holds fractions, or numbers too large for its "
            "floating-point type. Store whole numbers, or name another with --column."
        )
    return np.append(before, known.astype(np.int64))[np.cumsum(present)]


class _Order(NamedTuple):
    descents: int
    """How often a row's run and event come before those of the row above."""
    bounds: Array


@dataclass
class Events:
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
            return _Order(0, np.empty(0))
        descents, rows, sample, last = 0, 0, [], None
        batches = self.rows.batches(self.keys.values())
        for _, keys in with_keys(batches, self.keys, self.rows.name):
            event, run = keys["event"], keys.get("run", np.zeros(1, int))
            down = event[1:] < event[:-1]
            if "run" in keys:
                down = np.where(run[1:] == run[:-1], down, run[1:] < run[:-1])
            descents += int(np.count_nonzero(down)) + bool(last and (run[0], event[0]) < last)
            rows, last = rows + len(event), (run[-1], event[-1])
            sample.append(event[:: 1 + len(event) // 256].copy())
        return _Order(descents, bounds_for(np.concatenate(sample), rows))

    @cached_property
    def _scattered(self) -> bool:
        """Whether an event's rows lie in several places."""
        if not self._order.descents:
            return False
        if self.rows.split:
            return True
        tally = self._evidence()
        if not tally["repeated"]:
            return False
        excess = tally["overfull"] / tally["repeated"] - 2 * tally["full blocks"] / tally["blocks"]
        if excess <= 0.05 and self._may_be_unsorted(tally):
            self.notes.append(
                f"The rows are unsorted, and were gathered: {tally['repeated']:,} events "
                "lie in several places, and each adds up to no more than one pair."
            )
            return True
        if excess >= 0.2 and self._has_passes(tally) and self._blocks_are_whole(tally):
            self.notes.append(
                f"Event numbers restart in the file. The {tally['repeated']:,} that repeat were "
                "kept apart: merged, they would be more than one pair."
            )
            return False
        raise InputError(
            f"{self.rows.name}: {tally['repeated']:,} event numbers come back after other events, "
            "and the energies do not show whether those rows are the same event or a later run's. "
            "Sort each run by event, and give runs as separate files or with --column run=THEIRS."
        )

    def _has_passes(self, tally: Counter[str]) -> bool:
        """Whether the numbers rise in long stretches."""
        return self._order.descents <= max(3, tally["blocks"] // 20)

    def _blocks_are_whole(self, tally: Counter[str]) -> bool:
        """Not so in a file that lists one detector after the other."""
        return tally["two-sided blocks"] > 0.02 * tally["blocks"]

    def _may_be_unsorted(self, tally: Counter[str]) -> bool:
        if tally["repeated"] >= 0.9 * tally["events"]:
            return True
        if "track" not in self.side and self._has_passes(tally) and self._blocks_are_whole(tally):
            return False  # runs of single photons, which no energy sum would give away
        return tally["repeated"] >= min(8, tally["events"] / 2)

    def _evidence(self) -> Counter[str]:
        tally: Counter[str] = Counter()
        parts = (self._parts(table, tally) for table in self.read())
        for table in sorted_by(parts, ("run", "event", "side"), self._order.bounds):
            starts = np.flatnonzero(new_event(table))
            repeated = _varies(table["block"], starts)
            mixed = _overfull(table, starts) | _varies(table["origin"], starts)
            tally.update(events=len(starts), repeated=int(repeated.sum()))
            tally.update(overfull=int((mixed & repeated).sum()))
        return tally

    def _parts(self, table: Table, tally: Counter[str]) -> Table:
        """One row for each stretch of one side in a block: adjacent rows of one event."""
        side = next((table[name] for name in self.side if name in table), np.zeros(len(table)))
        fresh = new_event(table)
        starts = np.flatnonzero(fresh | changes(side))
        columns = {key: table[key] for key in self.keys} | {"side": side}
        columns["origin"] = table["source_x_mm"] if "source_x_mm" in table else np.zeros(len(table))
        first = tuple(int(table[key][0]) for key in self.keys)
        goes_on = tally["blocks"] and first == tuple(tally[f"last {key}"] for key in self.keys)
        columns["block"] = np.cumsum(fresh) + tally["blocks"] - bool(goes_on)
        energy = np.add.reduceat(np.clip(np.nan_to_num(table["energy_kev"]), 0, 1e9), starts)
        parts = Table(columns)[starts].with_columns({"energy": energy})
        blocks = np.flatnonzero(fresh[starts])
        tally["blocks"] = int(columns["block"][-1])
        tally["full blocks"] += int(_overfull(parts, blocks).sum())
        tally["two-sided blocks"] += int(_varies(parts["side"], blocks).sum())
        for key in self.keys:
            tally[f"last {key}"] = int(table[key][-1])
        return parts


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
