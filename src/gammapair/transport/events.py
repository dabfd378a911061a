"""The rows of `events` and `hits`, and the deposits, of a pair that is kept."""

import math
from typing import NamedTuple

import numpy as np

from gammapair.core.compiler.bundles import bundle
from gammapair.core.compiler.jit import formula
from gammapair.core.records import Record, floats, record_type, unsigned
from gammapair.core.types import Array
from gammapair.geometry.navigation.rays import World, detector_of
from gammapair.geometry.records import NONE, vector
from gammapair.physics.compton import LIGHT_MM_PER_NS
from gammapair.physics.frames import radians_of
from gammapair.physics.mueller import correlation
from gammapair.physics.vectors import Vector
from gammapair.sampling.draws import uniforms
from gammapair.transport.deposits import Descent, write_deposits
from gammapair.transport.photons.interactions import COMPTON, PAIR, RAYLEIGH
from gammapair.transport.photons.lanes import WIDTH
from gammapair.transport.photons.polarisation import measured, measured_first, reconciled_turns
from gammapair.transport.streams import POLARISATION
from gammapair.transport.workspace import (
    ANNIHILATION,
    FIRST,
    K_X_RAY,
    OWN,
    PROMPT,
    SECOND,
    Workspace,
)

EVENT = record_type(
    event=np.int64,
    **floats("origin_x_mm", "origin_y_mm", "origin_z_mm"),
    **floats("dir1_x", "dir1_y", "dir1_z", "dir2_x", "dir2_y", "dir2_z"),
    **floats("cos_theta1", "cos_theta2", "phi1", "phi2", "pol1", "pol2", "correlation"),
    outside_scatters1=np.int32,
    outside_scatters2=np.int32,
    **floats("escaped1_kev", "escaped2_kev", "prompt_kev", "escaped3_kev"),
    hits_end=np.int32,
    deposits_end=np.int32,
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
    carried_off_kev=np.float64,
    entry=np.int32,
)


@bundle
class KeptPairs(NamedTuple):
    """Arrays of EVENT, HIT and DEPOSIT, each with room for a whole batch, and of one TALLY."""

    events: Array
    hits: Array
    deposits: Array
    tally: Array


class _PhotonSummary(NamedTuple):
    """What an event records of one photon's hits."""

    cos_theta: float
    turns: float
    """With `cos_theta`, of the first interaction if it is a Compton scatter. Otherwise NaN."""
    outside_scatters: int


@formula
def write_pair(
    job: Record, world: World, work: Workspace, slot: int, out: KeptPairs, row: int
) -> None:
    """Write a pair's event into this row, and its hits and deposits after those of the last."""
    first, second, event = work.photons[FIRST + slot], work.photons[SECOND + slot], out.events[row]
    event.event, (event.hits_end, event.deposits_end) = first.pair, ends_before(out, row)
    one = two = _PhotonSummary(math.nan, math.nan, 0)
    for number in range(3 if job.decay.isotope else 2):  # a loop, to compile its body once
        summary = _write_photon(job, world, work, work.photons[number * WIDTH + slot], out, event)
        one, two = summary if number == 0 else one, summary if number == 1 else two
    event.outside_scatters1, event.outside_scatters2 = one.outside_scatters, two.outside_scatters
    # Photon 2's azimuth and U change sign on their way into the common frame.
    if job.correlation:
        seen = measured(work.log, second)
        event.correlation = correlation(first.measured_q, first.measured_u, seen.q, -seen.u)
    if job.truth:
        event.origin_x_mm, event.origin_y_mm, event.origin_z_mm = vector(first.origin)
        event.dir1_x, event.dir1_y, event.dir1_z = vector(first.direction)
        event.dir2_x, event.dir2_y, event.dir2_z = vector(second.direction)
        event.escaped1_kev, event.escaped2_kev = first.energy, second.energy
        _write_angles(event, job, one, _PhotonSummary(two.cos_theta, 2.0 - two.turns, 0))
    if job.decay.isotope:
        _write_decay(event, first, work.photons[PROMPT + slot])


@formula
def ends_before(out: KeptPairs, row: int) -> tuple[int, int]:
    """The numbers of hits and of deposits of the events before a row."""
    if row == 0:
        return 0, 0
    return out.events[row - 1].hits_end, out.events[row - 1].deposits_end


@formula
def _write_decay(event: Record, first: Record, prompt: Record) -> None:
    event.prompt_kev, event.escaped3_kev = prompt.initial, prompt.energy
    if first.initial == 0.0:
        event.dir1_x = event.dir1_y = event.dir1_z = event.pol1 = math.nan
        event.dir2_x = event.dir2_y = event.dir2_z = event.pol2 = math.nan
        event.correlation = 0.0


@formula
def _write_photon(
    job: Record, world: World, work: Workspace, photon: Record, out: KeptPairs, event: Record
) -> _PhotonSummary:
    """The log leads from a photon's last hit to its first. Secondaries follow their hit."""
    begin = event.hits_end
    row = event.hits_end = begin + photon.hits + photon.secondary_hits
    logged, cos_theta, turns = photon.last_entry, math.nan, math.nan
    while logged != NONE:
        entry = work.log[unsigned(logged)]
        row = _list_secondaries(work.photons, work.log, entry.secondary, out.hits, row) - 1
        out.hits[unsigned(row)].entry, out.hits[unsigned(row)].fluorescence = logged, OWN
        compton, logged = entry.process == COMPTON, entry.previous
        cos_theta, turns = (entry.cos_theta, entry.turns) if compton else (math.nan, math.nan)
    outside = _write_hits(job, world, work, photon, out, event, begin)
    return _PhotonSummary(cos_theta, turns, outside)


@formula
def _list_secondaries(photons: Array, log: Array, place: int, hits: Array, row: int) -> int:
    """Give their entries the rows before `row`, and tell the first."""
    while place != NONE:
        logged = photons[place].last_entry
        while logged != NONE:
            row -= 1
            hits[row].entry, hits[row].fluorescence = logged, photons[place].kind
            logged = log[logged].previous
        place = photons[place].sibling
    return row


@formula
def _write_hits(
    job: Record, world: World, work: Workspace, photon: Record, out: KeptPairs, event: Record,
    begin: int,
) -> int:  # fmt: skip
    """Fill in the listed hits. Count the photon's scatters outside detectors before a deposit."""
    kind, detected, outside, parent = OWN, False, 0, begin
    number, deposits = photon.lineage + 1, event.deposits_end
    for row in range(begin, event.hits_end):
        hit = out.hits[unsigned(row)]
        entry = work.log[unsigned(hit.entry)]
        if job.truth:
            hit.event, hit.photon = photon.pair, number
            _write_hit(world, entry, hit)
        if hit.fluorescence == OWN:  # in the primary's lane, which another photon may have taken
            hit.fluorescence, parent = kind, row if kind == OWN else parent
            if kind == OWN and entry.process > RAYLEIGH:
                kind = ANNIHILATION if entry.process == PAIR else K_X_RAY
            detected |= (detector_of(world, entry.solid, entry.pixel) != NONE) & (entry.lost > 0.0)
            is_outside = world.solids[unsigned(entry.solid)].detector == NONE
            outside += int(is_outside & (kind == OWN) & (not detected))
        descent = Descent(number, row, parent, outside > 0)
        deposits = write_deposits(world, work.pieces, entry, descent, out.deposits, deposits)
    event.deposits_end = deposits
    return outside


@formula
def _write_hit(world: World, entry: Record, hit: Record) -> None:
    hit.volume = world.solids[unsigned(entry.solid)].volume
    hit.detector, hit.pixel = detector_of(world, entry.solid, entry.pixel), entry.pixel
    hit.process, hit.carried_off_kev = entry.process, entry.carried_off
    hit.energy_kev = entry.lost - entry.carried_off
    hit.x_mm, hit.y_mm, hit.z_mm = vector(entry.position)
    hit.time_ns = entry.path * (1.0 / LIGHT_MM_PER_NS)
    direction = vector(entry.direction)
    hit.dir_x, hit.dir_y, hit.dir_z = (
        direction if entry.process <= RAYLEIGH else Vector(0.0, 0.0, 0.0)
    )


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
