"""Photons in flight, side by side.

One photon's life is a chain in which each step waits for the last, with jumps that no processor
can predict. So a batch of photons takes each step together, one lane each, in a loop that
vectorises. No photon's result depends on its lane or on the others.
"""

import numpy as np

from gammapair.core.compiler.jit import formula
from gammapair.core.records import Record, record_type, unsigned
from gammapair.core.types import Array
from gammapair.geometry.axes import Axes
from gammapair.geometry.records import NONE
from gammapair.physics.vectors import Vector
from gammapair.transport.streams import CollisionKey, for_collision

WIDTH = 512
"""The pairs of one batch."""
_CACHE_LINE = 64
_REALS, _INTEGERS = (np.float64, WIDTH + 8), (np.int64, WIDTH + 8)  # padded apart in the cache
_VECTORS = record_type(x=_REALS, y=_REALS, z=_REALS)
_DRAWN = record_type(
    **dict.fromkeys(("pair", "first_draw", "tries"), _INTEGERS),
    **dict.fromkeys(("a", "b", "c", "d"), _REALS),
)

LANES = record_type(
    # What a photon carries from one collision to the next.
    **dict.fromkeys(("pair", "slot", "solid", "material"), _INTEGERS),
    first_draw=_INTEGERS,  # where its collisions count from in its pair's streams
    electron_draw=_INTEGERS,  # the same for its next hit's electron
    **dict.fromkeys(("position", "x_axis", "y_axis", "direction"), _VECTORS),
    **dict.fromkeys(("energy", "path", "q", "u"), _REALS),
    depth=_REALS,  # the mean free paths left of its flight
    # The flight under way.
    distance=_REALS,  # how far it has come
    room=_REALS,  # where it leaves its solid, or negative if that is not known yet
    **dict.fromkeys(("enter", "leave"), _REALS),  # it meets other solids only between these
    next_solid=_INTEGERS,  # the only one there
    row=_INTEGERS,
    tries=_INTEGERS,  # the draws that it has taken from the stream VOXELS
    **dict.fromkeys(("voxel_start", "voxel_speed"), _VECTORS),
    **dict.fromkeys(("image", "block", "voxel"), _INTEGERS),
    # The collision under way.
    **dict.fromkeys(("process", "pixel"), _INTEGERS),
    **dict.fromkeys(("cos_theta", "eps", "screening", "turns", "cos2", "sin2", "after"), _REALS),
    **dict.fromkeys(("binding", "momentum"), _REALS),
    **dict.fromkeys(("u_process", "u_keep", "u_cell", "u_alias", "u_momentum"), _REALS),
    **dict.fromkeys(("u_sign", "u_radiate"), _REALS),
    clearance=_REALS,  # from the nearest border, at least; negative until it is located
    # Lists of lanes, and the random numbers of one.
    **dict.fromkeys(("chosen", "others", "in_images"), _INTEGERS),
    drawn=_DRAWN,
)


def new_lanes() -> Record:
    """LANES that start on a cache line."""
    memory = np.zeros(LANES.itemsize + _CACHE_LINE, np.uint8)
    return memory[-memory.ctypes.data % _CACHE_LINE :][: LANES.itemsize].view(LANES)[0]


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
def note(listed: Array, count: int, lane: int, wanted: bool) -> int:
    """Add a lane to a list if it is wanted, with no jump, and give the list's new length."""
    listed[unsigned(count)] = lane
    return count + int(wanted)


@formula
def enlist(lanes: Record, i: int, k: int, attempt: int) -> None:
    """Make lane `i` number `k` of those for which `draw` gives numbers."""
    drawn = lanes.drawn
    drawn.pair[k], drawn.first_draw[k], drawn.tries[k] = lanes.pair[i], lanes.first_draw[i], attempt


@formula
def draw(key: CollisionKey, stream: int, drawn: Record, k: int) -> None:
    """The body of a `simd_loop` that gives four uniform numbers to each enlisted lane."""
    u = for_collision(own_key(key, drawn, k), drawn.pair[k], stream, drawn.tries[k])
    drawn.a[k], drawn.b[k], drawn.c[k], drawn.d[k] = u


@formula
def own_key(key: CollisionKey, lanes: Record, i: int) -> CollisionKey:
    """A lane's key, from that of its batch."""
    return CollisionKey(key.seed, key.photon, key.collisions + lanes.first_draw[i])


@formula
def retire(lanes: Record, count: int) -> int:
    """Give the lanes whose `solid` is NONE to the last of the other photons, and count those."""
    left = 0
    for i in range(count):
        left += int(lanes.solid[i] != NONE)
    holes = movers = 0
    for i in range(left):
        holes = note(lanes.chosen, holes, i, lanes.solid[i] == NONE)
    for i in range(left, count):
        movers = note(lanes.others, movers, i, lanes.solid[i] != NONE)
    for k in range(holes):
        _move(lanes, unsigned(lanes.others[k]), unsigned(lanes.chosen[k]))
    return left


@formula
def _move(lanes: Record, old: int, new: int) -> None:
    lanes.pair[new], lanes.slot[new] = lanes.pair[old], lanes.slot[old]
    lanes.first_draw[new] = lanes.first_draw[old]
    lanes.electron_draw[new] = lanes.electron_draw[old]
    lanes.solid[new], lanes.row[new] = lanes.solid[old], lanes.row[old]
    lanes.material[new] = lanes.material[old]
    put(lanes.position, new, get(lanes.position, old))
    put_axes(lanes, new, get_axes(lanes, old))
    lanes.energy[new], lanes.path[new] = lanes.energy[old], lanes.path[old]
    lanes.q[new], lanes.u[new] = lanes.q[old], lanes.u[old]
    lanes.depth[new], lanes.distance[new] = lanes.depth[old], lanes.distance[old]
