"""Hits and angles alike become a stream of pairs, with a record of what the cuts removed.

A table of pairs has theta1 and theta2 (NaN if unknown), phi1, phi2, weight and outside_scatters.
From hits it also has the positions, steps and distances of `cuts.Reconstructed`. From a simulation
it has weight0 and weight1: its weights at visibility 0 and 1.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from gammapair.analysis.overlap import Checksums
from gammapair.analysis.selection import cuts
from gammapair.analysis.selection.detectors import ApparatusGuess, described
from gammapair.analysis.selection.sides import POSITION, Apparatus, Hits
from gammapair.analysis.settings import FIRST_HIT_RULES, Settings
from gammapair.core.errors import InputError, Reread
from gammapair.core.sources import Source
from gammapair.core.tables import Table, concatenate, read_only
from gammapair.core.types import Array
from gammapair.physics.arguments import ALL_ANGLES
from gammapair.physics.mueller import visibility_weight

BLOCK = 2**18
"""Pairs are summed in blocks of this many, so that a file's batches change nothing."""
STEP = ("step_x", "step_y", "step_z")
PARTNER = ("partner_x", "partner_y", "partner_z")
LINE = ("line_x", "line_y", "line_z")
ROUNDING = 1e-9
CLUSTER_PIXELS = "cluster_pixels"
"""The column that `clusters.clustered` adds to hits: how many pixels each was merged from."""


def blocks(tables: Iterable[Table], size: int = BLOCK) -> Iterator[Table]:
    """The same rows in tables of `size`, and one of the rest."""
    waiting: list[Table] = []
    room = size
    for table in tables:
        while len(table) >= room:
            yield _joined([*waiting, table[:room]])
            waiting, table, room = [], table[room:], size
        if len(table):
            waiting.append(table)
            room -= len(table)
    if waiting:
        yield _joined(waiting)


def _joined(tables: list[Table]) -> Table:
    shared = [name for name in tables[0].columns if all(name in table for table in tables)]
    return concatenate(Table({name: table[name] for name in shared}) for table in tables)


def _column(batch: Table, name: str, dtype: type = np.float64) -> Array:
    return read_only(batch.raw(name) if name in batch else (), dtype)


def hits_of(batch: Table) -> Hits:
    """A batch's columns as kernels take them."""
    labels = [_column(batch, name, np.int64) for name in ("event", "photon", "detector")]
    values = [_column(batch, name) for name in (*POSITION, "energy_kev")]
    return Hits._make([*labels, *values, described(())])


def _cuts(settings: Settings) -> cuts.Cuts:
    low, high = map(math.radians, settings.prescatter_deg or ALL_ANGLES)
    return cuts.Cuts(
        FIRST_HIT_RULES.index(settings.first_hit),
        settings.max_hits,
        *settings.photopeak_kev,
        settings.min_distance_mm,
        settings.max_distance_mm or math.inf,
        settings.max_cluster_pixels or 0,
        settings.theta_from == "position",
        settings.theta_from == "deposit",
        math.cos(high) - ROUNDING,
        math.cos(low) + ROUNDING,
    )


def _per_event(source: Source, batch: Table, rows: Array) -> dict[str, Array]:
    """The columns that hits and angles share."""
    columns = {
        name: batch[name][rows].astype(float) if name in batch else np.full(rows.size, usual)
        for name, usual in (("weight", 1.0), ("outside_scatters", 0.0))
    }
    drawn_at = source.metadata.get("visibility")
    if "correlation" in batch and drawn_at is not None:
        c = batch["correlation"][rows].astype(float)
        for v in (0, 1):
            columns[f"weight{v}"] = columns["weight"] * visibility_weight(c, drawn_at, v)
    return columns


class HitBatch(NamedTuple):
    """A batch of a source's hits, also in the form that kernels take."""

    source: Source
    table: Table
    hits: Hits
    apparatus: Apparatus

    def workspace(self) -> cuts.EventRoom:
        """Room for any one of its events."""
        event = Hits._make([*map(np.empty_like, self.hits[:-1]), self.apparatus])
        rows = np.empty_like(self.hits.event)
        return cuts.EventRoom(event, rows, np.empty(rows.size, np.int8))

    def per_event(self, rows: Array) -> dict[str, Array]:
        """The weights of the events at these rows."""
        return _per_event(self.source, self.table, rows)


class Selector:
    """Applies the cuts to sources of one kind, and counts what each cut removes.

    If `precut`, a cut that a table of angles has no column for is taken as already made.
    A `listener` is shown every batch of hits, so that it needs no pass of its own.
    """

    def __init__(
        self, sources: list[Source], settings: Settings, precut: bool = False,
        listener: Callable[[HitBatch], None] | None = None,
    ) -> None:  # fmt: skip
        self._listener = listener
        self.sources, self.settings, self._precut = sources, settings, precut
        self.from_hits = sources[0].kind == "hits"
        self._apparatus: dict[int, Apparatus] = {}
        self._reset()

    def _reset(self) -> None:
        self.checksums = Checksums(self.sources)
        self.spectra = cuts.Spectra(*np.zeros((4, cuts.SPECTRUM_BINS)))
        self.missing_z = self._misjudged = False
        self.outcomes = np.zeros(cuts.KEPT + 1, np.int64)
        self.outside_window = 0

    def pairs(self) -> Iterator[Table]:
        """The pairs that pass every cut but the θ window. After `Reread`, call it again."""
        self._reset()
        if self.from_hits:
            for batch in self.hit_batches():
                if self._listener:
                    self._listener(batch)
                yield self.from_batch(batch)
        else:
            yield from (self._from_angles(s, batch) for s in self.sources for batch in s.batches())
        if self._misjudged:
            raise Reread("The first hits did not show all the detectors.")

    def hit_batches(self) -> Iterator[HitBatch]:
        """A pass over the hits, before any cut."""
        for source in self.sources:
            yield from self._of_hits(source)

    def _of_hits(self, source: Source) -> Iterator[HitBatch]:
        """A file that does not describe its detectors is judged by its first batch, for a start."""
        guess, key = ApparatusGuess(), id(source)
        for batch in source.batches():
            hits = hits_of(batch)
            if not source.detectors:
                guess.add(hits)
            if key not in self._apparatus:
                known = source.detectors
                self._apparatus[key] = described(known) if known else guess.apparatus()
            yield HitBatch(source, batch, hits, self._apparatus[key])
        if not source.detectors and self._apparatus.get(key) != (whole := guess.apparatus()):
            self._apparatus[key], self._misjudged = whole, True

    def within_window(self, pairs: Table) -> Table:
        """The pairs with both θ in the window."""
        if self.settings.theta_deg == ALL_ANGLES:
            return pairs
        low, high = np.radians(self.settings.theta_deg)
        thetas = pairs["theta1"], pairs["theta2"]
        outside = (np.minimum(*thetas) < low - ROUNDING) | (np.maximum(*thetas) > high + ROUNDING)
        self.outside_window += int(outside.sum())
        return pairs[np.flatnonzero(~outside)]

    def from_batch(self, given: HitBatch) -> Table:
        """One batch's part of `pairs`, with each event's first `row`."""
        source, batch, hits, _ = given
        assert CLUSTER_PIXELS in batch or not self.settings.clusters, "not yet `clustered`"
        self.checksums.add(source, batch)
        room = len(batch) // 4 + 1
        self.missing_z |= "z_mm" not in batch
        out = cuts.Reconstructed(
            np.empty(room, np.int64), *np.empty((len(cuts.Reconstructed._fields) - 1, room))
        )
        kept = cuts.select(
            hits, _column(batch, "weight"), _column(batch, CLUSTER_PIXELS, np.int64),
            _cuts(self.settings), given.workspace(), self.outcomes, self.spectra, out,
        )  # fmt: skip
        # A view would keep the whole buffer alive for as long as its pairs wait for their block.
        found = {name: values[:kept].copy() for name, values in out._asdict().items()}
        for p in "12":
            found[f"theta{p}"] = np.arccos(found.pop(f"cos_theta{p}"))
            found[f"phi{p}"] = np.arctan2(found.pop(f"y{p}"), found.pop(f"x{p}"))
        return Table({**_per_event(source, batch, found["row"]), **found})

    def _from_angles(self, source: Source, batch: Table) -> Table:
        self.checksums.add(source, batch)
        rows = self._within_energy(source, batch)
        self.outcomes[[cuts.ENERGY, cuts.KEPT]] += len(batch) - rows.size, rows.size
        columns = {f"phi{p}": batch[f"phi{p}"][rows].astype(float) for p in "12"}
        for p in "12":
            if self.settings.theta_deg != ALL_ANGLES:
                self._has(source, batch, f"cos_theta{p}", "scattering angles", "--theta-deg")
            cos = batch[f"cos_theta{p}"][rows] if f"cos_theta{p}" in batch else rows * np.nan
            columns[f"theta{p}"] = np.arccos(np.clip(cos, -1, 1), dtype=float)
        return Table({**_per_event(source, batch, rows), **columns})

    def _within_energy(self, source: Source, batch: Table) -> Array:
        inside = np.ones(len(batch), bool)
        if window := self.settings.energy_kev:
            for name in ("energy1_kev", "energy2_kev"):
                if self._has(source, batch, name, "photon energies", "--energy-kev"):
                    inside &= (batch[name] >= window[0]) & (batch[name] <= window[1])
        return np.flatnonzero(inside)

    def _has(self, source: Source, batch: Table, column: str, what: str, flag: str) -> bool:
        if column not in batch and not self._precut:
            raise InputError(f"{source.name} holds no {what} to cut on. Leave out {flag}.")
        return column in batch
