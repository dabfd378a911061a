"""Opening whatever a user hands to `analyze`, `audit` or `reweight`."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from gammapair.core.errors import InputError
from gammapair.core.scatters import Scatters
from gammapair.core.sources import Source
from gammapair.core.tables import Run, Table
from gammapair.core.truth import EVENTS_WITHOUT_TRUTH, require_truth
from gammapair.core.types import Json
from gammapair.io.atomic import as_path
from gammapair.io.columns.names import Names
from gammapair.io.formats import root
from gammapair.io.formats.arrow import memory_rows, parquet_rows
from gammapair.io.formats.detect import first_bytes, format_of
from gammapair.io.formats.rows import Rows
from gammapair.io.formats.text.reader import text_rows
from gammapair.io.formats.topas import topas_rows
from gammapair.io.layouts import histograms
from gammapair.io.layouts.events.joining import joined, refuse_lone_heads
from gammapair.io.layouts.gate.ascii import with_gate_names
from gammapair.io.layouts.raw.files import is_daq_file
from gammapair.io.layouts.raw.layout import needs_map
from gammapair.io.layouts.registry import recognise, scatters_of, source_of
from gammapair.io.layouts.trees import root_rows
from gammapair.io.reading import Reading
from gammapair.io.store.base import CSV_MARK, KEY
from gammapair.io.store.manifest import TABLES
from gammapair.io.store.own import InMemory, SavedAgain, is_sampled, text_metadata
from gammapair.io.store.sources import origin_of, own_source
from gammapair.io.store.stored import Stored, find_stored

_READERS = {"parquet": parquet_rows, "text": text_rows}
"""The formats that hold one table, by the name that `formats.detect` gives them."""


class Input(NamedTuple):
    """One opened input, and what it can give."""

    name: str
    source: Callable[[], Source]
    """Its hits, angles or histogram."""
    metadata: Json
    """What we recorded in it, if we wrote it."""
    own: Stored | None = None
    """Its tables, if it is pairs or a run of ours."""
    names: Names | None = None
    """Its rows and their columns' roles, if it is any other table."""

    def scatters(self) -> Scatters | None:
        """How the photons truly scattered, if it is a table that records that."""
        return scatters_of(self.names) if self.names else None


def is_path(given: Any) -> bool:
    """Whether an input names a file."""
    return isinstance(given, str | os.PathLike)


def open_inputs(inputs: Any, reading: Reading) -> list[Input]:
    """Open one input or a list: paths, Tables, Runs, dicts of arrays, pandas or Arrow tables."""
    given = distinct_inputs(inputs)
    opened = [(_open_path if is_path(item) else _open_object)(item, reading) for item in given]
    tables = [one.names for one in opened if one.names]
    if not reading.heads:
        refuse_lone_heads(tables)
        return opened
    if len(tables) < len(opened) or (len(tables) == 1 and not tables[0].rows.joined):
        raise InputError(
            "--heads joins tables of hits: two files or more, or the trees of one ROOT file. "
            "Name every head's, or leave it out."
        )
    return opened if len(opened) == 1 else [table_input(joined(tables), reading, {})]


def open_sources(inputs: Any, reading: Reading | None = None) -> list[Source]:
    """The hits, angles or histogram of each input."""
    return [opened.source() for opened in open_inputs(inputs, reading or Reading())]


def table_input(rows: Rows, reading: Reading, metadata: Json) -> Input:
    """Rows from anywhere, whose layout the registry is to recognise."""
    if set(rows.columns) <= {*EVENTS_WITHOUT_TRUTH, "weight"}:
        require_truth(metadata, rows.name, "give the whole run")
    names = Names(with_gate_names(rows, reading), reading)

    def source() -> Source:
        found = source_of(names)
        if ("event" if "setup" in metadata else "phi1") in rows.names:
            found.origin = origin_of(metadata, False, rows.batches)
        return found

    return Input(rows.name, source, metadata, names=names)


def _own_input(own: Stored, reading: Reading) -> Input:
    def source() -> Source:
        return own_source(own, "pairs" not in own.tables and reading.truth)

    return Input(own.name, source, own.metadata, own)


def distinct_inputs(inputs: Any) -> list[Any]:
    """One input or several as a list, in which none may be twice."""
    given, seen = list(inputs) if isinstance(inputs, list | tuple) else [inputs], set()
    if not given:
        raise InputError("There is no input. Name a file or more.")
    for item in given:
        key = os.path.realpath(item) if is_path(item) else id(item)
        if key in seen:
            name = os.fspath(item) if is_path(item) else "An input"
            raise InputError(f"{name} is given twice, which would count its pairs twice.")
        seen.add(key)
    return given


def _open_object(given: Any, reading: Reading) -> Input:
    if isinstance(given, Run) or (isinstance(given, Table) and is_sampled(given)):
        return _own_input(InMemory(given), reading)
    metadata = given.metadata if isinstance(given, Table) else {}
    return table_input(memory_rows(given), reading, metadata)


def _open_path(given: Any, reading: Reading) -> Input:
    path, name = as_path(given, "The input"), os.fspath(given)
    kind = "folder" if os.path.isdir(path) else format_of(path, name)
    if kind == "text" and (ntuple := topas_rows(path, name)):
        return table_input(ntuple, reading, {})
    if kind == "text" and not reading.mapped and is_daq_file(path):
        raise needs_map(name)
    contents = root.contents(path, name) if kind == "root" else None
    may_be_ours = KEY in contents.keys if contents else kind != "text"
    stored = find_stored(path) if may_be_ours else None
    if stored and stored.metadata.get("kind") in TABLES:
        stored.name = name
        stored.warn_if_unfinished()
        return _own_input(stored, reading)
    if kind == "folder":
        raise InputError(f"{name} holds neither pairs nor a run. Name the files themselves.")
    if contents and _wants_histogram(path, name, contents, reading):
        keys = contents.histograms
        return Input(name, lambda: histograms.root_histogram_source(path, name, keys, reading), {})
    rows = _tree_rows(path, name, contents, reading) if contents else _READERS[kind](path, name)
    metadata = stored.metadata if stored else text_metadata(rows)
    if metadata.get("kind") != "pairs":
        return table_input(rows, reading, metadata)
    pairs = _own_input(SavedAgain(path, metadata, rows), reading)
    if first_bytes(path, name).startswith(CSV_MARK.encode()):
        return pairs
    return table_input(rows, reading, {})._replace(source=pairs.source)  # in another encoding


def _tree_rows(path: Path, name: str, contents: root.Contents, reading: Reading) -> Rows:
    def join(trees: list[Rows]) -> Rows:
        return joined([Names(rows, reading) for rows in trees])

    understood = partial(_is_understood, reading=reading)
    return root_rows(
        path, name, contents, reading.tree, understood, join if reading.heads else None
    )


def _wants_histogram(path: Path, name: str, contents: root.Contents, reading: Reading) -> bool:
    """Whether one is named, or is all that a ROOT file has of use."""
    if reading.histogram or reading.tree or not contents.histograms:
        return bool(reading.histogram)
    if not contents.trees:
        return True
    filled = (root.tree_rows(path, name, {k: t}) for k, t in contents.trees.items() if t.entries)
    if reading.mapped or any(_is_understood(rows, reading) for rows in filled):
        return False
    return bool(histograms.candidates(path, name, contents.histograms))


def _is_understood(rows: Rows, reading: Reading) -> bool:
    try:
        layout = recognise(Names(rows, reading))
    except InputError:  # it lacks a mapped column
        return False
    return layout is not None and not layout.last_resort
