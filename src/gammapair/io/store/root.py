"""ROOT: one TTree for each table, and the metadata as JSON in the TObjString `gammapair`."""

import json
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import uproot

from gammapair.core.tables import Table
from gammapair.core.types import Array, Json
from gammapair.io.formats.damage import damaged
from gammapair.io.formats.root import opened
from gammapair.io.store.base import BATCH_ROWS, KEY, labels_of, parse_metadata


class _RootSink:
    """Labelled columns are stored as their indices. zstd writes ten times faster than zlib."""

    def __init__(self, path: Path, metadata: Json) -> None:
        self._handle = open(path, "w+b")  # noqa: SIM115 (uproot would read a colon as a URL)
        self._file = uproot.recreate(self._handle, compression=uproot.ZSTD(1))
        self._trees: dict[str, Any] = {}
        self._checksums: dict[str, dict[str, int]] = {}

    def append(self, name: str, table: Table) -> None:
        arrays = {column: table.raw(column) for column in table.columns}
        text = [column for column, values in arrays.items() if values.dtype.kind in "OSUT"]
        if name not in self._trees:
            types = {k: "string" if k in text else v.dtype for k, v in arrays.items()}
            self._trees[name] = self._file.mktree(name, types)
        _add_checksums(self._checksums.setdefault(name, {}), arrays)
        if len(table):
            self._trees[name].extend(arrays | {column: arrays[column].tolist() for column in text})

    def finish(self, metadata: Json) -> None:
        self._file[KEY] = json.dumps({**metadata, "crc32": self._checksums})

    def close(self) -> None:
        with self._handle:
            self._file.close()


def _add_checksums(sums: dict[str, int], arrays: dict[str, Array]) -> None:
    """ROOT has no checksum of its own for zstd, so a damaged basket would give wrong numbers."""
    for column, values in arrays.items():
        if values.dtype.kind in "biuf":
            data = np.ascontiguousarray(values, values.dtype.newbyteorder("<"))
            sums[column] = zlib.crc32(data.data, sums.get(column, 0))


open_sink = _RootSink


def batches(
    path: Path, metadata: Json, name: str, columns: Sequence[str] | None
) -> Iterator[Table]:
    """Reads the trees in slices, and checks each column's checksum at its end."""
    with opened(path, path) as file:
        tree, written = file[name], json.loads(str(file[KEY]))["crc32"][name]
        sums: dict[str, int] = {}
        for start in range(0, max(tree.num_entries, 1), BATCH_ROWS):
            rows = {"entry_start": start, "entry_stop": start + BATCH_ROWS, "library": "np"}
            arrays = {column: tree[column].array(**rows) for column in columns or tree.keys()}
            _add_checksums(sums, arrays)
            yield Table(arrays, labels=labels_of(metadata, name))
    for column in (column for column in sums if sums[column] != written[column]):
        raise damaged(path, f"the checksum of {name}.{column} is wrong")


def read_metadata(path: Path) -> Json | None:
    """Our metadata, or None for somebody else's file."""
    with opened(path, path) as file:
        if KEY not in file:
            return None
        return {k: v for k, v in parse_metadata(str(file[KEY]), path).items() if k != "crc32"}
