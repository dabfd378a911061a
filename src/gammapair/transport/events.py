"""The rows of `events` and `hits` for a pair that is kept."""

import math
from typing import NamedTuple

import numpy as np

from gammapair.core.jit import formula
from gammapair.core.records import Record, floats, record_type
from gammapair.core.types import Array
from gammapair.geometry.navigation import World, detector_of
from gammapair.geometry.records import NONE, vector
from gammapair.physics.compton import LIGHT_MM_PER_NS
from gammapair.physics.frames import radians_of
from gammapair.physics.mueller import correlation
from gammapair.physics.vectors import Vector
from gammapair.sampling.draws import uniforms
from gammapair.transport.photons.interactions import COMPTON, RAYLEIGH
from gammapair.transport.photons.lanes import Workspace
from gammapair.transport.photons.polarisation import measured, measured_first, reconciled_turns
from gammapair.transport.streams import POLARISATION

EVENT = record_type(
    event=np.int64,
    **floats("origin_x_mm", "origin_y_mm", "origin_z_mm"),
    **floats("dir1_x", "dir1_y", "dir1_z", "dir2_x", "dir2_y", "dir2_z"),
    **floats("cos_theta1", "cos_theta2", "phi1", "phi2", "pol1", "pol2", "correlation"),
    outside_scatters1=np.int32,
    outside_scatters2=np.int32,
    **floats("escaped1_kev", "escaped2_kev"),
    hits_end=np.int64,
)

HIT = record_type(
    event=np.int64,
    photon=np.int8,
    volume=np.int16,
    detector=np.int32,
    pixel=np.int32,
    process=np.int8,
    fluorescence=np.int8,
    **floats("x_mm", "y_mm", "z_mm", "energy_kev", "time_ns", "dir_x", "dir_y", "dir_z"),
    solid=np.int32,
)


class _PhotonSummary(NamedTuple):
    """What an event records of one photon's hits."""

    cos_theta: float
    turns: float
    """With `cos_theta`, of the first interaction if it is a Compton scatter. Otherwise NaN."""
    outside_scatters: int


@formula
def is_deposit(hit: Record) -> bool:
    """Whether a HIT leaves energy in a detector."""
    return (hit.detector != NONE) & (hit.energy_kev > 0.0)


@formula
def same_pixel(a: Record, b: Record) -> bool:
    """Of two HITs or SIGNALs."""
    return (a.detector == b.detector) & (a.pixel == b.pixel)


@formula
def write_pair(
    job: Record, world: World, work: Workspace, slot: int, event: Record, hits: Array, at: int
) -> int:
    """Write a pair's event, and its hits from row `at` on. Give the row after them."""
    first, second = work.photons[0, slot], work.photons[1, slot]
    one = _write_hits(world, work.log, first, 1, hits, at)
    two = _write_hits(world, work.log, second, 2, hits, at + first.hits)
    event.event, event.hits_end = first.pair, at + first.hits + second.hits
    event.origin_x_mm, event.origin_y_mm, event.origin_z_mm = vector(first.origin)
    event.dir1_x, event.dir1_y, event.dir1_z = vector(first.direction)
    event.dir2_x, event.dir2_y, event.dir2_z = vector(second.direction)
    event.outside_scatters1, event.escaped1_kev = one.outside_scatters, first.energy
    event.outside_scatters2, event.escaped2_kev = two.outside_scatters, second.energy
    # Photon 2's azimuth and U change sign on their way into the common frame.
    _write_angles(event, job, one, _PhotonSummary(two.cos_theta, 2.0 - two.turns, 0))
    seen = measured(work.log, second)
    event.correlation = correlation(first.measured_q, first.measured_u, seen.q, -seen.u)
    return event.hits_end


@formula
def _write_hits(
    world: World, log: Array, photon: Record, number: int, hits: Array, at: int
) -> _PhotonSummary:
    """The log leads from a photon's last hit to its first."""
    logged, cos_theta, turns = photon.last_entry, math.nan, math.nan
    for row in range(at + photon.hits - 1, at - 1, -1):
        entry, hit = log[logged], hits[row]
        hit.event, hit.photon = photon.pair, number
        _write_hit(world, entry, hit)
        compton, logged = entry.process == COMPTON, entry.previous
        cos_theta, turns = (entry.cos_theta, entry.turns) if compton else (math.nan, math.nan)
    return _PhotonSummary(cos_theta, turns, _mark_x_rays(world, hits, at, at + photon.hits))


@formula
def _write_hit(world: World, entry: Record, hit: Record) -> None:
    hit.solid, hit.volume = entry.solid, world.solids[entry.solid].volume
    hit.detector, hit.pixel = detector_of(world, entry.solid, entry.pixel), entry.pixel
    hit.process, hit.energy_kev = entry.process, entry.deposit
    hit.x_mm, hit.y_mm, hit.z_mm = vector(entry.position)
    hit.time_ns = entry.path * (1.0 / LIGHT_MM_PER_NS)
    direction = vector(entry.direction)
    hit.dir_x, hit.dir_y, hit.dir_z = (
        direction if entry.process <= RAYLEIGH else Vector(0.0, 0.0, 0.0)
    )


@formula
def _mark_x_rays(world: World, hits: Array, begin: int, end: int) -> int:
    """Mark the hits after an absorption. Count the scatters outside detectors before a deposit."""
    absorbed, detected, outside = False, False, 0
    for row in range(begin, end):
        hit = hits[row]
        hit.fluorescence, absorbed = absorbed, absorbed | (hit.process > RAYLEIGH)
        detected |= is_deposit(hit)
        outside += int((world.solids[hit.solid].detector == NONE) & (not (absorbed | detected)))
    return outside


@formula
def _write_angles(event: Record, job: Record, one: _PhotonSummary, two: _PhotonSummary) -> None:
    event.cos_theta1, event.phi1 = one.cos_theta, radians_of(one.turns)
    event.cos_theta2, event.phi2 = two.cos_theta, radians_of(two.turns)
    event.pol1 = event.pol2 = math.nan
    if job.visibility == 1.0:
        pol1, pol2 = reconciled_turns(
            measured_first(one.cos_theta, one.turns),
            measured_first(two.cos_theta, two.turns),
            uniforms(job.seed, event.event, POLARISATION, 0),
        )
        event.pol1, event.pol2 = radians_of(pol1), radians_of(pol2)
