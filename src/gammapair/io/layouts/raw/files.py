"""Opening one raw file or table, whose kind is proved by its content or named by the user."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from gammapair.core.errors import InputError
from gammapair.core.tables import Table
from gammapair.io.atomic import as_path
from gammapair.io.columns.names import Names
from gammapair.io.formats import root
from gammapair.io.formats.arrow import memory_rows, parquet_rows
from gammapair.io.formats.daq import compass, petsys
from gammapair.io.formats.daq.binary import decoded, head_of
from gammapair.io.formats.detect import format_of
from gammapair.io.formats.rows import Rows
from gammapair.io.formats.text.reader import first_lines, text_rows
from gammapair.io.layouts.raw import groups, pulses
from gammapair.io.layouts.trees import root_rows
from gammapair.io.reading import Reading

OLD_COMPASS = "compass-1"
RAW_FORMATS = (*(f"petsys-{kind}" for kind in petsys.DECODERS), OLD_COMPASS)
TEXT_BLOCK = 2**20
"""Smaller than usual, since a file for each channel may be open at once."""

_BINARY_SUFFIXES = (".ldat", ".bin")
_COMPASS_HEADER = re.compile(r"(BOARD;CHANNEL;)?TIMETAG;[A-Z_;]+")
_COMPASS_ROW = re.compile(r"((\d+;){4}([^;]*;){0,2}?)0x[\da-fA-F]+(;.*)?")

Read = Callable[[Counter[str]], Iterator[Table]]


class RawFile(NamedTuple):
    """One opened input."""

    name: str
    format: str
    read: Read
    """Starts a pass over its pulses, and counts the rows that it drops."""
    content: Literal["pulses", "groups", "coincidences", "nothing"] = "pulses"
    notes: tuple[str, ...] = ()


class Opener:
    """Opens the inputs of one acquisition, which share a clock and may share a header."""

    def __init__(self, reading: Reading, raw_format: str | None) -> None:
        self.reading, self.raw_format, self._converter = (
            reading,
            raw_format,
            pulses.StampConverter(),
        )

    def open(self, given: Any) -> RawFile:
        """A path, or a table in memory."""
        if not isinstance(given, str | os.PathLike):
            return self._table(memory_rows(given))
        path, name = as_path(given, "The input"), os.fspath(given)
        if os.path.isfile(path) and not os.path.getsize(path):
            return _empty(name)
        kind = format_of(path, name)
        if binary := self._binary(path, name):
            return binary
        if kind == "root":
            contents = root.contents(path, name)
            if contents.trees and not any(tree.entries for tree in contents.trees.values()):
                return _empty(name)
            return self._table(root_rows(path, name, contents, self.reading.tree, self._has_pulses))
        if self.reading.tree:
            raise InputError(f"{name} is no ROOT file. Leave out --tree.")
        return self._text(path, name) if kind == "text" else self._table(parquet_rows(path, name))

    def _has_pulses(self, rows: Rows) -> bool:
        return bool(groups.grouping(rows.columns)) or pulses.is_raw(Names(rows, Reading()))

    def _binary(self, path: Path, name: str) -> RawFile | None:
        head = head_of(path)
        kinds = [f"petsys-{kind}" for kind in petsys.binary_kinds(head)]
        if not kinds and (record := compass.record_of(head)) is not None:
            return self._compass(path, name, record, compass.HEADER_BYTES)
        if self.raw_format and kinds and self.raw_format not in kinds:
            raise InputError(
                f"{name} holds {kinds[0]}, not {self.raw_format}. Correct --raw-format."
            )
        if self.raw_format == OLD_COMPASS:
            return self._compass(path, name, compass.VERSION_1, 0)
        if self.raw_format and (kinds or path.suffix.lower() in _BINARY_SUFFIXES):
            kinds = [self.raw_format]
        if len(kinds) > 1:
            flags = " or ".join(f"--raw-format {kind}" for kind in kinds)
            raise InputError(f"{name} has no header, and fits several kinds. Add {flags}.")
        if kinds:
            kind = kinds[0].removeprefix("petsys-")
            read = partial(decoded, path, name, f"PETsys {kind}", petsys.DECODERS[kind])
            return self._petsys(name, kind, "binary", read)
        return self._continued(path, name) if path.suffix.lower() in _BINARY_SUFFIXES else None

    def _continued(self, path: Path, name: str) -> RawFile:
        """CoMPASS's run_1.BIN goes on from run.BIN, which has the header."""
        first = path.with_stem(re.sub(r"_\d+$", "", path.stem) or path.stem)
        record = compass.record_of(head_of(first)) if first.is_file() else None
        if record is None or not compass.is_sound(record, head_of(path)):
            raise InputError(
                f"{name} starts with no sound records of PETsys, and with no header of CoMPASS. It "
                f"may be cut off or damaged. A list of CoMPASS 1 needs --raw-format {OLD_COMPASS}."
            )
        return self._compass(path, name, record, 0)

    def _compass(self, path: Path, name: str, record: np.dtype, skip: int) -> RawFile:
        def read(_: Any) -> Iterator[dict[str, Any]]:
            for table in decoded(path, name, "a CoMPASS list", compass.decoder(record), skip):
                yield {column: table[column] for column in table.columns}

        return self._table(Rows(name, "binary", record.names or (), read))

    def _text(self, path: Path, name: str) -> RawFile:
        lines = [line for line in first_lines(path, name) if line.strip()]
        if not lines or (len(lines) == 1 and _COMPASS_HEADER.fullmatch(lines[0])):
            return _empty(name)
        kind = None if self.reading.mapped else petsys.text_kind(lines[:-1] or lines)
        if kind in petsys.COMPACT:
            return self._petsys(name, kind, "text", partial(petsys.compact_text, path, name, kind))
        rows = text_rows(path, name)
        own = petsys.RECORDS[kind].names if kind else _compass_columns(rows, lines)
        theirs = dict(zip(own or rows.columns, rows.columns, strict=False))
        whole = [column for role, column in theirs.items() if not role.startswith("energy")]
        if not kind:
            columns = pulses.pulse_columns(Names(_renamed(rows, theirs), self.reading))
            whole = [theirs[columns["time"]]]
        rows = _renamed(text_rows(path, name, whole, TEXT_BLOCK), theirs)
        return self._petsys(name, kind, "text", rows.batches) if kind else self._table(rows)

    def _petsys(
        self, name: str, kind: str, form: str, batches: Callable[[], Iterator[Table]]
    ) -> RawFile:
        self._require_format(name, f"petsys-{kind}")
        _require_own_units(name, self.reading)
        convert = _PETSYS_PULSES[kind]
        content: Any = kind.removeprefix("compact-").replace("singles", "pulses")
        words = f"PETsys {kind.replace('-', ' ')} ({form})"
        return RawFile(
            name, words, lambda dropped: convert(_exact(batches(), name), dropped), content
        )

    def _table(self, rows: Rows) -> RawFile:
        if grouping := groups.grouping(rows.columns):
            kind, columns = grouping
            return self._petsys(rows.name, kind, rows.format, partial(rows.batches, columns))
        names = Names(rows, self.reading)
        found = pulses.pulse_columns(names)
        unit, why = pulses.time_unit(names, found["time"])
        program = "CoMPASS list" if pulses.is_compass(rows.columns) else "list of pulses"
        program = "PETsys singles" if "channelID" in rows.columns else program
        if self.raw_format != OLD_COMPASS or rows.format != "binary":
            self._require_format(rows.name, program.lower().replace(" ", "-"))
        said = ", ".join(f"{role.replace('adc', 'amplitude')} = {c}" for role, c in found.items())

        def read(dropped: Counter[str]) -> Iterator[Table]:
            batches = names.rows.batches(found.values())
            return pulses.table_pulses(batches, found, rows.name, unit, self._converter, dropped)

        notes = f"Columns: {said}.", f"Time stamps in {unit}: {why}."
        return RawFile(rows.name, f"{program} ({rows.format})", read, notes=notes)

    def _require_format(self, name: str, found: str) -> None:
        if self.raw_format not in (None, found):
            raise InputError(f"{name} does not hold {self.raw_format}. Leave out --raw-format.")


def _empty(name: str) -> RawFile:
    return RawFile(name, "empty", lambda _: iter(()), "nothing")


def _single_pulses(batches: Iterator[Table], _: Counter[str]) -> Iterator[Table]:
    for hits in batches:
        yield Table({"time_ps": hits["time"], "adc": hits["energy"], "channel": hits["channelID"]})


_PETSYS_PULSES = {
    "singles": _single_pulses,
    "groups": groups.group_pulses,
    "coincidences": groups.coincidence_pulses,
    **dict.fromkeys(petsys.COMPACT, groups.compact_pulses),
}


def _exact(batches: Iterator[Table], name: str) -> Iterator[Table]:
    """PETsys writes whole numbers for all but amplitudes, so any other is damage."""
    for table in batches:
        for column in table.columns:
            if not column.startswith("energy") and table.raw(column).dtype.kind not in "iu":
                raise InputError(
                    f"{name} is damaged: {column} is missing or no whole number in some row. "
                    "Convert the acquisition again."
                )
        times = (column for column in table.columns if column.startswith("time"))
        yield table.with_columns({c: table[c].astype(np.int64, copy=False) for c in times})


def _require_own_units(name: str, reading: Reading) -> None:
    units = {*reading.default_units.values(), *reading.forced_units.values()}
    if reading.mapped or units - {"ps"}:
        raise InputError(f"{name} is PETsys's, with times in ps. Leave out --column and --unit.")


def _compass_columns(rows: Rows, lines: list[str]) -> tuple[str, ...] | None:
    """Waveforms make a list wider than its header, and the files that continue it have none."""
    if not all(map(str.isdigit, rows.columns)):
        return None
    if _COMPASS_HEADER.fullmatch(lines[0]):
        return tuple(lines[0].split(";"))
    if row := _COMPASS_ROW.fullmatch(lines[0]):
        between = rows.columns[4 : row[1].count(";")]
        return "BOARD", "CHANNEL", "TIMETAG", "ENERGY", *between, "FLAGS"
    return None


def _renamed(rows: Rows, theirs: dict[str, str]) -> Rows:
    def read(columns: Any) -> Iterator[dict[str, Any]]:
        for raw in rows.read([theirs[column] for column in columns]):
            yield {column: raw[theirs[column]] for column in columns}

    return replace(rows, columns=tuple(theirs), read=read)


def is_daq_file(path: Path) -> bool:
    """Whether a file that is neither ROOT nor Parquet is PETsys's or CoMPASS's."""
    head = head_of(path)
    if b"\0" in head[:64].tobytes():
        return compass.record_of(head) is not None or bool(petsys.binary_kinds(head))
    lines = head.tobytes().decode("latin-1").splitlines()[:-1]
    return bool(lines and (petsys.text_kind(lines) or _COMPASS_HEADER.fullmatch(lines[0])))
