"""TOPAS's ntuples, whose columns are named in a `.header` file beside the `.phsp` file."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from gammapair.core.errors import InputError
from gammapair.io.formats.damage import damage_explained, damaged
from gammapair.io.formats.rows import BATCH, Raw, Rows
from gammapair.io.formats.text.reader import first_lines, text_rows

_TEXT_COLUMN = re.compile(r"\s*(\d+)\s*:\s*(.+?)\s*")
_BINARY_COLUMN = re.compile(r"\s*(f[48]|i[1248]|b1)\s*:\s*(.+?)\s*")
_ENTRIES = re.compile(r"Number of Scored (?:Particles|Entries): *(\d+)", re.IGNORECASE)


def topas_rows(path: Path, name: str) -> Rows | None:
    """An ASCII or binary ntuple, or None if no header of TOPAS's lies beside the file."""
    stem, ending = path.name.removesuffix(".gz").rpartition(".")[::2]
    header = path.with_name(stem + ".header")
    if ending.lower() != "phsp" or not header.is_file():
        return None
    lines = first_lines(header, str(header))
    if columns := _columns(lines, "Columns of data are as follows", _TEXT_COLUMN):
        rows = _text_rows(path, name, list(columns), header)
    elif columns := _columns(lines, "Byte order of each record is as follows", _BINARY_COLUMN):
        rows = _binary_rows(path, name, columns)
    else:
        return None
    promised = _ENTRIES.search("\n".join(lines))
    return _counted(rows, int(promised[1])) if promised else rows


def _columns(lines: list[str], title: str, pattern: re.Pattern[str]) -> dict[str, str]:
    """Each column that is listed below a title, with its number or its type."""
    start = next((k for k, line in enumerate(lines) if title.lower() in line.lower()), len(lines))
    return {match[2]: match[1] for match in map(pattern.fullmatch, lines[start:]) if match}


def _text_rows(path: Path, name: str, columns: list[str], header: Path) -> Rows:
    rows = text_rows(path, name)
    if len(rows.columns) != len(columns):
        raise InputError(
            f"{name} has {len(rows.columns)} columns, but {header.name} names {len(columns)}. "
            "Keep each ntuple with the header that TOPAS wrote for it."
        )
    named = rows.renamed(dict(zip(columns, rows.columns, strict=True)))
    return replace(named, format="TOPAS ASCII ntuple")


def _binary_rows(path: Path, name: str, kinds: dict[str, str]) -> Rows:
    record = np.dtype([(column, "<" + kind) for column, kind in kinds.items()])
    if path.stat().st_size % record.itemsize:
        raise damaged(name, f"its header promises records of {record.itemsize} bytes")

    def read(columns: Sequence[str]) -> Iterator[Raw]:
        with damage_explained(name), open(path, "rb") as file:
            while len(records := np.fromfile(file, record, BATCH)):
                yield {column: records[column].copy() for column in columns}

    return Rows(name, "TOPAS binary ntuple", tuple(kinds), read)


def _counted(rows: Rows, promised: int) -> Rows:
    def read(columns: Sequence[str]) -> Iterator[Raw]:
        found = 0
        for raw in rows.read(columns):
            found += len(raw[columns[0]])
            yield raw
        if found < promised:
            raise InputError(
                f"{rows.name} has {found:,} rows, but its header promises {promised:,}. Copy it "
                "again, or correct the header if you removed the others yourself."
            )

    return replace(rows, read=read)
