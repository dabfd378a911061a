"""A flight through a voxel phantom, by Woodcock tracking with a majorant for each block.

Tentative collisions come at the majorant's rate, and one is real with the chance μ / majorant. So a
flight looks at only a few voxels, and a metal raises the rate only in its own block. A collision
that is not real leaves the photon and its polarisation as they are.
"""

import math

from gammapair.core.jit import formula, subroutine
from gammapair.core.records import Record, unsigned
from gammapair.core.types import Array
from gammapair.geometry.axes import axes_of, into
from gammapair.geometry.navigation import World
from gammapair.geometry.shapes import Interval
from gammapair.geometry.voxels import (
    Voxels,
    cell_of,
    filling_of,
    flat_index,
    from_corner,
    in_voxels,
)
from gammapair.physics.vectors import combine
from gammapair.sampling.draws import exponential
from gammapair.transport.matter.tables import Matter, band_of, value_at
from gammapair.transport.photons.lanes import get
from gammapair.transport.streams import VOXELS, CollisionKey, for_collision


@formula
def cross_image(
    world: World, matter: Matter, key: CollisionKey, lanes: Record, i: int, solid: Record,
    stretch: Interval, depth: float,
) -> tuple[float, float]:  # fmt: skip
    """Where a lane's flight ends, or else where the stretch does, and the mean free paths left."""
    key = CollisionKey(key.seed, key.photon, key.collisions + lanes.first_draw[i])
    attenuation, majorants = matter.attenuation, matter.majorants  # a call copies its arguments
    return _cross(world.voxels, attenuation, majorants, key, lanes, i, solid, stretch, depth)


@subroutine
def _cross(
    voxels: Voxels, attenuation: Array, majorants: Array, key: CollisionKey, lanes: Record, i: int,
    solid: Record, stretch: Interval, depth: float,
) -> tuple[float, float]:  # fmt: skip
    image, energy, row = voxels.images[unsigned(solid.image)], lanes.energy[i], lanes.row[i]
    start = from_corner(solid, image, get(lanes.position, i))
    speed = in_voxels(image, into(axes_of(solid), get(lanes.direction, i)))
    band, at, side, blocks = band_of(energy), stretch.enter, image.block, image.blocks
    p = combine(1.0, start, at, speed)
    a, b = cell_of(p.x / side.x, blocks.x), cell_of(p.y / side.y, blocks.y)
    c = cell_of(p.z / side.z, blocks.z)
    while at < stretch.leave:
        x = _to_next_block(a, start.x, speed.x, side.x, blocks.x)
        y = _to_next_block(b, start.y, speed.y, side.y, blocks.y)
        z = _to_next_block(c, start.z, speed.z, side.z, blocks.z)
        face = min(x, y, z)
        end = min(max(face, at), stretch.leave)
        densest = voxels.densest[unsigned(image.first_block + flat_index(blocks, a, b, c))]
        majorant = majorants[unsigned(band), unsigned(image.first_filling + densest)]
        while depth < majorant * (end - at):
            at += depth / majorant
            filling = filling_of(voxels, image, combine(1.0, start, at, speed))
            u = for_collision(key, lanes.pair[i], VOXELS, lanes.tries[i])
            lanes.tries[i] += 1
            mu = value_at(attenuation[filling.material, unsigned(row)].total, energy)
            if u.a * majorant < filling.density * mu:
                return at, 0.0
            depth = exponential(u.b)
        depth, at = depth - majorant * (end - at), end
        a += _step(speed.x) * int(x == face)
        b += _step(speed.y) * int(y == face)
        c += _step(speed.z) * int(z == face)
    return stretch.leave, depth


@formula
def _to_next_block(block: int, start: float, speed: float, side: float, blocks: float) -> float:
    """The distance at which a ray enters the next block along one axis, if there is one."""
    face = block + int(speed > 0.0)
    is_inner = (face > 0) & (face < blocks) & (speed != 0.0)
    return (face * side - start) / speed if is_inner else math.inf


@formula
def _step(speed: float) -> int:
    return 1 if speed > 0.0 else -1
