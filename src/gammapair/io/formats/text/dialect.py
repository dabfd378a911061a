"""Finding the delimiter, the header and the decimal mark in the first lines of a text table."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from gammapair.core.errors import InputError
from gammapair.io.formats.text.numbers import decimal_mark, is_missing, is_number
from gammapair.io.reading import SPELLINGS

SPACES = " "
"""As a delimiter, any run of white space."""
_DELIMITERS = ("\t", ";", ",", "|", SPACES)
_COMMENT = re.compile(r'\s*"?(#(?!N/A|[A-Z/0]+[!?])|//|%)+')
_GEANT4_COLUMN = re.compile(r'\s*"?#column\s+(.+?>|\S+)\s+(.+?)[\s",;|]*$', re.IGNORECASE)
_GEANT4_SEPARATOR = re.compile(r'\s*"?#(vector_)?separator\s+(\d{1,3})', re.IGNORECASE)
_IDENTIFIER = re.compile(r"id\d?$|ev(en)?t|run|pdg|photon|detector|pixel|time", re.IGNORECASE)


class Dialect(NamedTuple):
    """How a text file spells its table."""

    delimiter: str
    decimal: str
    kinds: dict[str, str]
    """For each column in order: integer, number, text or vector."""
    skip: int
    """The lines above the data."""
    vector_separator: str | None = None
    """Known in Geant4's files only."""


def is_comment(line: str) -> bool:
    """Whether a line starts with #, // or %."""
    return bool(_COMMENT.match(line))


def cells_of(line: str, delimiter: str) -> list[str]:
    """A line's cells, with no quotes or padding."""
    if '"' in line:
        line = " ".join(line.split()) if delimiter == SPACES else line
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    else:
        cells = line.split(None if delimiter == SPACES else delimiter)
    return [cell.strip() for cell in cells]


class _Split(NamedTuple):
    """The lines as one delimiter splits them."""

    digits: int
    """How many digits it leaves inside well-formed numbers."""
    delimiter: str
    names: list[str] | None
    width: int
    skip: int


def _data(lines: Sequence[str], delimiter: str) -> dict[int, list[str]]:
    """The lines that hold a number, by index."""
    split = {i: cells_of(line, delimiter) for i, line in enumerate(lines) if not is_comment(line)}
    return {i: cells for i, cells in split.items() if any(map(is_number, cells))}


def _is_numeric(cells: Sequence[str]) -> bool:
    present = [cell for cell in cells if not is_missing(cell)]
    return 2 * sum(map(is_number, present)) >= len(present)


def _try(lines: Sequence[str], delimiter: str) -> _Split:
    data = _data(lines, delimiter)
    if not data:
        return _Split(0, delimiter, None, 0, 0)
    width = Counter(map(len, reversed(data.values()))).most_common(1)[0][0]
    full = {i: cells for i, cells in data.items() if len(cells) == width}
    columns = list(zip(*full.values(), strict=True))
    numeric = [k for k, column in enumerate(columns) if _is_numeric(column)]
    clean = (
        i
        for i, row in full.items()
        if all(is_number(row[k]) or is_missing(row[k]) for k in numeric)
    )
    first = next(clean, min(full))
    # With no header, a faulty first row must be refused like any other, not taken for a title.
    start = min(
        [first, *(i for i, row in data.items() if 2 * sum(map(is_number, row)) > width > 2)]
    )
    used = max(k + 1 for k, column in enumerate(columns) if any(column))
    names, skip = _header(lines[:first], delimiter, used, width) or (None, start)
    if width == 1 and names and re.search(r"\w[,;]\w", names[0]):
        return _Split(0, delimiter, None, 0, 0)  # "12,973" under "dphi,count" is two numbers
    numbers = "".join(cell for cells in data.values() for cell in cells if is_number(cell))
    return _Split(sum(map(str.isdigit, numbers)), delimiter, names, width, skip)


def _header_cells(line: str, delimiter: str) -> list[str]:
    line = line[marks.end() :] if (marks := _COMMENT.match(line)) and '"#' not in line else line
    if delimiter == SPACES:
        line = re.sub(r"\s+(?=[\[(/])|(?<=/)\s+", "", line)  # "energy [keV]" is one name
    cells = cells_of(line, delimiter)
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _units_row(cells: Sequence[str]) -> list[str] | None:
    units = [cell.strip("[]() ") for cell in cells]
    known = [unit if unit.lower() in SPELLINGS else "" for unit in units]
    rest = [unit for unit, name in zip(units, known, strict=True) if not name]
    return known if any(known) and all(is_missing(u) or u in ("1", "#") for u in rest) else None


def _header(
    above: Sequence[str], delimiter: str, used: int, width: int
) -> tuple[list[str], int] | None:
    """The names and the lines to skip: from the nearest line of words as wide as the data."""
    split = {i: _header_cells(line, delimiter) for i, line in enumerate(above)}
    units = {i: found for i, cells in split.items() if (found := _units_row(cells))}
    fitting = [
        i
        for i, cells in split.items()
        if used <= len(cells) <= width
        and i not in units
        and not any(map(is_number, cells))
        and not all(map(is_missing, cells))
        and 2 * sum(any(map(str.isalpha, cell)) for cell in cells) >= used
    ]
    if not fitting:
        return None
    index = max(fitting, key=lambda i: (not is_comment(above[i]), i))
    names = split[index] + [""] * (width - len(split[index]))
    below = units.get(index + 1, [])
    if below and (delimiter != SPACES or len(below) == width):
        below += [""] * width
        names = [f"{n} [{unit}]" if unit else n for n, unit in zip(names, below, strict=False)]
        return names, index + 2
    return names, index + 1


def _distinct(names: Sequence[str]) -> list[str]:
    """A column with no name is called by its position, and equal names get theirs added."""
    return [
        f"{name}#{k}" if name and names.count(name) > 1 else name or str(k)
        for k, name in enumerate(names, 1)
    ]


def _kind(name: str, cells: Sequence[str], integers: Sequence[str]) -> str:
    if not _is_numeric(cells) or (name.isdigit() and set(cells) == {"NULL"}):  # GATE's "no volume"
        return "text"
    whole = all(re.fullmatch(r"-?\d{1,19}", cell) for cell in cells)
    return "integer" if whole and (name in integers or _IDENTIFIER.search(name)) else "number"


def _geant4(lines: Sequence[str], best: _Split) -> tuple[_Split, list[str], str] | None:
    """What the `#column` lines of Geant4's CSV say: the dialect, vectors and their separator."""
    found = {i: m for i, line in enumerate(lines) if (m := _GEANT4_COLUMN.match(line))}
    if not found:
        return None
    stated = {bool(m[1]): chr(int(m[2])) for m in map(_GEANT4_SEPARATOR.match, lines) if m}
    names = [match[2] for match in found.values()]
    delimiter = stated.get(False, ",")
    body = [line for line in lines[max(found) :] if line.strip() and not is_comment(line)]
    if body and len(cells_of(body[0], delimiter)) < len(names):
        delimiter = best.delimiter  # a spreadsheet has saved it with its own
    vectors = [match[2] for match in found.values() if "vector" in match[1].lower()]
    return _Split(1, delimiter, names, len(names), max(found) + 1), vectors, stated.get(True, ";")


def find_dialect(lines: Sequence[str], file: str, integers: Sequence[str] = ()) -> Dialect:
    """The dialect that these first lines show."""
    trials = [_try(lines[:300], delimiter) for delimiter in _DELIMITERS]
    best = max(trials, key=lambda trial: (trial.digits, trial.names is not None, trial.width))
    best, vectors, separator = _geant4(lines, best) or (best, [], None)
    if not best.digits:
        raise InputError(
            f"{file} has no rows of numbers. A table needs a header, then a line for each row."
        )
    names = _distinct(best.names or [""] * best.width)
    rows = [r for r in _data(lines[best.skip :], best.delimiter).values() if len(r) >= best.width]
    columns = {name: [row[k] for row in rows] for k, name in enumerate(names)}
    kinds = {
        n: "vector" if n in vectors else _kind(n, cells, integers) for n, cells in columns.items()
    }
    numeric = [columns[name] for name in names if kinds[name] in ("integer", "number")]
    decimal = decimal_mark(numeric, best.delimiter, file)
    return Dialect(best.delimiter, decimal, kinds, best.skip, separator)
