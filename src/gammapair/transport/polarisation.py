"""A photon's linear polarisation through its scatters, and what its history has measured."""

import math
from typing import NamedTuple

from gammapair._jit import formula
from gammapair.physics.compton import ELECTRON_KEV, energy_ratio, f_term, g_term, power
from gammapair.physics.laws import Harmonic
from gammapair.physics.mueller import Stokes, correlation, rotated, scattered
from gammapair.sampling.azimuth import Azimuth, cos_sin, draw_azimuth
from gammapair.transport.axes import Axes, tilted, turned
from gammapair.transport.draws import Uniforms
from gammapair.transport.interactions import Scatter


class History(NamedTuple):
    """The product of a photon's scattering matrices: what has become of pure I, Q and U."""

    of_i: Stokes
    of_q: Stokes
    of_u: Stokes


class FirstScatter(NamedTuple):
    """cos θ and ϕ / 2π of a first interaction that is a Compton scatter. Otherwise NaN."""

    cos_theta: float
    turns: float


@formula
def no_history() -> History:
    """The unit matrix."""
    return History(Stokes(1.0, 0.0, 0.0), Stokes(0.0, 1.0, 0.0), Stokes(0.0, 0.0, 1.0))


@formula
def measured(history: History) -> Stokes:
    """The product's first row, scaled to (1, q, u), in the frame in which the photon started."""
    return Stokes(1.0, history.of_q.i / history.of_i.i, history.of_u.i / history.of_i.i)


@formula
def _present(history: History, start: Stokes) -> Stokes:
    i, q, u = history
    return Stokes(
        i.i + start.q * q.i + start.u * u.i,
        i.q + start.q * q.q + start.u * u.q,
        i.u + start.q * q.u + start.u * u.u,
    )


@formula
def _after(s: Stokes, scatter: Scatter, azimuth: Azimuth, scale: float) -> Stokes:
    out = scattered(rotated(s, azimuth.cos2, azimuth.sin2), scatter.eps, scatter.cos_theta)
    return Stokes(scale * out.i, scale * out.q, scale * out.u)


@formula
def deflect(
    axes: Axes, history: History, start: Stokes, scatter: Scatter, u_angle: float, u_keep: float
) -> tuple[Axes, History, float]:
    """Draw a scatter's azimuth for a photon that began as `start`. Also give it, in turns."""
    light, cos_theta = _present(history, start), scatter.cos_theta
    f, g = f_term(scatter.eps, cos_theta), g_term(scatter.eps, cos_theta)
    azimuth = draw_azimuth(Harmonic(f * light.i, -g * light.q, -g * light.u), u_angle, u_keep)
    cos, sin = cos_sin(u_angle)  # found beside the draw, not after it, which would be slower
    cos, sin = (cos, sin) if azimuth.turns == u_angle else (-sin, cos)
    axes = tilted(
        turned(axes, cos, sin), cos_theta, math.sqrt((1.0 - cos_theta) * (1.0 + cos_theta))
    )
    scale = 1.0 / (f * history.of_i.i)  # keeps a long history in range
    history = History(
        _after(history.of_i, scatter, azimuth, scale),
        _after(history.of_q, scatter, azimuth, scale),
        _after(history.of_u, scatter, azimuth, scale),
    )
    return axes, history, azimuth.turns


@formula
def _measured_first(first: FirstScatter) -> Stokes:
    if math.isnan(first.cos_theta):
        return Stokes(1.0, 0.0, 0.0)
    strength = power(energy_ratio(first.cos_theta, ELECTRON_KEV), first.cos_theta)
    cos2, sin2 = cos_sin(2.0 * first.turns)
    return Stokes(1.0, -strength * cos2, -strength * sin2)


@formula
def reconciled_turns(first: FirstScatter, second: FirstScatter, u: Uniforms) -> tuple[float, float]:
    """A singlet's two polarisation angles, given its first scatters in the common frame."""
    one, two = _measured_first(first), _measured_first(second)
    level = 1.0 + correlation(one.q, one.u, two.q, two.u)
    turns = draw_azimuth(Harmonic(level, one.q - two.q, one.u - two.u), u.a, u.b).turns
    return turns, turns + (0.25 if u.c < 0.5 else 0.75)
