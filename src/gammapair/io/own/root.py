"""ROOT: one TTree for each table, and the metadata as JSON in the TObjString `gammapair`."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import uproot

from gammapair._tables import Table
from gammapair._types import Json
from gammapair.io.own.base import BATCH_ROWS, KEY, damaged, labels_of, parse_metadata


class Sink:
    """Labelled columns are stored as their indices. zstd writes ten times faster than zlib."""

    def __init__(self, path: Path, metadata: Json) -> None:
        self._handle = open(path, "w+b")  # noqa: SIM115 (uproot would read a colon as a URL)
        self._file = uproot.recreate(self._handle, compression=uproot.ZSTD(1))
        self._trees: dict[str, Any] = {}

    def append(self, name: str, table: Table) -> None:
        arrays = {column: table.raw(column) for column in table.columns}
        text = [column for column, values in arrays.items() if values.dtype.kind in "OSUT"]
        if name not in self._trees:
            types = {k: "string" if k in text else v.dtype for k, v in arrays.items()}
            self._trees[name] = self._file.mktree(name, types)
        if len(table):
            self._trees[name].extend(arrays | {column: arrays[column].tolist() for column in text})

    def finish(self, metadata: Json) -> None:
        self._file[KEY] = json.dumps(metadata)

    def close(self) -> None:
        with self._handle:
            self._file.close()


class Reader:
    """Reads the trees in slices."""

    def __init__(self, path: Path, metadata: Json) -> None:
        self._path, self.metadata = path, metadata

    def batches(self, name: str, columns: Sequence[str] | None) -> Iterator[Table]:
        with open(self._path, "rb") as handle, uproot.open(handle, array_cache=None) as file:
            tree = file[name]
            for start in range(0, max(tree.num_entries, 1), BATCH_ROWS):
                rows = {"entry_start": start, "entry_stop": start + BATCH_ROWS, "library": "np"}
                arrays = {column: tree[column].array(**rows) for column in columns or tree.keys()}
                yield Table(arrays, labels=labels_of(self.metadata, name))


def read_metadata(path: Path) -> Json | None:
    """Our metadata, or None for somebody else's file."""
    with open(path, "rb") as handle, uproot.open(handle) as file:
        if (size := path.stat().st_size) < file.file.fEND:
            raise damaged(path, f"it has {size:,} of its {file.file.fEND:,} bytes")
        return parse_metadata(str(file[KEY]), path) if KEY in file else None
