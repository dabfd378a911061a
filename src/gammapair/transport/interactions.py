"""What a photon does when it interacts: all of it but the azimuth, which `polarisation` draws.

Compton scattering follows Klein-Nishina times the incoherent scattering function, with the Doppler
shift of the impulse approximation (Brusa et al., Nucl. Instrum. Meth. A 379 (1996) 167). Rayleigh
scattering follows Thomson times the squared form factor. Absorption may give one K X-ray.
"""

import math
from typing import NamedTuple

from gammapair._jit import formula
from gammapair.physics.compton import ELECTRON_KEV, energy_ratio, f_term
from gammapair.transport.draws import Stream, take
from gammapair.transport.tables import Matter, largest_transfer, transfer_bin, value_at

_DOPPLER_TRIES = 200
_LINEAR_SKEW_UP_TO = 0.2


class Scatter(NamedTuple):
    """A polar angle, the ε of a free electron at that angle, and the photon's true new energy."""

    cos_theta: float
    eps: float
    energy_kev: float


@formula
def compton(matter: Matter, material: int, energy: float, stream: Stream) -> tuple[Scatter, Stream]:
    """Draw a Compton scatter."""
    lowest = math.sqrt(energy_ratio(-1.0, energy))
    while True:
        u, stream = take(stream)
        accepted, cos_theta, eps = _try_angle(matter, material, energy, lowest, u.a, u.b)
        if not accepted:
            accepted, cos_theta, eps = _try_angle(matter, material, energy, lowest, u.c, u.d)
        if accepted:
            return _broadened(matter, material, energy, cos_theta, eps, stream)


@formula
def _try_angle(
    matter: Matter, material: int, energy: float, lowest: float, u_angle: float, u_keep: float
) -> tuple[bool, float, float]:
    """A uniform √ε gives cos θ the density ε^(3/2), and F ≤ 2 ε^(3/2) up to 511 keV."""
    root = lowest + (1.0 - lowest) * u_angle
    eps = root * root
    versine = min(ELECTRON_KEV * (1.0 - eps) / (energy * eps), 2.0)
    transfer = 0.5 * largest_transfer(energy) * versine
    screening = value_at(matter.screening[material, transfer_bin(transfer)], transfer)
    return 2.0 * u_keep * eps * root < f_term(eps, 1.0 - versine) * screening, 1.0 - versine, eps


@formula
def _broadened(
    matter: Matter, material: int, energy: float, cos_theta: float, eps: float, stream: Stream
) -> tuple[Scatter, Stream]:
    """Draw a shell and a momentum until the photon loses enough to free that electron."""
    for _ in range(_DOPPLER_TRIES):
        u, stream = take(stream)
        cell = matter.electrons[material, int(u.a * matter.electron_cells[material])]
        electrons = cell.own if u.b < cell.keep else cell.other
        momentum = float(electrons.momentum) + u.c * float(electrons.width)
        after = energy * _doppler_ratio(cos_theta, eps, momentum, u.d)
        if 0.0 < after <= energy - float(electrons.binding_kev):
            return Scatter(cos_theta, eps, after), stream
    return Scatter(cos_theta, eps, energy * eps), stream  # so near θ = 0 that no shell will do


@formula
def _doppler_ratio(cos_theta: float, eps: float, momentum: float, u_sign: float) -> float:
    """E′/E for an electron with this |p_z| / mc, which is below 1.

    The cross section is the even Compton profile times 1 + skew · p_z, which decides the sign.
    """
    transfer2 = (1.0 - eps) ** 2 + 2.0 * eps * (1.0 - cos_theta)
    skew = (transfer2 + eps * (eps - cos_theta)) * min(momentum, _LINEAR_SKEW_UP_TO)
    signed = math.copysign(momentum, skew - (2.0 * u_sign - 1.0) * math.sqrt(transfer2))
    t = momentum * momentum * eps
    root = math.sqrt(transfer2 - t * eps * (1.0 - cos_theta * cos_theta))
    return eps / (1.0 - t * eps) * (1.0 - t * cos_theta + signed * root)


@formula
def rayleigh(
    matter: Matter, material: int, energy: float, stream: Stream
) -> tuple[Scatter, Stream]:
    """Draw a Rayleigh scatter: x² from F², kept with Thomson's (1 + cos²θ)/2."""
    largest = largest_transfer(energy)
    bins = transfer_bin(largest) + 1
    while True:
        u, stream = take(stream)
        cos_theta = 1.0 - 2.0 * _coherent_transfer(matter, material, bins, u.a) / largest
        if cos_theta >= -1.0 and 2.0 * u.b < f_term(1.0, cos_theta):
            return Scatter(cos_theta, 1.0, energy), stream


@formula
def _coherent_transfer(matter: Matter, material: int, bins: int, u: float) -> float:
    target = u * matter.coherence[material, bins]
    low = 0
    while bins > 1:
        half = bins >> 1
        low += half * int(matter.coherence[material, low + half] <= target)
        bins -= half
    before, after = matter.coherence[material, low], matter.coherence[material, low + 1]
    width = matter.transfers[low + 1] - matter.transfers[low]
    return matter.transfers[low] + width * (target - before) / (after - before)


@formula
def x_ray_energy(matter: Matter, material: int, row: int, u_element: float, u_line: float) -> float:
    """The energy of the K X-ray that follows an absorption, or 0 if none does."""
    for element in range(matter.emitters.shape[2]):
        if u_element < matter.emitters[material, row, element]:
            line = 0
            while u_line > matter.x_rays[material, element, line].below:
                line += 1
            return matter.x_rays[material, element, line].energy_kev
    return 0.0
