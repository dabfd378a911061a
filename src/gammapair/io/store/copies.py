"""Writing an input again with a `weight` column, in the form that it has."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from gammapair.core.errors import InputError, warn
from gammapair.core.producer import Chunk
from gammapair.core.tables import Run, Table, concatenate
from gammapair.core.types import Array, Json, PathLike
from gammapair.io.atomic import as_path
from gammapair.io.formats.rows import Rows
from gammapair.io.store import manifest
from gammapair.io.store.base import stamp
from gammapair.io.store.folder import write_folder
from gammapair.io.store.stored import PartRows, Stored
from gammapair.io.store.writers import format_for, is_folder, open_writer

Weigh = Callable[[Mapping[str, Table]], dict[str, Table]]


def copy_own(
    own: Stored, weigh: Weigh, metadata: Json, output: PathLike | None, force: bool
) -> Table | Run | None:
    """Write our pairs or run with each batch passed through `weigh`. With no output, return it."""
    if output is None:
        tables = weigh(own.whole())
        if "pairs" in tables:
            return tables["pairs"]
        return Run(metadata["emitted"], metadata=metadata, **tables)
    if is_folder(output):
        if not own.parts and ("tally" not in metadata or len(metadata["ranges"]) != 1):
            raise InputError("This input cannot become a run folder. Write it to a .root file.")
        pieces = [PartRows(part, map(weigh, batches)) for part, batches, _ in own.pieces()]
        write_folder(as_path(output), _outline(own, weigh, metadata), pieces, force)
    elif len(own.tables) > 1 and format_for(output) != "root":
        raise InputError(
            f"A run has several tables, and {output} holds one. Use .root or a folder."
        )
    else:
        with open_writer(output, metadata, force) as writer:
            for batch in own.batches():
                writer.write(weigh(batch))
    return None


def _outline(own: Stored, weigh: Weigh, metadata: Json) -> manifest.Outline:
    tables = weigh({name: table[:0] for name, table in next(own.batches()).items()})
    header = metadata | stamp() | {"version": metadata["version"]}
    header.pop("tables", None)
    empty = Chunk(tables, dict.fromkeys(metadata["tally"], 0))
    return manifest.Outline(header, empty, lambda tally: metadata["summary"])


def copy_rows(
    rows: Rows, weights: Array, metadata: Json, output: PathLike | None, force: bool
) -> Table | None:
    """Write any table's rows, in order, with their weights. With no output, return them."""
    if rows.vectors:
        warn(f"These columns hold vectors, and were not copied: {', '.join(rows.vectors)}.")
    if output is None:
        whole = concatenate(_with_weights(rows, weights))
        whole.metadata = metadata
        return whole
    name, types = (rows.tree or "rows").rsplit("/")[-1], _widest_types(rows)
    with open_writer(output, metadata, force) as writer:
        for table in _with_weights(rows, weights):
            columns = {c: table[c].astype(types.get(c, table[c].dtype)) for c in table.columns}
            writer.write({name: Table(columns)})
    return None


def _with_weights(rows: Rows, weights: Array) -> Iterator[Table]:
    done = 0
    for table in rows.batches():
        yield table.with_columns({"weight": np.array(weights[done : done + len(table)])})
        done += len(table)
    if done != len(weights):
        raise InputError(
            f"{rows.name} has its hits in vectors, or changed while it was read. "
            "Write it with one row for each hit or pair."
        )


def _widest_types(rows: Rows) -> dict[str, Any]:
    """Whole numbers are read as floats in a batch that lacks some, and a file has one type."""
    head = rows.head(rows.columns)
    types = {c: head.raw(c).dtype for c in rows.columns if c not in (*head.labels, "weight")}
    for table in rows.batches(types) if rows.tree is None else ():
        types = {c: np.result_type(kind, table.raw(c)) for c, kind in types.items()}
    return types
