"""Weights for the rows of any table: follow every photon once, judge the input, then weigh."""

import tempfile
from collections.abc import Iterator
from typing import IO, NamedTuple

import numpy as np

from gammapair.analysis.reweight.evidence import Evidence, WeightSums
from gammapair.analysis.reweight.exact import as_reweighted
from gammapair.analysis.reweight.histories import from_correlation, from_pairs, from_steps
from gammapair.core.batches import changes, not_finite, require_one_per_event
from gammapair.core.errors import InputError, warn
from gammapair.core.scatters import Scatters
from gammapair.core.tables import Table
from gammapair.core.types import Array, Json
from gammapair.physics.mueller import visibility_weight

_UNSELECTED, _SELECTED = 0.02, 0.15
"""The visibility that an acceptance may imitate: see `Scatters.selected`."""


class RowWeights(NamedTuple):
    """A weight for each of a table's rows, in an array that lies on disk."""

    values: Array
    metadata: Json
    summary: Json
    """The fields of a `Reweighting` that follow from them."""


class _Followed(NamedTuple):
    """A batch's events, and the rows that hold them."""

    correlation: Array
    singles: Array
    old_weights: Array
    rows: Array
    event: Array
    """Each row's event within the batch."""


def weigh_rows(scatters: Scatters, known: Json, target: float) -> RowWeights:
    """The weights for the visibility `target`. `known` is what we recorded in the input."""
    if scatters.caveat:
        warn(scatters.caveat)
    acceptance = _SELECTED if scatters.selected else _UNSELECTED
    evidence = Evidence(scatters.name, acceptance, scatters.advice if scatters.incomplete else "")
    sums, exact = WeightSums(), "visibility" in known  # our hits, or rows reweighted before
    with tempfile.TemporaryFile() as spool, tempfile.TemporaryFile() as file:
        sizes = [_save(batch, spool) for batch in _follow(scatters, evidence)]
        if not sum(sizes):
            raise InputError(f"{scatters.name} has no rows. Check the program that wrote it.")
        if not exact:
            evidence.require_unpolarised()
        old = float(known["visibility"]) if exact else 0.0
        uniform = not (exact or scatters.polarised or evidence.polarised)
        file.truncate(8 * sum(sizes))
        weights = np.memmap(file, float, "r+", shape=sum(sizes))
        spool.seek(0)
        for _ in sizes:
            batch = _Followed(*(np.load(spool, allow_pickle=False) for _ in _Followed._fields))
            new = batch.old_weights * visibility_weight(batch.correlation, old, target)
            sums.add(new := new * batch.singles if uniform else new)
            weights[batch.rows] = new[batch.event]
    evidence.warn_of_incomplete()
    metadata = as_reweighted({k: known[k] for k in ("reweighted",) if k in known}, old, target)
    metadata["note"] = "Every column but `weight` is the input's, in the input's own units."
    measured, error = (old, None) if exact else evidence.visibility
    summary = {
        "format": scatters.format, "rows": len(weights), "input_visibility": measured,
        "input_visibility_error": error, "scatters": "uniform" if uniform else "polarised",
        "incomplete": evidence.incomplete, "incomplete_by_reason": dict(+evidence.reasons),
        "from_steps": scatters.kind == "steps" and not (exact or scatters.polarised),
    }  # fmt: skip
    return RowWeights(weights, metadata, summary | sums.summary())


def _save(batch: _Followed, spool: IO[bytes]) -> int:
    for array in batch:
        np.save(spool, array, allow_pickle=False)
    return len(batch.rows)


def _follow(scatters: Scatters, evidence: Evidence) -> Iterator[_Followed]:
    done = 0
    for table in scatters.batches():
        weights, event = _old_weights(table, scatters.name), np.arange(len(table))
        rows, done = done + event, done + len(table)
        if scatters.kind == "steps":
            require_one_per_event(table, scatters.name, ["weight"])
            fresh = changes(table["event"])
            weights, event, rows = weights[fresh], np.cumsum(fresh) - 1, table["row"]
            histories = from_steps(table, event)
        elif scatters.kind == "angles":
            histories = from_pairs(table)
            if "pol1" in table:
                evidence.first_scatters.add(table[~not_finite(table)])
        else:
            fault = "the correlation is missing or out of range"
            histories = from_correlation(table["correlation"], fault)
        evidence.add(histories, weights)
        yield _Followed(histories.correlation, histories.singles, weights, rows, event)


def _old_weights(table: Table, name: str) -> Array:
    if "weight" not in table:
        return np.ones(len(table))
    if not np.isfinite(table["weight"]).all():
        raise InputError(
            f"{name} has a weight that is missing or infinite. Correct it, or leave the column "
            "out with --column weight= (nothing after the =)."
        )
    return table["weight"].astype(float)
