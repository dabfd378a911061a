"""CSV: one table, under a comment line `# gammapair {...}` that holds the metadata as JSON."""

import json
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from gammapair.core.errors import InputError
from gammapair.core.tables import Table
from gammapair.core.types import Json
from gammapair.io.formats.damage import damaged
from gammapair.io.store.arrow import from_arrow
from gammapair.io.store.base import CSV_MARK, labels_of, parse_metadata

_ROOM = 1800
"""Spaces kept in the first line for the totals, which are known only at the end."""
_FORMULA = r"^([=@\t\r]|[+-].*[^0-9.eE+-])"


class _CsvSink:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""

    def __init__(self, path: Path, metadata: Json) -> None:
        self._file = open(path, "wb")  # noqa: SIM115
        self._metadata = metadata
        self._width = 0

    def append(self, name: str, table: Table) -> None:
        if not self._width:
            names = dict.fromkeys(table.columns, "float64")
            self._width = len(_comment([self._metadata, names, table.labels])) + _ROOM
            self._file.write(b" " * self._width + b"\n" + _header(table.columns))
        rows = table.to_arrow()
        rows = pa.table([_inert(column) for column in rows.columns], names=rows.column_names)
        arrow_csv.write_csv(rows, self._file, arrow_csv.WriteOptions(include_header=False))

    def finish(self, metadata: Json) -> None:
        line = _comment({**metadata, "bytes": self._file.tell()})
        if len(line) > self._width:
            raise RuntimeError("The totals outgrew the room kept for them in the first line.")
        self._file.seek(0)
        self._file.write(line)

    def close(self) -> None:
        self._file.close()


def _comment(metadata: object) -> bytes:
    """Only inside a JSON string can a sign follow a separator, and there it can be escaped."""
    text = re.sub(r"(?<=[,;])[=@+-]", lambda sign: f"\\u{ord(sign[0]):04x}", json.dumps(metadata))
    return (CSV_MARK + text).encode()


def _header(names: Sequence[str]) -> bytes:
    safe = [re.sub(_FORMULA, r"'\1", name) for name in names]
    quoted = [n if n.isidentifier() else '"' + n.replace('"', '""') + '"' for n in safe]
    return ",".join(quoted).encode() + b"\n"


def _inert(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_dictionary(column.type) or pa.types.is_string(column.type):
        return pc.replace_substring_regex(column.cast(pa.string()), _FORMULA, r"'\1")
    return column


open_sink = _CsvSink


def batches(
    path: Path, metadata: Json, name: str, columns: Sequence[str] | None
) -> Iterator[Table]:
    """Floats are written with all their digits, so they come back bit for bit."""
    labels, types = labels_of(metadata, name), metadata["tables"][name]["columns"]
    read_metadata(path)  # which checks the size
    _require_header(path, list(types))
    convert = arrow_csv.ConvertOptions(
        column_types={k: _arrow_type(v, k in labels) for k, v in types.items()},
        include_columns=columns,
        null_values=[],
    )
    read = arrow_csv.ReadOptions(skip_rows=1, block_size=2**23, use_threads=False)
    with pa.OSFile(bytes(path)) as file:
        stream = arrow_csv.open_csv(file, read, convert_options=convert)
        batch = None
        for batch in stream:
            yield from_arrow(batch, labels, types)
        if batch is None:
            yield from_arrow(stream.schema.empty_table(), labels, types)


def _require_header(path: Path, names: Sequence[str]) -> None:
    with open(path, "rb") as file:
        file.readline()
        found, written = file.readline(), _header(names).partition(b"\n")[0]
    if found.replace(b'"', b"").strip() != written.replace(b'"', b"").strip():
        raise InputError(
            f"{path} was edited or saved again: its header is not as it was written. Use the "
            "original, or give this copy to `gammapair analyze` or `gammapair audit`."
        )


def _arrow_type(dtype: str, labelled: bool) -> pa.DataType:
    return pa.string() if labelled or dtype == "text" else pa.from_numpy_dtype(np.dtype(dtype))


def read_metadata(path: Path) -> Json:
    """The metadata of a file that starts with `CSV_MARK`."""
    with open(path, "rb") as file:
        metadata = parse_metadata(file.readline()[len(CSV_MARK) :], path)
    if (size := path.stat().st_size) < (written := metadata.pop("bytes")):
        raise damaged(path, f"it has {size:,} of its {written:,} bytes")
    return metadata
