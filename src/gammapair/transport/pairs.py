"""A pair, exact through every scatter of both photons.

Photon 1 is followed to its end, starting unpolarised. Its history has then measured (1, q, u), and
photon 2 starts as (1, −vq, −vu). Together the two histories occur at the rate 1 + v·c.
"""

import math

from gammapair._jit import formula, kernel, subroutine
from gammapair._types import Array
from gammapair.physics.compton import ELECTRON_KEV
from gammapair.physics.mueller import Stokes, correlation
from gammapair.physics.vectors import Vector
from gammapair.transport.draws import (
    DIRECTION,
    FIRST_PHOTON,
    POLARISATION,
    SECOND_PHOTON,
    Stream,
    peek,
)
from gammapair.transport.emission import first_axes, origin_of, second_axes
from gammapair.transport.navigation import World
from gammapair.transport.polarisation import FirstScatter, no_history, reconciled_turns
from gammapair.transport.records import ALL, BOTH, NONE, Record
from gammapair.transport.tables import Matter
from gammapair.transport.tracking import Fate, Photon, Place, track

RIM = 0.05
"""The outermost share of an emission cone, in which kept events show that it is too narrow."""


@kernel
def follow_pairs(
    job: Record,
    world: World,
    matter: Matter,
    start: int,
    offsets: Array,
    events: Array,
    hits: Array,
    tally: Record,
) -> tuple[int, int]:
    """Follow the pairs `start + offsets` until a buffer is full. Count the done and the kept."""
    kept, at = 0, 0
    for done in range(len(offsets)):
        if kept == len(events):
            return done, kept
        end, wanted = _follow(
            job, world, matter, start + offsets[done], events[kept], hits, at, tally
        )
        if end == NONE:
            return done, kept
        if wanted:
            kept, at = kept + 1, end
    return len(offsets), kept


@formula
def _follow(
    job: Record,
    world: World,
    matter: Matter,
    pair: int,
    event: Record,
    hits: Array,
    at: int,
    tally: Record,
) -> tuple[int, bool]:
    """The row after the pair's hits, or NONE if they do not fit, and whether it is kept."""
    u = peek(Stream(job.seed, pair, DIRECTION, 0))
    place = Place(origin_of(job, pair), 0.0, job.home, NONE, NONE, NONE)
    common = axes = first_axes(job, u)
    light = Stokes(1.0, 0.0, 0.0)
    one = two = Fate(at, False, light, FirstScatter(math.nan, math.nan), 0, 0.0)
    for number in range(FIRST_PHOTON, SECOND_PHOTON + 1):  # a loop, so that `track` compiles once
        photon, stream = (
            Photon(axes, ELECTRON_KEV, light, no_history()),
            Stream(job.seed, pair, number, 0),
        )
        two = track(world, matter, place, photon, stream, hits, two.hits_end)
        if two.hits_end == NONE:
            return NONE, False
        if number == FIRST_PHOTON:
            one = two
            if job.keep == BOTH and not one.detected:
                break
            axes, v = second_axes(job, common, u), job.visibility
            light = Stokes(1.0, -v * one.measured.q, v * one.measured.u)  # its own frame reverses U
    both, either = one.detected and two.detected, one.detected or two.detected
    wanted = both if job.keep == BOTH else either or job.keep == ALL
    tally.interacting += one.hits_end > at
    tally.singles += one.detected
    tally.coincidences += both
    if wanted:
        tally.at_cone_rim += both and job.cone_share < 1.0 and abs(2.0 * u.a - 1.0) < RIM
        _write_start(event, pair, place.position, common.z, axes.z)
        _write_fates(event, job, one, two)
    return two.hits_end, wanted


@formula
def _write_start(event: Record, pair: int, origin: Vector, first: Vector, second: Vector) -> None:
    event.event = pair
    event.origin_x_mm, event.origin_y_mm, event.origin_z_mm = origin
    event.dir1_x, event.dir1_y, event.dir1_z = first
    event.dir2_x, event.dir2_y, event.dir2_z = second


@subroutine
def _write_fates(event: Record, job: Record, one: Fate, two: Fate) -> None:
    """Photon 2's azimuth and U change sign on their way into the common frame."""
    second = FirstScatter(two.first.cos_theta, 2.0 - two.first.turns)
    event.cos_theta1, event.phi1 = one.first.cos_theta, _radians(one.first.turns)
    event.cos_theta2, event.phi2 = second.cos_theta, _radians(second.turns)
    event.pol1 = event.pol2 = math.nan
    if job.visibility == 1.0:
        u = peek(Stream(job.seed, event.event, POLARISATION, 0))
        pol1, pol2 = reconciled_turns(one.first, second, u)
        event.pol1, event.pol2 = _radians(pol1), _radians(pol2)
    event.correlation = correlation(one.measured.q, one.measured.u, two.measured.q, -two.measured.u)
    event.outside_scatters1, event.outside_scatters2 = one.outside_scatters, two.outside_scatters
    event.escaped1_kev, event.escaped2_kev = one.escaped_kev, two.escaped_kev
    event.hits_end = two.hits_end


@formula
def _radians(turns: float) -> float:
    """In [0, 2π), from a number of turns in [0, 2)."""
    return 2.0 * math.pi * (turns - 1.0 if turns >= 1.0 else turns)
