"""Where the decays are: evenly in a shape, or in a box by an activity map.

A map's voxels are taken in groups. A table of the groups' running sum finds a decay's group, and a
short search its voxel, so neither the time nor the table grows much with the map.
"""

from typing import NamedTuple

import numpy as np

from gammapair.core.jit import formula
from gammapair.core.records import Record, unsigned
from gammapair.core.types import Array
from gammapair.geometry.axes import to_world
from gammapair.geometry.placement import place
from gammapair.geometry.records import components, frames
from gammapair.physics.vectors import Vector
from gammapair.sampling.draws import Uniforms
from gammapair.setups.images.contents import read_activity
from gammapair.setups.images.reading import Image
from gammapair.setups.schema import SourceKeys
from gammapair.setups.validation import about

_GROUP = 16
"""The voxels of one cache line."""
_BELOW_ONE = 1 - 2.0**-53


class ActivityMap(NamedTuple):
    """A map as the kernels take it. With no map the arrays are empty."""

    counts: tuple[int, int, int]
    values: Array
    below: Array
    """The share of the activity in each group and those before it."""
    guide: Array
    """For equal steps of that share, the first group that reaches into each."""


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
    steps = 1 << len(below).bit_length()  # a power of two, so that a share's step is exact
    guide = np.searchsorted(below, np.arange(steps + 1) / steps, side="right")
    return ActivityMap(image.grid.counts, values, below, guide.astype(np.int32))


@formula
def point_by_activity(region: Record, activity: ActivityMap, u: Uniforms, v: Uniforms) -> Vector:
    """A point that is uniform in a voxel, which is drawn by its activity."""
    share = min(u.a + (u.b - 0.5) * 2.0**-32, _BELOW_ONE)  # a faint group needs more than 32 bits
    nx, ny, nz = activity.counts
    rest, i = divmod(_voxel_in(activity.values, _group_at(activity, share), u.c), nx)
    k, j = divmod(rest, ny)
    x, y, z = (i + v.a) / nx - 0.5, (j + v.b) / ny - 0.5, (k + v.c) / nz - 0.5
    half = region.half
    return to_world(region, Vector(2.0 * x * half.x, 2.0 * y * half.y, 2.0 * z * half.z))


@formula
def _group_at(activity: ActivityMap, share: float) -> int:
    """By bisection between the guide's entries, since many empty groups may lie in one step."""
    step = int(share * (len(activity.guide) - 1))
    low, high = int(activity.guide[step]), int(activity.guide[step + 1])
    while low < high:
        middle = (low + high) >> 1
        is_later = activity.below[unsigned(middle)] <= share
        low, high = middle + 1 if is_later else low, high if is_later else middle
    return low


@formula
def _voxel_in(values: Array, group: int, u: float) -> int:
    first, total = group * _GROUP, 0.0
    end = min(first + _GROUP, len(values))
    for at in range(first, end):
        total += float(values[unsigned(at)])
    voxel, below = first, 0.0
    for at in range(first, end):
        below += float(values[unsigned(at)])
        voxel += int(below <= u * total)
    return voxel
