"""An electron's track, by condensed history with a random hinge, as in PENELOPE.

The electron loses energy continuously along straight flights. All the scattering of one step is one
deflection, the hinge, at a random place in that step. A flight also ends at a border, and where a
photon is radiated. Range rejection ends the track as soon as the electron will radiate no more and
its remaining path is too short to reach a border: the rest of its energy stays where it is.
"""

import math
from typing import NamedTuple

from gammapair.core.compiler.jit import formula, subroutine
from gammapair.core.compiler.simd import VECTOR_TURNS, simd_loop
from gammapair.core.records import Record, unsigned
from gammapair.geometry.axes import axes_along, out_of, polar
from gammapair.geometry.navigation.borders import clearance, contents_at, next_border, range_scale
from gammapair.geometry.navigation.rays import World, detector_of
from gammapair.geometry.records import NONE, store, vector
from gammapair.geometry.shapes import Ray
from gammapair.physics.vectors import Vector, combine, scaled
from gammapair.sampling.azimuth import cos_sin, horner
from gammapair.sampling.draws import exponential
from gammapair.transport.electrons.bremsstrahlung import radiate
from gammapair.transport.electrons.directions import draw, hinge_cosine, speed_of, start_direction
from gammapair.transport.matter.tables import ELECTRON_CUTOFF_KEV, Matter, slowing_at, value_at
from gammapair.transport.photons.lanes import get, put
from gammapair.transport.streams import ELECTRON_TRACK, LINEAGE_SHIFT, CollisionKey, for_collision
from gammapair.transport.workspace import Workspace

_HINGE, _BORDER, _PHOTON, _END = range(4)
"""What ends a flight."""
_EXP_SERIES = (1 / 24, 1 / 6, 1 / 2, 1.0, 1.0)


class Flight(NamedTuple):
    """A straight part of a track: its mm, its keV, its mean number of photons and its steps."""

    length: float
    loss: float
    photons: float
    steps: float


@formula
def may_matter(matter: Matter, entry: Record, room: float, u: float) -> bool:
    """False if an entry's electron, whose first number is u, cannot radiate or leave `room`."""
    path, photons = _remaining(matter, entry, max(entry.lost, ELECTRON_CUTOFF_KEV))
    may_radiate = 1.0 - u < photons  # which is below −ln u
    return (entry.lost > ELECTRON_CUTOFF_KEV) & (may_radiate | (room < path))


@subroutine
def follow_electron(
    job: Record, world: World, matter: Matter, work: Workspace, photon: Record, at: int, hit: int
) -> None:
    """Follow the electron of entry `at`, which is hit number `hit` of a photon, if it matters."""
    electron, entry = work.electron, work.log[unsigned(at)]
    electron.seed, electron.pair, electron.tries = job.seed, photon.pair, 0
    electron.draw = (photon.lineage << LINEAGE_SHIFT) + hit
    u, position = draw(electron), vector(entry.position)
    depth, (path, photons) = exponential(u.a), _remaining(matter, entry, entry.lost)
    electron.range_scale = range_scale(world, entry.solid, position)
    path *= electron.range_scale
    if depth >= photons and clearance(world, entry.solid, position, path) >= path:
        return
    electron.first_turn = -VECTOR_TURNS
    store(electron.position, position)
    electron.energy, electron.path, electron.depth = entry.lost, entry.path, depth
    electron.to_hinge, electron.past_hinge = u.b, 1.0 - u.b
    electron.solid, electron.pixel, electron.material = entry.solid, entry.pixel, entry.material
    store(electron.direction, start_direction(electron, photon, work.log, entry))
    entry.first_piece = work.used.pieces
    _walk(world, matter, work, photon, at)
    entry.pieces = work.used.pieces - entry.first_piece
    entry.carried_off += electron.energy
    photon.energy += electron.energy
    photon.detected |= entry.pieces > 0


@formula
def _walk(world: World, matter: Matter, work: Workspace, photon: Record, at: int) -> None:
    """Leave the electron with the energy that it takes out of the set-up."""
    electron, ending = work.electron, _BORDER
    while ending != _END:
        piece = work.pieces[unsigned(work.used.pieces)]
        if ending == _BORDER:
            _open(piece, electron)
        ending = _fly(world, matter, electron, piece)
        if ending == _HINGE:
            _turn(electron)
        elif ending == _PHOTON:
            radiate(matter, work, photon, at)
        elif piece.energy > 0.0 and detector_of(world, piece.solid, piece.pixel) != NONE:
            _close(work, piece)


@formula
def _fly(world: World, matter: Matter, electron: Record, piece: Record) -> int:
    """One flight. Tell what ends it."""
    energy, ray = electron.energy, Ray(vector(electron.position), vector(electron.direction))
    if energy <= ELECTRON_CUTOFF_KEV and electron.solid != NONE:
        return _stop(electron, piece)
    flight, room, ending = Flight(math.inf, 0.0, 0.0, 0.0), 0.0, _END
    path, photons = _remaining(matter, electron, energy)
    if path > 0.0:  # not in vacuum
        reach = path * electron.range_scale
        room = clearance(world, electron.solid, ray.origin, reach)
        if room >= reach and electron.depth >= photons:
            return _stop(electron, piece)
        flight, ending = _to_hinge(matter, electron, path, photons), _HINGE
        if electron.depth < flight.photons:
            flight, ending = _cut(flight, flight.length * electron.depth / flight.photons), _PHOTON
    distance, solid = math.inf, NONE
    if flight.length > room:
        distance, solid = next_border(world, electron.solid, ray, flight.length)
    if distance < flight.length:
        flight, ending = _cut(flight, distance), _BORDER
    if ending != _END:
        _advance(electron, piece, ray, flight)
    if ending == _BORDER:
        electron.solid = solid
        if solid != NONE:
            electron.pixel, electron.material = contents_at(world, solid, vector(electron.position))
            electron.range_scale = range_scale(world, solid, vector(electron.position))
    return ending


@formula
def _remaining(matter: Matter, place: Record, energy: float) -> tuple[float, float]:
    """The path and the photons to come, where an ENTRY or ELECTRON is. Both are 0 in vacuum."""
    if place.solid == NONE:
        return 0.0, 0.0
    lines = slowing_at(matter, place.material, energy)
    return value_at(lines.range, energy), value_at(lines.photons, energy)


@formula
def _to_hinge(matter: Matter, electron: Record, path: float, photons: float) -> Flight:
    energy, steps = electron.energy, electron.to_hinge
    fall = steps * value_at(slowing_at(matter, electron.material, energy).decrement, energy)
    after = max(energy / horner(_EXP_SERIES, fall), ELECTRON_CUTOFF_KEV)
    path_after, photons_after = _remaining(matter, electron, after)
    length = (path - path_after) * electron.range_scale
    return Flight(length, energy - after, photons - photons_after, steps)


@formula
def _cut(flight: Flight, length: float) -> Flight:
    share = length / flight.length
    return Flight(length, share * flight.loss, share * flight.photons, share * flight.steps)


@formula
def _advance(electron: Record, piece: Record, ray: Ray, flight: Flight) -> None:
    _leave(piece, flight.loss, combine(1.0, ray.origin, 0.5 * flight.length, ray.direction))
    store(electron.position, combine(1.0, ray.origin, flight.length, ray.direction))
    electron.path += flight.length / speed_of(electron.energy)
    electron.energy = max(electron.energy - flight.loss, ELECTRON_CUTOFF_KEV)
    electron.depth -= flight.photons
    electron.to_hinge -= flight.steps


@formula
def _turn(electron: Record) -> None:
    if electron.tries >= electron.first_turn + VECTOR_TURNS:
        key, electron.first_turn = CollisionKey(electron.seed, 0, electron.draw), electron.tries
        simd_loop(_draw_hinge, VECTOR_TURNS, (key, electron.pair, electron.tries, electron.turns))
    k = electron.tries - electron.first_turn
    axes, place = axes_along(vector(electron.direction)), electron.turns.place[k]
    store(electron.direction, out_of(axes, get(electron.turns, k)))
    electron.to_hinge, electron.past_hinge = electron.past_hinge + place, 1.0 - place
    electron.tries += 1


@formula
def _draw_hinge(key: CollisionKey, pair: int, first: int, turns: Record, k: int) -> None:
    """The new direction in the frame of the old one, and the next hinge's place in its step."""
    u = for_collision(key, pair, ELECTRON_TRACK, first + k)
    cos, sin = cos_sin(u.a)
    put(turns, k, polar(hinge_cosine(u.b), cos, sin))
    turns.place[k] = u.c


@formula
def _stop(electron: Record, piece: Record) -> int:
    _leave(piece, electron.energy, vector(electron.position))
    electron.energy = 0.0
    return _END


@formula
def _open(piece: Record, electron: Record) -> None:
    piece.solid, piece.pixel, piece.path = electron.solid, electron.pixel, electron.path
    piece.energy = 0.0
    store(piece.position, Vector(0.0, 0.0, 0.0))


@formula
def _leave(piece: Record, energy: float, point: Vector) -> None:
    piece.energy += energy
    store(piece.position, combine(1.0, vector(piece.position), energy, point))


@formula
def _close(work: Workspace, piece: Record) -> None:
    store(piece.position, scaled(vector(piece.position), 1.0 / piece.energy))
    work.used.full |= work.used.pieces + 1 == len(work.pieces)
    work.used.pieces = min(work.used.pieces + 1, len(work.pieces) - 1)
