"""Tables with a row for each range of Δφ: a histogram's bins, or counters at fixed angles."""

import math
import re

import numpy as np

from gammapair.core.errors import InputError, warn
from gammapair.core.tables import Table, concatenate
from gammapair.core.types import Array
from gammapair.io.columns.names import Names, quoted, split_unit
from gammapair.io.formats.rows import Rows, finite_or_nan, numbers

MOST_BINS = 100_000
FULL = 10
"""Beside bins with so many counts, a bin is not empty by chance."""
ANGLES = ("low", "high", "centre", "dphi", "width")
_NARROW = 4e-3
"""The width in radians that stands for 0. It lowers μ by 3·10⁻⁶ of itself."""
_ROUNDED = 0.02
"""Edges and steps that differ by less than this share of a bin's width are the same."""
_FINE, _COARSE = math.radians(10.1), math.radians(30.1)
"""Mistaking narrow counters for bins so wide raises μ by 0.5%, and by 5%."""
_NOT_COUNTS = (
    "If each row is a pair, leave the counts out with --column count= (nothing after the =)."
)
_MAY_MATTER = {
    "live_time": "time|live|durat|expos|second|minut|hour|^t(?![a-z])",
    "width": "width|accept|apert",
}
"""Words in the name of a column that must not be passed over."""


def whole(rows: Rows, columns: dict[str, str]) -> Table:
    """All rows of these columns, under their roles. No cell may be empty."""
    tables = []
    for batch in rows.batches(columns.values()):
        tables.append(batch)
        if sum(map(len, tables)) > MOST_BINS:
            raise InputError(f"{rows.name} has too many rows for a histogram. {_NOT_COUNTS}")
    table = concatenate(tables) if tables else rows.head(columns.values())
    values = {role: finite_or_nan(numbers(table, c, rows.name)) for role, c in columns.items()}
    for role, name in columns.items():
        for row in np.flatnonzero(np.isnan(values[role]))[:1]:
            cure = ", with 0 if nothing was counted" if role == "count" else ""
            raise InputError(
                f"{rows.name}, {rows.place(int(row))}: the value in column {name!r} is missing or "
                f"NaN. Fill it in{cure}."
            )
    return Table(values)


def bin_columns(names: Names) -> dict[str, str]:
    """The columns that give each row's counts, angles and live time."""
    columns = names.require("a histogram", "count") | names.find("live_time", "width")
    columns |= names.find("variance") or names.find("error")
    place = names.find("low", "high") if names.has("low", "high") else {}
    place = place or names.find("centre") or names.find("low") or names.find("dphi")
    angles = [n for n in _unused(names, columns) if re.search("phi|angle", split_unit(n)[0])]
    if not place and len(angles) == 1:
        place = {"dphi": angles[0]}
    columns |= place or names.require("a histogram", "centre")
    _require_nothing_missed(names, columns)
    return columns


def _unused(names: Names, columns: dict[str, str]) -> list[str]:
    return [name for name in names.rows.columns if name not in columns.values()]


def _require_nothing_missed(names: Names, columns: dict[str, str]) -> None:
    settled = {*columns, *names.reading.mapped, *(["width"] if "high" in columns else [])}
    for role, words in _MAY_MATTER.items():
        for name in _unused(names, columns) if role not in settled else ():
            if re.search(words, name, re.IGNORECASE):
                raise InputError(
                    f"{names.rows.name}: the column {name!r} may change what the counts mean. If "
                    f"it is each row's {role.replace('_', ' ')}, add --column {role}="
                    f"{quoted(name)}. If not, add --column {role}= (nothing after the =)."
                )


def _even_step(places: Array, file: str) -> float:
    steps = np.diff(places)
    if len(steps) < 1 or not np.allclose(steps, steps.mean(), rtol=_ROUNDED) or not steps.any():
        raise InputError(
            f"{file}: the bins are not evenly spaced, or some are missing. List the empty bins "
            "too, or give each bin's edges in columns `low` and `high`. For counters at these "
            f"angles, give their width with --width-deg W (0 if narrow). {_NOT_COUNTS}"
        )
    return float(steps.mean())


def _on_right_angles(angles: list[float], step: float) -> bool:
    turns = np.array(angles) / (math.pi / 2)
    return bool(np.all(np.abs(turns - np.rint(turns)) * (math.pi / 2) < 0.05 * step))


def _require_bin_centres(places: Array, step: float, role: str, name: str, file: str) -> None:
    """Refuse angles that may as well be those of counters, or the lower edges of bins."""
    if _on_right_angles([places[0] - step / 2, places[-1] + step / 2], step):
        return
    # The end bins of a folded histogram with these centres would be only half as wide.
    halved = _on_right_angles([places[0], places[-1]], step) and np.ptp(places) < math.pi + step / 2
    plausible = step < _COARSE and not halved
    counters = (
        "If the rows are counters at these angles, give their width: --width-deg 0 if narrow."
    )
    if role == "centre" and plausible:
        if step > _FINE and not re.search("bin|cent|mid", name, re.IGNORECASE):
            warn(
                f"{file} is read as a histogram with bins of {math.degrees(step):.3g}°. {counters}"
            )
        return
    flag = (
        f"--column centre={quoted(name)}" if plausible else f"--width-deg {math.degrees(step):.6g}"
    )
    lower = f" If they are its bins' lower edges, add --column low={quoted(name)}." * (
        role == "dphi"
    )
    ends = " If its end bins are half as wide, give columns `low` and `high`." * bool(halved)
    raise InputError(
        f"{file}: nothing shows what range of Δφ each row of {quoted(name)} stands for. {counters} "
        f"If they are the centres of a histogram's bins, add {flag}.{lower}{ends}"
    )


def _ranges(bins: Table, columns: dict[str, str], names: Names) -> tuple[Array, Array]:
    file, given = names.rows.name, names.reading.width_deg
    if given is not None and ("high" in bins or "width" in bins):
        raise InputError(f"{file} gives each row's width itself. Leave out --width-deg.")
    if "high" in bins:
        return bins["low"], bins["high"]
    role = next(role for role in ("low", "centre", "dphi") if role in bins)
    places, below = bins[role], 0 if role == "low" else 0.5
    if given is not None or "width" in bins:
        width = bins["width"] if given is None else np.full(len(bins), math.radians(given))
        width = width if width.any() else width + _NARROW
        return places - below * width, places + (1 - below) * width
    if "live_time" in bins:
        raise InputError(
            f"{file} has live times, so its rows are counters. Give their full width in Δφ with "
            "--width-deg W (0 if narrow), or in a column `width_deg`."
        )
    step = _even_step(places, file)
    if role != "low":
        _require_bin_centres(places, step, role, columns[role], file)
    edges = places[0] + step * (np.arange(len(places) + 1) - below)
    return edges[:-1], edges[1:]


def _require_unbroken(low: Array, high: Array, counts: Array, file: str) -> None:
    """A histogram can look like counters: with its empty bins left out, or listed twice."""
    cure = "If the rows are counters, add a column `live_time`, with 1 for equal times."
    if np.any(low[1:] < high[:-1] - _ROUNDED * (high - low)[1:]):
        raise InputError(f"{file}: the bins overlap or repeat. Give one row for each bin. {cure}")
    if counts.min() < FULL:
        raise InputError(f"{file}: the bins leave gaps. List each, empty or not. {cure}")


def _counters(low: Array, high: Array, bins: Table, file: str) -> Table:
    """Counters, of which those that were measured several times are added up."""
    time = bins["live_time"] if "live_time" in bins else np.ones(len(bins))
    if np.any(time <= 0):
        raise InputError(f"{file}: a live time is 0 or less. Correct it, or delete that row.")
    ranges, row = np.unique(np.stack([low, high], axis=1), axis=0, return_inverse=True)
    added = {name: bins[name] for name in ("count", "variance") if name in bins}
    sums = {name: np.bincount(row.ravel(), v) for name, v in (added | {"live_time": time}).items()}
    return Table({"low": ranges[:, 0], "high": ranges[:, 1], **sums})


def placed(bins: Table, columns: dict[str, str], names: Names) -> Table:
    """Rows whose angles are in radians, as a batch of the `histogram` kind."""
    file = names.rows.name
    bins = bins[np.argsort(bins[next(role for role in ANGLES if role in bins)], kind="stable")]
    low, high = _ranges(bins, columns, names)
    if np.any(high <= low):
        raise InputError(f"{file}: a row's range of Δφ is empty or reversed. Correct it.")
    touching = np.all(np.abs(low[1:] - high[:-1]) <= _ROUNDED * (high - low)[1:])
    if touching and "live_time" not in bins:
        counts = {name: bins[name] for name in ("count", "variance") if name in bins}
        return Table({"low": low, "high": np.append(low[1:], high[-1]), **counts})
    if not ("live_time" in bins or "width" in bins or names.reading.width_deg is not None):
        _require_unbroken(low, high, bins["count"], file)
    if (unused := _unused(names, columns)) and "live_time" not in {
        *bins.columns,
        *names.reading.mapped,
    }:
        warn(
            f"{file}: all counters are taken to have counted equally long. If one of the columns "
            f"{', '.join(unused[:10])} is the live time, add --column live_time=THEIRS."
        )
    return _counters(low, high, bins, file)
