"""Our own pairs and runs behind one face, whether they are on disk or in memory."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gammapair.core.batches import PAIR_ANGLES
from gammapair.core.errors import InputError
from gammapair.core.tables import Run, Table
from gammapair.core.types import Json
from gammapair.io.columns.names import Names
from gammapair.io.formats.arrow import memory_rows
from gammapair.io.formats.rows import BATCH, Raw, Rows, numbers
from gammapair.io.reading import Reading
from gammapair.io.store.base import CSV_MARK, damage_explained, parse_metadata
from gammapair.io.store.stored import Stored, Wanted, open_stored


class OwnTables(NamedTuple):
    """The table `pairs`, or a run's tables."""

    name: str
    metadata: Json
    columns: Mapping[str, Sequence[str]]
    read: Callable[[Wanted], Iterator[dict[str, Table]]]
    """Batches whose tables hold the same whole events."""
    whole: Callable[[], dict[str, Table]]
    stored: Stored | None = None

    def present(self, table: str, *columns: str) -> list[str]:
        """Those of `columns` that a table has."""
        return [column for column in columns if column in self.columns[table]]

    def batches(self) -> Iterator[dict[str, Table]]:
        """Every column of every table."""
        return self.stored.batches() if self.stored else iter([self.whole()])

    def hit_rows(self) -> Rows:
        """A run's `hits` alone, like any other table."""
        if "hits" not in self.columns:
            raise InputError(f"{self.name} holds pairs, and no hits. Leave out --tree.")
        if not self.stored:
            return memory_rows(self.whole()["hits"])

        def read(columns: Sequence[str]) -> Iterator[Raw]:
            for batch in self.read({"hits": columns}):
                hits = batch["hits"].to_arrow()
                yield {name: hits[name] for name in columns}

        columns = tuple(self.columns["hits"])
        return Rows(self.name, "gammapair", columns, read, tree="hits", ours=True)


def on_disk(stored: Stored, name: str) -> OwnTables:
    """A file or run folder."""
    stored.warn_if_unfinished()
    columns = {table: list(layout["columns"]) for table, layout in stored.tables.items()}
    return OwnTables(name, stored.metadata, columns, stored.batches, stored.whole, stored)


def in_text(rows: Rows, stored: Stored | None) -> OwnTables | None:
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
    metadata.pop("bytes", None)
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

    def whole() -> dict[str, Table]:
        return (stored or open_stored(rows.name)).whole()  # which names the damage

    return OwnTables(rows.name, metadata, {"pairs": list(columns)}, read, whole, stored)


def in_memory(given: Run | Table) -> OwnTables:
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

    columns = {key: table.columns for key, table in tables.items()}
    return OwnTables(name, metadata, columns, read, tables.copy)


def is_sampled(table: Table) -> bool:
    """Whether a table is pairs with their metadata."""
    return table.metadata.get("kind") == "pairs" and all(name in table for name in PAIR_ANGLES)
