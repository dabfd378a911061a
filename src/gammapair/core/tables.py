"""The containers that every layer passes around: a table of columns, and a simulated run."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gammapair.core.errors import InputError, unknown
from gammapair.core.truth import LEFT_OUT, lacks_truth
from gammapair.core.types import Array, Json

RUN_TABLES = ("events", "hits", "readout", "coincidences")
COINCIDENCE_KINDS = ("true", "scattered", "random", "delayed")
MULTIPLES = ("all", "none", "winner")
"""What may be kept of coincidences that share a single."""


class MissingColumn(InputError, KeyError):
    """A table was asked for a column that it does not have."""

    __str__ = InputError.__str__


class Table:
    """Named NumPy columns of one length.

    `table["name"]` is a column, and `table[rows]` (a slice, a mask or indices) a smaller table.
    A column that has `labels`, such as a hit's process, is kept as small integers and read as text.
    """

    def __init__(
        self,
        columns: Mapping[str, Any],
        metadata: Json | None = None,
        labels: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        self._columns = {name: np.asarray(values) for name, values in columns.items()}
        self.metadata: Json = metadata or {}
        self.labels = {k: tuple(v) for k, v in (labels or {}).items() if k in self._columns}
        shapes = {name: values.shape for name, values in self._columns.items()}
        if len(set(shapes.values())) > 1 or any(len(shape) != 1 for shape in shapes.values()):
            raise InputError(f"A table's columns must be flat and equally long, not {shapes}.")

    @property
    def columns(self) -> tuple[str, ...]:
        """The column names, in order."""
        return tuple(self._columns)

    def __len__(self) -> int:
        return len(next(iter(self._columns.values()), ()))

    def __contains__(self, name: object) -> bool:
        return name in self._columns

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, str):
            rows: Any = [key] if isinstance(key, int | np.integer) else key
            return Table({k: v[rows] for k, v in self._columns.items()}, self.metadata, self.labels)
        values = self.raw(key)
        return np.array(self.labels[key], dtype=str)[values] if key in self.labels else values

    def __repr__(self) -> str:
        return f"<Table of {len(self):,} rows: {', '.join(self.columns)}>"

    def raw(self, name: str) -> Array:
        """A column as it is kept: for one with labels, the indices into `labels[name]`."""
        if name not in self._columns:
            why = f" If you mean the truth: the run {LEFT_OUT}." * lacks_truth(self.metadata)
            raise MissingColumn(f"{unknown('column', name, self._columns)}{why}")
        return self._columns[name]

    def with_columns(self, columns: Mapping[str, Any]) -> "Table":
        """A table with these columns added or replaced. The others are shared, not copied."""
        labels = {k: v for k, v in self.labels.items() if k not in columns}
        return Table({**self._columns, **columns}, self.metadata, labels)

    def to_arrow(self) -> Any:
        """A `pyarrow.Table`. Columns with labels become dictionary columns."""
        import pyarrow as pa

        arrays = {name: _arrow_array(values) for name, values in self._columns.items()}
        for name, labels in self.labels.items():
            arrays[name] = pa.DictionaryArray.from_arrays(arrays[name], _arrow_text(labels))
        return pa.table(arrays)

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.to_arrow().__arrow_c_stream__(requested_schema)

    def to_pandas(self) -> Any:
        """A `pandas.DataFrame`. Columns with labels become categorical."""
        try:
            import pandas  # noqa: F401
        except ImportError:
            raise ImportError("to_pandas() needs pandas: pip install pandas") from None
        return self.to_arrow().to_pandas()


def _arrow_array(values: Array) -> Any:
    """Numbers go by buffer, since `pyarrow.array` spends 0.3 s importing pandas if it can."""
    import pyarrow as pa

    if values.dtype.kind not in "iuf" or not values.dtype.isnative:
        return pa.array(values.astype(values.dtype.newbyteorder("=")))
    buffer = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, buffer])


def _arrow_text(labels: Sequence[str]) -> Any:
    import pyarrow as pa

    encoded = [label.encode() for label in labels]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.string(), len(labels), buffers)


def read_only(values: Any, dtype: type) -> Array:
    """One array type for a kernel, whoever owns the memory, so that it compiles once."""
    view = np.require(values, dtype, ("C", "A")).view()
    view.flags.writeable = False
    return view


def concatenate(tables: Iterable[Table]) -> Table:
    """The rows of one or more tables with the same columns. Labels may grow from each to next."""
    *rest, last = tables
    if not rest:
        return last
    columns = {name: np.concatenate([t.raw(name) for t in (*rest, last)]) for name in last.columns}
    return Table(columns, rest[0].metadata, last.labels)


@dataclass(frozen=True)
class Run:
    """A simulation's tables. It stands for `emitted` isotropic pairs."""

    emitted: float
    events: Table
    hits: Table
    readout: Table
    metadata: Json
    coincidences: Table | None = None
    """Only a timed run has them."""

    @property
    def tables(self) -> dict[str, Table]:
        """Those that it has, by name."""
        return {name: table for name in RUN_TABLES if (table := getattr(self, name)) is not None}

    def __repr__(self) -> str:
        return f"<Run of {self.emitted:,.0f} emitted pairs: {len(self.events):,} events kept>"
