"""In which direction a photon sends its electron, and how an electron's direction changes.

A photoelectron follows Sauter's cross section for the K shell. Its azimuth depends on the
polarisation that the photon's own scatters gave it, and never on the other photon of the pair. So
it carries no entanglement, and the correlation c remains the whole of the state's effect.
"""

import math

import numpy as np

from gammapair.core.compiler.jit import formula
from gammapair.core.records import Record
from gammapair.core.types import Array, Real
from gammapair.geometry.axes import Axes, axes_along, toward
from gammapair.geometry.records import NONE, vector
from gammapair.physics.compton import ELECTRON_KEV
from gammapair.physics.laws import Harmonic
from gammapair.physics.vectors import Vector, combine, cross, dot, unit
from gammapair.sampling.azimuth import cos_sin, draw_azimuth
from gammapair.sampling.draws import Uniforms
from gammapair.transport.photons.interactions import COMPTON
from gammapair.transport.photons.polarisation import own_polarisation
from gammapair.transport.streams import ELECTRON_TRACK, CollisionKey, for_collision

_LEAST_SINE = 1e-7
"""Below this angle a scatter's plane is lost in rounding."""


@formula
def speed_of(kinetic_kev: float) -> float:
    """β."""
    total = kinetic_kev + ELECTRON_KEV
    return math.sqrt(kinetic_kev * (total + ELECTRON_KEV)) / total


@formula
def draw(electron: Record) -> Uniforms:
    """An ELECTRON's next random numbers."""
    key = CollisionKey(electron.seed, 0, electron.draw)
    electron.tries += 1
    return for_collision(key, electron.pair, ELECTRON_TRACK, electron.tries - 1)


@formula
def hinge_cosine(u: Real) -> Real:
    """cos θ of a step's multiple scattering, with the density (1 + cos θ)³.

    Its mean is (2 − s)/(2 + s) for s = STEP_PATHS, which gives a track its true mean advance.
    """
    return 2.0 * np.sqrt(np.sqrt(u)) - 1.0


@formula
def start_direction(electron: Record, photon: Record, log: Array, entry: Record) -> Vector:
    """Of an entry's electron. A Compton electron takes the momentum that the photon lost."""
    incoming = _direction_before(photon, log, entry)
    if entry.process == COMPTON:
        before = entry.lost + entry.after
        return unit(combine(before, incoming, -entry.after, vector(entry.direction)))
    axes, (q, u) = axes_along(incoming), own_polarisation(log, entry.previous)
    if q != 0.0:
        normal = cross(_direction_before(photon, log, log[entry.previous]), incoming)
        if dot(normal, normal) > _LEAST_SINE**2:
            axes = Axes(cross(unit(normal), incoming), unit(normal), incoming)
    while True:
        numbers = draw(electron)
        accepted, cos_theta, power = try_sauter(electron.energy, numbers.a, numbers.b)
        if accepted:
            turns = draw_azimuth(Harmonic(1.0, power * q, power * u), numbers.c, numbers.d).turns
            cos, sin = cos_sin(turns)
            return toward(axes, cos_theta, cos, sin)


@formula
def _direction_before(photon: Record, log: Array, entry: Record) -> Vector:
    return vector(photon.direction if entry.previous == NONE else log[entry.previous].direction)


@formula
def try_sauter(kinetic_kev: float, u_angle: float, u_keep: float) -> tuple[bool, float, float]:
    """One try at a photoelectron's cos θ, and A in its rate 1 + A cos 2ϕ about the polarisation.

    With Δ = 1 − β cos θ and g = γ(γ − 1)/2, the rate of polarised light is
    sin²θ / Δ⁴ · ((1 − gΔ) cos²ϕ + g(γ − 1)Δ/2). 1 − cos θ is drawn from (1 − cos θ)/Δ³.
    """
    gamma, beta = 1.0 + kinetic_kev / ELECTRON_KEV, speed_of(kinetic_kev)
    a, g = 1.0 / beta - 1.0, 0.5 * gamma * (gamma - 1.0)
    root = math.sqrt(u_angle)
    versine = 2.0 * a * root / (a + 2.0 - 2.0 * root)
    delta, spin = beta * (a + versine), g * (gamma - 2.0)
    accepted = 2.0 * u_keep * (1.0 / (beta * a) + spin) < (2.0 - versine) * (1.0 / delta + spin)
    return accepted, 1.0 - versine, (1.0 - g * delta) / (1.0 + spin * delta)
