"""A slow, plain tracker: cut a ray at every surface, and ask which volume holds each piece."""

import numpy as np
from scipy.spatial.transform import Rotation


def _turn(rotation):
    matrix = rotation.as_matrix()
    return np.rint(matrix) if np.allclose(matrix, np.rint(matrix), atol=1e-14, rtol=0) else matrix


def placed(volumes):
    """(volume, centre, orientation) for each copy."""
    for volume in volumes:
        own = _turn(Rotation.from_euler("xyz", volume.get("rotation_deg", [0] * 3), degrees=True))
        ring, row = volume.get("ring", {"count": 1}), volume.get("row", {"count": 1})
        axis, pivot = (
            np.array(ring.get("axis", [0, 0, 1.0])),
            np.array(ring.get("centre_mm", [0] * 3)),
        )
        for i in range(ring["count"]):
            angle = i * ring.get("step_deg", 360 / ring["count"])
            turn = _turn(Rotation.from_rotvec(angle * axis / np.linalg.norm(axis), degrees=True))
            for j in range(row["count"]):
                shift = (j - (row["count"] - 1) / 2) * np.array(row.get("step_mm", [0] * 3))
                yield volume, pivot + turn @ (volume["position_mm"] + shift - pivot), turn @ own


def _inside(volume, p):
    if volume["shape"] == "box":
        return (np.abs(p) <= np.array(volume["size_mm"]) / 2).all(axis=1)
    radius2 = (p[:, : 2 if volume["shape"] == "cylinder" else 3] ** 2).sum(axis=1)
    inner = volume.get("inner_radius_mm", 0)
    within = (radius2 <= volume["radius_mm"] ** 2) & ((radius2 > inner**2) | (inner == 0))
    return within & (np.abs(p[:, 2]) <= volume.get("length_mm", np.inf) / 2)


def holder(solids, points, favoured=-1):
    """The last solid that holds each point, or -1. `favoured` also wins on later ones' surfaces."""
    found = np.full(len(points), -1)
    for index, (volume, centre, orientation) in enumerate(solids):
        local = (points - centre) @ orientation
        deep = _inside(volume, local * (1 + 1e-9)) & _inside(volume, local * (1 - 1e-9))
        found[np.where((found == favoured) & (found >= 0), deep, _inside(volume, local))] = index
    return found


def _surfaces(volume, p, d):
    halves = volume.get("size_mm", [np.inf, np.inf, volume.get("length_mm", np.inf)])
    for position, speed, size in zip(p, d, halves, strict=True):
        if speed:
            yield from ((side * size / 2 - position) / speed for side in (-1, 1))
    n = 2 if volume["shape"] == "cylinder" else 3
    for radius in (volume.get("radius_mm"), volume.get("inner_radius_mm")):
        if radius and d[:n] @ d[:n] > 1e-30:
            yield from np.roots([d[:n] @ d[:n], 2 * p[:n] @ d[:n], p[:n] @ p[:n] - radius**2]).real


def pieces(solids, origin, direction, favoured):
    """The distances at which a ray is cut, and each piece's solid without and with favour."""
    cuts = [0.0, 1e4]
    for volume, centre, orientation in solids:
        cuts += _surfaces(volume, (origin - centre) @ orientation, direction @ orientation)
    cuts = np.unique(np.clip(cuts, 0, 1e4))
    middles = cuts[:-1] + 0.382 * np.diff(cuts)  # off centre, where a tangent might touch
    points = origin + np.outer(middles, direction)
    return cuts, np.array([holder(solids, points), holder(solids, points, favoured)])
