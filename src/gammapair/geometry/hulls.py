"""The shapes under NumPy, for checks made before a run: their reach, and what lies in them."""

import numpy as np

from gammapair.core.types import Array
from gammapair.geometry.placement import frames
from gammapair.geometry.records import BOX, CYLINDER, SPHERE, Record, components

_TOUCHING_MM = 1e-9
_BORE_SIDES = 32


def reach(solids: Array, directions: Array) -> Array:
    """How far each solid extends from its centre along each of its row of directions."""
    local = np.abs(directions @ frames(solids).swapaxes(1, 2))
    half, kind = components(solids["half"])[:, None], solids["kind"][:, None]
    x, y, z = np.moveaxis(local * half, -1, 0)
    return np.select(
        [kind == BOX, kind == CYLINDER], [x + y + z, np.hypot(x, y) + z], _norm(x, y, z)
    )


def _norm(x: Array, y: Array, z: Array) -> Array:
    return np.sqrt(x * x + y * y + z * z)


def bounds(solids: Array) -> tuple[Array, Array]:
    """The low and high corners of boxes along the world's axes, with room for rounding."""
    centres = components(solids["centre"])
    extent = reach(solids, np.eye(3)) + 1e-7
    return centres - extent, centres + extent


def apart(a: Array, b: Array) -> Array:
    """For pairs of solids, True where it is certain that they at most touch."""
    return _plane_between(a, b) | _in_bore(a, b) | _in_bore(b, a)


def _offsets(a: Array, b: Array) -> Array:
    return components(b["centre"]) - components(a["centre"])


def _plane_between(a: Array, b: Array) -> Array:
    offset, own, other = _offsets(a, b)[:, None], frames(a), frames(b)
    across = np.cross(own[:, :, None], other[:, None]).reshape(-1, 9, 3)
    normals = np.concatenate([own, other, across, offset], axis=1)
    lengths = np.linalg.norm(normals, axis=2)
    overlap = reach(a, normals) + reach(b, normals) - np.abs((normals * offset).sum(axis=2))
    return ((overlap < _TOUCHING_MM * lengths) & (lengths > 1e-6)).any(axis=1)


def _in_bore(outer: Array, inner: Array) -> Array:
    """Whether `inner` lies within a polygon inscribed in the hollow of `outer`."""
    inside, hollow = np.zeros(len(outer), bool), outer["inner"] > 0
    outer, inner = outer[hollow], inner[hollow]
    angles = np.arange(_BORE_SIDES) * 2 * np.pi / _BORE_SIDES
    normals = np.column_stack([np.cos(angles), np.sin(angles)]) @ frames(outer)[:, :2]
    offset = _offsets(outer, inner)
    width = (reach(inner, normals) + (normals * offset[:, None]).sum(axis=2)).max(axis=1)
    ball = np.linalg.norm(offset, axis=1) + np.linalg.norm(components(inner["half"]), axis=1)
    needed = np.where(outer["kind"] == CYLINDER, width / np.cos(np.pi / _BORE_SIDES), ball)
    inside[hollow] = needed <= outer["inner"]
    return inside


def contains(solid: Record, points: Array) -> Array:
    """Which of the points lie in one solid."""
    local = (points - components(solid["centre"])) @ frames(solid).T
    inside = (np.abs(local) <= components(solid["half"])).all(axis=1)
    if solid["kind"] == BOX:
        return inside
    radius = np.linalg.norm(local if solid["kind"] == SPHERE else local[:, :2], axis=1)
    return inside & (solid["inner"] <= radius) & (radius <= solid["half"]["x"])


def probe_points(solid: Record) -> Array:
    """A lattice through one solid, whose outer points lie just under its surface."""
    steps = np.linspace(-1, 1, 9) * (1 - 1e-6)
    u, v, w = (values.ravel() for values in np.meshgrid(steps, steps, steps))
    half = components(solid["half"])
    radius = solid["inner"] + (half[0] - solid["inner"]) * (u + 1) / 2
    angle = np.arange(len(u)) * np.pi * (3 - np.sqrt(5))
    across = radius * (np.sqrt(1 - w * w) if solid["kind"] == SPHERE else 1)
    height = w * (radius if solid["kind"] == SPHERE else half[2])
    rounded = np.column_stack([across * np.cos(angle), across * np.sin(angle), height])
    local = np.column_stack([u, v, w]) * half if solid["kind"] == BOX else rounded
    return components(solid["centre"]) + local @ frames(solid)
