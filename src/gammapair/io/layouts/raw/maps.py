"""Reading and writing channel maps."""

import csv
import difflib
import io
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gammapair.core.batches import AXES
from gammapair.core.errors import InputError, warn
from gammapair.core.tables import Table, concatenate
from gammapair.core.types import Array, PathLike
from gammapair.electronics.measured.channels import MOST_CHANNEL, ChannelMap, label
from gammapair.io.atomic import as_path, require_free, whole_file
from gammapair.io.columns.names import Names, split_unit
from gammapair.io.formats import root
from gammapair.io.formats.arrow import memory_rows, parquet_rows
from gammapair.io.formats.detect import format_of
from gammapair.io.formats.rows import Rows, numbers
from gammapair.io.formats.text.reader import text_rows
from gammapair.io.layouts.raw.pulses import whole_numbers
from gammapair.io.layouts.trees import root_rows
from gammapair.io.reading import QUANTITY, UNITS, Reading

OPTIONAL = {"offset_kev": 0.0, "saturation_adc": np.inf, "time_offset_ns": 0.0}
"""What an absent column or an empty cell stands for."""
LONGEST_OFFSET_NS = 1e12
MOST_ADDRESSES = 2**30
"""Of boards times the highest channel number, for which the look-up keeps room."""
_MEASURES = (*AXES, "kev_per_adc", *OPTIONAL)
_NUMBERINGS = ("channel", "board", "detector", "arm")
_REMARKS = ("kev_per_adc_error", "fwhm_percent", "status")
_SUFFIXES = (".csv", ".parquet")


def _rows_of(given: Any) -> Rows:
    if not isinstance(given, str | os.PathLike):
        rows = memory_rows(given)
        rows.name = "the channel map"
        return rows
    path, name = as_path(given, "The channel map"), os.fspath(given)
    if (kind := format_of(path, name)) == "root":
        return root_rows(path, name, root.contents(path, name), None, lambda rows: False)
    return (parquet_rows if kind == "parquet" else text_rows)(path, name)


def _in_our_units(table: Table, ours: str, theirs: str, file: str) -> Array:
    values = numbers(table, theirs, file)
    wanted, stated = split_unit(ours)[1], split_unit(theirs)[1]
    if wanted is None:
        return values.astype(float)
    if stated is None or QUANTITY[stated] != QUANTITY[wanted]:
        raise InputError(f"{file}: column {theirs!r} must state its unit, as in {ours}. Rename it.")
    return values.astype(float) * UNITS[QUANTITY[stated]][stated]


def _columns(rows: Rows) -> dict[str, str]:
    """The map's own column for each of our names."""
    names = Names(rows, Reading())
    found: dict[str, str] = {}
    for ours in (*_NUMBERINGS, *_MEASURES):
        stem = split_unit(ours)[0]
        alike = [name for name in rows.columns if split_unit(name)[0] == stem]
        alike = alike or [name for name in names.candidates(stem) if split_unit(name)[0] != "arm"]
        if len(alike) > 1:
            raise InputError(f"{rows.name}: {ours} could be any of {', '.join(alike)}. Keep one.")
        found |= dict.fromkeys([ours] * len(alike), *alike[:1])
    if missing := [name for name in ("channel", *AXES) if name not in found]:
        raise InputError(
            f"{rows.name} is no channel map: it lacks {', '.join(missing)}. Its columns are: "
            f"{rows.listed}. `gammapair example SETUP --channels` writes one to start from."
        )
    for other in set(rows.columns) - {*found.values(), *_REMARKS}:
        for ours in difflib.get_close_matches(
            other.lower(), {*_MEASURES, "board"} - {*found}, 1, 0.7
        ):
            warn(f"{rows.name}: the column {other!r} is not used. If it is {ours}, rename it.")
    return found


def read_map_table(given: Any) -> tuple[str, Table]:
    """A map's name, and its columns with our names and units. Any others stay as they are."""
    rows = _rows_of(given)
    ours = {theirs: name for name, theirs in _columns(rows).items()}
    table = concatenate([rows.head(rows.columns)[:0], *rows.batches()])
    columns = {
        ours.get(name, name): (
            _in_our_units(table, ours[name], name, rows.name)
            if ours.get(name) in _MEASURES
            else table[name]
        )
        for name in table.columns
    }
    return rows.name, Table(columns)


def checked_map(name: str, table: Table) -> ChannelMap:
    """The checked map."""
    _require_filled(name, table)
    channel = whole_numbers(_as_numbers(table, "channel"), "channel", name)
    board = whole_numbers(_as_numbers(table, "board"), "board", name) if "board" in table else None
    given = {key: table[key] if key in table else np.full(len(table), np.nan) for key in _MEASURES}
    given |= {key: np.where(np.isnan(given[key]), v, given[key]) for key, v in OPTIONAL.items()}
    given["saturation_adc"][given["saturation_adc"] == 0] = np.inf
    detector, arm = _detectors_and_arms(name, table)
    channels = ChannelMap(name, board, channel, detector, arm, **given)
    _require_addresses(channels)
    _require_values(channels)
    return channels


def _as_numbers(table: Table, column: str) -> Table:
    if table[column].dtype.kind != "U":
        return table
    labels, codes = np.unique(table[column], return_inverse=True)
    return Table({column: codes}, labels={column: labels.tolist()})


def _require_filled(name: str, table: Table) -> None:
    for column in (c for c in (*_NUMBERINGS, *AXES) if c in table):
        values = table[column]
        empty = values == "" if values.dtype.kind == "U" else ~np.isfinite(values)
        if empty.any():
            raise InputError(
                f"{name}: {column} is missing in row {empty.argmax() + 1} below the header. Fill "
                "it in, or delete that row."
            )


def _require_addresses(channels: ChannelMap) -> None:
    name, channel = channels.name, channels.channel
    board = np.zeros_like(channel) if channels.board is None else channels.board
    _, row, count = np.unique([board, channel], axis=1, return_index=True, return_counts=True)
    if count.max() > 1:
        cure = ", or add a column board" if channels.board is None else ""
        raise InputError(
            f"{name}: channel {label(channels.address(row[count.argmax()]))} is repeated, in "
            f"{count.max()} rows. Keep one row for each channel{cure}."
        )
    most = min(MOST_CHANNEL, MOST_ADDRESSES // np.unique(board).size)
    if (outside := (channel < 0) | (channel > most)).any():
        raise InputError(
            f"{name}: channels go from 0 to {most:,}, unlike {channels.named(outside)}."
        )


def _require_values(channels: ChannelMap) -> None:
    gain = channels.kev_per_adc
    faults = {
        "kev_per_adc must be above 0, or empty to leave a channel out": (gain <= 0)
        | np.isinf(gain),
        "offset_kev must be finite": np.isinf(channels.offset_kev),
        "saturation_adc must be above 0, or empty for none": channels.saturation_adc < 0,
        "time_offset_ns is impossibly large": np.abs(channels.time_offset_ns) > LONGEST_OFFSET_NS,
    }
    for rule, bad in faults.items():
        if bad.any():
            raise InputError(f"{channels.name}: {rule}. Correct channel {channels.named(bad)}.")


def _two_groups(places: Array) -> Array | None:
    """Which side each place is on, if a gap of over half their longest extent parts them."""
    along = places @ np.linalg.eigh(np.cov(places.T, ddof=0))[1][:, -1]
    ordered = np.sort(along)
    gaps = np.diff(ordered, append=ordered[-1])
    if not gaps.max() > np.ptp(along) / 2:
        return None
    beyond = along > ordered[gaps.argmax()]
    return (beyond != beyond[0]).astype(np.int32)


def _numbered(values: Array) -> Array:
    values = np.char.lower(values) if values.dtype.kind == "U" else values
    return np.unique(values, return_inverse=True)[1].astype(np.int32)


def _detectors_and_arms(name: str, table: Table) -> tuple[Array, Array]:
    """Unless the map says, two groups of channels are the arms, or else each detector is one."""
    places = np.column_stack([table[axis] for axis in AXES])
    halves = _numbered(table["arm"]) if "arm" in table else _two_groups(places)
    detector = _numbered(table["detector"]) if "detector" in table else halves
    if detector is None:
        raise InputError(f"{name} needs a column detector: its channels do not lie in two groups.")
    whole = halves is not None and len({*zip(detector, halves, strict=True)}) == detector.max() + 1
    arm = halves if halves is not None and ("arm" in table or whole) else detector
    arm = detector if detector.max() == 1 and "arm" not in table else arm
    in_arms = np.column_stack([places, arm])
    if len(np.unique(in_arms, axis=0)) > len(np.unique(places, axis=0)):
        raise InputError(
            f"{name}: channels of different detectors have the same position. Give x, y and z in "
            "one frame for the whole apparatus."
        )
    return detector.astype(np.int64), arm


def require_map_name(path: PathLike, force: bool, inputs: Sequence[Any] = ()) -> None:
    """Refuse a name that is taken, that is an input's, or that no map can have."""
    paths = (as_path(one) for one in inputs if isinstance(one, str | os.PathLike))
    if any(one.resolve() == as_path(path).resolve() for one in paths):
        raise InputError(f"{path} is an input, which the map would replace. Choose another name.")
    if as_path(path).suffix.lower() not in _SUFFIXES:
        raise InputError(f"A channel map is written as .csv or .parquet, unlike {path}. Rename it.")
    require_free(path, force)


def _cell(value: Any) -> Any:
    """Text that a spreadsheet would take for a formula starts with a space, which readers strip."""
    if isinstance(value, float):
        return format(value, "z.12g") if np.isfinite(value) else ""
    return f" {value}" if isinstance(value, str) and value.startswith(tuple("=+-@")) else value


def as_csv(table: Table) -> str:
    """A map as text, with an empty cell for what is unknown."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    columns = ([name, *table[name].tolist()] for name in table.columns)
    writer.writerows(map(_cell, row) for row in zip(*columns, strict=True))
    return text.getvalue()


def write_map(table: Table, path: PathLike, force: bool) -> None:
    """Save a map as CSV or Parquet."""
    require_map_name(path, force)
    with whole_file(path, force) as partial:
        if Path(path).suffix.lower() == ".parquet":
            import pyarrow.parquet as pq

            pq.write_table(table.to_arrow(), partial)
        else:
            partial.write_text(as_csv(table), encoding="utf-8", newline="")
