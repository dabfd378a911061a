"""What the detectors record of the hits: sums per pixel, blurred, above a threshold."""

import math

import numpy as np

from gammapair.core.jit import formula, kernel
from gammapair.core.records import Record, floats, record_type
from gammapair.core.types import Array
from gammapair.geometry.navigation import World
from gammapair.geometry.pixels import from_array, pixel_centre, to_array
from gammapair.geometry.records import NONE
from gammapair.physics.vectors import Vector
from gammapair.sampling.azimuth import cos_sin
from gammapair.sampling.draws import Uniforms, gaussian_radius, uniforms
from gammapair.transport.events import is_deposit, same_pixel
from gammapair.transport.streams import READOUT

SIGNAL = record_type(
    event=np.int64,
    detector=np.int32,
    pixel=np.int32,
    **floats("x_mm", "y_mm", "z_mm", "energy_kev", "first_photon_kev"),
    solid=np.int32,
)


@kernel
def read_out(
    job: Record, world: World, events: Array, hits: Array, signals: Array, tally: Record
) -> int:
    """Fill `signals`, a row longer than `hits`, and count its rows. Tally the photopeak."""
    count, at = 0, 0
    for i in range(len(events)):
        event = events[i]
        end = _sum_deposits(hits, at, event.hits_end, signals, count)
        _sort(signals, count, end)
        begin, at, first_kev, second_kev = count, event.hits_end, 0.0, 0.0
        for row in range(begin, end):
            signal = signals[row]
            share = signal.first_photon_kev / signal.energy_kev
            if _measure(job, world, signal, row - begin):
                first_kev += share * signal.energy_kev
                second_kev += (1.0 - share) * signal.energy_kev
                signals[count] = signals[row]
                count += 1
        if _in_photopeak(job, first_kev) and _in_photopeak(job, second_kev):
            tally.photopeak += 1
            tally.scattered += event.outside_scatters1 + event.outside_scatters2 > 0
    return count


@formula
def _in_photopeak(job: Record, energy: float) -> bool:
    return energy > 0.0 and job.photopeak_low <= energy <= job.photopeak_high


@formula
def _sum_deposits(hits: Array, first_hit: int, last_hit: int, signals: Array, begin: int) -> int:
    """One row for each pixel, at its deposits' centre of energy. Give the row after the last.

    An ideal detector has a row for each interaction, with the X-rays of an absorption added to it.
    """
    end, absorption = begin, NONE
    for i in range(first_hit, last_hit):
        hit = hits[i]
        absorption = absorption if hit.fluorescence else NONE
        if not is_deposit(hit):
            continue
        row = begin
        while row < end and not _joins(hit, signals[row], row == absorption):
            row += 1
        if row == end:
            _open(signals[row], hit)
            end += 1
        _add(signals[row], hit)
        absorption = absorption if hit.fluorescence else row
    return end


@formula
def _joins(hit: Record, signal: Record, is_its_absorption: bool) -> bool:
    return same_pixel(hit, signal) and (hit.pixel != NONE or is_its_absorption)


@formula
def _open(signal: Record, hit: Record) -> None:
    signal.event, signal.solid = hit.event, hit.solid
    signal.detector, signal.pixel = hit.detector, hit.pixel
    signal.x_mm, signal.y_mm, signal.z_mm = hit.x_mm, hit.y_mm, hit.z_mm
    signal.energy_kev = signal.first_photon_kev = 0.0


@formula
def _add(signal: Record, hit: Record) -> None:
    signal.energy_kev += hit.energy_kev
    signal.first_photon_kev += hit.energy_kev if hit.photon == 1 else 0.0
    if hit.pixel != NONE:
        weight = hit.energy_kev / signal.energy_kev
        signal.x_mm += weight * (hit.x_mm - signal.x_mm)
        signal.y_mm += weight * (hit.y_mm - signal.y_mm)
        signal.z_mm += weight * (hit.z_mm - signal.z_mm)


@formula
def _precedes(a: Record, b: Record) -> bool:
    if a.detector != b.detector:
        return a.detector < b.detector
    return a.pixel < b.pixel if a.pixel != b.pixel else a.x_mm < b.x_mm


@formula
def _sort(signals: Array, begin: int, end: int) -> None:
    """By insertion, so that the rows' order tells nothing of the hits'. Row `end` is the spare."""
    for i in range(begin + 1, end):
        signals[end] = signals[i]
        j = i
        while j > begin and _precedes(signals[end], signals[j - 1]):
            signals[j] = signals[j - 1]
            j -= 1
        signals[j] = signals[end]


@formula
def _blur(sensor: Record, energy: float, depth: float, u: Uniforms) -> tuple[float, float]:
    radius, (cos, sin) = gaussian_radius(u.a), cos_sin(u.b)
    sigma = math.sqrt(sensor.variance_kev * energy)
    return energy + sigma * radius * cos, depth + sensor.depth_sigma * radius * sin


@formula
def _measure(job: Record, world: World, signal: Record, draw: int) -> bool:
    """CollisionKey a sum into what the detector records, and tell whether the pixel fires."""
    if signal.pixel == NONE:
        return True
    solid = world.solids[signal.solid]
    sensor = world.sensors[solid.volume]
    centre = pixel_centre(sensor, signal.pixel)
    depth = to_array(solid, sensor, Vector(signal.x_mm, signal.y_mm, signal.z_mm)).z
    if sensor.variance_kev > 0.0 or sensor.depth_sigma > 0.0:
        u = uniforms(job.seed, signal.event, READOUT, draw)
        signal.energy_kev, depth = _blur(sensor, signal.energy_kev, depth, u)
    if sensor.depth_sigma >= 0.0:
        depth = min(max(depth, centre.z - sensor.half_width.z), centre.z + sensor.half_width.z)
        centre = Vector(centre.x, centre.y, depth)
    signal.x_mm, signal.y_mm, signal.z_mm = from_array(solid, sensor, centre)
    return signal.energy_kev > 0.0 and signal.energy_kev >= sensor.threshold_kev
