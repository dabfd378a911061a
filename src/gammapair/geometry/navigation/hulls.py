"""A few bounding volumes that hold all the solids between them.

Each is tested against a whole batch of rays in a vectorised loop. Most rays that escape are known
by that alone, and the others search the tree only along the stretch on which they meet a hull.
"""

import numpy as np

from gammapair.core.types import Array
from gammapair.geometry.navigation.tree import bounds
from gammapair.geometry.records import AXES, NONE, SOLID, assign, components
from gammapair.geometry.shapes import BOX, CYLINDER, reach

_MOST_HULLS = 4
_ROOM_MM = 1e-5
"""Between a hull and what it holds: more than any rounding."""


def hulls_of(solids: Array) -> tuple[Array, Array]:
    """The hulls as SOLIDs, and for each the solid that it is, or NONE if it only bounds some."""
    few = len(solids) <= _MOST_HULLS
    groups = np.arange(len(solids)) if few else np.minimum(solids["volume"], _MOST_HULLS - 1)
    hulls, owners = np.zeros(groups[-1] + 1, SOLID), np.full(groups[-1] + 1, NONE)
    for group in range(len(hulls)):
        members = np.flatnonzero(groups == group)
        if len(members) == 1 and solids["core"][members[0]] == 1.0:
            hulls[group], owners[group] = solids[members[0]], members[0]
        else:
            hulls[group] = _around(solids[members])
    return hulls, owners


def _around(solids: Array) -> Array:
    """The smallest of a box and three hollow cylinders, all along the world's axes."""
    low, high = bounds(solids)
    low, high = low.min(axis=0) - _ROOM_MM, high.max(axis=0) + _ROOM_MM
    centre, half = (low + high) / 2, (high - low) / 2
    best, least = _hull(BOX, centre, np.eye(3), half, 0.0), 8 * half.prod()
    for along in range(3):
        axes = np.roll(np.eye(3), 2 - along, axis=0)
        inner, outer = _radii(solids, centre, axes)
        if (size := 2 * np.pi * half[along] * (outer**2 - inner**2)) < least:
            sides = np.array([outer, outer, half[along]])
            best, least = _hull(CYLINDER, centre, axes, sides, inner), size
    return best


def _radii(solids: Array, centre: Array, axes: Array) -> tuple[float, float]:
    """Bounds on the solids' distances from the line through `centre` along the last axis."""
    x, y = axes[:2] @ (components(solids["centre"]) - centre).T
    distance, angle = np.hypot(x, y), np.arctan2(y, x)
    cos, sin = np.cos(angle), np.sin(angle)
    directions = np.moveaxis(np.array([[cos, sin], [-sin, cos]]), -1, 0) @ axes[:2]
    outward, around = reach(solids, directions).T + _ROOM_MM
    return max((distance - outward).min(), 0.0), np.hypot(distance + outward, around).max()


def _hull(kind: int, centre: Array, axes: Array, half: Array, inner: float) -> Array:
    hull = np.zeros((), SOLID)
    hull["kind"], hull["inner"], hull["core"] = kind, inner, 1.0
    for name, values in zip(("centre", "half", *AXES), (centre, half, *axes), strict=True):
        assign(hull[name], values)
    return hull
