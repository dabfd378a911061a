"""The heads of one acquisition, which some programs write to a file or a tree each."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from gammapair.core.errors import InputError
from gammapair.core.tables import Table
from gammapair.core.types import Array
from gammapair.io.columns.names import Names
from gammapair.io.formats.rows import Raw, Rows, numbers

HOW_TO_JOIN = "add --heads, which joins them by event number"
_FIRST_ROWS = 20_000
_ENOUGH_ROWS = 20
_APART = 1.0
"""Heads' middles lie farther apart along some axis than this many times their hits' spread."""
_FAR_APART = 3.0
"""So far apart, neither input can hold both heads."""


class _Head(NamedTuple):
    """What a table's first rows show of where its hits lie."""

    name: str
    events: Array
    detectors: set[Any]
    places: Array | None
    """Rows of x, y and z, if there are enough."""


def _surveyed(names: Names) -> _Head:
    rows, columns = names.rows, names.find("event", "x", "y", "z")
    detector = names.candidates("detector")[:1]
    head = rows.head([*columns.values(), *detector])[:_FIRST_ROWS]
    detectors = {value for column in detector for value in np.unique(head[column]).tolist()}
    places = np.empty((0, 3))
    if {"x", "y", "z"} <= set(columns):
        places = np.column_stack([numbers(head, columns[axis], rows.name) for axis in "xyz"])
        places = places[np.isfinite(places).all(axis=1)]
    name = f"{rows.name} ({rows.tree})" if rows.tree else rows.name
    enough = len(places) >= _ENOUGH_ROWS
    return _Head(name, head[columns["event"]], detectors, places if enough else None)


def _lie_apart(one: _Head, other: _Head, spreads: float) -> bool | None:
    """None if the positions cannot tell."""
    if one.places is None or other.places is None:
        return None
    low, middle, high = np.stack(
        [np.quantile(at, [0.16, 0.5, 0.84], axis=0) for at in (one.places, other.places)], axis=1
    )
    if np.any(np.abs(middle[0] - middle[1]) > spreads * (high - low).max(axis=0) / 2):
        return True
    return False if np.ptp(one.places[:, 2]) else None


def refuse_lone_heads(tables: list[Names]) -> None:
    """Refuse inputs that would be read as separate runs, but hold one head each."""
    if len(tables) < 2 or not all(names.has("event", "x", "y") for names in tables):
        return
    try:
        one, other = _surveyed(tables[0]), _surveyed(tables[-1])
    except InputError:  # which the layout explains better
        return
    numbered = len(one.detectors) == len(other.detectors) == 1 and one.detectors != other.detectors
    apart = _lie_apart(one, other, _FAR_APART) and _is_compact(one, other)
    if (apart or (numbered and one.places is None)) and np.isin(one.events, other.events).any():
        raise InputError(
            f"{one.name} and {other.name} each hold one head's hits, and events of different "
            f"inputs are kept apart. If they are one acquisition's, {HOW_TO_JOIN}."
        )


def _is_compact(one: _Head, other: _Head) -> bool:
    """Whether nearly all hits lie nearer to their own input's middle than half-way to the other."""
    clouds = [head.places for head in (one, other) if head.places is not None]
    middles = [np.median(cloud, axis=0) for cloud in clouds]
    reach = np.linalg.norm(middles[0] - middles[1]) / 2
    radii = (np.linalg.norm(c - m, axis=1) for c, m in zip(clouds, middles, strict=True))
    return all(np.quantile(radius, 0.9) < reach for radius in radii)


def _require_joinable(tables: list[Names]) -> None:
    first = tables[0].rows
    for names in tables:
        if not names.has("event"):
            raise InputError(
                f"--heads joins by event number, which {names.rows.name} lacks. Name it with "
                "--column event=THEIRS. Pulses with a clock are joined by --channels MAP."
            )
        if odd := sorted(set(names.rows.names) ^ set(first.names)):
            raise InputError(
                f"--heads needs the same columns in each head, but only some of "
                f"{_listed(tables)} have {', '.join(odd[:8])}. Write them alike, or choose among "
                "trees with --tree A,B."
            )


def _require_different(heads: list[_Head], names: Names) -> None:
    for one, other in itertools.combinations(heads, 2):
        if _lie_apart(one, other, _APART) is False and names.reading.azimuths != "common":
            raise InputError(
                f"The hits of {one.name} and {other.name} fill the same space, so they are not "
                "two heads in one frame. Give --heads one acquisition, and each head once; "
                "--tree A,B chooses among trees. If the positions are local to each head, leave "
                "the depth out with --column z= (nothing after the =)."
            )


def _listed(tables: list[Names]) -> str:
    files = list(dict.fromkeys(names.rows.name for names in tables))
    return ", ".join(files if len(files) > 1 else [str(names.rows.tree) for names in tables])


def _stacked(tables: list[Table], column: str) -> Any:
    if not any(column in table.labels for table in tables):
        return np.concatenate([table.raw(column) for table in tables])
    return pa.concat_arrays(
        [
            pa.array(table.labels[column], pa.string()).take(table.raw(column))
            if column in table.labels
            else pa.array(table.raw(column)).cast(pa.string())
            for table in tables
        ]
    )


def joined(tables: list[Names]) -> Rows:
    """One table of all heads. Each batch has rows of each, so that the first shows them all.

    The heads are numbered as detectors, unless a column tells them apart already.
    """
    _require_joinable(tables)
    heads, first = [_surveyed(names) for names in tables], tables[0]
    _require_different(heads, first)
    found = first.candidates("detector")
    distinct = all(not a.detectors & b.detectors for a, b in itertools.combinations(heads, 2))
    numbered = None if len(found) == 1 and distinct else found[0] if len(found) == 1 else "detector"
    event = first.find("event")["event"]

    def read(columns: Sequence[str]) -> Iterator[Raw]:
        stored = [column for column in columns if column != numbered] or [event]
        for batches in itertools.zip_longest(*(names.rows.batches(stored) for names in tables)):
            parts = [batch for batch in batches if batch is not None]
            raw = {column: _stacked(parts, column) for column in stored}
            sizes = [0 if batch is None else len(batch) for batch in batches]
            yield raw | ({numbered: np.repeat(np.arange(len(sizes)), sizes)} if numbered else {})

    rows, one_file = first.rows, len({names.rows.name for names in tables}) == 1
    added = (numbered,) if numbered and numbered not in rows.names else ()
    words = f"ROOT trees {_listed(tables)}" if one_file else rows.format
    return replace(
        rows, name=rows.name if one_file else _listed(tables).replace(", ", " + "), read=read,
        format=f"{words}, {len(tables)} heads joined by {event}", columns=rows.columns + added,
        joined=True, place=Rows.place,
    )  # fmt: skip
