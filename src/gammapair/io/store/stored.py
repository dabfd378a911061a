"""Open what we wrote: a file in any of our formats, or a run folder."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import numpy as np

from gammapair.core.errors import InputError, unknown, warn
from gammapair.core.tables import Run, Table, concatenate
from gammapair.core.truth import require_truth
from gammapair.core.types import Json, PathLike
from gammapair.io.atomic import as_path
from gammapair.io.formats.damage import damage_explained, damaged
from gammapair.io.formats.detect import first_bytes, format_in
from gammapair.io.formats.rows import Raw, Rows
from gammapair.io.store import manifest
from gammapair.io.store.base import CSV_MARK
from gammapair.io.store.manifest import Part

Wanted = Mapping[str, Sequence[str] | None]


class PartRows(NamedTuple):
    """A range of a run's pairs, with their rows."""

    part: Part
    batches: Iterable[Mapping[str, Table]]
    home: Path | None = None
    """The file or folder that holds exactly these rows, if any does."""


class Stored:
    """Our tables on disk, read in batches."""

    def __init__(self, path: Path, metadata: Json, parts: list[Part] | None = None) -> None:
        self.path, self.name, self.metadata, self.parts = path, str(path), metadata, parts

    @property
    def tables(self) -> dict[str, Json]:
        """Each table's `rows`, `columns` and `labels`."""
        return self.metadata["tables"]

    def present(self, table: str, *columns: str) -> list[str]:
        """Those of `columns` that a table has."""
        return [column for column in columns if column in self.tables[table]["columns"]]

    def hit_rows(self) -> Rows:
        """A run's `hits` alone, like any other table."""
        if "hits" not in self.tables:
            raise InputError(f"{self.name} holds pairs, and no hits. Leave out --tree.")
        require_truth(self.metadata, self.name, "leave out --tree")

        def read(columns: Sequence[str]) -> Iterator[Raw]:
            return (batch["hits"].to_arrow() for batch in self.batches({"hits": columns}))

        columns = tuple(self.tables["hits"]["columns"])
        return Rows(self.name, "gammapair", columns, read, tree="hits", ours=True)

    def warn_if_unfinished(self) -> None:
        """Tell of a run that lacks some of the pairs that it was meant to have."""
        if not self.metadata.get("complete", True):
            first, last = self.metadata["share"]
            cure = "Merge all its jobs" if self.parts is None else "Complete it with --resume"
            warn(
                f"{self.path} is unfinished: it holds {self.metadata['generated']:,} of "
                f"{last - first:,} pairs, and `emitted` counts only those. {cure}."
            )

    def pieces(self) -> list[PartRows]:
        """Each part of a folder, or a file as one piece. None is read until it is used."""
        if self.parts is None:
            tally, ranges = self.metadata["tally"], self.metadata["ranges"]
            return [PartRows(Part(a, b, tally, {}), self.batches(), self.path) for a, b in ranges]
        return [
            PartRows(part, Stored(self.path, self.metadata, [part]).batches(), self.path)
            for part in self.parts
        ]

    def batches(self, wanted: Wanted | None = None) -> Iterator[dict[str, Table]]:
        """The wanted columns (None for all) of the wanted tables, which are cut at the same events.

        There is always one batch or more.
        """
        wanted = wanted or dict.fromkeys(self.tables)
        if len(wanted) > 1:
            wanted = {k: v and list(dict.fromkeys(["event", *v])) for k, v in wanted.items()}
        yield from _aligned({name: self._rows(name, columns) for name, columns in wanted.items()})

    def whole(self) -> dict[str, Table]:
        """Every table, in memory."""
        return {name: self._table(name) for name in self.tables}

    def _table(self, name: str) -> Table:
        layout, done = self.tables[name], 0
        columns = {
            column: np.empty(layout["rows"], object if dtype == "text" else dtype)
            for column, dtype in layout["columns"].items()
        }
        for batch in self._rows(name, None):
            for column, values in columns.items():
                values[done : done + len(batch)] = batch.raw(column)
            done += len(batch)
        return Table(columns, self.metadata, layout["labels"])

    def _rows(self, name: str, columns: Sequence[str] | None) -> Iterator[Table]:
        layout = self.tables[name]
        for column in set(columns or ()) - set(layout["columns"]):
            raise unknown(f"column in {self.path}:", column, layout["columns"])
        for path, rows in self._files(name):
            if (module := _format_module(path)) is None:
                raise damaged(path, "it does not start as it was written")
            with damage_explained(path):
                for batch in module.batches(path, self.metadata, name, columns):
                    if (rows := rows - len(batch)) < 0:
                        raise damaged(path, "it has more rows than were written")
                    batch.metadata = self.metadata
                    yield batch
            if rows:
                raise damaged(path, f"{rows:,} rows are missing")
        if self.parts == []:
            empty = {k: np.empty(0, layout["columns"][k]) for k in columns or layout["columns"]}
            yield Table(empty, self.metadata, layout["labels"])

    def _files(self, name: str) -> list[tuple[Path, int]]:
        if self.parts is None:
            return [(self.path, self.tables[name]["rows"])]
        return [
            (manifest.part_path(self.path, name, part.start, part.stop), part.files[name]["rows"])
            for part in self.parts
        ]


def _aligned(streams: dict[str, Iterator[Table]]) -> Iterator[dict[str, Table]]:
    """Cut tables that are sorted by `event` at the same places, and never within an event."""
    held = {name: next(stream) for name, stream in streams.items()}
    if not all("event" in table for table in held.values()):
        yield held
        yield from ({name: batch} for name, stream in streams.items() for batch in stream)
        return
    while streams:
        ends = {name: held[name]["event"][-1] if len(held[name]) else -1 for name in streams}
        behind = min(ends, key=ends.__getitem__)
        more = next(streams[behind], None)
        if more is None:
            del streams[behind]
            continue
        cuts = {name: np.searchsorted(table["event"], ends[behind]) for name, table in held.items()}
        if any(cuts.values()):
            yield {name: table[: cuts[name]] for name, table in held.items()}
        held = {name: table[cuts[name] :] for name, table in held.items()}
        held[behind] = concatenate([held[behind], more])
    yield held


def _format_module(path: Path) -> ModuleType | None:
    head = first_bytes(path, str(path))
    name = "csv" if head.startswith(CSV_MARK.encode() + b"{") else format_in(head)
    return None if name == "text" else import_module(f"gammapair.io.store.{name}")


def find_stored(path: Path) -> Stored | None:
    """A run folder, a file that we wrote, or None for somebody else's. Damage is refused."""
    with damage_explained(path):
        if path.is_dir():
            return _open_folder(path)
        module = _format_module(path)
        metadata = module.read_metadata(path) if module else None
    return None if metadata is None else Stored(path, metadata)


def open_stored(path: PathLike, quiet: bool = False) -> Stored:
    """Open a file or run folder of ours. Unless `quiet`, warn if pairs are missing from it."""
    path = as_path(path, "The input")
    if not os.path.isdir(path) and (size := len(first_bytes(path, str(path)))) < 32:
        raise damaged(path, f"it has only {size} bytes")
    if (stored := find_stored(path)) is None:
        raise InputError(
            f"{path} was not written by gammapair, or has lost its metadata. "
            "`gammapair analyze` and `gammapair audit` read other programs' files."
        )
    if not quiet:
        stored.warn_if_unfinished()
    return stored


def _open_folder(path: Path) -> Stored:
    metadata, parts = manifest.load(path)
    for part in parts:
        for file in manifest.damaged_files(path, part, thorough=False):
            raise InputError(
                f"{file} is missing, truncated or damaged. Copy it again, or repeat the run's "
                "command with --resume to remake it."
            )
    return Stored(path, metadata, parts)


def read(path: PathLike) -> Table | Run:
    """Pairs or a run, as they were written to a file or a run folder."""
    stored = open_stored(path)
    tables = stored.whole()
    if stored.metadata.get("kind") == "run":
        return Run(emitted=stored.metadata["emitted"], metadata=stored.metadata, **tables)
    return next(iter(tables.values()))
