"""Any table of channel, amplitude and time as pulses. CoMPASS's lists are such tables."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from gammapair.core.batches import leave_out
from gammapair.core.errors import InputError
from gammapair.core.tables import Table
from gammapair.core.types import Array
from gammapair.io.columns.names import Names, split_unit
from gammapair.io.formats.daq import compass
from gammapair.io.formats.rows import numbers
from gammapair.io.reading import QUANTITY, UNITS

MISSING = "the channel, board or time is missing"
FLAGGED = {
    compass.FAKE: "CoMPASS flags it as no pulse",
    compass.SPOILT: "CoMPASS flags it as saturated or piled up",
}
COARSEST_PS = 2
"""Floats that lie this far apart have lost part of a time stamp."""
LATEST_PS = 2**62
"""53 days, which leaves an int64 room for differences and delays."""

_IN_PS = ({"time", "channelID", "energy"}, {"Timestamp", "Channel", "Board", "Flags"})
"""The branches of PETsys's and of CoMPASS's trees."""
_ADDRESS = ("board", "channel")
_CHANNEL_IN_NAME = re.compile(r"CH_?(\d+)@")


def amplitude_role(names: Names) -> str:
    """`energy` is another name for it, which --column may use too."""
    if mapped := [role for role in ("amplitude", "energy") if names.reading.mapped.get(role)]:
        return mapped[0]
    return "amplitude" if names.has("amplitude") or not names.has("energy") else "energy"


def is_raw(names: Names) -> bool:
    """Whether a table has channels, amplitudes and times, and no positions."""
    return names.has("channel", "time", amplitude_role(names)) and not names.has("x", "y", "event")


def channel_in_name(file: str) -> int | None:
    """Version 1 of CoMPASS says a list's channel only in its name."""
    found = _CHANNEL_IN_NAME.findall(file)
    return int(found[-1]) if found else None


def pulse_columns(names: Names) -> dict[str, str]:
    """The columns for `adc`, `time` and, where there are any, `channel`, `board` and `flags`."""
    amplitude, named = amplitude_role(names), channel_in_name(names.rows.name) is not None
    if all(map(str.isdigit, names.rows.columns)) and not names.reading.mapped:
        raise InputError(
            f"{names.rows.name} has no header, and is not as PETsys or CoMPASS write it. Number "
            "its columns, as in --column time=1 --column amplitude=2 --column channel=3 --unit ps."
        )
    columns = names.require("a list of pulses", *["channel"] * (not named), amplitude, "time")
    columns["adc"] = columns.pop(amplitude)
    columns |= names.find("channel", "board")
    flags = [name for name in names.rows.columns if name.lower() == "flags"]
    return columns | ({"flags": flags[0]} if flags and is_compass(names.rows.columns) else {})


def is_compass(columns: Iterable[str]) -> bool:
    """Whether a table's names are CoMPASS's."""
    return "TIMETAG" in map(str.upper, columns) or _IN_PS[1] <= set(columns)


def time_unit(names: Names, column: str) -> tuple[str, str]:
    """The unit of the time stamps, and how it is known."""
    reading, stated, file = names.reading, split_unit(column)[1], names.rows.name
    columns = set(names.rows.columns)
    known = stated or ("ps" if is_compass(columns) or _IN_PS[0] <= columns else None)
    given = reading.default_units.get("time")
    if forced := reading.forced_units.get("time"):
        return forced, "given by --unit"
    if known and (QUANTITY[known] != "time" or given not in (None, known)):
        raise InputError(f"{file}: {column!r} is in {known}. Overrule that with --unit time=UNIT.")
    if known:
        return known, "stated by name" if stated else "as its program writes them"
    if given:
        return given, "given by --unit"
    raise InputError(f"{file}: nothing proves the unit of {column}: add --unit ps or --unit ns.")


class StampConverter:
    """Turns the stamps of all files into int64 ps. Whole numbers never pass through a float.

    Stamps too large for that, such as ns since 1970, are counted from the first of them.
    """

    def __init__(self) -> None:
        self._origin_ps: int | None = None

    def picoseconds(self, stamps: Array, unit: str, file: str) -> Array:
        """From finite stamps."""
        step = round(UNITS["time"][unit] / UNITS["time"]["ps"])
        low, high = stamps.min().item(), stamps.max().item()
        if stamps.dtype.kind == "f":
            _require_exact(stamps, max(-low, high), step, file)
        if self._origin_ps is None:
            self._origin_ps = int(low) * step if max(-low, high) * step >= LATEST_PS else 0
        origin = self._origin_ps // step
        if max(origin - low, high - origin) * step >= LATEST_PS:
            raise InputError(
                f"{file} has time stamps from {low} to {high} {unit}, over 53 days from the "
                "acquisition's others. Check their unit, or remove the damaged rows."
            )
        if stamps.dtype.kind == "f":
            return np.rint((stamps.astype(float) - origin) * step).astype(np.int64)
        return (stamps - origin if origin else stamps).astype(np.int64, copy=False) * step


def _require_exact(stamps: Array, largest: float, step_ps: int, file: str) -> None:
    spacing_ps = float(np.spacing(stamps.dtype.type(largest))) * step_ps
    whole = largest <= 2 ** (np.finfo(stamps.dtype).nmant + 1) and (stamps == np.rint(stamps)).all()
    if spacing_ps >= COARSEST_PS and not whole:
        raise InputError(
            f"{file}: the time stamps are floating-point numbers, which at {largest:.4g} lie "
            f"{spacing_ps:.3g} ps apart. Save them as whole numbers, with none missing."
        )


def whole_numbers(table: Table, column: str, file: str) -> Array:
    """A column of channels or boards, with none missing."""
    values = numbers(table, column, file)
    if (
        values.dtype.kind == "f"
        and (odd := values[values != np.rint(values.clip(-1e15, 1e15))]).size
    ):
        raise InputError(
            f"{file}: column {column!r} must hold whole numbers, not {odd[0]:g}. Correct it, or "
            "name the right column."
        )
    return values.astype(np.int64, copy=False)


def _flags(table: Table, column: str, file: str) -> Array:
    if column not in table.labels:
        return np.nan_to_num(table[column]).astype(np.int64)
    try:
        return np.array([int(text or "0", 0) for text in table.labels[column]])[table.raw(column)]
    except ValueError:
        raise InputError(f"{file}: column {column!r} must hold flags such as 0x4000.") from None


def _sound(table: Table, columns: dict[str, str], file: str, dropped: Counter[str]) -> Table:
    for bits, reason in FLAGGED.items() if "flags" in columns else ():
        table = leave_out(table, _flags(table, columns["flags"], file) & bits > 0, reason, dropped)
    for role in {"time", "channel", "board"} & set(columns):
        if (values := numbers(table, columns[role], file)).dtype.kind == "f":
            table = leave_out(table, ~np.isfinite(values), MISSING, dropped)
    return table


def table_pulses(
    batches: Iterable[Table],
    columns: dict[str, str],
    file: str,
    unit: str,
    converter: StampConverter,
    dropped: Counter[str],
) -> Iterator[Table]:
    """The pulses of a table's batches."""
    for table in filter(len, (_sound(batch, columns, file, dropped) for batch in batches)):
        pulses = {k: whole_numbers(table, c, file) for k, c in columns.items() if k in _ADDRESS}
        if "channel" not in pulses:
            pulses["channel"] = np.full(len(table), channel_in_name(file))
        pulses["time_ps"] = converter.picoseconds(numbers(table, columns["time"], file), unit, file)
        with np.errstate(over="ignore"):
            pulses["adc"] = numbers(table, columns["adc"], file).astype(np.float32, copy=False)
        yield Table(pulses)
