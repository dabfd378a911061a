"""Open what we wrote: a file in any of our formats, or a run folder."""

import os
from collections.abc import Iterator, Mapping, Sequence
from importlib import import_module
from pathlib import Path

import numpy as np

from gammapair.core.errors import InputError, unknown, warn
from gammapair.core.tables import Run, Table, concatenate
from gammapair.core.types import Json, PathLike
from gammapair.io.atomic import as_path
from gammapair.io.store import manifest
from gammapair.io.store.base import CSV_MARK, Reader, damage_explained, damaged

_MAGIC = {b"PAR1": "parquet", b"root": "root", (CSV_MARK + "{").encode(): "csv"}
Wanted = Mapping[str, Sequence[str] | None]


class Stored:
    """Our tables on disk, read in batches."""

    def __init__(self, path: Path, metadata: Json, parts: list[manifest.Part] | None) -> None:
        self.path, self.metadata, self.parts = path, metadata, parts

    @property
    def tables(self) -> dict[str, Json]:
        """Each table's `rows`, `columns` and `labels`."""
        return self.metadata["tables"]

    def batches(self, wanted: Wanted) -> Iterator[dict[str, Table]]:
        """The wanted columns (None for all) of the wanted tables, which are cut at the same events.

        There is always one batch or more.
        """
        if len(wanted) > 1:
            wanted = {k: v and list(dict.fromkeys(["event", *v])) for k, v in wanted.items()}
        yield from _aligned({name: self._rows(name, columns) for name, columns in wanted.items()})

    def table(self, name: str) -> Table:
        """A whole table, in memory."""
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
        if name not in self.tables:
            raise unknown(f"table in {self.path}:", name, self.tables)
        layout = self.tables[name]
        for column in set(columns or ()) - set(layout["columns"]):
            raise unknown(f"column in {self.path}:", column, layout["columns"])
        for path, rows in self._files(name):
            with damage_explained(path):
                for batch in _reader(path, self.metadata).batches(name, columns):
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


def _format_of(path: Path) -> str | None:
    with damage_explained(path), open(path, "rb") as file:
        head = file.read(32)
    return next((name for magic, name in _MAGIC.items() if head.startswith(magic)), None)


def _reader(path: Path, metadata: Json) -> Reader:
    if (name := _format_of(path)) is None:
        raise damaged(path, "it does not start as it was written")
    return import_module(f"gammapair.io.store.{name}").Reader(path, metadata)


def _file_metadata(path: Path) -> Json | None:
    if (name := _format_of(path)) is None:
        return None
    with damage_explained(path):
        return import_module(f"gammapair.io.store.{name}").read_metadata(path)


def is_ours(path: PathLike) -> bool:
    """Whether `path` is a folder, or a file of our pairs or run. A damaged one is refused."""
    path = as_path(path, "The input")
    if not os.path.isfile(path):
        return os.path.isdir(path)
    return (_file_metadata(path) or {}).get("kind") in manifest.TABLES


def open_stored(path: PathLike, quiet: bool = False) -> Stored:
    """Open a file or run folder of ours. Unless `quiet`, warn if pairs are missing from it."""
    path = as_path(path, "The input")
    try:
        if not path.exists():
            raise InputError(f"{path} does not exist. Check the name.")
        stored = _open_folder(path) if path.is_dir() else _open_file(path)
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Check its name and permissions."
        ) from error
    if not quiet and (note := shortfall(stored)):
        warn(note)
    return stored


def _open_file(path: Path) -> Stored:
    if (size := path.stat().st_size) < 32:
        raise damaged(path, f"it has only {size} bytes")
    if (metadata := _file_metadata(path)) is None:
        raise InputError(
            f"{path} was not written by gammapair, or has lost its metadata. "
            "`gammapair analyze` and `gammapair audit` read other programs' files."
        )
    return Stored(path, metadata, None)


def _open_folder(path: Path) -> Stored:
    metadata, parts = manifest.load(path)
    for part in parts:
        for file in manifest.damaged_files(path, part, thorough=False):
            raise InputError(
                f"{file} is missing, truncated or damaged. Copy it again, or repeat the run's "
                "command with --resume to remake it."
            )
    return Stored(path, metadata, parts)


def shortfall(stored: Stored) -> str | None:
    """What to tell of a run that lacks some of the pairs that it was meant to have."""
    metadata = stored.metadata
    if metadata.get("complete", True):
        return None
    first, last = metadata["share"]
    cure = "Merge all its jobs" if stored.parts is None else "Complete it with --resume"
    return (
        f"{stored.path} is unfinished: it holds {metadata['generated']:,} of {last - first:,} "
        f"pairs, and `emitted` counts only those. {cure}."
    )


def read(path: PathLike) -> Table | Run:
    """Pairs or a run, as they were written to a file or a run folder."""
    stored = open_stored(path)
    tables = {name: stored.table(name) for name in stored.tables}
    if stored.metadata.get("kind") == "run":
        return Run(emitted=stored.metadata["emitted"], metadata=stored.metadata, **tables)
    return next(iter(tables.values()))
