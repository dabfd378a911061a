"""Where the decays are: evenly in a shape, or in a box by an activity map.

A map's voxels are taken in groups. A table of the groups' running sum finds a decay's group, and a
short search its voxel, so neither the time nor the table grows much with the map.
"""

from typing import NamedTuple

import numpy as np

from gammapair.core.compiler.bundles import bundle
from gammapair.core.compiler.jit import formula
from gammapair.core.compiler.memory import prefetch
from gammapair.core.records import Record, unsigned
from gammapair.core.types import Array
from gammapair.geometry.axes import to_world
from gammapair.geometry.placement import place
from gammapair.geometry.records import components, frames
from gammapair.physics.vectors import Vector
from gammapair.sampling.draws import Uniforms
from gammapair.sampling.guide import first_above, guide_to
from gammapair.setups.images.contents import read_activity
from gammapair.setups.images.reading import Image
from gammapair.setups.schema import SourceKeys
from gammapair.setups.validation import about

_GROUP = 16
"""The voxels of one cache line."""
_BELOW_ONE = 1 - 2.0**-53


@bundle
class ActivityMap(NamedTuple):
    """A map as the kernels take it. With no map the arrays are empty."""

    counts: tuple[int, int, int]
    values: Array
    below: Array
    """The share of the activity in each group and those before it."""
    guide: Array


class Emitter(NamedTuple):
    """An array of one SOLID, a point in the midst of the decays, and the map if there is one."""

    region: Array
    centre: Array
    activity: ActivityMap
    image: Image | None = None
    path: str | None = None


def emitter_of(source: SourceKeys, before: Emitter | None = None) -> Emitter:
    """Place a source, and read its map unless it is that of `before`."""
    if source.image is None:
        nothing = ActivityMap(
            (0, 0, 0), np.zeros(0, np.float32), np.zeros(0), np.zeros(0, np.int32)
        )
        return Emitter(place(source), np.array(source.position_mm), nothing)
    if before and before.image and before.path == source.image:
        image, activity = before.image, before.activity
    else:
        with about("[source]"):
            image = read_activity(source.image)
        activity = _map_of(image)
    region = place(source, grid=image.grid)
    local = (
        _median_voxel(image.values) + 0.5 - np.array(image.grid.counts) / 2
    ) * image.grid.spacing
    centre = components(region["centre"])[0] + local @ frames(region)[0]
    return Emitter(region, centre, activity, image, source.image)


def _median_voxel(values: Array) -> Array:
    """The median slice, its median row, and that row's median voxel. It is never a cold one."""
    indices: list[int] = []
    while values.ndim:
        below = np.cumsum(values.reshape(len(values), -1).sum(axis=1, dtype=float))
        indices.insert(0, int(np.searchsorted(below, below[-1] / 2)))
        values = values[indices[0]]
    return np.array(indices)


def _map_of(image: Image) -> ActivityMap:
    values = image.values.ravel()
    whole = (len(values) - 1) // _GROUP * _GROUP
    sums = values[:whole].reshape(-1, _GROUP).sum(axis=1, dtype=float)
    below = np.cumsum(np.append(sums, values[whole:].sum(dtype=float)))
    below /= below[-1]
    return ActivityMap(image.grid.counts, values, below, guide_to(below))


@formula
def group_by_activity(activity: ActivityMap, u: float, fine: float) -> int:
    """A group of voxels, from two uniform numbers: a faint one needs more than 32 bits."""
    share = min(u + (fine - 0.5) * 2.0**-32, _BELOW_ONE)
    group = first_above(activity.below, activity.guide, share)
    prefetch(activity.values, group * _GROUP)
    prefetch(activity.values, (group + 1) * _GROUP - 1)
    return group


@formula
def point_in_voxel(region: Record, counts: tuple[int, int, int], voxel: int, u: Uniforms) -> Vector:
    """A point that is uniform in a map's voxel. Floats divide exactly enough, and vectorise."""
    nx, ny, nz = counts
    row = np.floor((voxel + 0.5) / nx)
    k = np.floor((row + 0.5) / ny)
    x, y, z = (voxel - row * nx + u.a) / nx, (row - k * ny + u.b) / ny, (k + u.c) / nz
    half = region.half
    local = Vector((2.0 * x - 1.0) * half.x, (2.0 * y - 1.0) * half.y, (2.0 * z - 1.0) * half.z)
    return to_world(region, local)


@formula
def voxel_by_activity(values: Array, group: int, u: float) -> int:
    """One of a group's voxels."""
    first, total = group * _GROUP, 0.0
    end = min(first + _GROUP, len(values))
    for at in range(first, end):
        total += float(values[unsigned(at)])
    voxel, below = first, 0.0
    for at in range(first, end):
        below += float(values[unsigned(at)])
        voxel += int(below <= u * total)
    return voxel
