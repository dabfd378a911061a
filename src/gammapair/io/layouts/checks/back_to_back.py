"""Whether two heads' hits lie as those of photons that fly back to back.

Seen along the line between the heads, one photon's entry point is the other's turned by 180°. A
head whose positions are mirrored or turned breaks that, and spoils every Δφ.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gammapair.core.batches import AXES, changes
from gammapair.core.errors import InputError, warn
from gammapair.core.tables import Table
from gammapair.core.types import Array

_GAP = 1 / 3
"""Two heads leave at least this share of the hits' extent empty between them."""
_LEAST_EVENTS, _SIGMAS = 30, 5.0
_CLEAR = 0.3
"""The least correlation, in both directions across the line. A line source gives it in only one."""
_TOLERANCE = math.radians(10)
_CENTRED = 0.3
"""A head whose middle lies this near to 0, for its hits' spread, is centred there."""
_ACOLLINEAR = math.radians(2.5)
"""Ten times the angle that a positron's motion gives."""
_HALF_TURN = "turned by 180°"


class _Heads(NamedTuple):
    """The hits of two heads, and how their positions across the line go together."""

    is_second: Callable[[Table], Array]
    across: Array
    """Two unit vectors, as rows."""
    correlation: Array
    events: int


def _positions(hits: Table) -> Array:
    return np.column_stack([hits[axis] for axis in AXES if axis in hits])


def _split(hits: Table) -> tuple[Callable[[Table], Array], Array] | None:
    """What tells the second head's rows, and two directions across the line between the heads."""
    if "z_mm" not in hits:
        key = "detector" if "detector" in hits else "photon"
        sides = np.unique(hits[key])
        return ((lambda rows: rows[key] == sides[1]), np.eye(2)) if len(sides) == 2 else None
    places, best = _positions(hits), (_GAP, np.zeros(3), 0.0)
    for axis in np.linalg.eigh(np.cov(places.T))[1].T:
        along = np.sort(places @ axis)
        k = np.argmax(np.diff(along))
        if along[k + 1] - along[k] > best[0] * np.ptp(along) > 0 and k > _LEAST_EVENTS:
            best = (along[k + 1] - along[k]) / np.ptp(along), axis, (along[k] + along[k + 1]) / 2
    _, axis, middle = best
    if not axis.any():
        return None
    second = places @ axis > middle
    line = places[second].mean(axis=0) - places[~second].mean(axis=0)
    return (lambda rows: _positions(rows) @ axis > middle), np.linalg.svd(line[None])[2][1:]


def _heads(hits: Table) -> _Heads | None:
    if len(hits) < 2 * _LEAST_EVENTS or not (split := _split(hits)):
        return None
    is_second, across = split
    side = 2 * (np.cumsum(changes(hits["event"])) - 1) + is_second(hits)
    size = 2 * (side.max() // 2 + 1)
    counts = np.bincount(side, minlength=size).reshape(-1, 2)
    sums = np.array([np.bincount(side, u, size) for u in across @ _positions(hits).T])
    both = counts.all(axis=1)
    if both.sum() < _LEAST_EVENTS:
        return None
    means = sums.reshape(2, -1, 2)[:, both] / counts[both]
    covariance = np.cov(means[..., 0], means[..., 1])
    one, other = (_whitening(covariance[k : k + 2, k : k + 2]) for k in (0, 2))
    return _Heads(is_second, across, other @ covariance[2:, :2] @ one, int(both.sum()))


def _whitening(covariance: Array) -> Array:
    """The inverse square root, or 0 along a direction in which the hits do not spread."""
    spreads, axes = np.linalg.eigh(covariance)
    wide = spreads > 1e-6 * max(spreads[-1], 1e-6)
    return axes * (wide / np.sqrt(np.where(wide, spreads, 1))) @ axes.T


def check_heads(
    hits: Table, file: str, azimuths: str | None, may_mirror: bool = True
) -> Callable[[Table], Table] | None:
    """Refuse heads that are not in one frame. With `--azimuths own`, return what mirrors one."""
    heads, flat = _heads(hits), "z_mm" not in hits
    fault = _fault(heads) if heads else None
    if not heads or not fault:
        if azimuths == "own" and not flat:
            warn(
                f"{file}: the hits do not show a head that is mirrored, so --azimuths own has "
                "nothing to turn over. The positions are taken to be in one frame."
            )
        return None
    what, axis = fault
    if flat and (axis or what == _HALF_TURN):
        return None  # `frames.heads` has settled that, or it does not change cos 2Δφ
    axis = axis if may_mirror else None
    if axis and azimuths == "own":
        return _mirror(hits, heads.is_second, axis)
    message = f"{file}: the hits are not back to back. One head's positions seem {what}."
    if azimuths == "common" or what == _HALF_TURN:
        warn(f"{message} They are read as they stand, which is right for a wide source.")
        return None
    cure = f", or add --azimuths own to turn its {axis[0]} over" if axis else ""
    raise InputError(
        f"{message} Store both heads' positions in one frame{cure}. If they are in one frame, and "
        "the source is extended, say so with --azimuths common."
    )


def _fault(heads: _Heads) -> tuple[str, str | None] | None:
    """What is wrong with the second head, and the column whose sign would mend it."""
    left, strengths, right = np.linalg.svd(heads.correlation)
    noise = _SIGMAS / math.sqrt(heads.events)
    if strengths[1] < max(_CLEAR, min(noise, 0.7), strengths[0] / 2):
        return None
    frame = -left @ right  # the identity, for heads in one frame
    if np.linalg.det(frame) < 0:
        normal = np.abs(np.linalg.eigh(frame)[1][:, 0] @ heads.across)
        if normal.max() < math.cos(2 * _TOLERANCE):
            return "mirrored, as if two of its axes were swapped", None
        return "mirrored", AXES[np.argmax(normal)]
    turn = abs(math.atan2(frame[1, 0], frame[0, 0]))
    if turn < _TOLERANCE + noise / strengths[1]:
        return None
    half = turn > math.pi - 2 * _TOLERANCE
    return _HALF_TURN if half else f"turned by about {round(math.degrees(turn) / 5) * 5}°", None


def _mirror(
    hits: Table, is_second: Callable[[Table], Array], axis: str
) -> Callable[[Table], Table]:
    values = hits[axis][is_second(hits)]
    middle = values.mean() * (abs(values.mean()) > _CENTRED * values.std())
    return lambda rows: rows.with_columns(
        {axis: np.where(is_second(rows), 2 * middle - rows[axis], rows[axis])}
    )


def check_directions(cosines: Array, file: str) -> None:
    """Warn if most photons do not start as the reverse of their partner, given those cosines."""
    known = cosines[np.isfinite(cosines)]
    if len(known) and (angle := math.acos(min(np.median(known), 1))) > _ACOLLINEAR:
        warn(
            f"{file}: the photons are not back to back, but {math.degrees(angle):.0f}° off as a "
            "rule. Unless they scattered before, their vectors are not in one frame."
        )
