"""The edges of a set-up's solids and pixels, and the tracks of a few pairs, as line segments."""

import itertools

import numpy as np

from gammapair.core.tables import Run
from gammapair.core.types import Array
from gammapair.geometry.placement import frames
from gammapair.geometry.records import BOX, CYLINDER, Record, components

_SIDES = 48


def _segments(points: Array) -> Array:
    return np.stack([points[:-1], points[1:]], axis=1)


def _circle(radius: float, height: float = 0.0) -> Array:
    angles = np.linspace(0, 2 * np.pi, _SIDES + 1)
    return _segments(
        np.column_stack([radius * np.cos(angles), radius * np.sin(angles), 0 * angles + height])
    )


def _box(half: Array) -> Array:
    corners = np.array(list(itertools.product((-1, 1), repeat=3)))
    return half * [(a, b) for a, b in itertools.combinations(corners, 2) if (a != b).sum() == 1]


def _round(kind: int, radius: float, half_length: float) -> Array:
    if kind != CYLINDER:
        return np.concatenate([np.roll(_circle(radius), shift, axis=2) for shift in range(3)])
    low, high = _circle(radius, -half_length), _circle(radius, half_length)
    return np.concatenate([low, high, np.stack([low[:, 0], high[:, 0]], axis=1)[:: _SIDES // 4]])


def edges(solid: Record) -> Array:
    """A solid's edges in its own coordinates."""
    half = components(solid["half"])
    if solid["kind"] == BOX:
        return _box(half)
    radii = [radius for radius in (half[0], solid["inner"]) if radius > 0]
    return np.concatenate([_round(solid["kind"], radius, half[2]) for radius in radii])


def pixel_edges(solid: Record, sensor: Record, most: int) -> Array:
    """The pitch of a box's pixels, drawn on its faces, unless that takes too many segments."""
    counts, half = components(sensor["counts"]).astype(int), components(solid["half"])
    found = [np.empty((0, 2, 3))]
    if solid["kind"] == BOX and 4 * counts.sum() <= most:
        for axis in np.flatnonzero(counts > 1):
            loop = _box(half)[(_box(half)[:, :, axis] > 0).all(axis=1)]
            for step in np.arange(counts[axis] + 1) - counts[axis] / 2:
                loop[:, :, axis] = np.clip(
                    step * components(sensor["pitch"])[axis], -half[axis], half[axis]
                )
                found.append(loop.copy())
    return np.concatenate(found)


def placed(segments: Array, solids: Array) -> Array:
    """Segments in a solid's own coordinates, carried to each of its copies."""
    turned = np.einsum("sej,cjk->csek", segments, frames(solids))
    return (turned + components(solids["centre"])[:, None, None]).reshape(-1, 2, 3)


def tracks(run: Run, count: int, photon: int, tail_mm: float) -> tuple[Array, Array, Array]:
    """One photon of the first events: its flights, its last flight if it escapes, its hits."""
    flights, tails, points = [np.empty((0, 2, 3))], [np.empty((0, 2, 3))], [np.empty((0, 3))]
    for i in range(min(count, len(run.events))):
        event = run.events[i]
        hits = run.hits[(run.hits["event"] == event["event"]) & (run.hits["photon"] == photon)]
        path = np.column_stack([np.append(event[f"origin_{k}_mm"], hits[f"{k}_mm"]) for k in "xyz"])
        last = np.array([np.append(event[f"dir{photon}_{k}"], hits[f"dir_{k}"])[-1] for k in "xyz"])
        flights.append(_segments(path))
        tails.append(_segments(path[-1] + np.outer([0, tail_mm], last)))
        points.append(path[1:])
    return np.concatenate(flights), np.concatenate(tails), np.concatenate(points)
