"""`gammapair.reweight`: give an existing run the statistics of another visibility."""

import os
from typing import Any

from gammapair.analysis.reweight.evidence import Reweighting
from gammapair.api.reweight.own import reweight_own
from gammapair.api.reweight.rows import reweight_rows
from gammapair.core import checks
from gammapair.core.errors import InputError
from gammapair.core.tables import Run, Table
from gammapair.core.types import PathLike
from gammapair.io.atomic import as_path
from gammapair.io.formats.detect import is_path
from gammapair.io.reading import Reading
from gammapair.io.store import sources as ours
from gammapair.io.store.stored import is_ours


def reweight(
    input: Any,
    output: PathLike | None = None,
    *,
    visibility: float | str = 1.0,
    force: bool = False,
    columns: Any = None,
    units: Any = None,
    azimuths: str | None = None,
    tree: str | None = None,
) -> Reweighting:
    """Add the `weight` column that gives an input the statistics of `visibility`.

    input
        A first-scatter table or GATE hits from an unpolarised simulation, or our own pairs, run or
        hits at any visibility: a path, or a table or run in memory.
    output
        A .parquet, .root or .csv file; for a whole run, a .root file or a folder. With none, the
        result's `data` holds the weighted rows.
    visibility
        1 for the singlet, 0.5 for separable and 0 for unpolarised pairs, or any value from -1 to 1.
    columns, units, azimuths, tree
        How to read the input, as for `analyze`. In a run of ours, tree="hits" takes the hits alone.
    """
    target = checks.number(visibility, "The visibility")
    if abs(target) > 1:
        raise InputError(
            f"The visibility must lie from -1 to 1, not {target:g}. The singlet has 1."
        )
    if isinstance(input, list | tuple):
        raise InputError("`reweight` takes one input at a time. Call it for each.")
    reading = Reading(columns, units, azimuths, tree)
    if output is not None:
        _require_apart(input, output)
    if tree != "hits" and (own := _whole_own(input)):
        if reading.mapped or tree or units or azimuths:
            raise InputError(f"{own.name} is our own, so leave out the options on how to read it.")
        return reweight_own(own, input, output, target, force)
    return reweight_rows(input, reading, output, target, force)


def _require_apart(given: Any, output: Any) -> None:
    target = as_path(output).resolve()
    if is_path(given) and target.is_relative_to(as_path(given, "The input").resolve()):
        raise InputError(f"The output would overwrite {given}. Choose another name.")


def _whole_own(given: Any) -> ours.Own | None:
    if isinstance(given, Run) or (isinstance(given, Table) and ours.is_sampled(given)):
        return ours.in_memory(given)
    return ours.on_disk(given, os.fspath(given)) if is_path(given) and is_ours(given) else None
