"""The borders of a set-up's pixels, and the tracks of a few pairs, as line segments."""

import numpy as np

from gammapair.core.records import Record
from gammapair.core.tables import Run
from gammapair.core.types import Array
from gammapair.geometry.records import components, frames
from gammapair.geometry.shapes import BOX, segments_of, wireframe
from gammapair.transport.workspace import K_X_RAY


def pixel_edges(solid: Record, sensor: Record, most: int) -> Array:
    """The pitch of a box's pixels, drawn on its faces, unless that takes too many segments."""
    counts, half = components(sensor["counts"]).astype(int), components(solid["half"])
    found = [np.empty((0, 2, 3))]
    if solid["kind"] == BOX and 4 * counts.sum() <= most:
        for axis in np.flatnonzero(counts > 1):
            loop = wireframe(solid)[(wireframe(solid)[:, :, axis] > 0).all(axis=1)]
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
    """One photon of the first events: its flights, its last flight if it escapes, its hits.

    A prompt γ's first direction is not recorded, so one with no hit is left out.
    """
    flights, tails, points = [np.empty((0, 2, 3))], [np.empty((0, 2, 3))], [np.empty((0, 3))]
    for i in range(min(count, len(run.events))):
        event = run.events[i]
        hits = run.hits[(run.hits["event"] == event["event"]) & (run.hits["photon"] == photon)]
        hits = hits[hits["fluorescence"] <= K_X_RAY]  # other secondaries branch off its path
        if photon == 3 and not len(hits):
            continue
        path = np.column_stack([np.append(event[f"origin_{k}_mm"], hits[f"{k}_mm"]) for k in "xyz"])
        last = [hits[f"dir_{k}"][-1] if len(hits) else event[f"dir{photon}_{k}"] for k in "xyz"]
        flights.append(segments_of(path))
        tails.append(segments_of(path[-1] + np.outer([0, tail_mm], last)))
        points.append(path[1:])
    return np.concatenate(flights), np.concatenate(tails), np.concatenate(points)
