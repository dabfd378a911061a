"""A photon's linear polarisation through its scatters, and what its history has measured."""

import math

from gammapair.core.compiler.jit import formula
from gammapair.core.records import Record, unsigned
from gammapair.core.types import Array
from gammapair.geometry.records import NONE
from gammapair.physics.compton import ELECTRON_KEV, energy_ratio, f_term, g_term, power
from gammapair.physics.laws import Harmonic
from gammapair.physics.mueller import Stokes, correlation, rotated, scattered
from gammapair.sampling.azimuth import Azimuth, cos_sin, draw_azimuth
from gammapair.sampling.draws import Uniforms
from gammapair.transport.photons.interactions import RAYLEIGH


@formula
def scatter_light(
    light: Stokes, eps: float, cos_theta: float, u_angle: float, u_keep: float
) -> tuple[Azimuth, Stokes]:
    """Draw a scatter's azimuth. The new light has its x in the scattering plane."""
    f, g = f_term(eps, cos_theta), g_term(eps, cos_theta)
    azimuth = draw_azimuth(Harmonic(f * light.i, -g * light.q, -g * light.u), u_angle, u_keep)
    return azimuth, scattered(rotated(light, azimuth.cos2, azimuth.sin2), eps, cos_theta)


@formula
def measured(log: Array, photon: Record) -> Stokes:
    """The first row of the product of a photon's matrices, as (1, q, u) in its first frame.

    The row is carried back through the log. What came after an absorption measured nothing.
    """
    row, at = Stokes(1.0, 0.0, 0.0), photon.last_entry
    for _ in range(photon.hits):
        entry = log[unsigned(at)]
        row = _carried_back(row, entry)
        scale = 1.0 / row.i if entry.process <= RAYLEIGH else 0.0
        row, at = Stokes(1.0, scale * row.q, scale * row.u), entry.previous
    return row


@formula
def own_polarisation(log: Array, at: int) -> tuple[float, float]:
    """A photon's q and u after an entry, as its own scatters made them from unpolarised light.

    Each is a row carried back to the photon's start. x lies in the last scattering plane.
    """
    i, q, u = Stokes(1.0, 0.0, 0.0), Stokes(0.0, 1.0, 0.0), Stokes(0.0, 0.0, 1.0)
    while at != NONE and log[at].process <= RAYLEIGH:
        entry = log[at]
        i, q, u = _carried_back(i, entry), _carried_back(q, entry), _carried_back(u, entry)
        at = entry.previous
    return q.i / i.i, u.i / i.i


@formula
def _carried_back(row: Stokes, entry: Record) -> Stokes:
    return rotated(scattered(row, entry.eps, entry.cos_theta), entry.cos2, -entry.sin2)


@formula
def measured_first(cos_theta: float, turns: float) -> Stokes:
    """What a first interaction alone measured: nothing if it is no Compton scatter (NaN)."""
    if math.isnan(cos_theta):
        return Stokes(1.0, 0.0, 0.0)
    strength = power(energy_ratio(cos_theta, ELECTRON_KEV), cos_theta)
    cos2, sin2 = cos_sin(2.0 * turns)
    return Stokes(1.0, -strength * cos2, -strength * sin2)


@formula
def reconciled_turns(one: Stokes, two: Stokes, u: Uniforms) -> tuple[float, float]:
    """A singlet's two polarisation angles, given its first scatters in the common frame."""
    level = 1.0 + correlation(one.q, one.u, two.q, two.u)
    turns = draw_azimuth(Harmonic(level, one.q - two.q, one.u - two.u), u.a, u.b).turns
    return turns, turns + (0.25 if u.c < 0.5 else 0.75)
