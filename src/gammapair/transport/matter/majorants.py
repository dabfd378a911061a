"""Bounds on the attenuation around each block of the voxel phantoms."""

import math

import numpy as np

from gammapair.core.types import Array
from gammapair.geometry.records import components
from gammapair.geometry.voxels import Voxels
from gammapair.transport.matter.tables import (
    BAND_GRID,
    CUTOFF_KEV,
    REACH_GRID,
    SURROUNDINGS,
    Matter,
    band_of,
    nodes_of,
)


def with_majorants(matter: Matter, voxels: Voxels) -> Matter:
    """The tables, with `majorants` and `surroundings` for these phantoms."""
    own = _peaks(matter)[:, voxels.fillings["material"]] * voxels.fillings["density"]
    # A lighter filling may be the more opaque, as iodine is beside bone.
    images = np.split(own, voxels.images["first_filling"][1:], axis=1)
    bounds = np.ascontiguousarray(np.hstack([np.maximum.accumulate(i, axis=1) for i in images]))
    usual = bounds[[band_of(1.25 * energy) for energy in nodes_of(REACH_GRID)[:-1]]]
    surroundings = np.zeros((len(usual), len(voxels.densest)), SURROUNDINGS)
    for image in voxels.images:
        shape = components(image["blocks"])[::-1]
        blocks = slice(image["first_block"], image["first_block"] + shape.prod())
        densest = image["first_filling"] + voxels.densest[blocks].reshape(shape).astype(int)
        sides_mm = (2.0 ** components(image["block_bits"]) / components(image["per_mm"]))[::-1]
        surroundings[:, blocks] = _quickest(densest, sides_mm, usual)
    return matter._replace(majorants=bounds, surroundings=surroundings)


def _quickest(densest: Array, sides_mm: Array, majorants: Array) -> Array:
    """By row of `majorants` and block, the reach with the fewest moves a mm. Any would be right."""
    best = np.zeros((len(majorants), densest.size), SURROUNDINGS)
    best["densest"], best["reach_mm"] = densest.max(), math.inf
    moves = majorants[:, [densest.max()]]
    reach, covered = sides_mm.min(), np.zeros(3, int)
    while reach < (sides_mm * densest.shape).max():
        wanted = np.minimum(np.ceil(reach / sides_mm), densest.shape).astype(int)
        for axis in np.repeat(range(3), wanted - covered):
            densest = _spread(densest, axis)
        own = majorants[:, densest.ravel()] + 1 / reach
        np.copyto(best["densest"], densest.ravel(), "unsafe", where=own < moves)
        best["reach_mm"][own < moves], moves = reach, np.minimum(own, moves)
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
