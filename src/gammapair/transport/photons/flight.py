"""The flights of a batch's photons to their next collisions."""

import math

from gammapair.core.compiler.jit import formula
from gammapair.core.compiler.simd import simd_loop
from gammapair.core.records import Record, unsigned
from gammapair.geometry.navigation.rays import (
    World,
    gather,
    is_overridden,
    solid_beyond,
    way_out,
    way_out_of,
)
from gammapair.geometry.records import NONE
from gammapair.geometry.shapes import BOX, CYLINDER, Body, Interval, Ray, core_of, crossings
from gammapair.transport.matter.tables import CUTOFF_KEV, Matter, row_of, value_at
from gammapair.transport.photons.lanes import get, note, retire
from gammapair.transport.photons.woodcock import cross_images
from gammapair.transport.streams import CollisionKey

_MARGIN_MM = 1e-6
"""More than the rounding by which two calculations of one crossing may differ."""
_SEVERAL = -2
"""As `next_solid`, when only a search can tell."""


@formula
def fly(world: World, matter: Matter, key: CollisionKey, lanes: Record, count: int) -> int:
    """Set each lane's `solid` and `distance`, and retire those that escape. Count the rest."""
    _survey(world, lanes, count)
    leaving = in_images = 0
    for i in range(count):
        is_leaving, is_in_image = _fly_inside(world, matter, lanes, i)
        leaving = note(lanes.chosen, leaving, i, is_leaving)
        in_images = note(lanes.in_images, in_images, i, is_in_image)
    while leaving or in_images:
        if in_images:
            leaving = cross_images(world, matter, key, lanes, in_images, leaving)
        in_images, leaving = _fly_onward(world, matter, lanes, leaving), 0
    return retire(lanes, count)


@formula
def _ray(lanes: Record, i: int) -> Ray:
    return Ray(get(lanes.position, i), get(lanes.direction, i))


@formula
def _survey(world: World, lanes: Record, count: int) -> None:
    """Find each ray's `room` in a solid that is a hull, and where it meets hulls after that."""
    for i in range(count):
        lanes.room[i], lanes.next_solid[i] = -1.0, NONE
        lanes.enter[i], lanes.leave[i] = math.inf, 0.0
    for k in range(len(world.hulls)):
        hull, owner = world.hulls[k], world.owners[k]
        alone = owner if owner != NONE and hull.image == NONE else _SEVERAL
        body = core_of(hull)
        if body.kind == BOX:  # constants, so that each copy of the loop has only its own formulas
            simd_loop(_meet_hull, count, (_as(body, BOX, 0.0), owner, alone, lanes))
        elif body.kind == CYLINDER and body.inner == 0.0:
            simd_loop(_meet_hull, count, (_as(body, CYLINDER, 0.0), owner, alone, lanes))
        elif body.kind == CYLINDER:
            simd_loop(_meet_hull, count, (_as(body, CYLINDER, body.inner), owner, alone, lanes))
        else:
            simd_loop(_meet_hull, count, (body, owner, alone, lanes))


@formula
def _as(body: Body, kind: int, inner: float) -> Body:
    return Body(body.centre, body.x_axis, body.y_axis, body.z_axis, body.half, inner, kind)


@formula
def _meet_hull(hull: Body, owner: int, alone: int, lanes: Record, i: int) -> None:
    near, far = crossings(hull, _ray(lanes, i))
    is_own = (lanes.solid[i] == owner) & (owner != NONE)
    room = way_out_of(near, far) if is_own else 0.0
    lanes.room[i] = max(lanes.room[i], room if is_own else -1.0)
    _meet(lanes, i, near, room, alone)
    _meet(lanes, i, far, room, alone)


@formula
def _meet(lanes: Record, i: int, stretch: Interval, after: float, solid: int) -> None:
    meets = stretch.leave > max(stretch.enter, after)
    enter, leave, known = lanes.enter[i], lanes.leave[i], lanes.next_solid[i]
    lanes.enter[i] = min(enter, stretch.enter if meets else math.inf)
    lanes.leave[i] = max(leave, stretch.leave if meets else 0.0)
    lanes.next_solid[i] = (solid if known == NONE else _SEVERAL) if meets else known


@formula
def _fly_inside(world: World, matter: Matter, lanes: Record, i: int) -> tuple[bool, bool]:
    """Follow a flight as far as it surely stays in the solid of the last collision.

    Tell whether it goes on from there, and whether that solid is an image, which is yet to cross.
    """
    index, energy, depth, room = lanes.solid[i], lanes.energy[i], lanes.depth[i], lanes.room[i]
    row = lanes.row[i] = row_of(matter, max(energy, CUTOFF_KEV))
    lanes.tries[i], lanes.distance[i] = 0, 0.0
    if index == NONE or energy < CUTOFF_KEV:
        return energy >= CUTOFF_KEV, False
    solid = world.solids[unsigned(index)]
    if room < 0.0:
        room = lanes.room[i] = way_out(core_of(solid), _ray(lanes, i))
    if solid.image != NONE:
        return False, True
    mu = opacity(matter, solid, unsigned(row), energy)
    ahead = min(room, depth / mu)
    may_be_overridden = (solid.clear == 0) & (lanes.enter[i] <= ahead)
    if may_be_overridden and is_overridden(world, index, _ray(lanes, i), ahead):
        lanes.enter[i], lanes.leave[i], lanes.next_solid[i] = 0.0, math.inf, _SEVERAL
        return True, False
    lanes.distance[i], lanes.depth[i] = ahead, max(depth - mu * ahead, 0.0)
    return ahead >= room, False


@formula
def opacity(matter: Matter, solid: Record, row: int, energy: float) -> float:
    """The larger attenuation of a solid's material and its gaps: Woodcock tracking's majorant."""
    bulk = value_at(matter.attenuation[solid.material, row].total, energy)
    return max(bulk, value_at(matter.attenuation[solid.gap_material, row].total, energy))


@formula
def _fly_onward(world: World, matter: Matter, lanes: Record, count: int) -> int:
    """For `chosen` lanes. List those that reach an image, and count them. NONE is escape."""
    simple = searching = in_images = 0
    for k in range(count):
        i = unsigned(lanes.chosen[k])
        meets, several = lanes.leave[i] > lanes.distance[i], lanes.next_solid[i] == _SEVERAL
        simple = note(lanes.others, simple, i, meets & (not several))
        searching = note(lanes.chosen, searching, i, meets & several)
        lanes.solid[i] = lanes.solid[i] if meets else NONE
    for k in range(simple):
        i = unsigned(lanes.others[k])
        stretch = Interval(max(lanes.enter[i], lanes.distance[i]), lanes.leave[i])
        index = lanes.next_solid[i]
        lanes.solid[i] = (
            index if _stops_in(world.solids[index], matter, lanes, i, stretch) else NONE
        )
    for k in range(searching):
        i = unsigned(lanes.chosen[k])
        index = lanes.solid[i] = _search(world, matter, lanes, i)
        is_image = (index != NONE) & (world.solids[index].image != NONE)
        in_images = note(lanes.in_images, in_images, i, is_image)
    return in_images


@formula
def _stops_in(solid: Record, matter: Matter, lanes: Record, i: int, stretch: Interval) -> bool:
    mu, depth = opacity(matter, solid, unsigned(lanes.row[i]), lanes.energy[i]), lanes.depth[i]
    lanes.distance[i] = stretch.enter + depth / mu
    lanes.depth[i] = depth - mu * (stretch.leave - stretch.enter)
    return lanes.depth[i] < 0.0


@formula
def _is_left_for_good(solid: Record) -> bool:
    """A ray may enter a hollow solid again, and comes back into an image behind what lies in it."""
    return solid.inner == 0.0 and solid.image == NONE


@formula
def _search(world: World, matter: Matter, lanes: Record, i: int) -> int:
    """The solid in which the rest of a flight ends, or the next image, with the `room` there."""
    start, distance = lanes.solid[i], lanes.distance[i]
    is_behind = distance > 0.0 and _is_left_for_good(world.solids[start])
    rest = Interval(max(distance, lanes.enter[i] - _MARGIN_MM), lanes.leave[i] + _MARGIN_MM)
    count = gather(world, _ray(lanes, i), rest, 0, start if is_behind else NONE)
    while True:
        inside, boundary = solid_beyond(world.spans, count, distance)
        if boundary == math.inf:
            return NONE
        if inside != NONE:
            solid = world.solids[unsigned(inside)]
            if solid.image != NONE:
                lanes.distance[i], lanes.room[i] = distance, boundary
                return inside
            if _stops_in(solid, matter, lanes, i, Interval(distance, boundary)):
                return inside
        distance = boundary
