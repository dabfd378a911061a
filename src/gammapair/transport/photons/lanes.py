"""Photons in flight, side by side.

One photon's life is a chain in which each step waits for the last, with jumps that no processor
can predict. So a batch of photons takes each step together, one lane each, in a loop that
vectorises. No photon's result depends on its lane or on the others.
"""

import numba
import numpy as np

from gammapair.core.jit import formula
from gammapair.core.records import Record, record_type, unsigned
from gammapair.geometry.axes import Axes
from gammapair.physics.vectors import Vector

WIDTH = 512
"""The pairs of one batch."""
_CACHE_LINE = 64
_VECTOR = 1 if numba.config.DISABLE_JIT else 8
_REALS, _INTEGERS = (np.float64, WIDTH + 8), (np.int64, WIDTH + 8)  # padded apart in the cache
_VECTORS = record_type(x=_REALS, y=_REALS, z=_REALS)

LANES = record_type(
    # What a photon carries from one collision to the next.
    **dict.fromkeys(("pair", "slot", "solid"), _INTEGERS),
    first_draw=_INTEGERS,  # where its collisions count from in its pair's streams
    **dict.fromkeys(("position", "x_axis", "y_axis", "direction"), _VECTORS),
    **dict.fromkeys(("energy", "path", "q", "u"), _REALS),
    depth=_REALS,  # the mean free paths left of its flight
    distance=_REALS,  # how far that flight has come
    row=_INTEGERS,
    tries=_INTEGERS,  # its tentative collisions in voxels
    # The collision under way.
    **dict.fromkeys(("process", "material", "pixel"), _INTEGERS),
    **dict.fromkeys(("cos_theta", "eps", "screening", "turns", "after"), _REALS),
    **dict.fromkeys(("binding", "momentum"), _REALS),
    **dict.fromkeys(("u_process", "u_keep", "u_cell", "u_alias", "u_momentum", "u_sign"), _REALS),
    chosen=_INTEGERS,  # a list of lanes
)


def new_lanes() -> Record:
    """LANES that start on a cache line."""
    memory = np.zeros(LANES.itemsize + _CACHE_LINE, np.uint8)
    return memory[-memory.ctypes.data % _CACHE_LINE :][: LANES.itemsize].view(LANES)[0]


@formula
def padded(count: int) -> int:
    """Whole vectors of lanes. A scalar tail might round otherwise, so that a lane would matter."""
    return (count + _VECTOR - 1) & -_VECTOR


@formula
def get(vectors: Record, i: int) -> Vector:
    """One lane's vector."""
    return Vector(vectors.x[i], vectors.y[i], vectors.z[i])


@formula
def put(vectors: Record, i: int, value: Vector) -> None:
    """The inverse of `get`."""
    vectors.x[i], vectors.y[i], vectors.z[i] = value


@formula
def get_axes(lanes: Record, i: int) -> Axes:
    """The frame of a photon's Stokes vector (1, q, u)."""
    return Axes(get(lanes.x_axis, i), get(lanes.y_axis, i), get(lanes.direction, i))


@formula
def put_axes(lanes: Record, i: int, axes: Axes) -> None:
    """The inverse of `get_axes`."""
    put(lanes.x_axis, i, axes.x)
    put(lanes.y_axis, i, axes.y)
    put(lanes.direction, i, axes.z)


@formula
def retire(lanes: Record, count: int, ended: int) -> int:
    """Give the first `ended` of the `chosen` lanes, which ascend, to the last photons."""
    for k in range(ended - 1, -1, -1):
        count -= 1
        _move(lanes, unsigned(count), unsigned(lanes.chosen[k]))
    return count


@formula
def _move(lanes: Record, old: int, new: int) -> None:
    lanes.pair[new], lanes.slot[new] = lanes.pair[old], lanes.slot[old]
    lanes.first_draw[new] = lanes.first_draw[old]
    lanes.solid[new], lanes.row[new] = lanes.solid[old], lanes.row[old]
    put(lanes.position, new, get(lanes.position, old))
    put_axes(lanes, new, get_axes(lanes, old))
    lanes.energy[new], lanes.path[new] = lanes.energy[old], lanes.path[old]
    lanes.q[new], lanes.u[new] = lanes.q[old], lanes.u[old]
    lanes.depth[new], lanes.distance[new] = lanes.depth[old], lanes.distance[old]
