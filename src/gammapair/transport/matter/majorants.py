"""Bounds on the attenuation around each block of the voxel phantoms."""

import math

import numpy as np

from gammapair.core.types import Array
from gammapair.geometry.records import components
from gammapair.geometry.voxels import Voxels
from gammapair.transport.matter.tables import (
    BAND_GRID,
    CUTOFF_KEV,
    SURROUNDINGS,
    Matter,
    band_of,
    nodes_of,
)

_USUAL_KEV = 300.0
"""The energy for which each block's reach is made the quickest. Any reach is right."""


def with_majorants(matter: Matter, voxels: Voxels) -> Matter:
    """The tables, with `majorants` and `surroundings` for these phantoms."""
    own = _peaks(matter)[:, voxels.fillings["material"]] * voxels.fillings["density"]
    # A lighter filling may be the more opaque, as iodine is beside bone.
    images = np.split(own, voxels.images["first_filling"][1:], axis=1)
    bounds = np.ascontiguousarray(np.hstack([np.maximum.accumulate(i, axis=1) for i in images]))
    surroundings, usual = np.zeros(len(voxels.densest), SURROUNDINGS), bounds[band_of(_USUAL_KEV)]
    for image in voxels.images:
        shape = components(image["blocks"])[::-1]
        blocks = slice(image["first_block"], image["first_block"] + shape.prod())
        densest = image["first_filling"] + voxels.densest[blocks].reshape(shape).astype(int)
        sides_mm = (2.0 ** components(image["block_bits"]) / components(image["per_mm"]))[::-1]
        surroundings[blocks] = _quickest(densest, sides_mm, usual).ravel()
    return matter._replace(majorants=bounds, surroundings=surroundings)


def _quickest(densest: Array, sides_mm: Array, majorants: Array) -> Array:
    """For each block, the reach with the fewest moves: tentative collisions and new majorants."""
    best = np.zeros(densest.shape, SURROUNDINGS)
    best["densest"], best["reach_mm"] = densest.max(), math.inf
    reach, covered = sides_mm.min(), np.zeros(3, int)
    while reach < (sides_mm * densest.shape).max():
        wanted = np.minimum(np.ceil(reach / sides_mm), densest.shape).astype(int)
        for axis in np.repeat(range(3), wanted - covered):
            densest = _spread(densest, axis)
        quicker = majorants[densest] + 1 / reach < majorants[best["densest"]] + 1 / best["reach_mm"]
        best["densest"][quicker], best["reach_mm"][quicker] = densest[quicker], reach
        reach, covered = 2 * reach, wanted
    return best


def _spread(values: Array, axis: int) -> Array:
    """The largest of each value and its two neighbours along an axis."""
    own = np.moveaxis(values, axis, 0)
    spread = own.copy()
    spread[1:] = np.maximum(spread[1:], own[:-1])
    spread[:-1] = np.maximum(spread[:-1], own[1:])
    return np.moveaxis(spread, 0, axis)


def _peaks(matter: Matter) -> Array:
    """The largest attenuation, by band and material."""
    ends, lines = np.append(CUTOFF_KEV, matter.row_ends), matter.attenuation["total"]
    peaks = np.maximum(*(lines["level"] + lines["slope"] * at for at in (ends[:-1], ends[1:])))
    bands = nodes_of(BAND_GRID)[:, None]
    overlaps = (ends[:-1] < bands[1:]) & (ends[1:] > bands[:-1])
    return np.array([peaks[:, rows].max(axis=1) for rows in overlaps])
