"""A tree of bounding boxes, in which a search costs the logarithm of the number of solids.

Nodes are stored parent first, so a search goes on to the next node or skips a whole subtree.
"""

import numpy as np

from gammapair.core.types import Array
from gammapair.geometry.records import NODE, NONE, assign, components
from gammapair.geometry.shapes import contains, reach

_MOST_NEIGHBOURS = 64


def bounds(solids: Array) -> tuple[Array, Array]:
    """The low and high corners of boxes along the world's axes, with room for rounding."""
    centres = components(solids["centre"])
    extent = reach(solids, np.eye(3)) + 1e-7
    return centres - extent, centres + extent


def build_tree(solids: Array) -> Array:
    """The NODEs, built a level at a time. A subtree of k solids takes 2k − 1 of them."""
    corners, order = np.hstack(bounds(solids)), np.arange(len(solids))
    nodes = np.zeros(2 * len(solids) - 1, NODE)
    starts, places = np.array([0]), np.array([0])
    while True:
        sizes = np.diff(starts, append=len(order))
        low, high = (f.reduceat(corners[order], starts) for f in (np.minimum, np.maximum))
        level = np.zeros(len(starts), NODE)
        assign(level["low"], low[:, :3])
        assign(level["high"], high[:, 3:])
        level["skip"], level["last"] = places + 2 * sizes - 1, np.maximum.reduceat(order, starts)
        nodes[places] = level
        if len(starts) == len(order):
            return nodes
        order, left = _halve(corners, order, sizes, low, high)
        split = sizes > 1
        starts = np.append(starts, (starts + left)[split])
        places = np.append(places + split, (places + 2 * left)[split])[np.argsort(starts)]
        starts.sort()


def _halve(
    corners: Array, order: Array, sizes: Array, low: Array, high: Array
) -> tuple[Array, Array]:
    """Cut each group where its corners vary most, which also parts big solids from small."""
    group = np.repeat(np.arange(len(sizes)), sizes)
    axis = np.argmax(high - low, axis=1)[group]
    keys = corners[order, axis]
    left = np.bincount(group, keys < ((low + high) / 2)[group, axis]).astype(int)
    return order[np.lexsort((keys, group))], np.where(left > 0, left, sizes // 2)


def later_neighbours(solids: Array, nodes: Array) -> tuple[Array, Array, Array]:
    """Pairs (earlier, later) whose boxes meet, and a mask of the solids with too many to list."""
    low, high = bounds(solids)
    node_low, node_high = components(nodes["low"]), components(nodes["high"])
    who, at = np.arange(len(solids)), np.zeros(len(solids), int)
    crowded, found = np.zeros(len(solids), bool), []
    while len(who):
        crowded |= np.bincount(who, minlength=len(solids)) > _MOST_NEIGHBOURS
        meets = ((low[who] <= node_high[at]) & (node_low[at] <= high[who])).all(axis=1)
        wanted = meets & (nodes["last"][at] > who) & ~crowded[who]
        who, at = who[wanted], at[wanted]
        leaf = nodes["skip"][at] == at + 1
        found.append(np.stack([who[leaf], nodes["last"][at[leaf]]]))
        who, child = np.tile(who[~leaf], 2), at[~leaf] + 1
        at = np.append(child, nodes["skip"][child])
    earlier, later = np.hstack(found)
    return earlier, later, crowded


def solid_at(solids: Array, point: Array) -> int:
    """The last solid that holds a point, or NONE."""
    low, high = bounds(solids)
    near = np.flatnonzero(((low <= point) & (point <= high)).all(axis=1))
    return next((int(i) for i in near[::-1] if contains(solids[i], point)[0]), NONE)
