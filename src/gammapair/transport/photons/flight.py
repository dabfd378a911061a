"""The flights of a batch's photons to their next collisions."""

from gammapair.core.jit import formula
from gammapair.geometry.records import NONE, Record, unsigned
from gammapair.geometry.shapes import Body, Ray, body_of
from gammapair.transport.matter.tables import CUTOFF_KEV, Matter, row_of
from gammapair.transport.photons.lanes import get, padded, retire
from gammapair.transport.photons.navigation import (
    Leg,
    World,
    is_overridden,
    onward,
    opacity,
    way_out,
)


@formula
def fly(world: World, matter: Matter, home: int, lanes: Record, count: int) -> int:
    """Set each lane's `solid` and `distance`, and retire those that escape. Count the rest."""
    if home != NONE:
        _ways_out(body_of(world.solids[home]), lanes, count)
    crossing = 0
    for i in range(count):
        lanes.chosen[unsigned(crossing)] = i
        crossing += int(not _stops_inside(world, matter, home, lanes, i))
    escaped = 0
    for k in range(crossing):
        i = unsigned(lanes.chosen[k])
        leg, row = Leg(lanes.solid[i], lanes.distance[i], lanes.depth[i]), unsigned(lanes.row[i])
        lanes.solid[i], lanes.distance[i] = onward(
            world, matter, _ray(lanes, i), row, lanes.energy[i], leg
        )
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
def _stops_inside(world: World, matter: Matter, home: int, lanes: Record, i: int) -> bool:
    """Follow a flight as far as it surely stays in the solid of the last collision."""
    index, energy, depth = lanes.solid[i], lanes.energy[i], lanes.depth[i]
    row = lanes.row[i] = row_of(matter, max(energy, CUTOFF_KEV))
    if index == NONE or energy < CUTOFF_KEV:
        lanes.distance[i] = 0.0
        return energy < CUTOFF_KEV
    solid = world.solids[unsigned(index)]
    mu = opacity(matter, solid, unsigned(row), energy)
    room = lanes.distance[i] if index == home else way_out(solid, _ray(lanes, i))
    ahead = min(room, depth / mu)
    if not solid.clear and is_overridden(world, index, _ray(lanes, i), ahead):
        lanes.distance[i] = 0.0
        return False
    lanes.distance[i], lanes.depth[i] = ahead, max(depth - mu * ahead, 0.0)
    return ahead < room
