"""From Arrow's batches to our tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from gammapair.core.tables import Table
from gammapair.core.types import Array


def from_arrow(batch: Any, labels: Mapping[str, Sequence[str]], codes: Mapping[str, str]) -> Table:
    """A record batch as a table. Labels become indices again, of the type in `codes`."""
    columns = {
        name: _indices(column, labels[name], codes[name]) if name in labels else np.asarray(column)
        for name, column in zip(batch.schema.names, batch.columns, strict=True)
    }
    return Table(columns, labels=labels)


def _indices(column: Any, labels: Sequence[str], dtype: str) -> Array:
    if isinstance(column, pa.ChunkedArray):
        column = column.combine_chunks()
    if not pa.types.is_dictionary(column.type):
        column = column.dictionary_encode()
    index = {label: i for i, label in enumerate(labels)}
    ours = np.array([index[label] for label in column.dictionary.to_pylist()], dtype=dtype)
    return ours[np.asarray(column.indices)]
