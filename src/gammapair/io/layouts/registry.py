"""From whatever a user hands in to the `Source`s that the analyses read."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from gammapair.core.errors import InputError, warn
from gammapair.core.sources import Source
from gammapair.core.tables import Run, Table
from gammapair.io.atomic import as_path
from gammapair.io.formats import root
from gammapair.io.formats.detect import format_of, is_path, no_hits, open_rows, root_rows
from gammapair.io.formats.rows import Rows
from gammapair.io.layouts import histograms
from gammapair.io.layouts.angles import angles_source
from gammapair.io.layouts.columns.names import Names
from gammapair.io.layouts.first_scatters import first_scatters_source, is_first_scatters
from gammapair.io.layouts.gate.hits import gate_source
from gammapair.io.layouts.gate.steps import is_digitised, is_gate
from gammapair.io.layouts.hit_list import hit_list_source
from gammapair.io.layouts.pair_rows import is_pair_rows, pair_rows_source
from gammapair.io.reading import SLOTS, VECTORS, Reading
from gammapair.io.store import sources as ours
from gammapair.io.store.stored import is_ours

Interpreter = Callable[[Names], Source]
_ANGLES = ("theta1", "theta2", "cos_theta1", "cos_theta2", "phi1", "phi2")
_TELLING: dict[Interpreter, tuple[str, ...]] = {
    first_scatters_source: VECTORS,
    pair_rows_source: tuple(role + slot for role in ("energy", "x", "y", "z") for slot in SLOTS),
    hit_list_source: ("energy", "x", "y", "z", "detector", "photon"),
    histograms.table_histogram_source: ("low", "high", "centre", "count"),
    angles_source: _ANGLES,
}
"""The roles that belong to one layout alone, so that mapping one chooses the layout."""


def open_sources(
    inputs: Any, reading: Reading | None = None, first_scatters: bool = False
) -> list[Source]:
    """Open one input or a list: paths, Tables, Runs, dicts of arrays, pandas or Arrow tables.

    With `first_scatters`, a run gives the angles of its events in place of its hits.
    """
    given = list(inputs) if isinstance(inputs, list | tuple) else [inputs]
    if not given:
        raise InputError("There is no input. Name a file or more.")
    _require_distinct(given)
    return [_open(item, reading or Reading(), first_scatters) for item in given]


def _require_distinct(inputs: list[Any]) -> None:
    seen = set()
    for item in inputs:
        key = os.path.realpath(item) if is_path(item) else id(item)
        if key in seen:
            name = os.fspath(item) if is_path(item) else "An input"
            raise InputError(f"{name} is given twice, which would count its pairs twice.")
        seen.add(key)


def _open(given: Any, reading: Reading, first_scatters: bool) -> Source:
    if isinstance(given, Run) or (isinstance(given, Table) and ours.is_sampled(given)):
        return ours.own_source(ours.in_memory(given), reading.truth, first_scatters)
    if not is_path(given):
        return _interpret(open_rows(given), reading)
    path, name = as_path(given, "The input"), os.fspath(given)
    kind = "folder" if os.path.isdir(path) else format_of(path, name)
    if kind == "text":
        own = ours.in_text(rows := open_rows(given))
        return ours.own_source(own, reading.truth, False) if own else _interpret(rows, reading)
    contents = root.contents(path, name) if kind == "root" else None
    if is_ours(path):
        return ours.own_source(ours.on_disk(path, name), reading.truth, first_scatters)
    if contents is None:
        return _interpret(open_rows(given), reading)
    return _open_root(path, name, contents, reading)


def _open_root(path: Path, name: str, contents: root.Contents, reading: Reading) -> Source:
    def understood(rows: Rows) -> bool:
        try:
            return _whole_layout(Names(rows, reading)) is not None
        except InputError:  # it lacks a mapped column
            return False

    keys = contents.histograms
    if reading.histogram or (keys and not contents.trees and not reading.tree):
        return histograms.root_histogram_source(path, name, keys, reading)
    if keys and not reading.tree and not reading.mapped:
        filled = [
            root.tree_rows(path, name, {k: t}) for k, t in contents.trees.items() if t.entries
        ]
        if not any(map(understood, filled)) and histograms.candidates(path, name, keys):
            return histograms.root_histogram_source(path, name, keys, reading)
    return _interpret(root_rows(path, name, contents, reading.tree, understood), reading)


def _whole_layout(names: Names) -> Interpreter | None:
    """The layout that the user's mapping or the columns' names show."""
    mapped = {role for role, theirs in names.reading.mapped.items() if theirs}
    if is_gate(names.rows) and not mapped & {"detector", "photon"}:
        return gate_source
    for interpreter, roles in _TELLING.items():
        if mapped & set(roles):
            for role in mapped & set(roles):
                names.find(role)
            return interpreter
    if is_digitised(names.rows):
        return None
    if histograms.is_histogram(names):
        return histograms.table_histogram_source
    if "dphi" in mapped:
        return angles_source
    if is_first_scatters(names.rows, names.reading):
        return first_scatters_source
    if is_pair_rows(names):
        return pair_rows_source
    if names.has("phi1", "phi2"):
        return angles_source
    if names.has("energy", "x", "y"):
        return hit_list_source
    return angles_source if names.has("dphi") else None


def _partial_layout(names: Names) -> Interpreter | None:
    """The layout that some of the columns suggest. Its interpreter names those that are missing."""
    counts = {layout: sum(map(names.has, roles)) for layout, roles in _TELLING.items()}
    counts[hit_list_source] += names.has("event")
    best = max(counts, key=counts.__getitem__)
    return best if counts[best] >= 2 else None


def _interpret(rows: Rows, reading: Reading) -> Source:
    names = Names(rows, reading)
    interpreter = _whole_layout(names)
    if interpreter is None and is_digitised(rows):
        raise no_hits(rows.name)
    interpreter = interpreter or _partial_layout(names)
    if interpreter is None:
        raise _not_recognised(rows)
    if reading.truth and interpreter in (hit_list_source, pair_rows_source):
        warn(f"{rows.name} is no run of ours, so --truth changes nothing.")
    return interpreter(names)


def _not_recognised(rows: Rows) -> InputError:
    if all(name.isdigit() for name in rows.names):
        found = f"It has no header, so its {len(rows.names)} columns are called 1, 2, and so on."
    else:
        found = f"Its columns are: {rows.listed}."
    return InputError(
        f"{rows.name} is not recognised as hits, angles or a histogram. {found} Say which is which "
        "with --column NAME=THEIRS: event, detector, energy, x, y and z for hits; theta1, phi1, "
        "theta2 and phi2, or dphi, for angles; centre and count for a histogram."
    )
