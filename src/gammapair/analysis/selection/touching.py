"""Which pixels touch: from the description of the detectors, or from the positions that they give.

Depth plays no part, so pixels touch if they do as seen from the front.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gammapair.analysis.selection.detectors import FLAT_MM
from gammapair.core.batches import AXES, changes
from gammapair.core.detectors import DetectorDescription
from gammapair.core.errors import InputError
from gammapair.core.sources import Source, until_read
from gammapair.core.tables import Table
from gammapair.core.types import Array

SLACK = 0.05
"""Positions may miss their place in a grid by this share of the pitch."""
MOST_OBLONG = 1.5
"""Up to this ratio of its two pitches, the distance alone tells an array's neighbours."""
LEAST_FILLED = 0.5
"""A grid is proved by positions that fill this share of their rectangle in it."""
MOST_PIXELS = 2**17
"""A detector with more different positions measures them continuously."""
SAME_MM = 1e-3
_OFF_ROUND = 0.318
"""Positions are rounded at an odd fraction of SAME_MM, where no typed number lies."""
_HASH = np.array([0x1E3779B97F4A7C15, 0x42B2AE3D27D4EB4F, 0x165667B19E3779F9])


class Places(NamedTuple):
    """For each row. Two of one `array` touch if their `point`s are within `reach`."""

    array: Array
    point: Array
    reach: Array
    """Two columns: across an edge, and across a corner."""


def _reach(pitch: tuple[float, float]) -> Array:
    return (1 + SLACK) * np.array([max(pitch), math.hypot(*pitch)])


def _is_among(pitch_mm: float, pitches: Iterable[float]) -> bool:
    return any(abs(pitch / pitch_mm - 1) < SLACK for pitch in pitches)


def places_in(source: Source, pitch_mm: float | None) -> Callable[[Table], Places]:
    """What gives the `Places` of each of a source's batches."""
    if source.detectors:
        return _Described(source, pitch_mm).places
    return _Measured(source, pitch_mm).places


def _face_axes(detector: DetectorDescription) -> list[int]:
    """The two of an array's own axes that are not its depth."""
    divided = [axis for axis, count in enumerate(detector.pixels or ()) if count > 1]
    return divided if len(divided) == 2 else [0, 1]


class _Described:
    """A run's pixels, by their numbers. Its points are in units of the pitch."""

    def __init__(self, source: Source, pitch_mm: float | None) -> None:
        self._arrays = [
            d for d in source.detectors if math.prod(d.pixels or ()) > 1 and not d.ideal
        ]
        self._volumes = {v["name"]: v for v in source.metadata.get("setup", {}).get("volume", ())}
        if not self._arrays:
            raise InputError(
                f"{source.name} has no arrays of pixels, or is read with --truth. Leave out "
                "--clusters."
            )
        pitches = [d.pitch_mm[a] for d in self._arrays for a in _face_axes(d) if d.pitch_mm]
        if pitch_mm and not _is_among(pitch_mm, pitches):
            raise InputError(
                f"{source.name} has a pitch of {pitches[0]:g} mm, not the {pitch_mm:g} mm of "
                "--pitch-mm. Correct the one that is wrong."
            )

    def places(self, batch: Table) -> Places:
        """A counter, or an ideal detector's hit, touches nothing."""
        ids, point = batch["detector"].astype(np.int64), np.full((len(batch), 3), np.nan)
        for array in self._arrays:
            rows = np.flatnonzero((ids >= array.first_id) & (ids < array.first_id + array.copies))
            point[rows] = self._points(array, batch["pixel"].take(rows))
        return Places(ids, point, np.tile(_reach((1, 1)), (len(batch), 1)))

    def _points(self, array: DetectorDescription, pixel: Array) -> Array:
        assert array.pixels
        assert array.pitch_mm
        cells = np.unravel_index(pixel, tuple(array.pixels), order="F")
        i, j = (cells[axis] for axis in _face_axes(array))
        if not array.curved:
            return np.column_stack([i, j, np.zeros(len(i))])
        tube = self._volumes[array.name]
        step = 2 * array.pitch_mm[0] / (tube["radius_mm"] + tube["inner_radius_mm"])
        radius = 0.5 / math.sin(min(step, math.pi) / 2)  # neighbours are then 1 apart
        return np.column_stack([radius * np.cos(step * i), radius * np.sin(step * i), j])


def _ids(table: Table) -> Array:
    return table["detector" if "detector" in table else "photon"].astype(np.int64)


def _positions(table: Table) -> Array:
    return np.column_stack([table[a] if a in table else np.zeros(len(table)) for a in AXES])


def _distinct(points: Array) -> Array:
    """Rounded, and in an order of their own."""
    steps = np.floor(points / SAME_MM + _OFF_ROUND).astype(np.int64)
    return SAME_MM * steps[np.unique(steps @ _HASH, return_index=True)[1]]


class _Positions:
    """One detector's different positions: as they are, and as seen along x, y and z."""

    VIEWS = np.vstack([np.ones(3), 1 - np.eye(3)])

    def __init__(self) -> None:
        self._seen = [np.empty((0, 3))] * len(self.VIEWS)
        self._low, self._high = np.full(3, np.inf), np.full(3, -np.inf)

    def add(self, points: Array) -> None:
        """Take in some hits."""
        points = _distinct(points)
        self._low = np.minimum(self._low, points.min(axis=0))
        self._high = np.maximum(self._high, points.max(axis=0))
        for k, across in enumerate(self.VIEWS):
            if len(self._seen[k]) <= MOST_PIXELS:
                self._seen[k] = _distinct(np.vstack([self._seen[k], points * across]))

    @property
    def centre(self) -> Array:
        """Of the box around its hits."""
        return (self._low + self._high) / 2

    def front(self, middle: Array, name: str) -> tuple[Array, Array]:
        """The view and its points. Unless they lie in a plane, it faces the `middle`."""
        if np.linalg.eigvalsh(np.cov(self._seen[0].T, bias=True))[0] < FLAT_MM**2:
            return self.VIEWS[0], self._seen[0]
        if np.all((self._low <= middle) & (middle <= self._high)):
            raise InputError(
                f"--clusters needs flat arrays, but in {name} one detector's hits lie all around "
                "the middle of the apparatus. Give each array a number of its own in `detector`."
            )
        k = 1 + int(np.abs(self.centre - middle).argmax())
        return self.VIEWS[k], self._seen[k]


def _by_detector(tables: Iterable[Table]) -> Iterator[tuple[int, Array]]:
    for table in tables:
        order = np.argsort(ids := _ids(table), kind="stable")
        starts = np.flatnonzero(changes(ids[order]))
        parts = np.split(_positions(table)[order], starts[1:])
        yield from zip(ids[order][starts].tolist(), parts, strict=False)


def _steps(points: Array) -> Array:
    """From each point to its nearest few, the shortest first."""
    from scipy.spatial import KDTree

    near = KDTree(points).query(points, k=list(range(2, min(len(points), 5) + 1)))[1]
    steps = (points[near] - points[:, None]).reshape(-1, 3)
    return steps[np.argsort(np.linalg.norm(steps, axis=1), kind="stable")]


def _proved_pitch(points: Array, steps: Array) -> tuple[float, float] | None:
    """The two pitches of a rectangular grid that holds all the points, and that they half fill."""
    lengths = np.linalg.norm(steps, axis=1)
    square = np.flatnonzero(np.abs(steps @ steps[0]) < SLACK * lengths * lengths[0])
    if not square.size or lengths[square[0]] > MOST_OBLONG * lengths[0]:
        return None
    # The mean of all like steps, since the rounding of one would add up across a wide array.
    like = (
        np.linalg.norm(steps - steps[k], axis=1) < 2 * SLACK * lengths[0] for k in (0, square[0])
    )
    basis = np.array([steps[rows].mean(axis=0) for rows in like])
    cells = (points - points[0]) @ np.linalg.pinv(basis)
    on_grid = np.abs(cells - cells.round()).max() < 2 * SLACK
    filled = len(points) / np.prod(np.ptp(cells.round(), axis=0) + 1)
    one, other = np.linalg.norm(basis, axis=1)
    return (one, other) if on_grid and filled >= LEAST_FILLED else None


class _Measured:
    """Pixels that are known by their positions alone, in a channel map or in all of the hits."""

    def __init__(self, source: Source, pitch_mm: float | None) -> None:
        self._source, self._pitch_mm = source, pitch_mm

    def places(self, batch: Table) -> Places:
        """Its points are in mm."""
        known, across, reach = self._grids
        which = np.searchsorted(known, ids := _ids(batch))
        return Places(ids, _positions(batch) * across[which], reach[which])

    def _all_positions(self) -> dict[int, _Positions]:
        mapped, seen = self._source.pixels, dict[int, _Positions]()
        for number, points in _by_detector([mapped] if mapped else self._source.batches()):
            seen.setdefault(number, _Positions()).add(points)
        return dict(sorted(seen.items()))

    @cached_property
    def _grids(self) -> tuple[Array, Array, Array]:
        """The detectors' numbers, and each one's `across` and reach."""
        seen = until_read(self._all_positions)
        middle = np.mean([one.centre for one in seen.values()], axis=0)
        fronts = [one.front(middle, self._source.name) for one in seen.values()]
        pitches = [self._pitch(points) for _, points in fronts]
        found = sorted({f"{min(p):.3g} × {max(p):.3g} mm" for p in pitches if p})
        if not found:
            given = f"{self._pitch_mm:g} mm apart" if self._pitch_mm else "of one detector"
            raise InputError(
                f"{self._source.name} has no two pixels {given}, so none can touch. Check "
                "--pitch-mm, and that `detector` numbers the arrays, not their crystals."
            )
        how = "as given" if self._pitch_mm else "from the grid that their positions fill"
        if (note := f"The pixels' pitch is {', '.join(found)}, {how}.") not in self._source.notes:
            self._source.notes.append(note)
        reach = [_reach(pitch or (0, 0)) for pitch in pitches]
        return np.array(list(seen)), np.array([across for across, _ in fronts]), np.array(reach)

    def _pitch(self, points: Array) -> tuple[float, float] | None:
        """None if no two of a detector's pixels can touch."""
        if len(points) == 1:
            return None
        name, given, steps = self._source.name, self._pitch_mm, _steps(points)
        least = float(np.linalg.norm(steps[0]))
        pitch = _proved_pitch(points, steps) if len(points) <= MOST_PIXELS else None
        if pitch and (not given or _is_among(given, pitch)):
            return pitch
        if len(points) > MOST_PIXELS or (given and least < (1 - SLACK) * given):
            raise InputError(
                f"{name} has positions only {least:.3g} mm apart in one detector, so they are not "
                f"the centres of {f'{given:g} mm ' if given else ''}pixels. --clusters needs "
                "those, and any depth along x, y or z. Check --pitch-mm, or leave out --clusters."
            )
        if given and 1 + SLACK < least / given < math.sqrt(2) - SLACK:
            raise InputError(
                f"{name} has neighbours {least:.3g} mm apart, which pixels of {given:g} mm cannot "
                "be. --pitch-mm is the distance between their centres, not a crystal's width."
            )
        if given:
            return (given, given) if least < _reach((given, given)).max() else None
        raise InputError(
            f"--clusters needs the pixels' pitch, and the positions in {name} do not prove it: a "
            f"detector's {len(points):,} fill no regular grid. Give the distance between "
            "the centres of neighbouring pixels with --pitch-mm."
        )
