"""Parquet: one table a file, with the metadata as JSON under the key `gammapair`."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from gammapair.core.tables import Table
from gammapair.core.types import Array, Json
from gammapair.io.store.arrow import from_arrow
from gammapair.io.store.base import BATCH_ROWS, KEY, labels_of, parse_metadata

_SAMPLED_ROWS, _REPEATS = 8192, 4
"""A dictionary pays if each value comes this often, on average, in a sample of so many rows."""


def _encodings(table: Table) -> Json:
    """Integers are stored as differences, and values that repeat in a dictionary.

    Both are smaller than snappy, and quicker to read. Random floats do not compress, and stay raw.
    """
    kinds = {name: table.raw(name).dtype.kind for name in table.columns if name not in table.labels}
    repeating = [name for name, kind in kinds.items() if kind == "f" and _repeats(table[name])]
    integers = [name for name, kind in kinds.items() if kind in "iu"]
    packed = {name: kinds.get(name) in ("i", "u", "f") for name in table.columns}
    return {
        "use_dictionary": [*table.labels, *repeating],
        "column_encoding": dict.fromkeys(integers, "DELTA_BINARY_PACKED"),
        "compression": {name: "none" if done else "snappy" for name, done in packed.items()},
    }


def _repeats(values: Array) -> bool:
    sample = values[:: 1 + len(values) // _SAMPLED_ROWS]
    return _REPEATS * len(np.unique(sample)) <= len(sample)


class _ParquetSink:
    """Its first rows decide how each column is encoded."""

    def __init__(self, path: Path, metadata: Json) -> None:
        self._file = pa.OSFile(bytes(path), "wb")
        self._writer: Any = None

    def append(self, name: str, table: Table) -> None:
        rows = table.to_arrow()
        if self._writer is None:
            self._writer = pq.ParquetWriter(
                self._file,
                rows.schema,
                **_encodings(table),
                write_statistics=["event"] if "event" in table else False,
                write_page_checksum=True,
                store_schema=False,
            )
        if len(table):
            self._writer.write_table(rows)

    def finish(self, metadata: Json) -> None:
        self._writer.add_key_value_metadata({KEY: json.dumps(metadata)})

    def close(self) -> None:
        with self._file:
            if self._writer is not None:
                writer, self._writer = self._writer, None
                writer.is_open = False  # or its destructor repeats a close that failed
                writer.writer.close()


open_sink = _ParquetSink


def batches(
    path: Path, metadata: Json, name: str, columns: Sequence[str] | None
) -> Iterator[Table]:
    """Checks each page's checksum as it reads."""
    labels, types = labels_of(metadata, name), metadata["tables"][name]["columns"]
    options = {"read_dictionary": list(labels), "page_checksum_verification": True}
    with pa.OSFile(bytes(path)) as handle:
        file = pq.ParquetFile(handle, pre_buffer=False, **options)
        if file.metadata.num_rows == 0:
            batch = file.schema_arrow.empty_table()
            yield from_arrow(batch.select(columns or batch.schema.names), labels, types)
        for group in range(file.num_row_groups):
            for batch in file.iter_batches(BATCH_ROWS, [group], columns, use_threads=False):
                yield from_arrow(batch, labels, types)


def read_metadata(path: Path) -> Json | None:
    """Our metadata, or None for somebody else's file."""
    with pa.OSFile(bytes(path)) as handle:  # as bytes, since a name need not be UTF-8
        text = (pq.read_metadata(handle).metadata or {}).get(KEY.encode())
    return None if text is None else parse_metadata(text, path)
