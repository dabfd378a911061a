"""Histograms of Δφ: ROOT's TH1, Geant4's CSV histograms, and tables of bins or counters."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gammapair.core.batches import make_source, without
from gammapair.core.errors import InputError, unknown, warn
from gammapair.core.sources import Source
from gammapair.core.tables import Table
from gammapair.core.types import Array
from gammapair.io.columns.names import Names, described, quoted, split_unit
from gammapair.io.formats import root
from gammapair.io.formats.root import Binned
from gammapair.io.formats.rows import Rows
from gammapair.io.layouts.bin_rows import ANGLES, FULL, MOST_BINS, bin_columns, placed, whole
from gammapair.io.layouts.layout import Layout
from gammapair.io.reading import SPELLINGS, UNITS, Reading

_DELTA_PHI = re.compile(r"(d|delta|Δ|∆)[\W_]*(var)?(phi|φ|ϕ)", re.IGNORECASE)
_ANGLE_UNIT = re.compile(r"°|#circ|(?<![a-z])(deg(rees?)?|rad(ians?)?)(?![a-z])", re.IGNORECASE)
_MANY = 40
"""Bins that would together hold so many counts are not all empty by chance."""
_NOTE = "Δφ in {}: {}. It is taken as the file defines it."


def _unit(angles: Array, axis: str, reading: Reading, file: str) -> tuple[str, str]:
    """The axis's unit, and how it is known."""
    if forced := reading.forced_units.get("dphi") or reading.forced_units.get("angle"):
        return forced, "given by --unit"
    reach = float(np.max(np.abs(angles)))
    proved = "deg" if 45 <= reach <= 720 else "rad" if 1.5 <= reach <= 7 else None
    match = _ANGLE_UNIT.search(axis)
    stated = match and SPELLINGS.get(match[0].lower(), "deg")
    unit = stated or reading.default_units.get("angle") or proved
    if not unit or unit != (proved or unit) or reach > 720:
        raise InputError(
            f"{file}: the axis reaches {reach:g}, which does not fit Δφ in {unit or 'deg or rad'}. "
            "If it is Δφ, settle its unit with --unit dphi=deg or --unit dphi=rad."
        )
    if stated:
        return stated, "stated by the axis"
    return unit, f"the axis reaches {reach:.4g}" if proved else "given by --unit"


def _require_counts(counts: Array, variances: Array | None, file: str) -> None:
    if not np.any(counts > 0):
        raise InputError(f"{file}: the histogram is empty. Choose another.")
    if variances is not None and np.any((variances < 0) | ((variances == 0) & (counts != 0))):
        raise InputError(f"{file}: a filled bin has no error above 0. Give raw counts instead.")
    if variances is None and np.any((counts < 0) | (np.abs(counts - np.rint(counts)) > 1e-6)):
        raise InputError(
            f"{file}: the bins are not whole counts and have no errors, so the histogram has been "
            "scaled and no error of μ can be found. Give the raw counts, or store errors "
            "(Sumw2 before scaling in ROOT, an `error` column in a table)."
        )


def _in_use(bins: Table) -> slice:
    """The bins within the range of Δφ, where a wider axis or a folded Δφ leaves others empty.

    That range ends on right angles, and abruptly.
    """
    counts, edges = bins["count"], np.append(bins["low"], bins["high"][-1]) / (math.pi / 2)
    right, filled = np.flatnonzero(np.abs(edges - np.rint(edges)) < 1e-3), np.flatnonzero(counts)
    start = max(right[right <= filled[0]], default=0)
    stop = min(right[right > filled[-1]], default=len(counts))
    variance = bins.raw("variance" if "variance" in bins else "count").sum()
    missing = counts.sum() ** 2 / variance * (len(counts) / (stop - start) - 1)
    abrupt = missing >= _MANY or min(counts[start], counts[stop - 1]) >= FULL
    return slice(start, stop) if abrupt else slice(0, len(counts))


def _binned_source(binned: Binned, file: str, what: str, reading: Reading) -> Source:
    """A histogram that states its own edges."""
    if reading.width_deg is not None:
        raise InputError(f"{file} gives each bin's width itself. Leave out --width-deg.")
    variances = binned.counts if binned.variances is None else binned.variances
    if not np.isfinite([*binned.edges, *binned.counts, *variances]).all():
        raise InputError(f"{file}: a bin is missing or NaN. Correct it, or give 0 if it is empty.")
    if np.any(np.diff(binned.edges) <= 0):
        raise InputError(f"{file}: the bins overlap or repeat. Give one row for each bin.")
    _require_counts(binned.counts, binned.variances, file)
    unit, why = _unit(binned.edges, binned.axis, reading, file)
    edges = binned.edges * UNITS["angle"][unit]
    bins = {"low": edges[:-1], "high": edges[1:], "count": binned.counts, "variance": variances}
    return _source(Table(bins), file, what, [_NOTE.format(unit, why)], binned.outside)


def _source(bins: Table, file: str, what: str, notes: list[str], outside: float = 0) -> Source:
    if "variance" in bins and np.array_equal(bins["variance"], bins["count"]):
        bins = without(bins, "variance")
    used = bins if "live_time" in bins else bins[_in_use(bins)]
    if len(used) < len(bins):
        low, high = np.degrees([used["low"][0], used["high"][-1]])
        notes.append(f"Δφ runs from {low:.0f}° to {high:.0f}°: the empty bins beyond are left out.")

    def read(dropped: Counter[str]) -> Iterator[Table]:
        if lost := round(outside):
            dropped["the entry is in the underflow or overflow"] = lost
        yield used

    return make_source(file, what, "histogram", notes, read)


def candidates(path: Path, file: str, keys: list[str]) -> list[str]:
    """The histograms whose name or axis speaks of Δφ."""
    found = root.read_histograms(path, file, keys)
    return [k for k, h in found.items() if _DELTA_PHI.search(f"{k} {h.axis or h.title}")]


def root_histogram_source(path: Path, file: str, keys: list[str], reading: Reading) -> Source:
    """The named TH1, or the only one that can be Δφ."""
    if not keys:
        raise InputError(f"{file} holds no one-dimensional histogram (TH1).")
    if (key := reading.histogram) is None:
        likely = candidates(path, file, keys) or keys
        if len(likely) > 1:
            titles = {k: h.title for k, h in root.read_histograms(path, file, likely[:60]).items()}
            listed = "".join(f"\n  {quoted(k)}  {title[:120]}" for k, title in titles.items())
            raise InputError(
                f"{file} holds {len(likely)} histograms that may be Δφ. "
                f"Choose one with --histogram NAME:{listed}"
            )
        key = likely[0]
    elif key not in keys:
        raise InputError(f"{file}: {unknown('one-dimensional histogram', key, keys)}")
    binned = root.read_histograms(path, file, [key])[key]
    if not reading.histogram and not _DELTA_PHI.search(f"{key} {binned.axis} {binned.title}"):
        warn(f"{file}: {key!r} is taken as Δφ, being its only histogram.")
    return _binned_source(binned, file, f"Δφ histogram (ROOT {key})", reading)


def _geant4_axis(rows: Rows) -> tuple[Array, str] | None:
    """The edges and axis title that Geant4 writes above a histogram's rows."""
    lines = [re.sub(r'[",;\s]+', " ", line).strip() for line in rows.preamble]
    axes = [line.split()[1:] for line in lines if line.lower().startswith("#axis ")]
    if len(axes) != 1:
        return None
    try:
        values = [float(word) for word in axes[0][1:]]
        fixed = axes[0][0].lower() == "fixed"
        bins = min(int(values[0]), MOST_BINS)
        edges = np.linspace(values[1], values[2], bins + 1) if fixed else np.array(values)
    except (ValueError, IndexError, OverflowError):
        raise InputError(f"{rows.name}: its #axis line is damaged. Write it again.") from None
    return edges, " ".join(line for line in lines if "axis_x.title" in line)


def _is_histogram(names: Names) -> bool:
    """Whether a table has a row for each bin."""
    rest = len(names.rows.columns) - sum(map(names.has, ("live_time", "width")))
    has_angle = any(map(names.has, ("low", "centre", "dphi"))) or rest <= 3
    binned = names.has("count") and has_angle and not names.has("phi1", "phi2")
    return binned or _geant4_axis(names.rows) is not None


def _geant4_binned(names: Names, edges: Array, axis: str) -> Binned:
    wanted = {split_unit(name)[0]: name for name in names.rows.columns}
    bins = whole(names.rows, {role: wanted.get(role, role) for role in ("sw", "sw2")})
    counts = bins["sw"]
    if len(counts) != len(edges) + 1:
        raise InputError(
            f"{names.rows.name} is truncated: it has {len(counts)} rows for {len(edges) - 1} bins "
            "with underflow and overflow. Copy it again."
        )
    return Binned(edges, counts[1:-1], bins["sw2"][1:-1], counts[0] + counts[-1], axis)


def _counting(bins: Table, columns: dict[str, str]) -> str:
    widths = np.unique(np.degrees(bins["high"] - bins["low"]).round(1))
    wide = f"{widths[0]:g}°" + f" to {widths[-1]:g}°" * (len(widths) > 1)
    time = f"the time in {columns['live_time']}" if "live_time" in columns else "the same time"
    return f"Each row is {wide} wide, and counted for {time}. Other angles were not measured."


def _table_source(names: Names) -> Source:
    """The histogram, or the counters, that a table lists."""
    file, what = names.rows.name, f"Δφ histogram ({names.rows.format})"
    if axis := _geant4_axis(names.rows):
        return _binned_source(_geant4_binned(names, *axis), file, what, names.reading)
    columns = bin_columns(names)
    bins = whole(names.rows, columns)
    if "error" in bins:
        bins = bins.with_columns({"variance": bins["error"] ** 2})
    _require_counts(bins["count"], bins.raw("variance") if "variance" in bins else None, file)
    stated = {role: split_unit(name)[1] for role, name in columns.items() if role in ANGLES}
    first = next(role for role in ANGLES if role in stated)
    reach = np.concatenate([bins[role] for role in stated if stated[role] == stated[first]])
    unit, why = _unit(reach, stated[first] or "", names.reading, file)
    own = {
        role: unit if given in (None, stated[first]) else given for role, given in stated.items()
    }
    if not set(own.values()) <= set(UNITS["angle"]):
        raise InputError(f"{file}: a row's range of Δφ must be given in deg or rad. Convert it.")
    bins = bins.with_columns({role: bins[role] * UNITS["angle"][own[role]] for role in own})
    bins = placed(bins, columns, names)
    notes = described({"centre" if role == "dphi" else role: c for role, c in columns.items()})
    notes.append(_NOTE.format(unit, why))
    if "live_time" in bins:
        what = f"counters at fixed Δφ ({names.rows.format})"
        notes.append(_counting(bins, columns))
    return _source(bins, file, what, notes)


LAYOUT = Layout(
    _is_histogram,
    _table_source,
    roles=("low", "high", "centre", "count", "width", "live_time"),
    shared_roles=("dphi",),
)
