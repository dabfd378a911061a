"""A run folder: Parquet parts in one subfolder for each table, and a manifest that lists them.

A part belongs to the run once the manifest names it. Any other file is a leftover.
"""

import json
import zlib
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from gammapair.core.errors import InputError
from gammapair.core.producer import Chunk, add_tallies
from gammapair.core.tables import RUN_TABLES
from gammapair.core.types import Json
from gammapair.io.atomic import write_text
from gammapair.io.formats.damage import damage_explained
from gammapair.io.store.base import parse_metadata

MANIFEST = "manifest.json"
TABLES = {"pairs": ("pairs",), "run": RUN_TABLES}
"""The tables that each kind may have."""
Range = tuple[int, int]


class Part(NamedTuple):
    """The pairs with indices in [start, stop)."""

    start: int
    stop: int
    tally: dict[str, float]
    files: dict[str, dict[str, int]]
    """For each table, its file's `rows`, `bytes` and `crc32`."""


class Outline(NamedTuple):
    """What is known of a run before any of its pairs."""

    header: Json
    empty: Chunk
    """Its tables with no rows, and a tally of zeros."""
    summarize: Callable[[dict[str, float]], Json]

    def metadata(self, parts: Sequence[Part]) -> Json:
        """The header, and the totals of these parts."""
        done = joined(part[:2] for part in parts)
        tally = add_tallies(self.empty.tally, *(part.tally for part in parts))
        return self.header | {
            "ranges": done,
            "complete": not gaps(self.header["share"], done),
            "generated": sum(stop - start for start, stop in done),
            "emitted": tally["emitted"],
            "tally": tally,
            "summary": self.summarize(tally),
        }


def part_path(folder: Path, table: str, start: int, stop: int) -> Path:
    """Where a part of a table lies. Names sort in the order of the pairs."""
    return folder / table / f"part-{start:016d}-{stop:016d}.parquet"


def fingerprint(path: Path) -> dict[str, int]:
    """A file's size and checksum."""
    crc = 0
    with open(path, "rb") as file:
        while block := file.read(2**22):
            crc = zlib.crc32(block, crc)
    return {"bytes": path.stat().st_size, "crc32": crc}


def damaged_files(folder: Path, part: Part, thorough: bool) -> list[Path]:
    """A part's files that are missing or of the wrong size or, if `thorough`, checksum."""

    def intact(path: Path, record: dict[str, int]) -> bool:
        if not path.is_file() or path.stat().st_size != record["bytes"]:
            return False
        with damage_explained(path):
            return not thorough or fingerprint(path)["crc32"] == record["crc32"]

    paths = {table: part_path(folder, table, part.start, part.stop) for table in part.files}
    return [path for table, path in paths.items() if not intact(path, part.files[table])]


def load(folder: Path) -> tuple[Json, list[Part]]:
    """A folder's metadata and its parts, in order."""
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(
            f"{folder} is a folder with no {MANIFEST}, so it holds no run. Name a file or a run "
            "folder. If a run was killed as it began here, repeat its command with --resume."
        )
    with damage_explained(path):
        metadata = parse_metadata(path.read_bytes(), path)
        return metadata, [Part(**part) for part in metadata.pop("parts")]


def save(folder: Path, metadata: Json, parts: Iterable[Part]) -> None:
    """Replace the manifest in one step."""
    content = {**metadata, "parts": [part._asdict() for part in parts]}
    write_text(folder / MANIFEST, json.dumps(content, indent=1) + "\n", force=True)


def joined(ranges: Iterable[Iterable[int]]) -> list[list[int]]:
    """Ranges that do not overlap, sorted, with neighbours made one."""
    result: list[list[int]] = []
    for start, stop in sorted(map(tuple, ranges)):
        if result and result[-1][1] == start:
            result[-1][1] = stop
        else:
            result.append([start, stop])
    return result


def gaps(whole: Iterable[int], ranges: Iterable[Iterable[int]]) -> list[Range]:
    """What the ranges leave of the range `whole`."""
    first, last = whole
    edges = [first, *(edge for pair in joined(ranges) for edge in pair), last]
    return [(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if a < b]
