"""Flights through voxel phantoms, by Woodcock tracking with local majorants.

Tentative collisions come at the majorant's rate, and one is real with the chance μ / majorant. So a
flight looks at only a few voxels. A majorant holds within some reach of its block, where the photon
takes the next one, so a metal raises the rate only around itself. A collision that is not real
leaves the photon and its polarisation as they are.
"""

import math

from gammapair.core.compiler.jit import formula, subroutine
from gammapair.core.compiler.memory import prefetch
from gammapair.core.compiler.simd import simd_loop
from gammapair.core.records import Record, unsigned
from gammapair.geometry.axes import axes_of, into
from gammapair.geometry.navigation.rays import World
from gammapair.geometry.voxels import (
    block_of,
    filling_of,
    from_corner,
    in_voxels,
    place_of,
    voxel_of,
)
from gammapair.physics.vectors import combine
from gammapair.sampling.draws import exponential
from gammapair.transport.matter.tables import Matter, band_of, octave_of, value_at
from gammapair.transport.photons.lanes import draw, enlist, get, note, put
from gammapair.transport.streams import VOXELS, CollisionKey


@subroutine
def cross_images(
    world: World, matter: Matter, key: CollisionKey, lanes: Record, count: int, leaving: int
) -> int:
    """Take the lanes `in_images` from their `distance` to a collision, or else to their `room`.

    The latter are added to the `leaving` that are `chosen`, and all of those are counted. Their
    `depth` is untouched, and since flights have no memory it is as good as a new one.
    """
    for k in range(count):
        _enter(world, lanes, unsigned(lanes.in_images[k]))
    while count:
        for k in range(count):
            i = unsigned(lanes.in_images[k])
            enlist(lanes, i, k, lanes.tries[i])
            lanes.tries[i] += 1
        simd_loop(_draw_move, count, (key, lanes.drawn))
        for k in range(count):
            _move(world, matter, lanes, unsigned(lanes.in_images[k]), k)
        flying = 0
        for k in range(count):
            i = unsigned(lanes.in_images[k])
            leaves = lanes.distance[i] >= lanes.room[i]
            collides = _is_real(world, matter, lanes, i, lanes.drawn.a[k]) & (not leaves)
            leaving = note(lanes.chosen, leaving, i, leaves)
            flying = note(lanes.in_images, flying, i, not (collides | leaves))
        count = flying
    return leaving


@formula
def _enter(world: World, lanes: Record, i: int) -> None:
    solid = world.solids[unsigned(lanes.solid[i])]
    image = world.voxels.images[unsigned(solid.image)]
    start = from_corner(solid, image, get(lanes.position, i))
    speed = in_voxels(image, into(axes_of(solid), get(lanes.direction, i)))
    put(lanes.voxel_start, i, start)
    put(lanes.voxel_speed, i, speed)
    lanes.image[i] = solid.image
    lanes.block[i] = block_of(image, voxel_of(image, combine(1.0, start, lanes.distance[i], speed)))


@formula
def _draw_move(key: CollisionKey, drawn: Record, k: int) -> None:
    draw(key, VOXELS, drawn, k)
    drawn.b[k] = exponential(drawn.b[k])


@formula
def _move(world: World, matter: Matter, lanes: Record, i: int, k: int) -> None:
    """To the next tentative collision or majorant. `drawn.a` becomes the least μ that is real."""
    image, energy = world.voxels.images[unsigned(lanes.image[i])], lanes.energy[i]
    around = matter.surroundings[unsigned(octave_of(energy)), unsigned(lanes.block[i])]
    majorant = matter.majorants[unsigned(band_of(energy)), around.densest]
    step = lanes.drawn.b[k] / majorant
    at = lanes.distance[i] = min(lanes.distance[i] + min(step, around.reach_mm), lanes.room[i])
    voxel = voxel_of(image, combine(1.0, get(lanes.voxel_start, i), at, get(lanes.voxel_speed, i)))
    lanes.block[i], lanes.voxel[i] = block_of(image, voxel), place_of(image, voxel)
    prefetch(world.voxels.values, lanes.voxel[i])
    lanes.drawn.a[k] *= majorant if step < around.reach_mm else math.inf


@formula
def _is_real(world: World, matter: Matter, lanes: Record, i: int, least: float) -> bool:
    filling = filling_of(
        world.voxels, world.voxels.images[unsigned(lanes.image[i])], lanes.voxel[i]
    )
    line = matter.attenuation[filling.material, unsigned(lanes.row[i])].total
    lanes.material[i] = filling.material
    return least < filling.density * value_at(line, lanes.energy[i])
