"""`gammapair.audit`: open the inputs as first scatters, and judge them."""

from dataclasses import replace
from typing import Any

from gammapair.analysis.audit.result import Audit, audit_sources
from gammapair.analysis.reweight.first_scatters import first_scatter_source
from gammapair.core.batches import without
from gammapair.core.sources import Source
from gammapair.io.inputs import Input, open_inputs
from gammapair.io.layouts.registry import angles_of
from gammapair.io.reading import Reading
from gammapair.io.store.sources import own_angles


def audit(
    inputs: Any,
    *,
    columns: Any = None,
    units: Any = None,
    azimuths: str | None = None,
    tree: str | None = None,
    heads: bool = False,
) -> Audit:
    """Say which model the first scatters of some pairs follow.

    inputs
        A first-scatter table, a table of angles, GATE hits, or our pairs or run: a path or a table
        in memory, or a list of them.
    columns, units, azimuths, tree, heads
        How to read the inputs, as for `analyze`.
    """
    reading = Reading(columns, units, azimuths, tree, heads=heads)
    sources = [_first_scatters(opened) for opened in open_inputs(inputs, reading)]
    result = audit_sources(sources)
    reading.warn_of_idle(source.format for source in sources)
    return result


def _first_scatters(opened: Input) -> Source:
    scatters = opened.scatters()
    if scatters and scatters.kind == "steps":
        return first_scatter_source(scatters)
    source = own_angles(opened.own) if opened.own else None
    if scatters and opened.names:
        source = angles_of(opened.names)
    source = source or opened.source()
    change = opened.metadata.get("reweighted", {}).get("from"), opened.metadata.get("visibility")
    if change[0] in (None, change[1]) or change == (0, 1):
        return source
    # Weights set Δφ, and leave the polarisation angles in a state that is no model's.
    return replace(source, batches=lambda: (without(t, "pol1", "pol2") for t in source.batches()))
