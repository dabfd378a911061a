"""Histograms of Δφ: ROOT's TH1, Geant4's CSV histograms, and tables with a row for each bin."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gammapair.core.batches import make_source
from gammapair.core.errors import InputError, unknown, warn
from gammapair.core.sources import Source
from gammapair.core.tables import Table, concatenate
from gammapair.core.types import Array
from gammapair.io.columns.names import Names, described, quoted, split_unit
from gammapair.io.formats import root
from gammapair.io.formats.root import Binned
from gammapair.io.formats.rows import Rows, finite_or_nan, numbers
from gammapair.io.layouts.layout import Layout
from gammapair.io.reading import SPELLINGS, UNITS, Reading

_DELTA_PHI = re.compile(r"(d|delta|Δ|∆)[\W_]*(var)?(phi|φ|ϕ)", re.IGNORECASE)
_ANGLE_UNIT = re.compile(r"°|#circ|(?<![a-z])(deg(rees?)?|rad(ians?)?)(?![a-z])", re.IGNORECASE)
_MOST_BINS = 100_000
_FULL = 10


def _unit(binned: Binned, reading: Reading, file: str) -> tuple[str, str]:
    """The axis's unit, and how it is known."""
    if forced := reading.forced_units.get("dphi") or reading.forced_units.get("angle"):
        return forced, "given by --unit"
    reach = float(np.max(np.abs(binned.edges)))
    proved = "deg" if 45 <= reach <= 720 else "rad" if 1.5 <= reach <= 7 else None
    match = _ANGLE_UNIT.search(binned.axis)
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


def _require_counts(binned: Binned, file: str) -> None:
    counts, variances = binned.counts, binned.variances
    if not np.isfinite([*binned.edges, *counts, *([] if variances is None else variances)]).all():
        raise InputError(f"{file}: a bin is missing or NaN. Correct it, or give 0 if it is empty.")
    if np.any(np.diff(binned.edges) <= 0):
        raise InputError(f"{file}: the bins overlap or repeat. Give one row for each bin.")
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


def _in_use(edges: Array, counts: Array) -> slice:
    """The bins within the range of Δφ, where a wider axis or a folded Δφ leaves others empty.

    That range ends on right angles, at bins too full for their neighbours to be empty by chance.
    """
    filled = np.flatnonzero(counts)
    start, stop = filled[0], filled[-1] + 1
    ends = edges[[start, stop]] / (math.pi / 2)
    whole = np.allclose(ends, np.rint(ends), atol=1e-3) and min(counts[filled[[0, -1]]]) >= _FULL
    return slice(start, stop) if whole else slice(0, len(counts))


def _source(binned: Binned, file: str, what: str, reading: Reading, notes: list[str]) -> Source:
    _require_counts(binned, file)
    unit, why = _unit(binned, reading, file)
    edges = binned.edges * UNITS["angle"][unit]
    bins = {"low": edges[:-1], "high": edges[1:], "count": binned.counts}
    if binned.variances is not None and not np.array_equal(binned.variances, binned.counts):
        bins["variance"] = binned.variances
    notes = [*notes, f"Δφ in {unit}: {why}. It is taken as the file defines it."]
    used = Table(bins)[_in_use(edges, binned.counts)]
    if len(used) < len(binned.counts):
        low, high = np.degrees([used["low"][0], used["high"][-1]])
        notes.append(f"Δφ runs from {low:.0f}° to {high:.0f}°: the empty bins beyond are left out.")

    def read(dropped: Counter[str]) -> Iterator[Table]:
        if lost := round(binned.outside):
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
    return _source(binned, file, f"Δφ histogram (ROOT {key})", reading, [])


def _geant4_axis(rows: Rows) -> tuple[Array, str] | None:
    """The edges and axis title that Geant4 writes above a histogram's rows."""
    lines = [re.sub(r'[",;\s]+', " ", line).strip() for line in rows.preamble]
    axes = [line.split()[1:] for line in lines if line.lower().startswith("#axis ")]
    if len(axes) != 1:
        return None
    try:
        values = [float(word) for word in axes[0][1:]]
        fixed = axes[0][0].lower() == "fixed"
        bins = min(int(values[0]), _MOST_BINS)
        edges = np.linspace(values[1], values[2], bins + 1) if fixed else np.array(values)
    except (ValueError, IndexError, OverflowError):
        raise InputError(f"{rows.name}: its #axis line is damaged. Write it again.") from None
    return edges, " ".join(line for line in lines if "axis_x.title" in line)


def _is_histogram(names: Names) -> bool:
    """Whether a table has a row for each bin."""
    placed = any(map(names.has, ("low", "centre", "dphi"))) or len(names.rows.columns) <= 3
    binned = names.has("count") and placed and not names.has("phi1", "phi2")
    return binned or _geant4_axis(names.rows) is not None


def _whole(rows: Rows, columns: dict[str, str]) -> dict[str, Array]:
    tables = []
    for table in rows.batches(columns.values()):
        tables.append(table)
        if sum(map(len, tables)) > _MOST_BINS:
            raise InputError(
                f"{rows.name} has too many rows for a histogram. If each is a pair, leave the "
                "counts out with --column count= (nothing after the =)."
            )
    table = concatenate(tables) if tables else rows.head(columns.values())
    return {role: finite_or_nan(numbers(table, name, rows.name)) for role, name in columns.items()}


def _geant4_binned(names: Names, edges: Array, axis: str) -> Binned:
    wanted = {split_unit(name)[0]: name for name in names.rows.columns}
    bins = _whole(names.rows, {role: wanted.get(role, role) for role in ("sw", "sw2")})
    counts = bins["sw"]
    if len(counts) != len(edges) + 1:
        raise InputError(
            f"{names.rows.name} is truncated: it has {len(counts)} rows for {len(edges) - 1} bins "
            "with underflow and overflow. Copy it again."
        )
    return Binned(edges, counts[1:-1], bins["sw2"][1:-1], counts[0] + counts[-1], axis)


def _even_step(places: Array, file: str) -> float:
    steps = np.diff(places)
    if len(steps) < 1 or not np.allclose(steps, steps.mean(), rtol=0.02):
        raise InputError(
            f"{file}: the bins are not evenly spaced, or some are missing or NaN. List the empty "
            "bins too, or give each bin's edges in columns `low` and `high`. If each row is a "
            "pair, leave the counts out with --column count= (nothing after the =)."
        )
    return float(steps.mean())


def _are_centres(places: Array, step: float) -> bool:
    """Whether, taken as centres, these bins end on multiples of a right angle, and only so."""
    right = 90 if np.max(np.abs(places)) > 7 else math.pi / 2
    ends = np.array([places[0] - step / 2, places[-1] + step / 2]) / right
    return bool(np.all(np.abs(ends - np.rint(ends)) * right < 0.05 * step))


def _edges(bins: dict[str, Array], columns: dict[str, str], file: str) -> Array:
    if "low" in bins and "high" in bins:
        low, high = bins["low"], bins["high"]
        if np.any(np.abs(low[1:] - high[:-1]) > 0.02 * np.abs(high - low)[1:]):
            raise InputError(f"{file}: the bins overlap or leave gaps. List each, empty or not.")
        return np.append(low, high[-1])
    role = next(role for role in ("low", "centre", "dphi") if role in bins)
    places, step = bins[role], _even_step(bins[role], file)
    if role == "dphi" and not _are_centres(places, step):
        name = quoted(columns[role])
        raise InputError(
            f"{file}: nothing shows whether {name} holds the bins' centres or their lower edges. "
            f"Add --column centre={name} or --column low={name}."
        )
    return places[0] + step * (np.arange(len(places) + 1) - (0 if role == "low" else 0.5))


def _bin_columns(names: Names) -> dict[str, str]:
    columns = names.require("a histogram", "count")
    columns |= names.find("variance") or names.find("error")
    if names.has("low", "high"):
        return columns | names.find("low", "high")
    place = names.find("centre") or names.find("low") or names.find("dphi")
    rest = [name for name in names.rows.columns if name not in columns.values()]
    if not place and len(rest) == 1 and re.search("phi|angle", split_unit(rest[0])[0]):
        place = {"dphi": rest[0]}
    return columns | (place or names.require("a histogram", "centre"))


def _table_source(names: Names) -> Source:
    """The histogram that a table lists."""
    file, what = names.rows.name, f"Δφ histogram ({names.rows.format})"
    if axis := _geant4_axis(names.rows):
        return _source(_geant4_binned(names, *axis), file, what, names.reading, [])
    columns = _bin_columns(names)
    bins = _whole(names.rows, columns)
    place = next(role for role in ("low", "centre", "dphi") if role in bins)
    bins = {role: values[np.argsort(bins[place])] for role, values in bins.items()}
    variances = bins["error"] ** 2 if "error" in bins else bins.get("variance")
    unit = split_unit(columns[place])[1] or ""
    binned = Binned(_edges(bins, columns, file), bins["count"], variances, axis=unit)
    notes = described({"centre" if role == "dphi" else role: c for role, c in columns.items()})
    return _source(binned, file, what, names.reading, notes)


LAYOUT = Layout(
    _is_histogram, _table_source, roles=("low", "high", "centre", "count"), shared_roles=("dphi",)
)
