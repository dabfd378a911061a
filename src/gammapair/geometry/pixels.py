"""Pixel arrays, by arithmetic, so that their number costs nothing.

An array's coordinates are a box's own x, y and z. On a hollow cylinder they are the arc along its
middle radius, z, and the distance outward from that radius. The third is the depth.
"""

import math
from typing import NamedTuple

import numpy as np

from gammapair.core.compiler.jit import formula
from gammapair.core.records import Record
from gammapair.geometry.axes import axes_of, into, to_local, to_world
from gammapair.geometry.records import NONE, vector
from gammapair.physics.vectors import Vector


class Lattice(NamedTuple):
    """A sensor's pixels held by value, which a vectorised loop can keep in registers."""

    counts: Vector
    pitch: Vector
    half_width: Vector


@formula
def lattice_of(sensor: Record) -> Lattice:
    """A copy that can stand for the sensor in `pixel_in` and `clearance_in`."""
    return Lattice(vector(sensor.counts), vector(sensor.pitch), vector(sensor.half_width))


@formula
def to_array(solid: Record, sensor: Record, point: Vector) -> Vector:
    """A point of the world in an array's coordinates."""
    p = to_local(solid, point)
    if sensor.radius == 0.0:
        return p
    outward = math.sqrt(p.x * p.x + p.y * p.y) - sensor.radius
    return Vector(math.atan2(-p.y, -p.x) * sensor.radius, p.z, outward)


@formula
def from_array(solid: Record, sensor: Record, p: Vector) -> Vector:
    """The inverse of `to_array`."""
    if sensor.radius != 0.0:
        radius, angle = sensor.radius + p.z, p.x / sensor.radius
        p = Vector(-radius * math.cos(angle), -radius * math.sin(angle), p.y)
    return to_world(solid, p)


@formula
def _centre(cell: float, count: float, pitch: float) -> float:
    return (cell + 0.5 - 0.5 * count) * pitch


@formula
def _cell(position: float, count: float, pitch: float, half_width: float) -> tuple[float, bool]:
    cell = np.floor(min(max(position * (1.0 / pitch) + 0.5 * count, 0.0), count - 1.0))
    return cell, abs(position - _centre(cell, count, pitch)) <= half_width


@formula
def pixel_at(solid: Record, sensor: Record, point: Vector) -> int:
    """The pixel that holds a point of the solid, or NONE in a gap. x runs fastest."""
    return pixel_in(sensor, to_array(solid, sensor, point))


@formula
def pixel_in(sensor: Record, p: Vector) -> int:
    """The same for a point in the array's coordinates."""
    counts = sensor.counts
    i, in_x = _cell(p.x, counts.x, sensor.pitch.x, sensor.half_width.x)
    j, in_y = _cell(p.y, counts.y, sensor.pitch.y, sensor.half_width.y)
    k, in_z = _cell(p.z, counts.z, sensor.pitch.z, sensor.half_width.z)
    pixel = int(i + counts.x * (j + counts.y * k))
    return pixel if in_x & in_y & in_z else NONE


@formula
def pixel_centre(sensor: Record, pixel: int) -> Vector:
    """A pixel's centre in the array's coordinates."""
    rest, i = divmod(pixel, int(sensor.counts.x))
    k, j = divmod(rest, int(sensor.counts.y))
    return Vector(
        _centre(i, sensor.counts.x, sensor.pitch.x),
        _centre(j, sensor.counts.y, sensor.pitch.y),
        _centre(k, sensor.counts.z, sensor.pitch.z),
    )


@formula
def _offsets(sensor: Record, p: Vector) -> Vector:
    """A point in the array's coordinates, from the nearest pixel's centre."""
    counts, pitch = sensor.counts, sensor.pitch
    return Vector(
        p.x - _centre(_cell(p.x, counts.x, pitch.x, 0.0)[0], counts.x, pitch.x),
        p.y - _centre(_cell(p.y, counts.y, pitch.y, 0.0)[0], counts.y, pitch.y),
        p.z - _centre(_cell(p.z, counts.z, pitch.z, 0.0)[0], counts.z, pitch.z),
    )


@formula
def pixel_clearance(solid: Record, sensor: Record, point: Vector) -> float:
    """The distance to the nearest plane that holds a face of a pixel."""
    p = to_array(solid, sensor, point)
    return clearance_in(sensor, p, 1.0 if sensor.radius == 0.0 else 1.0 + p.z / sensor.radius)


@formula
def clearance_in(sensor: Record, p: Vector, arc: float) -> float:
    """The same for a point in the array's coordinates, where a step in x is `arc` times as long."""
    offset, half = _offsets(sensor, p), sensor.half_width
    x, y, z = abs(offset.x) - half.x, abs(offset.y) - half.y, abs(offset.z) - half.z
    return min(arc * abs(x), abs(y), abs(z))


@formula
def to_pixel_face(solid: Record, sensor: Record, point: Vector, direction: Vector) -> float:
    """How far a ray goes to the next such plane. A bent array counts as flat around the point."""
    d = into(axes_of(solid), direction)
    if sensor.radius != 0.0:
        p = to_local(solid, point)
        radius2 = p.x * p.x + p.y * p.y
        around, outward = p.x * d.y - p.y * d.x, p.x * d.x + p.y * d.y
        d = Vector(around * sensor.radius / radius2, d.z, outward / math.sqrt(radius2))
    offset = _offsets(sensor, to_array(solid, sensor, point))
    return min(
        _to_face(offset.x, d.x, sensor.pitch.x, sensor.half_width.x),
        _to_face(offset.y, d.y, sensor.pitch.y, sensor.half_width.y),
        _to_face(offset.z, d.z, sensor.pitch.z, sensor.half_width.z),
    )


@formula
def _to_face(offset: float, speed: float, pitch: float, half: float) -> float:
    """Ahead lie the nearest pixel's near face, its far face, and the next pixel's near face."""
    at = offset if speed > 0.0 else -offset
    face = -half if at < -half else half if at < half else pitch - half
    return (face - at) / abs(speed) if face > at else math.inf
