"""Text tables: CSV and its kin as people save them, and Geant4's `#column` CSV.

pyarrow parses each block of lines. A block that it refuses is read line by line, which either
forgives it (comments, empty rows, thousands separators) or names the line at fault.
"""

import gzip
import io
import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.csv as pv

from gammapair.core.encodings import encoding_of
from gammapair.core.errors import InputError
from gammapair.io.formats.damage import damage_explained
from gammapair.io.formats.rows import Raw, Rows
from gammapair.io.formats.text.dialect import SPACES, Dialect, cells_of, find_dialect, is_comment
from gammapair.io.formats.text.numbers import MISSING, is_missing, is_number, parse

BLOCK = 1 << 23
"""Characters to a block."""
_FIRST_LINES = 1500
_TYPES = {"integer": pa.int64(), "number": pa.float64(), "text": pa.string(), "vector": pa.string()}
_NOISE = "\ufeff\u200b\x1a"  # marks inside joined files, and DOS's end of file


@contextmanager
def opened_text(path: Path, name: str) -> Iterator[IO[str]]:
    """A text file in any encoding, which may be compressed with gzip."""
    with damage_explained(name), open(path, "rb") as file:
        stream: Any = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
        encoding = encoding_of(stream.read(1 << 16))
        stream.seek(0)
        yield io.TextIOWrapper(stream, encoding, errors="replace")


def first_lines(path: Path, name: str) -> list[str]:
    """The lines from which a text's dialect is told."""
    with opened_text(path, name) as file:
        head = itertools.islice(iter(lambda: file.readline(1 << 20), ""), _FIRST_LINES)
        lines = [line.rstrip("\n").strip(_NOISE) for line in head]
    if "\0" in "".join(lines[:1]) or "".join(lines[:20]).count("\0") > 40:
        raise InputError(f"{name} is not ROOT, Parquet or text. Export it as one of those.")
    return lines


def text_rows(path: Path, name: str, integers: Sequence[str] = (), size: int | None = None) -> Rows:
    """A text table, which may be compressed with gzip, in blocks of `size` characters.

    The columns `integers` are read as int64 wherever they hold whole numbers.
    """
    lines = first_lines(path, name)
    dialect = find_dialect(lines, name, integers)

    def read(columns: Sequence[str]) -> Iterator[Raw]:
        for number, block in _blocks(path, name, dialect, size or BLOCK):
            raw = _quickly(block, dialect, columns) or _slowly(
                block, dialect, columns, name, number
            )
            yield {c: _vectors(v, dialect, name) if c in vectors else v for c, v in raw.items()}

    def place(row: int) -> str:
        blocks = _blocks(path, name, dialect, BLOCK)
        numbers = (n for first, block in blocks for n, _ in _lines(block, dialect, name, first))
        return f"line {next(itertools.islice(numbers, row, None), '?')}"

    vectors = tuple(column for column, kind in dialect.kinds.items() if kind == "vector")
    flat = tuple(column for column in dialect.kinds if column not in vectors)
    words = "Geant4 CSV" if dialect.vector_separator else "text"
    return Rows(
        name, words, flat, read, vectors, preamble=tuple(lines[: dialect.skip]), place=place
    )


def _blocks(path: Path, name: str, dialect: Dialect, size: int) -> Iterator[tuple[int, str]]:
    """Whole lines, with the number of the first."""
    with opened_text(path, name) as file:
        number = 1 + sum(1 for _ in itertools.islice(iter(file.readline, ""), dialect.skip))
        while block := file.read(size) + file.readline():
            yield number, block
            number += int(np.count_nonzero(np.frombuffer(block.encode(), np.uint8) == ord("\n")))


def _quickly(block: str, dialect: Dialect, columns: Sequence[str]) -> Raw | None:
    if any(mark in block for mark in "#%") or ("/" in block and "//" in block):
        return None
    table = _parse(block, dialect, columns)
    if table is None and dialect.delimiter == SPACES:
        squeezed = "\n".join([" ".join(line.split()) for line in block.split("\n")])
        table = _parse(squeezed, dialect, columns)
    if table is None or _may_have_empty_rows(table):
        return None
    return {column: table.column(column) for column in columns}


def _may_have_empty_rows(table: Any) -> bool:
    numeric = [column for column in table.columns if not pa.types.is_string(column.type)]
    if any(not column.null_count for column in numeric):
        return False
    return not numeric or np.all([column.is_null().to_numpy() for column in numeric], axis=0).any()


def _parse(block: str, dialect: Dialect, columns: Sequence[str]) -> Any:
    # Between spaces an empty cell is padding, not a missing value.
    missing = [text for text in MISSING if text or dialect.delimiter != SPACES]
    data = block.encode()
    if dialect.delimiter == SPACES and (b"  " in data or b"\n " in data or b" \n" in data):
        return None
    try:
        return pv.read_csv(
            pa.py_buffer(data),
            pv.ReadOptions(
                use_threads=False, column_names=list(dialect.kinds), block_size=len(data) + 1
            ),
            pv.ParseOptions(delimiter=dialect.delimiter),
            pv.ConvertOptions(
                column_types={column: _TYPES[dialect.kinds[column]] for column in columns},
                include_columns=columns,
                null_values=missing,
                decimal_point=dialect.decimal,
            ),
        )
    except pa.ArrowInvalid:
        return None


def _lines(block: str, dialect: Dialect, name: str, first: int) -> Iterator[tuple[int, list[str]]]:
    """The lines that are data: not empty, a comment, a remark or the header once more."""
    names = list(dialect.kinds)
    lines = block.split("\n")
    for number, line in enumerate(lines, first):
        cells = cells_of(line.strip(_NOISE), dialect.delimiter)
        if not "".join(cells).strip("-") or is_comment(line.strip(_NOISE)):
            continue
        if _is_remark(cells):
            _require_same_order(cells, names, name, number)
            continue
        if len(cells) < len(names) or any(cells[len(names) :]):
            cut = number == first + len(lines) - 1 and len(cells) < len(names)
            cure = "The file is truncated: copy it again, or" if cut else "Correct or"
            raise InputError(
                f"{name}, line {number}, has {len(cells)} cells where the other lines have "
                f"{len(names)}: {line[:80]!r}. {cure} delete the lines of that event."
            )
        yield number, cells


def _is_remark(cells: list[str]) -> bool:
    numeric = any(is_number(cell) or cell.lstrip("-")[:1].isdigit() for cell in cells)
    return not numeric and not all(map(is_missing, cells))


def _require_same_order(cells: list[str], names: list[str], name: str, number: int) -> None:
    if cells != names and sorted(cells) == sorted(names):
        raise InputError(
            f"{name}, line {number}, starts a table with the columns in another order. "
            "Give the two tables as two files."
        )


def _slowly(block: str, dialect: Dialect, columns: Sequence[str], name: str, first: int) -> Raw:
    lines = dict(_lines(block, dialect, name, first))
    raw: dict[str, Any] = {}
    for index, (column, kind) in enumerate(dialect.kinds.items()):
        if column in columns:
            cells = {number: row[index] for number, row in lines.items()}
            if kind in ("text", "vector"):
                raw[column] = pa.array(list(cells.values()), pa.string())
            else:
                raw[column] = _numbers(cells, kind, dialect.decimal, name, column)
    return raw


def _numbers(cells: dict[int, str], kind: str, decimal: str, name: str, column: str) -> Any:
    if kind == "integer" or decimal == ".":
        try:
            return np.array(list(cells.values()), np.int64 if kind == "integer" else float)
        except (ValueError, OverflowError):
            pass
    values = []
    for number, cell in cells.items():
        try:
            values.append(parse(cell, decimal))
        except ValueError:
            raise InputError(
                f"{name}, line {number}: {cell[:40]!r} in column {column!r} is not a number with "
                f"{decimal!r} as its decimal mark. Correct it, or leave the cell empty."
            ) from None
    return np.array(values, dtype=float)


def _vectors(texts: Any, dialect: Dialect, name: str) -> Any:
    import pyarrow.compute as pc

    present = pc.if_else(pc.equal(texts, ""), None, texts)
    lists = pc.split_pattern(present, dialect.vector_separator)
    try:
        return lists.cast(pa.list_(pa.float64()))
    except pa.ArrowInvalid:
        return lists
