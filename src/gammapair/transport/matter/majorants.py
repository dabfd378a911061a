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
    from scipy.ndimage import maximum_filter  # slow to load, and only phantoms need it

    best = np.zeros((len(majorants), densest.size), SURROUNDINGS)
    best["densest"], best["reach_mm"] = densest.max(), math.inf
    moves = majorants[:, [densest.max()]]
    reach = sides_mm.min()
    while reach < (sides_mm * densest.shape).max():
        blocks = np.minimum(np.ceil(reach / sides_mm), densest.shape).astype(int)
        around = maximum_filter(densest, 2 * blocks + 1, mode="nearest").ravel()
        own = majorants[:, around] + 1 / reach
        np.copyto(best["densest"], around, "unsafe", where=own < moves)
        best["reach_mm"][own < moves], moves = reach, np.minimum(own, moves)
        reach *= 2
    return best


def _peaks(matter: Matter) -> Array:
    """The largest attenuation, by band and material."""
    ends, lines = np.append(CUTOFF_KEV, matter.row_ends), matter.attenuation["total"]
    peaks = np.maximum(*(lines["level"] + lines["slope"] * at for at in (ends[:-1], ends[1:])))
    bands = nodes_of(BAND_GRID)[:, None]
    overlaps = (ends[:-1] < bands[1:]) & (ends[1:] > bands[:-1])
    return np.array([peaks[:, rows].max(axis=1) for rows in overlaps])
