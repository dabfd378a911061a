"""Where a pair starts and where its photons go."""

import math

import numpy as np

from gammapair._jit import formula, kernel
from gammapair._types import Array, Real
from gammapair.physics.vectors import Vector
from gammapair.sampling.azimuth import cos_sin
from gammapair.sampling.philox import philox
from gammapair.transport.axes import Axes, axes_along, opposed, out_of, tilted, turned
from gammapair.transport.draws import DIRECTION, ORIGIN, Stream, Uniforms, gaussian_radius, peek
from gammapair.transport.records import POINT, Record, vector
from gammapair.transport.shapes import point_in

POLAR_BITS, AZIMUTH_BITS = 8, 6
"""The map of directions has this many bits of each of the two numbers that choose one."""


@formula
def cone_direction(job: Record, u_polar: Real, cos: Real, sin: Real) -> Vector:
    """A direction in the double cone, of which the whole sphere is a case. u = ½ is its rim."""
    signed = 2.0 * u_polar - 1.0
    versine = job.cone_share * (1.0 - np.abs(signed))
    across = np.sqrt(versine * (2.0 - versine))
    local = Vector(across * cos, across * sin, np.copysign(1.0 - versine, signed))
    return out_of(axes_along(vector(job.cone_axis)), local)


@formula
def origin_of(job: Record, pair: int) -> Vector:
    """The point of annihilation."""
    if job.region.kind == POINT:
        return vector(job.region.centre)
    return point_in(job.region, peek(Stream(job.seed, pair, ORIGIN, 0)))


@formula
def first_axes(job: Record, u: Uniforms) -> Axes:
    """Photon 1's frame, which is the pair's common frame."""
    cos, sin = cos_sin(u.b)
    return axes_along(cone_direction(job, u.a, cos, sin))


@formula
def second_axes(job: Record, first: Axes, u: Uniforms) -> Axes:
    """Photon 2's own frame, carried from the opposite direction by the least rotation."""
    axes = opposed(first)
    if job.acollinearity == 0.0:
        return axes
    cos, sin = cos_sin(u.c)
    cos_off, sin_off = cos_sin(job.acollinearity * gaussian_radius(u.d) * (0.5 / math.pi))
    return turned(tilted(turned(axes, cos, sin), cos_off, sin_off), cos, -sin)


@kernel
def select(seed: Real, start: int, cells: Array, promising: Array) -> int:
    """Of `len(cells)` pairs from `start`, find those sent in a promising direction, and count them.

    Their offsets from `start` are left at the head of `cells`.
    """
    for i in range(len(cells)):  # vectorises
        words = philox(seed, start + i, DIRECTION, 0)
        polar, azimuth = np.int64(words.a), np.int64(words.b)
        cells[i] = polar >> (32 - POLAR_BITS) << AZIMUTH_BITS | azimuth >> (32 - AZIMUTH_BITS)
    count = 0
    for i in range(len(cells)):
        wanted = promising[np.uint32(cells[i])]
        cells[np.uint32(count)] = i
        count += int(wanted)
    return count
