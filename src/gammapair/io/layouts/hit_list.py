"""Hit lists with one row for each hit, or with a vector of hits for each event."""

import re
from collections import Counter
from collections.abc import Iterator
from unicodedata import normalize

import numpy as np

from gammapair.core.batches import (
    NOT_FINITE,
    drop,
    leave_out,
    make_source,
    not_finite,
    require_one_per_event,
    without,
)
from gammapair.core.errors import InputError, warn
from gammapair.core.scatters import UNNUMBERED, Scatters
from gammapair.core.sources import Source
from gammapair.core.tables import Table
from gammapair.core.types import Array
from gammapair.io.columns.names import DEPOSIT, Names, described, leaf_name, quoted, split_unit
from gammapair.io.columns.units import PLACEHOLDERS, Units
from gammapair.io.formats.rows import ENTRY, RowSample, finite_or_nan, numbers, require_values
from gammapair.io.layouts.checks.close_hits import are_crowded
from gammapair.io.layouts.checks.common import JUDGED_ROWS
from gammapair.io.layouts.events.grouping import EventGrouper
from gammapair.io.layouts.events.joining import HOW_TO_JOIN
from gammapair.io.layouts.events.numbering import with_keys
from gammapair.io.layouts.frames import heads
from gammapair.io.layouts.layout import Layout
from gammapair.io.layouts.steps import interactions, named
from gammapair.io.layouts.steps.own import own_scatters
from gammapair.io.layouts.steps.tracks import find_tracks, number_photons
from gammapair.io.reading import QUANTITY
from gammapair.io.store.sources import true_hits

PER_EVENT = ("weight", "correlation", "outside_scatters")
NO_DEPOSIT = "the row deposits no energy"
NO_NUMBER = "a row with no event number may belong"
PLACEHOLDER = "a position is a placeholder such as -99"
_MEASURES = {"energy": "energy_kev", "x": "x_mm", "y": "y_mm", "z": "z_mm", "time": "time_ns"}
_MISSING = np.iinfo(np.int64).min


def is_placeholder(x: Array, y: Array) -> Array:
    """Whether positions are a program's way to say "none"."""
    same = x == y
    same[same] = np.isin(x[same], PLACEHOLDERS)
    return same


def _require_deposits(names: Names, energy: str) -> None:
    """A plain `Energy` is the particle's own in a phase space, and perhaps beside a deposit."""
    if "energy" in names.reading.mapped or re.fullmatch(DEPOSIT, leaf_name(energy)):
        return
    file, plain = names.rows.name, {leaf_name(name): name for name in names.rows.names}
    deposit = next((name for stem, name in plain.items() if re.fullmatch(DEPOSIT, stem)), None)
    cure = f"--column energy={quoted(deposit or energy)}"
    if "directioncosinex" in plain:
        advice = "Choose the deposit" if deposit else "Score deposits or, if these are, say so"
        raise InputError(
            f"{file} looks like a phase space of TOPAS, in which {energy!r} is a particle's "
            f"kinetic energy. {advice} with {cure}."
        )
    if deposit:
        warn(f"{file}: {energy!r} is taken as the deposit. If that is {deposit!r}, add {cure}.")


def _columns(names: Names) -> dict[str, str]:
    vectors = any(name in names.rows.vectors for name in names.candidates("energy"))
    columns = names.require("a hit list", *([] if vectors else ["event"]), "energy", "x", "y")
    columns |= names.find("event", "run", "z", "photon", "detector", *PER_EVENT)
    if {"volume", "process", "fluorescence", "photon", "detector"} <= set(names.rows.columns):
        columns["fluorescence"] = "fluorescence"  # a run's table of true hits, taken out of it
    for role in ("pixel", "time"):  # not worth a question
        if len(found := names.candidates(role)) == 1:
            columns[role] = found[0]
    timed = {*names.reading.default_units, *names.reading.forced_units}
    timed.add(QUANTITY.get(split_unit(columns.get("time", ""))[1] or "", ""))
    return {role: name for role, name in columns.items() if role != "time" or "time" in timed}


def _identifiers(table: Table, column: str) -> Array:
    """Whole numbers, with `_MISSING` where there is none."""
    values = table.raw(column)
    if column in table.labels:
        codes = {"": _MISSING}  # "Left" is "left", and the first name is 0
        names = [normalize("NFKC", label).casefold() for label in table.labels[column]]
        return np.array([codes.setdefault(name, len(codes) - 1) for name in names])[values]
    if values.dtype.kind == "f":
        values = np.where(finite_or_nan(values) == np.rint(values), values, _MISSING)
    return values.astype(np.int64, copy=False)


def _first_photon(head: Table, columns: dict[str, str], file: str) -> int | None:
    """Photon 1's number in the file, or None if the column does not tell the photons apart."""
    if "photon" not in columns:
        return None
    seen = set(np.unique(_identifiers(head, columns["photon"])).tolist()) - {_MISSING}
    if seen == {0} and len(head) > 1 and columns["photon"] not in head.labels:
        return None
    if 1 in seen and 2 in seen:
        return 1
    if seen <= {0, 1} or seen == {2} or columns["photon"] in head.labels:
        return 0 if 0 in seen else 1
    raise InputError(
        f"{file}: {columns['photon']!r} should number the photons 1 and 2, or 0 and 1, but holds "
        f"{sorted(seen)[:5]}. If it numbers detectors, write --column detector={columns['photon']}."
    )


class _HitList:
    """A hit list's columns, units and frames, as its first batch shows them."""

    def __init__(self, names: Names) -> None:
        self.rows, self.columns = names.rows, _columns(names)
        _require_deposits(names, self.columns["energy"])
        own = "fluorescence" in self.columns
        head = self.rows.head(
            [*self.columns.values(), *([] if own else named.named_columns(names))]
        )
        measures = {role: self.columns[role] for role in _MEASURES if role in self.columns}
        require_values(head, measures.values(), self.rows.name)
        self.units = Units(names, head)
        for role, column in measures.items():
            self.units.settle(role, [column])
        self.notes = [*described(self.columns), *self.units.require()]
        if labels := head.labels.get(self.columns.get("detector", "")):
            self.notes.append(
                f"Detectors: {', '.join(map(repr, labels[:8]))}{'…' * (len(labels) > 8)}."
            )
        self.first_photon = _first_photon(head, self.columns, self.rows.name)
        if self.first_photon is None:
            self.columns.pop("photon", None)
        self.gap: heads.Gap | None = None
        hits = self._convert(head)
        self.keys = {"event": ENTRY} | {
            r: self.columns[r] for r in ("event", "run") if r in self.columns
        }
        self.steps = {} if own else self._step_columns(head, hits, names)
        """The columns that tell electrons from photons, if each row is a step."""
        self.directions: dict[str, str] = {}
        if "photon" not in hits and "detector" not in hits:
            self._find_heads(hits, names)
        elif heads.has_idle_z(hits):
            self.notes.append(f"{self.columns.pop('z')} is the same in both heads: left out.")
        elif "z_mm" in hits and "detector" in hits:
            heads.require_one_frame(hits, names)

    def _step_columns(self, head: Table, hits: Table, names: Names) -> dict[str, str]:
        judged = hits.with_columns({"event": head.raw(self.keys["event"])})[:JUDGED_ROWS]
        columns = named.step_columns(names, head[:JUDGED_ROWS], are_crowded(judged))
        self.notes += [*described(columns), interactions.NOTE] if columns else []
        return columns

    def _from_all_rows(self) -> Table:
        """Positions from all along the file, which may list one head after the other."""
        sample, axes = RowSample(), {r: self.columns[r] for r in "xyz" if r in self.columns}
        for table in self.rows.batches(axes.values()):
            sample.add(Table({_MEASURES[r]: self.units.convert(table, c) for r, c in axes.items()}))
        return sample.rows()

    def _find_heads(self, hits: Table, names: Names) -> None:
        self.gap = heads.find_gap(hits) or heads.find_gap(self._from_all_rows())
        if self.gap is None:
            if "track" not in self.steps or len(self.steps) < 2:  # which give the photons
                try:
                    names.require("a hit list", "detector")
                except InputError as error:
                    raise InputError(f"{error} If each head has a file, {HOW_TO_JOIN}.") from None
            return
        self.notes.append(
            f"No column names the detector or photon. The hits lie in two groups, which were "
            f"taken as the detectors: either side of {self.gap.axis} = {self.gap.middle:.4g}."
        )

    def _convert(self, table: Table) -> Table:
        hits = {}
        for role, column in self.columns.items():
            if role in _MEASURES or role in PER_EVENT:
                hits[_MEASURES.get(role, role)] = self.units.convert(table, column)
            elif role not in ("event", "run"):
                hits[role] = _identifiers(table, column)
        if self.first_photon == 0:
            hits["photon"] = hits["photon"] + 1
        if self.gap:
            hits["detector"] = (hits[self.gap.axis] > self.gap.middle).astype(np.int64)
        return Table(hits)

    def read(self) -> Iterator[Table]:
        """The converted rows, in the file's order."""
        file, more = self.rows.name, self.steps | self.directions
        batches = self.rows.batches([*self.columns.values(), *self.units.columns, *more.values()])
        for table, keys in with_keys(batches, self.keys, file):
            self.units.check(table)
            keys |= {role: numbers(table, name, file) for role, name in self.directions.items()}
            hits = self._convert(table).with_columns(keys)
            yield named.with_step_columns(hits, table, self.steps, file) if self.steps else hits


def _clean(hits: Table, steps: dict[str, str], file: str, dropped: Counter[str]) -> Table:
    idle = (hits["energy_kev"] == 0) & ~hits[UNNUMBERED]
    if steps:  # a photon's step with no deposit is still where its electron starts
        idle &= not_finite(hits) | is_placeholder(hits["x_mm"], hits["y_mm"])
    hits = leave_out(hits, idle, NO_DEPOSIT, dropped)
    missing = not_finite(hits)
    if "detector" in hits:
        missing |= hits["detector"] == _MISSING
    faults = {
        NO_NUMBER: hits[UNNUMBERED],
        NOT_FINITE: missing,
        "an energy is negative": hits["energy_kev"] < 0,
        PLACEHOLDER: is_placeholder(hits["x_mm"], hits["y_mm"]),
    }
    numbered, hits = "photon" in hits, without(hits, UNNUMBERED)
    if steps and len(hits := drop(hits, faults, dropped)):
        hits = named.summed(hits, steps)
        hits = leave_out(hits, hits["energy_kev"] == 0, NO_DEPOSIT, dropped)
    faults = {} if steps else faults
    if numbered:
        faults["a hit is of neither photon"] = (hits["photon"] < 1) | (hits["photon"] > 2)
    elif "photon" in hits:
        hits = leave_out(hits, hits["photon"] == 0, "the row is of neither photon", dropped)
    hits = drop(hits, faults, dropped)
    require_one_per_event(hits, file, PER_EVENT)
    return without(true_hits(hits), "fluorescence") if "fluorescence" in hits else hits


def _source(names: Names) -> Source:
    """The hits of a list with a row, or a vector element, for each."""
    file, hits = names.rows.name, _HitList(names)
    events = EventGrouper(names.rows, hits.keys, hits.read, hits.notes)

    def read(dropped: Counter[str]) -> Iterator[Table]:
        return (_clean(table, hits.steps, file, dropped) for table in events.batches())

    source = make_source(file, f"hit list ({names.rows.format})", "hits", hits.notes, read)
    if "z" in hits.columns:
        source.notes.append("Azimuths come from the positions, in their one frame.")
        return source
    return heads.in_one_frame(source, names)


def _scatters(names: Names) -> Scatters | None:
    """The steps of a table that has each one's track and process."""
    if not names.has("z", "track", "process"):
        return None
    hits = _HitList(names)
    if not {"track", "process"} <= set(hits.steps):
        return None
    directed = names.has("dir_x", "dir_y", "dir_z")
    hits.directions = names.find("dir_x", "dir_y", "dir_z") if directed else {}

    def read() -> Iterator[Table]:
        done = 0
        for table in hits.read():
            yield table.with_columns({"row": np.arange(done, done := done + len(table))})

    def batches() -> Iterator[Table]:
        for table in events.batches():
            steps = named.with_family(table, hits.steps)
            yield steps.with_columns(number_photons(steps, find_tracks(steps)))

    events, file = EventGrouper(names.rows, hits.keys, read, hits.notes), names.rows.name
    return Scatters(
        file, "steps", "steps", batches, selected=not directed,
        caveat=f"Nothing in {file} would show a scatter before its first steps. None is assumed.",
        advice="Record the direction after each step, and name it with --column dir_x=THEIRS.",
    )  # fmt: skip


LAYOUT = Layout(
    lambda names: names.has("energy", "x", "y") and not names.has("phi1", "phi2"),
    _source,
    lambda names: own_scatters(names) or _scatters(names),
    roles=("energy", "x", "y", "z", "detector", "photon"),
)
