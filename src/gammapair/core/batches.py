"""Operations on the batches of a `Source`, and how one is made."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import chain

import numpy as np

from gammapair.core.errors import InputError
from gammapair.core.sources import Kind, Source
from gammapair.core.tables import Table, concatenate
from gammapair.core.types import Array

AXES = ("x_mm", "y_mm", "z_mm")
PAIR_ANGLES = ("cos_theta1", "cos_theta2", "phi1", "phi2")
NOT_FINITE = "a value is missing, NaN or huge"


def changes(*keys: Array) -> Array:
    """Whether each row differs from the one before it in any key. The first one does."""
    changed = np.zeros(len(keys[0]), bool)
    changed[:1] = True
    for key in keys:
        changed[1:] |= key[1:] != key[:-1]
    return changed


def without(table: Table, *names: str) -> Table:
    """A table less some columns."""
    kept = {name: table.raw(name) for name in table.columns if name not in names}
    return Table(kept, labels=table.labels)


def earlier(values: Array, group: Array) -> Array:
    """For each row, the sum of `values` over the rows above it in the same run of `group`."""
    total, first = np.cumsum(values) - values, changes(group)
    return total - total[first][np.cumsum(first) - 1]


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


def dropped_rows(dropped: Counter[str]) -> str:
    """A sentence to append to an error, whose cause they may be. It is empty if there are none."""
    causes = "; ".join(f"{why}: {n:,}" for why, n in dropped.items())
    return f" Rows dropped: {causes}." if causes else ""


def require_one_per_event(table: Table, file: str, roles: Iterable[str]) -> None:
    """Refuse a column that should repeat on all of an event's rows, and does not."""
    for role in roles:
        if role in table and np.any(changes(table[role]) & ~changes(table["event"])):
            raise InputError(
                f"{file}: {role} differs between the rows of one event, but must be one number "
                f"for each event. Leave it out with --column {role}= (nothing after the =)."
            )


def peek(batches: Iterator[Table], rows: int) -> tuple[Table | None, Iterator[Table]]:
    """The first rows of a pass as one table (None if it has none), and the whole pass."""
    held: list[Table] = []
    while sum(map(len, held)) < rows and (table := next(batches, None)) is not None:
        held.append(table)
    head = concatenate(table[:rows] for table in held)[:rows] if held else None
    return head, chain(held, batches)


def make_source(
    name: str,
    format: str,
    kind: Kind,
    notes: list[str],
    read: Callable[[Counter[str]], Iterable[Table]],
    advice: str = "",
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
                + (advice or "Check its columns and the program that wrote it.")
            )

    return Source(name, format, kind, batches, notes, dropped)
