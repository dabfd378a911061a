"""What the detectors record of the deposits: sums per pixel, blurred, above a threshold."""

import math

import numpy as np

from gammapair.core.compiler.jit import formula, subroutine
from gammapair.core.records import Record, floats, record_type, unsigned
from gammapair.core.types import Array
from gammapair.geometry.navigation.rays import World
from gammapair.geometry.pixels import from_array, pixel_centre, to_array
from gammapair.geometry.records import NONE, vector
from gammapair.physics.vectors import Vector
from gammapair.sampling.azimuth import cos_sin
from gammapair.sampling.draws import Uniforms, gaussian_radius, uniforms
from gammapair.transport.deposits import joins
from gammapair.transport.streams import READOUT

SIGNAL = record_type(
    event=np.int64,
    detector=np.int32,
    pixel=np.int32,
    **floats("x_mm", "y_mm", "z_mm", "energy_kev"),
    time_ns=np.float64,  # of its earliest deposit, from the decay
    **floats("first_photon_kev", "pair_kev"),  # what photon 1 left, and photons 1 and 2
    photon=np.int8,  # the one that left the most
    solid=np.int32,
    hit=np.int32,  # of its first deposit
    scattered=np.int8,  # 1 if any of its deposits is
)


@subroutine
def read_out(
    job: Record, world: World, events: Array, deposits: Array, sums: Array, signals: Array,
    tally: Record,
) -> int:  # fmt: skip
    """Fill `signals` and count its rows. Tally the photopeak. `sums` is working space."""
    count, at = 0, 0
    for i in range(len(events)):
        event, begin = events[i], count
        pixels = _sum_deposits(event, deposits, at, sums)
        _sort(sums, pixels, signals, begin)
        at, first_kev, second_kev = event.deposits_end, 0.0, 0.0
        for row in range(begin, begin + pixels):
            signal = signals[unsigned(row)]
            if _measure(job, world, signal, row - begin):
                if signal.pair_kev > 0.0:
                    share = signal.first_photon_kev / signal.pair_kev
                    first_kev += share * signal.energy_kev
                    second_kev += (1.0 - share) * signal.energy_kev
                if count < row:
                    signals[count] = signal
                count += 1
        if _in_photopeak(job, first_kev) and _in_photopeak(job, second_kev):
            tally.photopeak += 1
            tally.scattered += event.outside_scatters1 + event.outside_scatters2 > 0
    return count


@formula
def _in_photopeak(job: Record, energy: float) -> bool:
    return energy > 0.0 and job.photopeak_low <= energy <= job.photopeak_high


@formula
def _sum_deposits(event: Record, deposits: Array, first: int, sums: Array) -> int:
    """One row for each pixel, at its deposits' centre of energy. Count the rows."""
    end = 0
    for i in range(first, event.deposits_end):
        deposit, row = deposits[unsigned(i)], end
        _open(sums[unsigned(end)], event, deposit)
        for earlier in range(end - 1, -1, -1):
            row = earlier if joins(deposit, sums[unsigned(earlier)]) else row
        _add(sums[unsigned(row)], deposit)
        end += int(row == end)
    return end


@formula
def _open(signal: Record, event: Record, deposit: Record) -> None:
    signal.event, signal.solid, signal.hit = event.event, deposit.solid, deposit.hit
    signal.detector, signal.pixel = deposit.detector, deposit.pixel
    signal.x_mm, signal.y_mm, signal.z_mm = vector(deposit.position)
    signal.energy_kev = signal.first_photon_kev = signal.pair_kev = 0.0
    signal.time_ns, signal.scattered = deposit.time_ns, 0


@formula
def _add(signal: Record, deposit: Record) -> None:
    signal.energy_kev += deposit.energy_kev
    signal.first_photon_kev += deposit.energy_kev if deposit.photon == 1 else 0.0
    signal.pair_kev += deposit.energy_kev if deposit.photon <= 2 else 0.0
    signal.time_ns = min(signal.time_ns, deposit.time_ns)
    signal.scattered |= deposit.scattered
    first, prompt = signal.first_photon_kev, signal.energy_kev - signal.pair_kev
    second = signal.pair_kev - first
    signal.photon = 3 if prompt > max(first, second) else 1 if first >= second else 2
    if deposit.pixel != NONE:
        weight = deposit.energy_kev / signal.energy_kev
        signal.x_mm += weight * (deposit.position.x - signal.x_mm)
        signal.y_mm += weight * (deposit.position.y - signal.y_mm)
        signal.z_mm += weight * (deposit.position.z - signal.z_mm)


@formula
def _sort(sums: Array, count: int, signals: Array, begin: int) -> None:
    """By detector, pixel and x, so that the rows' order tells nothing of the hits'."""
    for i in range(count):
        own, row = sums[i], begin
        for j in range(count):
            other = sums[j]
            ahead = (int(own.detector - other.detector) << 32) + int(own.pixel - other.pixel)
            is_left = (other.x_mm < own.x_mm) | ((other.x_mm == own.x_mm) & (j < i))
            row += int(ahead + int(is_left) > 0)
        signals[unsigned(row)] = own


@formula
def _blur(sensor: Record, energy: float, depth: float, u: Uniforms) -> tuple[float, float]:
    radius, (cos, sin) = gaussian_radius(u.a), cos_sin(u.b)
    sigma = math.sqrt(sensor.variance_kev * energy)
    return energy + sigma * radius * cos, depth + sensor.depth_sigma * radius * sin


@formula
def _measure(job: Record, world: World, signal: Record, draw: int) -> bool:
    """Turn a sum into what the detector records, and tell whether the pixel fires."""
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
