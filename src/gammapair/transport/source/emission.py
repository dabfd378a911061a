"""Where a pair starts and where its photons go."""

import math

import numpy as np

from gammapair.core.jit import formula
from gammapair.core.records import Record
from gammapair.core.types import Real
from gammapair.geometry.axes import Axes, axes_along, opposed, out_of, tilted, turned
from gammapair.geometry.emitter import ActivityMap, point_by_activity
from gammapair.geometry.records import vector
from gammapair.geometry.shapes import POINT, point_in
from gammapair.physics.vectors import Vector
from gammapair.sampling.azimuth import cos_sin
from gammapair.sampling.draws import Uniforms, gaussian_radius, uniforms
from gammapair.transport.streams import ORIGIN


@formula
def cone_direction(cone: Axes, share: float, u_polar: Real, cos: Real, sin: Real) -> Vector:
    """A direction in the double cone, of which the whole sphere is a case. u = ½ is its rim."""
    signed = 2.0 * u_polar - 1.0
    versine = share * (1.0 - np.abs(signed))
    across = np.sqrt(versine * (2.0 - versine))
    local = Vector(across * cos, across * sin, np.copysign(1.0 - versine, signed))
    return out_of(cone, local)


@formula
def origin_of(job: Record, activity: ActivityMap, pair: int) -> Vector:
    """The point of the decay."""
    if job.region.kind == POINT:
        return vector(job.region.centre)
    u = uniforms(job.seed, pair, ORIGIN, 0)
    if len(activity.values):
        return point_by_activity(job.region, activity, u, uniforms(job.seed, pair, ORIGIN, 1))
    return point_in(job.region, u)


@formula
def second_axes(first: Vector, acollinearity: float, u: Uniforms) -> Axes:
    """Photon 2's own frame, carried from the opposite of photon 1's by the least rotation."""
    cos, sin = cos_sin(u.a)
    cos_off, sin_off = cos_sin(acollinearity * gaussian_radius(u.b) * (0.5 / math.pi))
    axes = opposed(axes_along(first))
    bent = turned(tilted(turned(axes, cos, sin), cos_off, sin_off), cos, -sin)
    return bent if acollinearity > 0.0 else axes
