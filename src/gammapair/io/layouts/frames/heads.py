"""What the positions of hits prove about two detector heads and their frames."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gammapair.core.batches import AXES
from gammapair.core.errors import InputError, warn
from gammapair.core.sources import Source
from gammapair.core.tables import Table
from gammapair.core.types import Array
from gammapair.io.columns.names import Names

_BORE_MM = 15.0
"""The least radius of the empty space that a ring, or two heads, leave around the source."""


class Gap(NamedTuple):
    """An empty slab between two heads."""

    axis: str
    middle: float


def find_gap(hits: Table) -> Gap | None:
    """The one axis along which the hits form two groups, farther apart than either is deep."""
    gaps = []
    for axis in (axis for axis in AXES if axis in hits):
        values = np.unique(hits[axis][np.isfinite(hits[axis])])
        if len(values) > 1:
            k = int(np.argmax(np.diff(values)))
            if values[k + 1] - values[k] > 0.5 * (values[-1] - values[0]):
                gaps.append(Gap(axis, float(values[k] + values[k + 1]) / 2))
    return gaps[0] if len(gaps) == 1 and "z_mm" in hits and len(hits) >= 40 else None


def _side(hits: Table) -> Array:
    return hits["detector" if "detector" in hits else "photon"]


def _is_hollow(places: Array) -> bool:
    """Whether hits surround an empty middle, as in a ring whose sides are numbered by event."""
    radii = np.linalg.norm(places - places.mean(axis=0), axis=1)
    return bool(np.quantile(radii, 0.01) > max(_BORE_MM, 0.4 * np.median(radii)))


def has_idle_z(hits: Table) -> bool:
    """Whether z is one number, and the two heads do not lie apart in x or y either."""
    if "z_mm" not in hits or len(np.unique(hits["z_mm"][np.isfinite(hits["z_mm"])])) != 1:
        return False
    return ("detector" in hits or "photon" in hits) and _share_a_place(hits)


def _share_a_place(hits: Table) -> bool:
    sides = np.unique(_side(hits))
    if len(sides) != 2:
        return False
    places = np.column_stack([hits[axis] for axis in AXES])
    good = np.isfinite(places).all(axis=1)
    one, other = (places[good & (_side(hits) == side)] for side in sides)
    if min(len(one), len(other)) < 20 or _is_hollow(places[good]):
        return False
    apart = np.abs(one.mean(axis=0) - other.mean(axis=0))
    return bool(np.all(apart <= np.maximum(one.std(axis=0), other.std(axis=0))))


def require_one_frame(hits: Table, names: Names) -> None:
    """Refuse positions that put two detectors in one place: they are local to each."""
    if names.reading.azimuths != "common" and _share_a_place(hits):
        raise InputError(
            f"{names.rows.name}: the hits of both detectors fill the same space, so the positions "
            "seem local to each. Store them in one frame, or leave the depth out with --column z= "
            "(nothing after the =). If they are in one frame, say so with --azimuths common."
        )


def _correlations(hits: Table, second: Array) -> tuple[float, float] | None:
    """How the heads' mean x, and mean y, go together over events. None unless both are clear."""
    event = hits["event"] - hits["event"][0]
    counts = [np.bincount(event, side) for side in (~second, second)]
    both = (counts[0] > 0) & (counts[1] > 0)
    found = []
    for axis in AXES[:2]:
        one, other = (
            np.bincount(event, hits[axis] * side)[both] / count[both]
            for side, count in zip((~second, second), counts, strict=True)
        )
        if len(one) < 30 or not one.std() or not other.std():
            return None
        found.append(float(np.corrcoef(one, other)[0, 1]))
    clear = min(map(abs, found)) > max(0.2, 6 / np.sqrt(both.sum()))
    return (found[0], found[1]) if clear else None


def _flat_frames(hits: Table, names: Names) -> tuple[Callable[[Table], Table], str]:
    """For hits with no z: what puts both heads' x and y in one frame, and a note on it.

    Photons fly back to back, so in one frame the heads' x and y are correlated with the same sign.
    """
    given = names.reading.azimuths or ("common" if names.rows.ours else None)
    sides = np.unique(_side(hits))
    found = _correlations(hits, _side(hits) == sides[1]) if len(sides) == 2 else None
    proved = found and ("common" if found[0] * found[1] > 0 else "own")
    if not (given or proved):
        raise InputError(
            f"{names.rows.name} has no z, and nothing proves whether the two heads share their x "
            "and y axes. Add --azimuths common if they do, or --azimuths own if each head is "
            "seen from the source, so that one is the other's mirror image."
        )
    if given and proved and given != proved:
        warn(f"{names.rows.name}: the hits' positions suggest --azimuths {proved}, not {given}.")
    why = "as given" if given else "back-to-back hits prove it"
    if (given or proved) == "common":
        return lambda table: table, f"There is no z. Both heads share their x and y axes: {why}."
    if len(sides) != 2:
        raise InputError(f"{names.rows.name}: --azimuths own needs two heads, not {len(sides)}.")
    axis = "y_mm" if found and found[1] > found[0] else "x_mm"

    def mirror(table: Table) -> Table:
        return table.with_columns({axis: np.where(_side(table) == sides[1], -1, 1) * table[axis]})

    return mirror, f"There is no z. The heads are mirror images, so one was turned over: {why}."


def in_one_frame(source: Source, names: Names) -> Source:
    """A source of hits with no z, with both heads' x and y along the same axes."""
    batches = source.batches
    turn, note = _flat_frames(next(batches()), names)
    source.notes.append(note)
    source.batches = lambda: map(turn, batches())
    return source
