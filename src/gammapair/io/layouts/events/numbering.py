"""Event and run numbers: reading them, and cutting batches only between events."""

from collections.abc import Iterable, Iterator

import numpy as np

from gammapair.core.batches import changes, without
from gammapair.core.errors import InputError
from gammapair.core.scatters import UNNUMBERED
from gammapair.core.tables import Table, concatenate
from gammapair.core.types import Array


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


def new_event(table: Table) -> Array:
    """Whether each row starts an event."""
    return changes(*(table[key] for key in ("run", "event") if key in table))


def whole_events(batches: Iterable[Table]) -> Iterator[Table]:
    """The same rows, with no event split between batches, and events numbered from 0."""
    done = 0
    for table in _cut_between_events(batches):
        event = np.cumsum(new_event(table)) + (done - 1)
        done = event[-1] + 1
        yield without(table, "run").with_columns({"event": event})


def _cut_between_events(batches: Iterable[Table]) -> Iterator[Table]:
    held = None
    for table in batches:
        if held is not None:
            last = len(held) - 1 - np.argmax(new_event(held)[::-1])
            if last:
                yield held[:last]
            table = concatenate([held[last:], table])
        held = table
    if held is not None:
        yield held
