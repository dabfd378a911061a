"""Stream tables into a Parquet, ROOT or CSV file, chosen by its ending."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path

from gammapair.core.errors import InputError, unknown
from gammapair.core.tables import Table, concatenate
from gammapair.core.types import Json, PathLike
from gammapair.io.atomic import as_path, whole_file
from gammapair.io.store.base import FORMAT_VERSION, Sink, stamp

ENDINGS = {".parquet": "parquet", ".root": "root", ".csv": "csv"}
_LEAST_ROWS = 2**16
"""Smaller tables wait for company: a row group or basket costs the same whatever it holds."""


def format_for(path: PathLike) -> str:
    """The format that a file name's ending asks for."""
    ending = Path(path).suffix.lower()
    if ending not in ENDINGS:
        raise unknown(f"ending of {path}:", ending, ENDINGS)
    return ENDINGS[ending]


def is_folder(output: PathLike) -> bool:
    """A name with no ending, or with a final slash, is a folder. An unknown ending is refused."""
    path = as_path(output)
    if os.fspath(output).endswith(("/", os.sep)):
        return True
    if path.suffix.lower() in ENDINGS:
        return False
    if os.path.isdir(path) or not re.fullmatch(r"\.[A-Za-z][A-Za-z0-9]*", path.suffix):
        return True
    try:
        return not format_for(path)
    except InputError as error:
        raise InputError(f"{error} For a run folder, end the name with a slash.") from None


class Writer:
    """Takes tables by name. `metadata` may be updated with totals until the file is closed."""

    def __init__(self, sink: Sink, path: PathLike, metadata: Json) -> None:
        self.metadata = metadata
        self._sink, self._path = sink, path
        self._tables: Json = {}
        self._waiting: dict[str, list[Table]] = {}

    def write(self, tables: Mapping[str, Table]) -> None:
        """Append rows to each of the named tables."""
        if len({*tables, *self._tables}) > 1 and format_for(self._path) != "root":
            raise InputError(
                f"{self._path} can hold only one table, and this output has {len(tables)}. "
                "Write to a folder or to a .root file."
            )
        for name, table in tables.items():
            self._tables.setdefault(name, layout_of(table))["rows"] += len(table)
            self._waiting.setdefault(name, []).append(table)
            if sum(map(len, self._waiting[name])) >= _LEAST_ROWS:
                self._flush(name)

    def _flush(self, name: str) -> None:
        self._sink.append(name, concatenate(self._waiting.pop(name)))

    def _finish(self) -> None:
        for name in list(self._waiting):
            self._flush(name)
        self.metadata["tables"] = self._tables
        self._sink.finish(self.metadata)


def layout_of(table: Table) -> Json:
    """A table's entry in the metadata, before any row is counted."""
    types = {name: table.raw(name).dtype for name in table.columns}
    columns = {name: "text" if t.kind in "OSUT" else t.name for name, t in types.items()}
    return {"rows": 0, "columns": columns, "labels": {k: list(v) for k, v in table.labels.items()}}


@contextmanager
def open_writer(path: PathLike, metadata: Json, force: bool = False) -> Iterator[Writer]:
    """A writer whose file appears under its name only if the block ends well."""
    module = import_module(f"gammapair.io.store.{format_for(path)}")
    metadata = {**stamp(own_rows="kind" in metadata), **metadata, "format_version": FORMAT_VERSION}
    with whole_file(path, force) as partial:
        sink = module.open_sink(partial, metadata)
        try:
            writer = Writer(sink, path, metadata)
            yield writer
            writer._finish()
        except BaseException:
            with suppress(OSError):
                sink.close()
            raise
        sink.close()
