"""`gammapair.reweight`: give an existing run the statistics of another visibility."""

import tempfile
from typing import Any

from gammapair.analysis.reweight.evidence import Reweighting
from gammapair.analysis.reweight.exact import ExactWeights
from gammapair.analysis.reweight.weights import weigh_rows
from gammapair.core import checks
from gammapair.core.errors import InputError
from gammapair.core.tables import Table
from gammapair.core.types import Json, PathLike
from gammapair.io.atomic import as_path, explained, require_free
from gammapair.io.inputs import Input, is_path, open_inputs, table_input
from gammapair.io.reading import Reading
from gammapair.io.store.copies import copy_own, copy_rows
from gammapair.io.store.writers import format_for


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
    heads: bool = False,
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
    columns, units, azimuths, tree, heads
        How to read the input, as for `analyze`. In a run of ours, tree="hits" takes the hits alone.
    """
    target = checks.number(visibility, "The visibility")
    if abs(target) > 1:
        raise InputError(
            f"The visibility must lie from -1 to 1, not {target:g}. The singlet has 1."
        )
    inputs = input if isinstance(input, list | tuple) else [input]
    if inputs is input and not heads:
        raise InputError(
            "`reweight` takes one input at a time. Call it for each, or add --heads if they are "
            "the heads of one simulation."
        )
    reading = Reading(columns, units, azimuths, tree, heads=heads)
    for given in inputs if output is not None else ():
        _require_apart(given, output)
    (opened,) = open_inputs(input, reading)
    if opened.own and reading.tree == "hits":
        opened = table_input(opened.own.hit_rows(), reading, opened.metadata)
    if opened.own:
        if reading.mapped or tree or units or azimuths:
            raise InputError(
                f"{opened.name} is our own, so leave out the options on how to read it."
            )
        weigh = ExactWeights(opened.name, opened.metadata, target)
        data, summary = copy_own(opened.own, weigh, weigh.metadata, output, force), weigh.summary()
    else:
        data, summary = _reweight_rows(opened, target, output, force)
    reading.warn_of_idle([opened.name])
    written = None if output is None else str(output)
    return Reweighting(input=opened.name, output=written, visibility=target, data=data, **summary)


def _require_apart(given: Any, output: Any) -> None:
    target = as_path(output).resolve()
    if is_path(given) and target.is_relative_to(as_path(given, "The input").resolve()):
        raise InputError(f"The output would overwrite {given}. Choose another name.")


def _reweight_rows(
    opened: Input, target: float, output: PathLike | None, force: bool
) -> tuple[Table | None, Json]:
    if output is not None:
        format_for(output)
        require_free(output, force)
    names, scatters = opened.names, opened.scatters()
    if not (names and scatters):
        raise InputError(
            f"{opened.name} does not say how each photon truly scattered. `reweight` takes GATE "
            "hits, our own pairs, runs and hits, and first scatters (dir1_x … scattered2_z, or "
            "theta1, phi1, theta2 and phi2), which --column NAME=THEIRS can map."
            + (f" Its columns are: {names.rows.listed}." if names else "")
        )
    if "reweighted" in opened.metadata and names.find("weight") != {"weight": "weight"}:
        raise InputError(f"{opened.name} was reweighted before. Keep its `weight` column in use.")
    with explained(tempfile.gettempdir()):
        weights, metadata, summary = weigh_rows(scatters, opened.metadata, target)
    return copy_rows(names.rows, weights, metadata, output, force), summary
