"""Voxel phantoms. Each fills a box, in which arithmetic finds a point's voxel.

A voxel holds the number of its filling: a material at some density. Voxels are grouped into blocks,
and the densest filling of each block bounds its attenuation, for Woodcock tracking.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gammapair.core.compiler.bundles import bundle
from gammapair.core.compiler.jit import formula
from gammapair.core.records import Record, record_type, unsigned
from gammapair.core.types import Array
from gammapair.geometry.axes import to_local
from gammapair.geometry.records import VECTOR, assign, components, frames
from gammapair.physics.vectors import Vector
from gammapair.setups.images.contents import Phantom
from gammapair.setups.images.header import VoxelGrid
from gammapair.setups.materials import Material

_MOST_BLOCKS, _LEAST_BLOCK_MM = 32, 12.0
"""Along each axis. Smaller blocks would keep a metal's cost closer to it, but leave the cache."""
_INDICES = record_type(x=np.int64, y=np.int64, z=np.int64)

IMAGE = record_type(
    counts=_INDICES,
    per_mm=VECTOR,  # voxels
    block_bits=_INDICES,  # a block's sides in voxels are these powers of two
    blocks=_INDICES,
    **dict.fromkeys(("first_voxel", "first_block", "first_filling"), np.int64),
)
"""One phantom's grid, and where its own entries start in the arrays that all phantoms share."""

FILLING = record_type(material=np.uint32, density=np.float32)
"""`density` is in units of the material's own."""


@bundle
class Voxels(NamedTuple):
    """IMAGEs and FILLINGs, each voxel's filling and each block's densest. x runs fastest."""

    images: Array
    fillings: Array
    values: Array
    densest: Array


def voxels_of(phantoms: Sequence[Phantom], materials: Sequence[Material]) -> Voxels:
    """The phantoms as the kernels take them."""
    images = np.zeros(len(phantoms), IMAGE)
    fillings, values, densest = [], [], []
    for index, phantom in enumerate(phantoms):
        block = _describe_grid(images[index], phantom.image.grid)
        fillings.append(_fillings(phantom, materials))
        values.append(phantom.image.values.ravel())
        densest.append(_densest(phantom.image.values, block).ravel())
    for name, parts in ("filling", fillings), ("voxel", values), ("block", densest):
        images[f"first_{name}"] = np.cumsum([0, *map(len, parts)])[:-1]
    return Voxels(
        images, _joined(fillings, FILLING), _joined(values, np.uint16), _joined(densest, np.uint16)
    )


def _joined(parts: list[Array], dtype: np.dtype | type) -> Array:
    """With no copy of a single one, which may be large."""
    if len(parts) == 1:
        return parts[0]
    return np.concatenate([np.zeros(0, dtype), *parts]).view(dtype)


def _describe_grid(image: Record, grid: VoxelGrid) -> Array:
    """Fill in an IMAGE's vectors, and give a block's sides."""
    least = np.maximum(np.divide(grid.counts, _MOST_BLOCKS), _LEAST_BLOCK_MM / grid.spacing)
    bits = np.ceil(np.log2(np.clip(least, 1, grid.counts))).astype(int)
    assign(image["counts"], grid.counts)
    assign(image["per_mm"], 1 / grid.spacing)
    assign(image["block_bits"], bits)
    assign(image["blocks"], np.ceil(grid.counts / 2**bits))
    return 2**bits


def _fillings(phantom: Phantom, materials: Sequence[Material]) -> Array:
    fillings = np.zeros(len(phantom.kinds), FILLING)
    fillings["material"] = np.array(list(map(materials.index, phantom.materials)))[phantom.kinds]
    fillings["density"] = phantom.densities
    return fillings


def _densest(values: Array, block: Array) -> Array:
    for axis, side in enumerate(block[::-1]):
        parts = np.split(values, range(side, values.shape[axis], side), axis)
        values = np.stack([part.max(axis) for part in parts], axis)
    return values


@formula
def in_voxels(image: Record, local: Vector) -> Vector:
    """A vector along the box's own axes, with a voxel's sides as the units."""
    return Vector(local.x * image.per_mm.x, local.y * image.per_mm.y, local.z * image.per_mm.z)


@formula
def from_corner(solid: Record, image: Record, point: Vector) -> Vector:
    """A point of the world, in voxels from the image's first corner."""
    p, counts = in_voxels(image, to_local(solid, point)), image.counts
    return Vector(p.x + 0.5 * counts.x, p.y + 0.5 * counts.y, p.z + 0.5 * counts.z)


@formula
def voxel_of(image: Record, p: Vector) -> Vector:
    """The indices of the voxel at a point `from_corner`, which rounding may put just outside."""
    n = image.counts
    return Vector(_cell_of(p.x, n.x), _cell_of(p.y, n.y), _cell_of(p.z, n.z))


@formula
def _cell_of(position: float, count: int) -> int:
    return min(max(int(position), 0), count - 1)


@formula
def _flat_index(counts: Record, i: int, j: int, k: int) -> int:
    return i + counts.x * (j + counts.y * k)


@formula
def block_of(image: Record, voxel: Vector) -> int:
    """The place in `densest` of a voxel's block."""
    bits = image.block_bits
    i, j, k = voxel.x >> bits.x, voxel.y >> bits.y, voxel.z >> bits.z
    return image.first_block + _flat_index(image.blocks, i, j, k)


@formula
def place_of(image: Record, voxel: Vector) -> int:
    """A voxel's place in `values`."""
    return image.first_voxel + _flat_index(image.counts, voxel.x, voxel.y, voxel.z)


@formula
def filling_of(voxels: Voxels, image: Record, place: int) -> Record:
    """The FILLING of the voxel at that place."""
    return voxels.fillings[unsigned(image.first_filling + voxels.values[unsigned(place)])]


@formula
def filling_at(voxels: Voxels, solid: Record, point: Vector) -> Record:
    """The FILLING at a point of the world, in a solid that is an image."""
    image = voxels.images[unsigned(solid.image)]
    voxel = voxel_of(image, from_corner(solid, image, point))
    return filling_of(voxels, image, place_of(image, voxel))


def values_at(values: Array, solid: Record, points: Array) -> Array:
    """For many points in a box, the values [k, j, i] of the voxels that fill it."""
    local = (points - components(solid["centre"])) @ frames(solid).T
    counts = np.array(values.shape[::-1])
    cells = np.clip((local / components(solid["half"]) + 1) / 2 * counts, 0, counts - 1)
    return values[tuple(cells.astype(int).T[::-1])]


def fillings_at(voxels: Voxels, solid: Record, points: Array) -> Array:
    """`filling_at` for many points."""
    image = voxels.images[solid["image"]]
    shape = components(image["counts"])[::-1]
    values = voxels.values[image["first_voxel"] :][: shape.prod()].reshape(shape)
    return voxels.fillings[image["first_filling"] :][values_at(values, solid, points)]
