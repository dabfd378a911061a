"""Small operations on batches of hits that every layout needs."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np

from gammapair.core.errors import InputError
from gammapair.core.sources import Kind, Source
from gammapair.core.tables import Table
from gammapair.core.types import Array
from gammapair.io.formats.rows import join

NOT_FINITE = "a value is missing, NaN or huge"


def changes(*keys: Array) -> Array:
    """Whether each row differs from the one before it in any key. The first one does."""
    changed = np.zeros(len(keys[0]), bool)
    changed[:1] = True
    for key in keys:
        changed[1:] |= key[1:] != key[:-1]
    return changed


def new_event(table: Table) -> Array:
    """Whether each row starts an event."""
    return changes(*(table[key] for key in ("run", "event") if key in table))


def without(table: Table, *names: str) -> Table:
    """A table less some columns."""
    kept = {name: table.raw(name) for name in table.columns if name not in names}
    return Table(kept, labels=table.labels)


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
            table = join([held[last:], table])
        held = table
    if held is not None:
        yield held


def not_finite(table: Table) -> Array:
    """The rows with a NaN or an infinity."""
    good = np.ones(len(table), bool)
    for name in table.columns:
        if table.raw(name).dtype.kind == "f":
            good &= np.isfinite(table.raw(name))
    return ~good


def drop(table: Table, faults: Mapping[str, Array], dropped: Counter[str]) -> Table:
    """A table without its faulty rows and, if it has events, without the rest of their events."""
    keep = None
    for reason, bad in faults.items():
        if not bad.any():
            continue
        if "event" in table:
            bad, reason = np.isin(table["event"], table["event"][bad]), f"{reason} in its event"
        keep = np.ones(len(table), bool) if keep is None else keep
        if count := int(np.count_nonzero(bad & keep)):
            dropped[reason] += count
        keep &= ~bad
    return table if keep is None else table[keep]


def leave_out(table: Table, rows: Array, reason: str, dropped: Counter[str]) -> Table:
    """A table without some rows that do their events no harm."""
    if count := int(np.count_nonzero(rows)):
        dropped[reason] += count
        return table[~rows]
    return table


def require_one_per_event(table: Table, file: str, roles: Iterable[str]) -> None:
    """Refuse a column that should repeat on all of an event's rows, and does not."""
    for role in roles:
        if role in table and np.any(changes(table[role]) & ~changes(table["event"])):
            raise InputError(
                f"{file}: {role} differs between the rows of one event, but must be one number "
                f"for each event. Leave it out with --column {role}= (nothing after the =)."
            )


def make_source(
    name: str,
    format: str,
    kind: Kind,
    notes: list[str],
    read: Callable[[Counter[str]], Iterable[Table]],
) -> Source:
    """A Source whose every pass counts afresh, and which refuses to end with no rows."""
    dropped: Counter[str] = Counter()

    def batches() -> Iterator[Table]:
        dropped.clear()
        rows = 0
        for table in filter(len, read(dropped)):
            rows += len(table)
            yield table
        if not rows:
            causes = "; ".join(f"{n:,} dropped because {why}" for why, n in dropped.items())
            raise InputError(
                f"{name} has no usable rows: {causes or 'it is empty'}. "
                "Check its columns and the program that wrote it."
            )

    return Source(name, format, kind, batches, notes, dropped)
