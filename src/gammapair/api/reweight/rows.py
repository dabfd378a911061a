"""Reweight any one table: survey its histories, then copy its rows and add their weights."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from typing import IO, Any

import numpy as np

from gammapair.analysis.reweight.evidence import Reweighting, Survey, WeightSums
from gammapair.api.reweight.inputs import Layout, recognise, recorded
from gammapair.api.reweight.own import as_reweighted
from gammapair.core.errors import InputError, warn
from gammapair.core.tables import Run, Table
from gammapair.core.types import Array, Json, PathLike
from gammapair.io.atomic import explained, require_free
from gammapair.io.formats.detect import is_path, open_rows
from gammapair.io.formats.rows import Raw, Rows, join
from gammapair.io.layouts.columns.names import Names
from gammapair.io.reading import Reading
from gammapair.io.store.stored import is_ours, open_stored
from gammapair.io.store.writers import format_of, open_writer
from gammapair.physics.mueller import visibility_weight

_SPOOLED = 5


def reweight_rows(
    given: Any, reading: Reading, output: PathLike | None, target: float, force: bool
) -> Reweighting:
    """Write or return the input's rows, in order, with a `weight` column."""
    if output is not None:
        format_of(output)
        require_free(output, force)
    rows, known = _open(given, reading), recorded(given)
    if "reweighted" in known and Names(rows, reading).find("weight") != {"weight": "weight"}:
        raise InputError(f"{rows.name} was reweighted before. Keep its `weight` column in use.")
    layout = recognise(rows, reading)
    survey, sums = Survey(rows.name, layout.acceptance), WeightSums()
    with explained(tempfile.gettempdir()), tempfile.TemporaryFile() as spool:
        batches, count = _survey(layout, survey, spool)
        old, uniform = _origin(known, layout, survey)
        weights = _weights(spool, batches, count, (old, target), uniform, sums)
    survey.warn_of_incomplete()
    metadata = as_reweighted({k: known[k] for k in ("reweighted",) if k in known}, old, target)
    metadata["note"] = "Every column but `weight` is the input's, in the input's own units."
    data = _deliver(rows, weights, metadata, output, force)
    measured = (old, None) if "visibility" in known else survey.visibility
    return Reweighting(
        input=rows.name, format=layout.format, output=None if output is None else str(output),
        rows=count, visibility=target, input_visibility=measured[0],
        input_visibility_error=measured[1], scatters="uniform" if uniform else "polarised",
        incomplete=survey.incomplete, incomplete_by_reason=dict(+survey.reasons), data=data,
        **sums.summary(),
    )  # fmt: skip


def _open(given: Any, reading: Reading) -> Rows:
    """A table as it stands. Of a run of ours, the hits."""
    if not (is_path(given) and is_ours(given)):
        return open_rows(given.hits if isinstance(given, Run) else given, reading.tree)
    stored = open_stored(given)

    def read(columns: Sequence[str]) -> Iterator[Raw]:
        for batch in stored.batches({"hits": columns}):
            hits = batch["hits"].to_arrow()
            yield {name: hits[name] for name in columns}

    if "hits" not in stored.tables:
        raise InputError(f"{given} holds pairs, and no hits. Leave out --tree.")
    columns = tuple(stored.tables["hits"]["columns"])
    return Rows(os.fspath(given), "gammapair", columns, read, tree="hits", ours=True)


def _survey(layout: Layout, survey: Survey, spool: IO[bytes]) -> tuple[int, int]:
    """Follow every photon once, keep the outcome on disk, and count the batches and the rows."""
    batches = rows = 0
    for histories, weights, places, event, angles in layout.batches():
        survey.add(histories, weights)
        if angles is not None:
            survey.first_scatters.add(angles)
        for array in (histories.correlation, histories.singles, weights, places, event):
            np.save(spool, array, allow_pickle=False)
        batches, rows = batches + 1, rows + len(places)
    if not rows:
        raise InputError(f"{survey.name} has no rows. Check the program that wrote it.")
    return batches, rows


def _origin(known: Json, layout: Layout, survey: Survey) -> tuple[float, bool]:
    """The input's visibility, and whether its azimuths were drawn uniformly."""
    if "visibility" in known:  # our hits, or rows whose weights have made them exact already
        return float(known["visibility"]), False
    survey.require_unpolarised()
    return 0.0, layout.format != "gammapair hits" and not survey.polarised


def _weights(
    spool: IO[bytes],
    batches: int,
    count: int,
    visibilities: tuple[float, float],
    uniform: bool,
    sums: WeightSums,
) -> Array:
    """Each row's weight, in an array that lies on disk."""
    with tempfile.TemporaryFile() as file:
        file.truncate(8 * count)
        weights = np.memmap(file, float, "r+", shape=count)
    spool.seek(0)
    for _ in range(batches):
        c, singles, old, places, event = (
            np.load(spool, allow_pickle=False) for _ in range(_SPOOLED)
        )
        new = old * visibility_weight(c, *visibilities) * (singles if uniform else 1.0)
        sums.add(new)
        weights[places] = new[event]
    return weights


def _with_weights(rows: Rows, weights: Array) -> Iterator[Table]:
    done = 0
    for table in rows.batches():
        yield table.with_columns({"weight": np.array(weights[done : done + len(table)])})
        done += len(table)
    if done != len(weights):
        raise InputError(f"{rows.name} has its hits in vectors, or changed while it was read. "
                         "Write it with one row for each hit or pair.")  # fmt: skip


def _deliver(
    rows: Rows, weights: Array, metadata: Json, output: PathLike | None, force: bool
) -> Table | None:
    if rows.skipped:
        warn(f"These columns hold vectors, and were not copied: {', '.join(rows.skipped)}.")
    if output is None:
        whole = join(list(_with_weights(rows, weights)))
        whole.metadata = metadata
        return whole
    name, types = (rows.tree or "rows").rsplit("/")[-1], _widest_types(rows)
    with open_writer(output, metadata, force) as writer:
        for table in _with_weights(rows, weights):
            columns = {c: table[c].astype(types.get(c, table[c].dtype)) for c in table.columns}
            writer.write({name: Table(columns)})
    return None


def _widest_types(rows: Rows) -> dict[str, Any]:
    """Whole numbers are read as floats in a batch that lacks some, and a file has one type."""
    head = rows.head(rows.columns)
    types = {c: head.raw(c).dtype for c in rows.columns if c not in head.labels}
    types = {c: kind for c, kind in types.items() if c != "weight"}
    for table in rows.batches(types) if rows.tree is None else ():
        types = {c: np.result_type(kind, table.raw(c)) for c, kind in types.items()}
    return types
