"""Where a pair starts and where its photons go."""

import math

import numpy as np

from gammapair.core.compiler.jit import formula, subroutine
from gammapair.core.compiler.simd import simd_loop
from gammapair.core.records import Record
from gammapair.core.types import Real
from gammapair.geometry.axes import Axes, axes_along, opposed, out_of, tilted, turned
from gammapair.geometry.emitter import (
    ActivityMap,
    group_by_activity,
    point_in_voxel,
    voxel_by_activity,
)
from gammapair.geometry.shapes import POINT, Body, core_of, point_in
from gammapair.physics.vectors import Vector
from gammapair.sampling.azimuth import cos_sin
from gammapair.sampling.draws import Uniforms, gaussian_radius, uniforms
from gammapair.transport.photons.lanes import get, put
from gammapair.transport.streams import ORIGIN


@formula
def cone_direction(cone: Axes, share: float, u_polar: Real, cos: Real, sin: Real) -> Vector:
    """A direction in the double cone, of which the whole sphere is a case. u = ½ is its rim."""
    signed = 2.0 * u_polar - 1.0
    versine = share * (1.0 - np.abs(signed))
    across = np.sqrt(versine * (2.0 - versine))
    local = Vector(across * cos, across * sin, np.copysign(1.0 - versine, signed))
    return out_of(cone, local)


@subroutine
def place_decays(job: Record, activity: ActivityMap, lanes: Record, count: int) -> None:
    """Set the lanes' `position` from their `pair`.

    Each look-up in a map has a loop of its own, so that the waits for memory overlap.
    """
    seed, region, counts = job.seed, core_of(job.region), activity.counts
    if region.kind == POINT:
        for i in range(count):
            put(lanes.position, i, region.centre)
    elif len(activity.values) == 0:
        simd_loop(_draw_numbers, count, (seed, lanes))
        for i in range(count):
            u = get(lanes.position, i)
            put(lanes.position, i, point_in(job.region, Uniforms(u.x, u.y, u.z, 0.0)))
    else:
        simd_loop(_draw_numbers, count, (seed, lanes))
        for i in range(count):
            lanes.voxel[i] = group_by_activity(activity, lanes.position.x[i], lanes.position.y[i])
        for i in range(count):
            lanes.voxel[i] = voxel_by_activity(activity.values, lanes.voxel[i], lanes.position.z[i])
        simd_loop(_place_in_voxel, count, (seed, region, counts, lanes))


@formula
def _draw_numbers(seed: Real, lanes: Record, i: int) -> None:
    """Three uniform numbers wait in `position`."""
    u = uniforms(seed, lanes.pair[i], ORIGIN, 0)
    put(lanes.position, i, Vector(u.a, u.b, u.c))


@formula
def _place_in_voxel(
    seed: Real, region: Body, counts: tuple[int, int, int], lanes: Record, i: int
) -> None:
    u = uniforms(seed, lanes.pair[i], ORIGIN, 1)
    put(lanes.position, i, point_in_voxel(region, counts, lanes.voxel[i], u))


@formula
def second_axes(first: Vector, acollinearity: float, u: Uniforms) -> Axes:
    """Photon 2's own frame, carried from the opposite of photon 1's by the least rotation."""
    cos, sin = cos_sin(u.a)
    cos_off, sin_off = cos_sin(acollinearity * gaussian_radius(u.b) * (0.5 / math.pi))
    axes = opposed(axes_along(first))
    bent = turned(tilted(turned(axes, cos, sin), cos_off, sin_off), cos, -sin)
    return bent if acollinearity > 0.0 else axes
