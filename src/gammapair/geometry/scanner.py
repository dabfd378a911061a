"""A set-up as an image or a reconstruction sees it: its crystals, its decays and its matter."""

from typing import NamedTuple

import numpy as np

from gammapair.core.compiler.jit import kernel
from gammapair.core.errors import InputError
from gammapair.core.types import Array, Json
from gammapair.geometry.emitter import (
    ActivityMap,
    group_by_activity,
    point_in_voxel,
    voxel_by_activity,
)
from gammapair.geometry.navigation.tree import bounds
from gammapair.geometry.records import NONE, components, frames
from gammapair.geometry.scene import Scene
from gammapair.geometry.setup import Setup
from gammapair.geometry.shapes import contains, point_in
from gammapair.geometry.voxels import fillings_at
from gammapair.sampling.draws import Uniforms


class Crystals(NamedTuple):
    """The pixels of one detector volume, as [copy, pixel], in the order of their numbers."""

    centres_mm: Array
    outward: Array
    """The direction of their depth, which is their own axis that points most away from z."""
    size_mm: Array
    """Across, along z, and in depth."""


def recorded_setup(metadata: Json) -> Setup:
    """A run's set-up, if its images are still those that were simulated."""
    setup = Setup(metadata["setup"])
    if setup._images != metadata.get("images", {}):
        raise InputError("An image of the run's set-up has changed since. Put the old one back.")
    return setup


def crystals_of(scene: Scene) -> list[Crystals]:
    """For each detector volume. Its pixels must be flat."""
    detectors = scene.solids[scene.solids["detector"] != NONE]
    return [
        _crystals(detectors[detectors["volume"] == volume], scene.sensors[volume])
        for volume in np.unique(detectors["volume"])
    ]


def _crystals(solids: Array, sensor: Array) -> Crystals:
    counts, pitch = components(sensor["counts"]).astype(int), components(sensor["pitch"])
    cells = np.indices(counts[::-1]).reshape(3, -1)[::-1].T
    centres, axes = components(solids["centre"]), frames(solids)
    points = centres[:, None] + ((cells - (counts - 1) / 2) * pitch) @ axes
    radial = np.einsum("sij,sj->si", axes[..., :2], centres[:, :2])
    deep = int(np.abs(radial).sum(axis=0).argmax())
    across, along = sorted({0, 1, 2} - {deep}, key=lambda axis: abs(axes[0, axis, 2]))
    outward = axes[:, deep] * np.where(radial[:, deep] < 0, -1, 1)[:, None]
    size = 2 * components(sensor["half_width"])[[across, along, deep]]
    return Crystals(points, np.broadcast_to(outward[:, None], points.shape), size)


def field_of_view(setup: Setup, margin_mm: float) -> tuple[Array, Array]:
    """The corners of a box around the source, as far as that lies among the detectors."""
    solids = setup._scene.solids
    (low, high), (first, last) = (
        bounds(solids[solids["detector"] != NONE]),
        bounds(setup._emitter.region),
    )
    low, high = low.min(axis=0), high.max(axis=0)
    first, last = np.maximum(first[0] - margin_mm, low), np.minimum(last[0] + margin_mm, high)
    return (first, last) if (first < last).all() else (low, high)


def decay_points(setup: Setup, count: int) -> Array:
    """Points that are spread as the activity is. They are the same every time."""
    uniforms, points = np.random.default_rng(0).random((count, 8)), np.empty((count, 3))
    _place_decays(setup._emitter.region, setup._emitter.activity, uniforms, points)
    return points


@kernel
def _place_decays(region: Array, activity: ActivityMap, uniforms: Array, out: Array) -> None:
    for i, r in enumerate(uniforms):
        u, v = Uniforms(r[0], r[1], r[2], r[3]), Uniforms(r[4], r[5], r[6], r[7])
        if len(activity.values):
            voxel = voxel_by_activity(activity.values, group_by_activity(activity, u.a, u.b), u.c)
            out[i, 0], out[i, 1], out[i, 2] = point_in_voxel(region[0], activity.counts, voxel, v)
        else:
            out[i, 0], out[i, 1], out[i, 2] = point_in(region[0], u)


def matter_in_plane(scene: Scene, by_material: Array, x: Array, y: Array, z: float) -> Array:
    """A quantity that grows with the density, on a grid [y, x]. It is 0 in the detectors."""
    points = np.stack(np.broadcast_arrays(x, y[:, None], z), axis=-1)
    found, (low, high) = np.zeros(points.shape[:2]), bounds(scene.solids)
    for i in np.flatnonzero((low[:, 2] <= z) & (z <= high[:, 2])):
        solid = scene.solids[i]
        window = tuple(
            slice(*np.searchsorted(a, [low[i, k], high[i, k]])) for k, a in ((1, y), (0, x))
        )
        inside = contains(solid, points[window].reshape(-1, 3)).reshape(found[window].shape)
        if solid["image"] == NONE:
            found[window][inside] = by_material[solid["material"]] * (solid["detector"] == NONE)
        else:
            fillings = fillings_at(scene.voxels, solid, points[window][inside])
            found[window][inside] = by_material[fillings["material"]] * fillings["density"]
    return found
