"""`gammapair.audit`: open the inputs as first scatters, and judge them."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from gammapair.analysis.audit.result import Audit, audit_sources
from gammapair.analysis.reweight.histories import first_scatters
from gammapair.api.reweight.inputs import has_own_steps, own_steps, recorded
from gammapair.core.errors import InputError, warn
from gammapair.core.sources import Source
from gammapair.core.tables import Table
from gammapair.io.formats.detect import RECORD_HITS, is_path, open_rows
from gammapair.io.layouts.events.batches import (
    NOT_FINITE,
    changes,
    drop,
    leave_out,
    make_source,
    not_finite,
    without,
)
from gammapair.io.layouts.gate.steps import gate_steps
from gammapair.io.layouts.registry import open_sources
from gammapair.io.reading import Reading
from gammapair.io.store import sources as ours

_OUTSIDE = ("outside_scatters1", "outside_scatters2")
_SELECTED = "a photon scattered before the detectors, so the trigger chose its azimuth"


def audit(
    inputs: Any,
    *,
    columns: Any = None,
    units: Any = None,
    azimuths: str | None = None,
    tree: str | None = None,
) -> Audit:
    """Say which model the first scatters of some pairs follow.

    inputs
        A first-scatter table, a table of angles, GATE hits, or our pairs or run: a path or a table
        in memory, or a list of them.
    columns, units, azimuths, tree
        How to read the inputs, as for `analyze`.
    """
    reading = Reading(columns, units, azimuths, tree)
    given = list(inputs) if isinstance(inputs, list | tuple) else [inputs]
    sources = open_sources(given, reading, first_scatters=True)
    return audit_sources([_adapted(*pair, reading) for pair in zip(sources, given, strict=True)])


def _adapted(source: Source, given: Any, reading: Reading) -> Source:
    if source.format.startswith("GATE"):
        return _from_steps(source, lambda: gate_steps(open_rows(given, reading.tree), reading))
    if source.kind == "hits":
        with suppress(InputError):  # of several trees, only one may be a hit list
            if has_own_steps(rows := open_rows(given, reading.tree)):
                return _from_steps(source, lambda: own_steps(rows, reading))
    metadata = recorded(given)
    if source.metadata.get("kind") == "run" and metadata["setup"]["trigger"]["keep"] != "all":
        source = _unselected(source, given)
    change = metadata.get("reweighted", {}).get("from"), metadata.get("visibility")
    if change[0] in (None, change[1]) or change == (0, 1):
        return source
    # Weights set Δϕ, and leave the polarisation angles in a state that is no model's.
    return replace(source, batches=lambda: (without(t, "pol1", "pol2") for t in source.batches()))


def _unselected(source: Source, given: Any) -> Source:
    """A run's pairs that scatter first in detectors. Others were kept or lost by their azimuths."""
    if source.metadata["setup"]["trigger"].get("min_pixels", 0) > 2:
        warn(
            f"The trigger of {source.name} needs several pixels, and so selects azimuths. That can "
            "bias the moments: audit a run with [trigger] min_pixels = 0."
        )
    own = ours.on_disk(given, source.name) if is_path(given) else ours.in_memory(given)

    def read(wanted: ours.Wanted) -> Iterator[dict[str, Table]]:
        for batch in own.read({"events": [*wanted["events"], *_OUTSIDE]}):
            outside = np.any([batch["events"][name] for name in _OUTSIDE], axis=0)
            yield {"events": leave_out(batch["events"], outside, _SELECTED, chosen.dropped)}

    chosen = ours.own_source(own._replace(read=read), truth=False, first_scatters=True)
    return chosen


def _from_steps(source: Source, batches: Callable[[], Iterator[Table]]) -> Source:
    def read(dropped: Counter[str]) -> Iterator[Table]:
        for steps in batches():
            if "elsewhere" in steps:
                steps = drop(steps, {_SELECTED: steps["elsewhere"]}, dropped)
            if not len(steps):
                continue
            if "dir_x" not in steps or "process" not in steps:
                raise InputError(
                    f"{source.name} lacks each hit's process or the direction after it, which an "
                    f"audit needs. {RECORD_HITS}"
                )
            event = np.cumsum(changes(steps["event"])) - 1
            angles = first_scatters(steps, event)
            reason = "the event has not two first interactions that are Compton scatters"
            dropped.update(+Counter({reason: int(event[-1]) + 1 - len(angles)}))
            yield drop(angles, {NOT_FINITE: not_finite(angles)}, dropped)

    return make_source(source.name, f"{source.format}, first scatters", "angles", [], read)
