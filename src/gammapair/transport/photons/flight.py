"""The flights of a batch's photons to their next collisions."""

import math

from gammapair.core.jit import formula
from gammapair.core.records import Record, unsigned
from gammapair.geometry.navigation import World, gather, is_overridden, solid_beyond, way_out
from gammapair.geometry.records import NONE
from gammapair.geometry.shapes import Body, Interval, Ray, core_of
from gammapair.transport.matter.tables import CUTOFF_KEV, Matter, row_of, value_at
from gammapair.transport.photons.lanes import get, padded, retire
from gammapair.transport.photons.woodcock import cross_image
from gammapair.transport.streams import CollisionKey


@formula
def fly(
    world: World, matter: Matter, key: CollisionKey, home: int, lanes: Record, count: int
) -> int:
    """Set each lane's `solid` and `distance`, and retire those that escape. Count the rest."""
    if home != NONE:
        _ways_out(core_of(world.solids[home]), lanes, count)
    crossing = 0
    for i in range(count):
        lanes.chosen[unsigned(crossing)] = i
        crossing += int(not _stops_inside(world, matter, key, home, lanes, i))
    escaped = 0
    for k in range(crossing):
        i = unsigned(lanes.chosen[k])
        lanes.solid[i], lanes.distance[i] = _onward(world, matter, key, lanes, i)
        lanes.chosen[unsigned(escaped)] = i
        escaped += int(lanes.solid[i] == NONE)
    return retire(lanes, count, escaped)


@formula
def _ray(lanes: Record, i: int) -> Ray:
    return Ray(get(lanes.position, i), get(lanes.direction, i))


@formula
def _ways_out(body: Body, lanes: Record, count: int) -> None:
    """Most flights start in the solid around the source, so it is worth a vectorised loop."""
    for i in range(padded(count)):
        lanes.distance[i] = way_out(body, _ray(lanes, i))


@formula
def _stops_inside(
    world: World, matter: Matter, key: CollisionKey, home: int, lanes: Record, i: int
) -> bool:
    """Follow a flight as far as it surely stays in the solid of the last collision."""
    index, energy, depth = lanes.solid[i], lanes.energy[i], lanes.depth[i]
    row = lanes.row[i] = row_of(matter, max(energy, CUTOFF_KEV))
    lanes.tries[i] = 0
    if index == NONE or energy < CUTOFF_KEV:
        lanes.distance[i] = 0.0
        return energy < CUTOFF_KEV
    solid = world.solids[unsigned(index)]
    room = lanes.distance[i] if index == home else way_out(core_of(solid), _ray(lanes, i))
    if solid.image != NONE:
        stretch = Interval(0.0, room)
        ahead, lanes.depth[i] = cross_image(world, matter, key, lanes, i, solid, stretch, depth)
        lanes.distance[i] = ahead
        return ahead < room
    mu = opacity(matter, solid, unsigned(row), energy)
    ahead = min(room, depth / mu)
    if not solid.clear and is_overridden(world, index, _ray(lanes, i), ahead):
        lanes.distance[i] = 0.0
        return False
    lanes.distance[i], lanes.depth[i] = ahead, max(depth - mu * ahead, 0.0)
    return ahead < room


@formula
def opacity(matter: Matter, solid: Record, row: int, energy: float) -> float:
    """The larger attenuation of a solid's material and its gaps: Woodcock tracking's majorant."""
    bulk = value_at(matter.attenuation[solid.material, row].total, energy)
    return max(bulk, value_at(matter.attenuation[solid.gap_material, row].total, energy))


@formula
def _is_left_for_good(solid: Record) -> bool:
    """A ray may enter a hollow solid again, and leaves an image's core before the image."""
    return solid.inner == 0.0 and solid.core == 1.0


@formula
def _onward(
    world: World, matter: Matter, key: CollisionKey, lanes: Record, i: int
) -> tuple[int, float]:
    """The solid and the distance at which the rest of a flight ends. NONE is escape."""
    start, distance, depth = lanes.solid[i], lanes.distance[i], lanes.depth[i]
    is_behind = distance > 0.0 and _is_left_for_good(world.solids[start])
    rest = Interval(distance, math.inf)
    count = gather(world, _ray(lanes, i), rest, 0, start if is_behind else NONE)
    while True:
        inside, boundary = solid_beyond(world.spans, count, distance)
        if boundary == math.inf:
            return NONE, boundary
        if inside != NONE and world.solids[inside].image != NONE:
            solid, stretch = world.solids[inside], Interval(distance, boundary)
            end, depth = cross_image(world, matter, key, lanes, i, solid, stretch, depth)
            if end < boundary:
                return inside, end
        elif inside != NONE:
            mu = opacity(matter, world.solids[inside], unsigned(lanes.row[i]), lanes.energy[i])
            if depth < mu * (boundary - distance):
                return inside, distance + depth / mu
            depth -= mu * (boundary - distance)
        distance = boundary
