"""Our own pairs and runs, on disk or in memory, as the analyses take them."""

import json
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gammapair.core.detectors import recorded_detectors
from gammapair.core.errors import InputError
from gammapair.core.sources import Source
from gammapair.core.tables import Run, Table
from gammapair.core.types import Json, PathLike
from gammapair.io.formats.rows import BATCH, Rows, numbers
from gammapair.io.layouts.columns.names import PAIR_ANGLES, Names
from gammapair.io.layouts.events.batches import NOT_FINITE, changes, drop, make_source, not_finite
from gammapair.io.layouts.frames.heads import AXES
from gammapair.io.reading import Reading
from gammapair.io.store.base import CSV_MARK, damage_explained, parse_metadata
from gammapair.io.store.stored import open_stored

Wanted = Mapping[str, Sequence[str]]
_OUTSIDE = ("outside_scatters1", "outside_scatters2")
_HIT = ("event", "detector", "pixel", *AXES, "energy_kev")
_NOTE = "Our own units and convention: keV, mm and radians, both azimuths about one axis."


class Own(NamedTuple):
    """Tables of ours, wherever they are."""

    name: str
    metadata: Json
    columns: Mapping[str, Sequence[str]]
    read: Callable[[Wanted], Iterator[dict[str, Table]]]
    """Batches whose tables hold the same whole events."""

    def present(self, table: str, *columns: str) -> list[str]:
        """Those of `columns` that a table has."""
        return [column for column in columns if column in self.columns[table]]


def on_disk(path: PathLike, name: str) -> Own:
    """A file or run folder."""
    stored = open_stored(path)
    columns = {table: list(layout["columns"]) for table, layout in stored.tables.items()}
    return Own(name, stored.metadata, columns, stored.batches)


def in_text(rows: Rows) -> Own | None:
    """Our pairs as CSV, which an editor or spreadsheet may have saved since. Else None."""
    lines = (line for line in rows.preamble if line.startswith(CSV_MARK + "{"))
    line = next(lines, "")
    try:
        stated = json.JSONDecoder().raw_decode(line, line.index("{"))[0]
    except (ValueError, RecursionError):
        return None
    if stated.get("kind") != "pairs":
        return None
    metadata = parse_metadata(json.dumps(stated), Path(rows.name))
    with damage_explained(Path(rows.name)):
        written = int(metadata["tables"]["pairs"]["rows"])
    names = Names(rows, Reading())
    columns = names.require("our pairs", *PAIR_ANGLES) | names.find("pol1", "pol2", "weight")

    def read(wanted: Wanted) -> Iterator[dict[str, Table]]:
        missing = written
        for table in rows.batches(columns.values()):
            missing -= len(table)
            yield {"pairs": Table({r: numbers(table, c, rows.name) for r, c in columns.items()})}
        if missing > 0:
            raise InputError(
                f"{rows.name} is truncated: {missing:,} of its pairs are missing. Copy it again, "
                "or delete its first line if you removed them yourself."
            )

    return Own(rows.name, metadata, {"pairs": list(columns)}, read)


def in_memory(given: Run | Table) -> Own:
    """What `simulate` or `sample` returned."""
    if isinstance(given, Table):
        name, tables, metadata = "the pairs", {"pairs": given}, given.metadata
    else:
        tables = {"events": given.events, "hits": given.hits, "readout": given.readout}
        name, metadata = "the run", {**given.metadata, "kind": "run", "emitted": given.emitted}
    lead, size = next(iter(tables.values())), BATCH // 4

    def part(table: Table, start: int) -> Table:
        if table is lead:
            return table[start : start + size]
        first, last = lead["event"][[start, min(start + size, len(lead)) - 1]]
        return table[slice(*np.searchsorted(table["event"], [first, last + 1]))]

    def read(wanted: Wanted) -> Iterator[dict[str, Table]]:
        for start in range(0, len(lead), size):
            yield {name: part(tables[name], start) for name in wanted}

    return Own(name, metadata, {key: table.columns for key, table in tables.items()}, read)


def is_sampled(table: Table) -> bool:
    """Whether a table is pairs with their metadata."""
    return table.metadata.get("kind") == "pairs" and all(name in table for name in PAIR_ANGLES)


def _angles(own: Own, name: str, dropped: Counter[str]) -> Iterator[Table]:
    wanted = own.present(name, *PAIR_ANGLES, "pol1", "pol2", "correlation", "weight")
    energies = own.metadata.get("energy_kev", ()) if name == "pairs" else ()
    polarised = None
    for batch in own.read({name: wanted}):
        angles = Table({column: batch[name][column] for column in wanted})
        unscattered = (np.isnan(angles["phi1"]) | np.isnan(angles["phi2"])) & (name == "events")
        angles = drop(
            angles, {"a photon's first interaction is no Compton scatter": unscattered}, dropped
        )
        if polarised is None and len(angles):
            polarised = "pol1" in angles and not np.isnan(angles["pol1"]).all()
        columns = {c: angles[c] for c in wanted if polarised or not c.startswith("pol")}
        for photon, energy in enumerate(energies, 1):
            columns[f"energy{photon}_kev"] = np.full(len(angles), float(energy))
        yield drop(Table(columns), {NOT_FINITE: not_finite(Table(columns))}, dropped)


def true_hits(hits: Table) -> Table:
    """The deposits in detectors. An X-ray's, or a spent photon's, joins the interaction before."""
    inside = hits["detector"] >= 0
    follows = hits["fluorescence"] != 0 if "fluorescence" in hits else np.zeros(len(hits), bool)
    if "cutoff" in hits.labels.get("process", ()):
        follows |= hits.raw("process") == hits.labels["process"].index("cutoff")
    index = np.arange(len(hits))
    home = np.maximum.accumulate(
        np.where(follows & ~changes(hits["event"], hits["photon"]), 0, index)
    )
    home = np.where(inside[home], home, index)
    energy = np.bincount(home, hits["energy_kev"] * inside, len(hits))
    return hits.with_columns({"energy_kev": energy})[energy > 0]


def _hits(own: Own, truth: bool) -> Iterator[Table]:
    name = "hits" if truth else "readout"
    kept = own.present(name, *_HIT, "photon", "time_ns")
    per_event = own.present("events", "correlation", "weight")
    wanted = {
        "events": own.present("events", "event", *per_event, *_OUTSIDE),
        name: kept + own.present(name, "process", "fluorescence"),
    }
    for batch in own.read(wanted):
        events, hits = batch["events"], true_hits(batch[name]) if truth else batch[name]
        starts = np.flatnonzero(changes(hits["event"]))
        owner = np.searchsorted(events["event"], hits["event"][starts])
        owner = np.repeat(owner, np.diff(starts, append=len(hits)))
        columns = {c: hits[c] for c in kept} | {c: events[c][owner] for c in per_event}
        if all(column in events for column in _OUTSIDE):
            columns["outside_scatters"] = np.add(*(events[c] for c in _OUTSIDE), dtype=int)[owner]
        yield Table(columns)


def own_source(own: Own, truth: bool, first_scatters: bool) -> Source:
    """Pairs; or a run's read-out, true hits or first scatters."""
    if own.metadata.get("kind") not in ("pairs", "run"):
        raise InputError(f"{own.name} holds neither pairs nor a run. Name the files themselves.")
    if own.metadata["kind"] == "pairs" or first_scatters:
        name = "pairs" if own.metadata["kind"] == "pairs" else "events"
        what = "gammapair pairs" if name == "pairs" else "gammapair run (first scatters)"
        source = make_source(own.name, what, "angles", [_NOTE], lambda n: _angles(own, name, n))
    else:
        what = f"gammapair run ({'true hits' if truth else 'read-out'})"
        source = make_source(own.name, what, "hits", [_NOTE], lambda _: _hits(own, truth))
        source.detectors = recorded_detectors(own.metadata, truth)
    source.metadata = own.metadata
    return source
