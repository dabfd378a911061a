"""Where a batch's collisions are: in which pixel and material, and how far from a border."""

from gammapair.core.compiler.jit import formula
from gammapair.core.compiler.simd import simd_loop
from gammapair.core.records import Record, unsigned
from gammapair.geometry.axes import to_local
from gammapair.geometry.navigation.borders import clearance, contents_at, range_scale
from gammapair.geometry.navigation.rays import World
from gammapair.geometry.pixels import Lattice, clearance_in, lattice_of, pixel_in
from gammapair.geometry.records import NONE
from gammapair.geometry.shapes import Body, core_of, depth_in
from gammapair.transport.photons.lanes import get, note

UNLOCATED = -1.0
"""As `clearance`, before a lane is located."""
_FAR_MM = 2.0
"""The search for a border ends here. The few electrons that go farther search again."""


@formula
def locate(world: World, lanes: Record, count: int, electrons: int) -> None:
    """Set the lanes' `pixel`, `material` and, for `electrons`, their `clearance`.

    A solid that is a hull has a vectorised loop, unless it is an image, overlapped or bent.
    """
    for k in range(len(world.hulls)):
        owner = world.owners[k]
        solid = world.solids[owner]
        sensor = world.sensors[solid.volume]
        if owner != NONE and solid.image == NONE and solid.clear and sensor.radius == 0.0:
            body = core_of(solid)
            simd_loop(_in_solid, count, (body, owner, solid.material, lanes))
            if not sensor.ideal:
                array = lattice_of(sensor)
                simd_loop(_in_array, count, (body, owner, solid.gap_material, array, lanes))
    left = 0
    for i in range(count):
        left = note(lanes.chosen, left, i, lanes.clearance[i] == UNLOCATED)
    for k in range(left):
        _anywhere(world, lanes, unsigned(lanes.chosen[k]), electrons)


@formula
def _in_solid(body: Body, index: int, material: int, lanes: Record, i: int) -> None:
    room = max(depth_in(body, get(lanes.position, i)), 0.0)
    if lanes.solid[i] == index:
        lanes.pixel[i], lanes.material[i], lanes.clearance[i] = NONE, material, room


@formula
def _in_array(body: Body, index: int, gap: int, array: Lattice, lanes: Record, i: int) -> None:
    p, material = to_local(body, get(lanes.position, i)), lanes.material[i]
    pixel, room = pixel_in(array, p), min(lanes.clearance[i], clearance_in(array, p, 1.0))
    if lanes.solid[i] == index:
        lanes.pixel[i], lanes.clearance[i] = pixel, room
        lanes.material[i] = int(gap) if pixel == NONE else material


@formula
def _anywhere(world: World, lanes: Record, i: int, electrons: int) -> None:
    """The flight through an image has found the voxel's material."""
    index, point = lanes.solid[i], get(lanes.position, i)
    if world.solids[index].image == NONE:
        lanes.pixel[i], lanes.material[i] = contents_at(world, index, point)
    else:
        lanes.pixel[i] = NONE
    if electrons:
        room = clearance(world, index, point, _FAR_MM)
        lanes.clearance[i] = room / range_scale(world, index, point)
