"""Our own pairs and runs where they are not as we stored them: in memory, or saved again."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gammapair.core.batches import PAIR_ANGLES
from gammapair.core.errors import InputError
from gammapair.core.tables import Run, Table
from gammapair.core.types import Json
from gammapair.io.columns.names import Names
from gammapair.io.formats.damage import damage_explained
from gammapair.io.formats.rows import BATCH, Rows, numbers
from gammapair.io.reading import Reading
from gammapair.io.store.base import CSV_MARK, parse_metadata
from gammapair.io.store.stored import Stored, Wanted
from gammapair.io.store.writers import layout_of


class InMemory(Stored):
    """What `simulate` or `sample` returned."""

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
        lead, size = next(iter(self._tables.values())), BATCH // 4

        def part(table: Table, start: int) -> Table:
            if table is lead:
                return table[start : start + size]
            first, last = lead["event"][[start, min(start + size, len(lead)) - 1]]
            return table[slice(*np.searchsorted(table["event"], [first, last + 1]))]

        if wanted is None:
            return iter([self._tables])
        return ({k: part(self._tables[k], at) for k in wanted} for at in range(0, len(lead), size))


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
