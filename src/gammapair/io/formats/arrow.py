"""Parquet files, and tables in memory."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from gammapair.core.errors import InputError
from gammapair.core.tables import Table
from gammapair.io.formats.damage import damage_explained
from gammapair.io.formats.rows import BATCH, Raw, Rows, is_vector


def _flat_and_vectors(schema: Any, file: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    if twice := [name for name in schema.names if schema.names.count(name) > 1]:
        raise InputError(f"{file} has two columns named {twice[0]!r}. Rename one.")
    flat = [field.name for field in schema if not pa.types.is_nested(field.type)]
    return tuple(flat), tuple(field.name for field in schema if is_vector(field.type))


@contextmanager
def _opened(path: Path, name: str) -> Iterator[Any]:
    """A buffer keeps memory bounded even if the file is one huge row group."""
    with damage_explained(name), pa.OSFile(bytes(path)) as file:
        yield pq.ParquetFile(file, buffer_size=1 << 20, pre_buffer=False)


def parquet_rows(path: Path, name: str) -> Rows:
    """A Parquet file."""
    with _opened(path, name) as file:
        flat, vectors = _flat_and_vectors(file.schema_arrow, name)

    def read(columns: Sequence[str]) -> Iterator[Raw]:
        size = BATCH // 8 if set(columns) & set(vectors) else BATCH
        with _opened(path, name) as file:
            yield from file.iter_batches(size, columns=columns, use_threads=False)

    return Rows(name, "Parquet", flat, read, vectors)


def memory_rows(given: Any) -> Rows:
    """A `Table`, a dict of arrays, a structured array, or a pandas, Polars or Arrow table."""
    name = "the table"
    table = _as_arrow(given)
    flat, vectors = _flat_and_vectors(table.schema, name)

    def read(columns: Sequence[str]) -> Iterator[Raw]:
        return (table.slice(start, BATCH) for start in range(0, len(table), BATCH))

    return Rows(name, "in memory", flat, read, vectors, ours=isinstance(given, Table))


def _as_arrow(given: Any) -> Any:
    if isinstance(given, np.ndarray) and given.dtype.names:
        given = {name: given[name] for name in given.dtype.names}
    try:
        if isinstance(given, Table):
            return given.to_arrow()
        if isinstance(given, Mapping):
            return pa.table({str(name): _native(values) for name, values in given.items()})
        if hasattr(given, "__arrow_c_stream__"):
            return pa.table(given)
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise InputError(f"A table needs flat columns of one length: {error}.") from None
    raise InputError(
        "An input is a path, a Table, a Run, a dict of arrays, or a pandas or Arrow table, "
        f"not {type(given).__name__}."
    )


def _native(values: Any) -> Any:
    swapped = isinstance(values, np.ndarray) and not values.dtype.isnative
    return values.astype(values.dtype.newbyteorder("=")) if swapped else values
