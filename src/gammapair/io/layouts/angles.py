"""Tables of angles: θ and φ for each photon, or Δφ alone."""

import math
from collections import Counter
from collections.abc import Iterator
from functools import partial

import numpy as np

from gammapair.core.batches import NOT_FINITE, drop, make_source, not_finite, without
from gammapair.core.errors import InputError, Reread, warn
from gammapair.core.scatters import Scatters
from gammapair.core.sources import Source
from gammapair.core.tables import Table
from gammapair.core.types import Array
from gammapair.io.columns.names import Names, described
from gammapair.io.columns.units import PLACEHOLDERS, Units
from gammapair.io.formats.rows import RowSample, numbers, require_values
from gammapair.io.layouts.frames.azimuths import ASK, Frames, settle_frames
from gammapair.io.layouts.layout import Layout
from gammapair.physics.frames import TWO_PI, wrap

OUT_OF_RANGE = "an angle is out of range or a placeholder"
_SLACK = 1e-3
"""What rounding may add to π or to a cosine of 1."""
_QUICK_LOOK = 0.1
"""The share of a sample that is tried first."""


def energy_columns(names: Names) -> dict[str, str]:
    """The photons' energies, if we are told. By name alone they might as well be deposits."""
    roles = ("energy1", "energy2")
    told = names.rows.ours or any(names.reading.mapped.get(role) for role in roles)
    return both_or_neither(names, *roles) if told else {}


def both_or_neither(names: Names, *roles: str) -> dict[str, str]:
    """Optional columns that make sense only together."""
    return names.require("a table of angles", *roles) if any(map(names.has, roles)) else {}


def _columns(names: Names) -> dict[str, str]:
    alone = "dphi" in names.reading.mapped and not {"phi1", "phi2"} & set(names.reading.mapped)
    if names.has("dphi") and (alone or not names.has("phi1", "phi2")):
        columns = names.find("dphi")
    else:
        columns = names.require("a table of angles", "phi1", "phi2")
        columns |= both_or_neither(names, "pol1", "pol2")
        columns |= names.find("dphi") if len(names.candidates("dphi")) == 1 else {}
    mapped = names.reading.mapped.get("theta1") or names.reading.mapped.get("theta2")
    if mapped or not (names.has("cos_theta1") or names.has("cos_theta2")):
        columns |= both_or_neither(names, "theta1", "theta2")
    else:
        columns |= both_or_neither(names, "cos_theta1", "cos_theta2")
    return columns | energy_columns(names) | names.find("weight", "correlation")


def _placeholders(values: Array) -> list[float]:
    """The values such as -99 that are far more common than any true angle."""
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    suspect = np.isin(distinct, PLACEHOLDERS)
    others = np.sort(counts[~suspect])
    usual = others[int(0.9 * len(others))] if len(others) else 0
    return distinct[suspect & (counts > 1) & (counts >= 3 * usual)].tolist()


class _Angles:
    """A table's columns, units and frames, as some of its rows show them."""

    def __init__(self, names: Names, head: Table) -> None:
        self.file, self.columns = names.rows.name, _columns(names)
        self.notes = described(self.columns)
        self._forget_empty_polarisations(head)
        needed = [name for role, name in self.columns.items() if role != "dphi"]
        require_values(head, needed, self.file)
        self.units = Units(names, head)
        for family in ("theta", "phi", "pol", "dphi", "energy"):
            group = [name for role, name in self.columns.items() if role.rstrip("12") == family]
            self.units.settle(family, group)
        self.spikes = self._spikes(head)
        if self.units.settled:
            self.units.check(head)
            self.require_most_in_range(head)
        self.frames: Frames | None = Frames("common", "")
        if "phi1" in self.columns:
            self._settle_frames(head, names)
        self.notes += self.units.require(*([] if self.frames else [ASK]))
        if self.frames and "phi1" in self.columns:
            self.notes.append(self.frames.note)
        self._check_polar(self.convert(head)[0])

    def _spikes(self, table: Table) -> dict[str, list[float]]:
        azimuths = {r: c for r, c in self.columns.items() if "phi" in r or "pol" in r}
        return {r: _placeholders(numbers(table, c, self.file)) for r, c in azimuths.items()}

    def holds_for(self, sample: Table, names: Names) -> bool:
        """Whether other rows show the same placeholders and frames."""
        if self._spikes(sample) != self.spikes:
            return False
        if "phi1" not in self.columns or names.reading.azimuths:
            return True
        angles, outside = self.convert(sample)
        frames = settle_frames(angles[~outside], names)
        return bool(frames and self.frames and frames.convention == self.frames.convention)

    def _forget_empty_polarisations(self, head: Table) -> None:
        for role in ("pol1", "correlation"):
            if (
                role in self.columns
                and np.isnan(numbers(head, self.columns[role], self.file)).all()
            ):
                self.columns = {r: c for r, c in self.columns.items() if r[:3] != role[:3]}

    def _settle_frames(self, head: Table, names: Names) -> None:
        if self.units.settled:
            angles, outside = self.convert(head)
            self.frames = settle_frames(angles[~outside], names)
        elif not names.reading.azimuths:
            self.frames = None

    def _check_polar(self, angles: Table) -> None:
        """Each θ is from that photon's own direction, so both lean forward or neither does."""
        if "cos_theta1" not in angles or len(angles) < 200:
            return
        means = [np.nanmean(np.append(angles[f"cos_theta{p}"], 0)) for p in "12"]
        if means[0] * means[1] < 0 and min(map(abs, means)) > 0.15:
            warn(
                f"{self.file}: one photon scatters forward and the other backward. Each θ must be "
                "from that photon's own direction; if both are from one axis, store 180° − θ₂."
            )

    def require_most_in_range(self, table: Table) -> None:
        """Placeholders are a few values. Many different ones mean that a column is misread."""
        for role in ("theta1", "theta2", "cos_theta1", "cos_theta2"):
            if role in self.columns:
                values = np.unique(self.units.convert(table, self.columns[role]))
                low, high = (-1, 1) if role.startswith("cos") else (0, math.pi)
                wrong = np.count_nonzero((values < low - _SLACK) | (values > high + _SLACK))
                if wrong > max(3, 0.05 * len(values)):
                    raise InputError(
                        f"{self.file}: many values of {self.columns[role]!r} cannot be {role}. "
                        "Give its unit with --unit theta=UNIT, or say what it holds with "
                        "--column theta1=THEIRS or --column cos_theta1=THEIRS, and so on."
                    )

    def convert(self, table: Table) -> tuple[Table, Array]:
        """A batch in radians and in the file's own frames, and which rows are out of range."""
        angles, outside = {}, np.zeros(len(table), bool)
        for role, column in self.columns.items():
            values = self.units.convert(table, column)
            if role.startswith("theta"):
                outside |= (values < 0) | (values > math.pi + _SLACK)
                role, values = f"cos_{role}", np.cos(values)
            elif role.startswith("cos"):
                outside |= np.abs(values) > 1 + _SLACK
                values = np.clip(values, -1, 1)
            elif role in self.spikes:
                wrong = np.abs(values) > 2 * TWO_PI + _SLACK
                wrong |= np.isin(numbers(table, column, self.file), self.spikes[role])
                values = np.where(wrong, np.nan, values)
                outside |= wrong & (role != "dphi" or "phi1" not in self.columns)
            angles[f"{role}_kev" if role.startswith("energy") else role] = values
        return Table(angles), outside

    def in_one_frame(self, angles: Table) -> Table:
        """Azimuths and polarisations about photon 1's direction, in [0, 2π)."""
        own = self.frames is not None and self.frames.convention == "own"
        signs = {"phi1": 1, "pol1": 1, "phi2": -1 if own else 1, "pol2": -1 if own else 1}
        return angles.with_columns(
            {k: wrap(s * angles[k]) for k, s in signs.items() if k in angles}
        )


def _from_all_rows(names: Names) -> _Angles:
    sample = RowSample()
    for table in names.rows.batches(_columns(names).values()):
        sample.add(table)
    return _Angles(names, sample.rows())


def _fold(names: Names, layout: _Angles) -> float | None:
    """π/2 or π if Δφ alone is given and keeps within that of 0, in the second case on one side."""
    if "phi1" in layout.columns:
        return None
    low = high = 0.0
    for table in names.rows.batches(layout.columns.values()):
        angles, outside = layout.convert(table)
        values = angles["dphi"][~outside]
        low, high = np.nanmin(values, initial=low), np.nanmax(values, initial=high)
        if high - low > math.pi + 2 * _SLACK:
            return None
    if max(high, -low) < math.pi / 2 + _SLACK:
        return math.pi / 2
    return math.pi if min(high, -low) < _SLACK else None


def _as_azimuths(angles: Table) -> Table:
    if "phi1" not in angles:
        angles = angles.with_columns({"phi1": np.zeros(len(angles)), "phi2": angles["dphi"]})
    return without(angles, "dphi")


def _source(names: Names) -> Source:
    """The pairs of a table of angles. What its first rows show is checked at the end of a pass."""
    rows, columns = names.rows, _columns(names).values()
    head = rows.head(columns)
    try:
        layout, confirmed = _Angles(names, head), False
    except InputError:
        layout, confirmed = _from_all_rows(names), True

    def read(dropped: Counter[str]) -> Iterator[Table]:
        sample = RowSample()
        for table in rows.batches(columns):
            layout.units.check(table)
            angles, outside = layout.convert(table)
            angles = _as_azimuths(angles)
            angles = drop(angles, {OUT_OF_RANGE: outside, NOT_FINITE: not_finite(angles)}, dropped)
            if outside.any():
                layout.require_most_in_range(table)
            sample.add(table)
            yield layout.in_one_frame(angles)
        if sample.batches > 1 and not confirmed:
            confirm(sample)

    def confirm(sample: RowSample) -> None:
        nonlocal layout, confirmed
        confirmed = True
        if not any(layout.holds_for(sample.rows(share), names) for share in (_QUICK_LOOK, 1)):
            layout = _Angles(names, sample.rows())
            source.notes[:], source.fold = layout.notes, _fold(names, layout)
            raise Reread(
                f"{rows.name}: its first rows show other frames or placeholders than all together. "
                "Give --azimuths, remove the placeholders, or shuffle the rows."
            )

    alone = "phi1" not in layout.columns
    what = "Δφ of each pair" if alone else "table of angles"
    source = make_source(rows.name, f"{what} ({rows.format})", "angles", layout.notes, read)
    source.difference_only, source.fold = alone, _fold(names, layout)
    return source


def _has_correlation(names: Names) -> bool:
    """Whether a table is the `events` of a run of ours."""
    return {"correlation", "outside_scatters1"} <= set(names.rows.columns)


def _correlations(names: Names) -> Iterator[Table]:
    rows, columns = names.rows, {"correlation": "correlation"} | names.find("weight")
    for table in rows.batches(columns.values()):
        yield Table({role: numbers(table, name, rows.name) for role, name in columns.items()})


def _every_row(source: Source) -> Iterator[Table]:
    for angles in source.batches():
        if "cos_theta1" not in angles:
            raise InputError(
                f"{source.name} has no scattering angles, on which the weights depend. Name them "
                "with --column theta1=THEIRS --column theta2=THEIRS."
            )
        yield angles
    if source.dropped:
        causes = "; ".join(f"in {count:,}, {why}" for why, count in source.dropped.items())
        raise InputError(f"{source.name} has rows that can have no weight: {causes}. Remove them.")


def _scatters(names: Names) -> Scatters | None:
    file = names.rows.name
    if _has_correlation(names):
        batches = partial(_correlations, names)
        return Scatters(file, "gammapair events", "correlation", batches, selected=True)
    if not names.has("phi1", "phi2"):
        return None
    return Scatters(file, "angles", "angles", lambda: _every_row(_source(names)))


LAYOUT = Layout(
    lambda names: names.has("phi1", "phi2") or names.has("dphi") or _has_correlation(names),
    _source,
    _scatters,
    roles=("theta1", "theta2", "cos_theta1", "cos_theta2", "phi1", "phi2", "dphi"),
)
