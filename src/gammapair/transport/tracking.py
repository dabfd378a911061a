"""One photon, from the annihilation to its absorption or escape.

An absorption gives at most one X-ray, which carries on in its parent's place, so there is no stack.
"""

import math
from typing import NamedTuple

from gammapair._jit import formula
from gammapair._types import Array
from gammapair.physics.compton import LIGHT_MM_PER_NS
from gammapair.physics.mueller import Stokes
from gammapair.physics.vectors import Vector, combine
from gammapair.sampling.azimuth import cos_sin
from gammapair.transport.axes import Axes, axes_along
from gammapair.transport.draws import FIRST_PHOTON, Stream, take
from gammapair.transport.interactions import compton, rayleigh, x_ray_energy
from gammapair.transport.navigation import World, fly, opacity
from gammapair.transport.pixels import pixel_at
from gammapair.transport.polarisation import FirstScatter, History, deflect, measured, no_history
from gammapair.transport.records import COMPTON, CUTOFF, NONE, PHOTOELECTRIC, RAYLEIGH, Record
from gammapair.transport.shapes import Ray
from gammapair.transport.tables import CUTOFF_KEV, Matter, row_of, value_at


class Place(NamedTuple):
    """Where a photon is, and the length of its path from the annihilation."""

    position: Vector
    path: float
    solid: int
    detector: int
    pixel: int
    material: int


class Photon(NamedTuple):
    """A photon between two interactions. With no energy it has been absorbed."""

    axes: Axes
    energy: float
    start: Stokes
    history: History


class Fate(NamedTuple):
    """What the rest of the pair needs to know of a photon's track."""

    hits_end: int
    """The row after its last hit, or NONE if `hits` was too short."""
    detected: bool
    measured: Stokes
    first: FirstScatter
    outside_scatters: int
    escaped_kev: float


@formula
def track(
    world: World, matter: Matter, place: Place, photon: Photon, stream: Stream, hits: Array, at: int
) -> Fate:
    """Follow a photon and its X-rays, and write their hits from row `at` on."""
    first, seen = FirstScatter(math.nan, math.nan), photon.history
    begin, outside, detected, x_ray = at, 0, False, False
    while photon.energy > 0.0:
        place, process, stream, u_angle, u_keep = _next(world, matter, place, photon, stream)
        if process == NONE:
            break
        if at == len(hits):
            return Fate(NONE, False, measured(seen), first, 0, 0.0)
        before, scatters = photon.energy, process <= RAYLEIGH
        if scatters:
            photon, angles, stream = _scatter(
                matter, place, photon, process, stream, u_angle, u_keep
            )
            if not x_ray:
                seen = photon.history
                first = angles if at == begin and process == COMPTON else first
                outside += int(not detected and world.solids[place.solid].detector == NONE)
        else:
            photon, stream = _absorb(matter, place, photon, process, stream)
        hit = hits[at]
        _write_place(hit, world, place, stream)
        _write_outcome(hit, process, x_ray, before - photon.energy, photon.axes.z, scatters)
        detected |= place.detector != NONE and photon.energy < before
        at, x_ray = at + 1, x_ray or not scatters
    return Fate(at, detected, measured(seen), first, outside, photon.energy)


@formula
def _next(
    world: World, matter: Matter, place: Place, photon: Photon, stream: Stream
) -> tuple[Place, int, Stream, float, float]:
    """The next interaction's place and process (NONE on escape), with two spare random numbers.

    In a pixel array collisions come at the rate of its more opaque part, and the excess is passed
    over (Woodcock tracking).
    """
    energy, direction = photon.energy, photon.axes.z
    if energy < CUTOFF_KEV:
        return place, CUTOFF, stream, 0.0, 0.0
    row = row_of(matter, energy)
    while True:
        u, stream = take(stream)
        ray = Ray(place.position, direction)
        solid, distance = fly(world, matter, ray, place.solid, row, energy, -math.log(u.a))
        if solid == NONE:
            return place, NONE, stream, 0.0, 0.0
        position = combine(1.0, place.position, distance, direction)
        place = _place(world, solid, position, place.path + distance)
        rate = u.b * opacity(matter, world.solids[solid], row, energy)
        process = _process(matter.attenuation[place.material, row], energy, rate)
        if process != NONE:
            return place, process, stream, u.c, u.d


@formula
def _place(world: World, index: int, position: Vector, path: float) -> Place:
    solid = world.solids[index]
    detector, pixel, material = solid.detector, NONE, solid.material
    if detector != NONE and not world.sensors[solid.volume].ideal:
        pixel = pixel_at(solid, world.sensors[solid.volume], position)
        if pixel == NONE:
            detector, material = NONE, solid.gap_material
    return Place(position, path, index, detector, pixel, material)


@formula
def _process(attenuation: Record, energy: float, rate: float) -> int:
    if rate < value_at(attenuation.compton, energy):
        return COMPTON
    if rate < value_at(attenuation.scatter, energy):
        return RAYLEIGH
    return PHOTOELECTRIC if rate < value_at(attenuation.total, energy) else NONE


@formula
def _scatter(
    matter: Matter,
    place: Place,
    photon: Photon,
    process: int,
    stream: Stream,
    u_angle: float,
    u_keep: float,
) -> tuple[Photon, FirstScatter, Stream]:
    if process == COMPTON:
        scatter, stream = compton(matter, place.material, photon.energy, stream)
    else:
        scatter, stream = rayleigh(matter, place.material, photon.energy, stream)
    axes, history, turns = deflect(
        photon.axes, photon.history, photon.start, scatter, u_angle, u_keep
    )
    after = Photon(axes, scatter.energy_kev, photon.start, history)
    return after, FirstScatter(scatter.cos_theta, turns), stream


@formula
def _absorb(
    matter: Matter, place: Place, photon: Photon, process: int, stream: Stream
) -> tuple[Photon, Stream]:
    """The X-ray, isotropic and unpolarised, that is left of a photon. It may have no energy."""
    u, stream = take(stream)
    energy = 0.0
    if process == PHOTOELECTRIC:
        energy = x_ray_energy(matter, place.material, row_of(matter, photon.energy), u.a, u.b)
    along, (cos, sin) = 2.0 * u.c - 1.0, cos_sin(u.d)
    across = math.sqrt(1.0 - along * along)
    axes = axes_along(Vector(across * cos, across * sin, along))
    return Photon(axes, energy, Stokes(1.0, 0.0, 0.0), no_history()), stream


@formula
def _write_place(hit: Record, world: World, place: Place, stream: Stream) -> None:
    hit.event, hit.photon = stream.pair, stream.number - FIRST_PHOTON + 1
    hit.solid, hit.volume = place.solid, world.solids[place.solid].volume
    hit.detector, hit.pixel = place.detector, place.pixel
    hit.x_mm, hit.y_mm, hit.z_mm = place.position
    hit.time_ns = place.path * (1.0 / LIGHT_MM_PER_NS)


@formula
def _write_outcome(
    hit: Record, process: int, x_ray: bool, deposit: float, direction: Vector, scatters: bool
) -> None:
    hit.process, hit.fluorescence, hit.energy_kev = process, x_ray, deposit
    hit.dir_x, hit.dir_y, hit.dir_z = direction if scatters else Vector(0.0, 0.0, 0.0)
