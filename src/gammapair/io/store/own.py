"""Our own pairs and runs where they are not as we stored them: in memory, or saved again."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gammapair.core.batches import PAIR_ANGLES, changes
from gammapair.core.errors import InputError, warn
from gammapair.core.tables import Run, Table
from gammapair.core.types import Array, Json
from gammapair.io.columns.names import Names
from gammapair.io.formats.damage import damage_explained
from gammapair.io.formats.rows import BATCH, Rows, numbers
from gammapair.io.reading import Reading
from gammapair.io.store.base import CSV_MARK, parse_metadata
from gammapair.io.store.stored import Stored, Wanted
from gammapair.io.store.writers import layout_of


class InMemory(Stored):
    """What `simulate` or `sample` returned, whose tables may since have been cut or sorted."""

    def __init__(self, given: Run | Table) -> None:
        if isinstance(given, Table):
            name, self._tables, metadata = "the pairs", {"pairs": given}, given.metadata
        else:
            self._tables = given.tables
            name, metadata = "the run", {**given.metadata, "kind": "run", "emitted": given.emitted}
        super().__init__(Path(name), metadata)

    @property
    def tables(self) -> dict[str, Json]:
        return {name: layout_of(table) for name, table in self._tables.items()}

    def whole(self) -> dict[str, Table]:
        return self._tables

    def batches(self, wanted: Wanted | None = None) -> Iterator[dict[str, Table]]:
        size = BATCH // 4
        if wanted is None:
            return iter([self._tables])
        if pairs := self._tables.get("pairs"):
            return ({"pairs": pairs[at : at + size]} for at in range(0, len(pairs), size))
        return self._by_events(list(wanted), size) if "events" in self._tables else iter(())

    def _by_events(self, names: list[str], size: int) -> Iterator[dict[str, Table]]:
        ordered = {name: _in_order(self._tables[name]) for name in {"events", *names}}
        events = ordered["events"]["event"]
        if not changes(events).all():
            raise InputError("The run lists an event twice. Give each run separately, in a list.")
        ends = {
            k: [0, *t["event"].searchsorted(events[size::size]), len(t)] for k, t in ordered.items()
        }
        for part in range(len(ends["events"]) - 1):
            yield {k: ordered[k][ends[k][part] : ends[k][part + 1]] for k in names}


def _in_order(table: Table) -> Table:
    """A run's table by event, and its true hits within each event by photon and time."""
    event = table["event"]
    table = table[np.argsort(event, kind="stable")] if np.any(event[1:] < event[:-1]) else table
    if not all(name in table for name in ("process", "photon", "time_ns")):
        return table
    follows = joins_previous(table)
    event, photon, time = (table[name][~follows] for name in ("event", "photon", "time_ns"))
    back = np.where(np.diff(photon) == 0, np.diff(time) < 0, photon[1:] < photon[:-1])
    if not np.any(back & (np.diff(event) == 0)):
        return table
    warn(
        "The run's true hits were reordered within their events, and are sorted by time again. A "
        "secondary photon may then join a later interaction than the one that released it."
    )
    return table[np.lexsort([follows, *(table[name] for name in ("time_ns", "photon", "event"))])]


def joins_previous(hits: Table) -> Array:
    """The true hits that are an X-ray's or a spent photon's, and so follow from the one before."""
    follows = hits["fluorescence"] != 0 if "fluorescence" in hits else np.zeros(len(hits), bool)
    if "cutoff" in hits.labels.get("process", ()):
        follows |= hits.raw("process") == hits.labels["process"].index("cutoff")
    return follows


class SavedAgain(Stored):
    """Our pairs as CSV, whose angles are read however an editor or spreadsheet has saved them."""

    def __init__(self, path: Path, metadata: Json, rows: Rows) -> None:
        super().__init__(path, metadata)
        names, self._text, self.name = Names(rows, Reading()), rows, rows.name
        self._angles = names.require("our pairs", *PAIR_ANGLES) | names.find(
            "pol1", "pol2", "weight"
        )

    def present(self, table: str, *columns: str) -> list[str]:
        return [column for column in columns if column in self._angles]

    def batches(self, wanted: Wanted | None = None) -> Iterator[dict[str, Table]]:
        return self._read_angles() if wanted else super().batches()

    def _read_angles(self) -> Iterator[dict[str, Table]]:
        with damage_explained(self.path):
            missing = int(self.tables["pairs"]["rows"])
        for table in self._text.batches(self._angles.values()):
            missing -= len(table)
            yield {
                "pairs": Table({r: numbers(table, c, self.name) for r, c in self._angles.items()})
            }
        if missing > 0:
            raise InputError(
                f"{self.name} is truncated: {missing:,} of its pairs are missing. Copy it again, "
                "or delete its first line if you removed them yourself."
            )


def text_metadata(rows: Rows) -> Json:
    """What we recorded above a text file's header, or {} if it is somebody else's."""
    line = next((line for line in rows.preamble if line.startswith(CSV_MARK + "{")), "")
    try:
        stated = json.JSONDecoder().raw_decode(line, line.index("{"))[0]
    except (ValueError, RecursionError):
        return {}
    stated.pop("bytes", None)
    return parse_metadata(json.dumps(stated), Path(rows.name))


def is_sampled(table: Table) -> bool:
    """Whether a table is pairs with their metadata."""
    return table.metadata.get("kind") == "pairs" and all(name in table for name in PAIR_ANGLES)
