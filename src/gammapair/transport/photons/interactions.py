"""What a photon does when it interacts: all of it but the azimuth, which `polarisation` draws.

Compton scattering follows Klein-Nishina times the incoherent scattering function, with the Doppler
shift of the impulse approximation, skewed as in PENELOPE. Rayleigh scattering follows Thomson
times the squared form factor. Photoelectric absorption may give one K X-ray. Pair production
gives two annihilation photons on the spot.
"""

import math
from typing import NamedTuple

import numpy as np

from gammapair.core.compiler.jit import formula
from gammapair.core.records import unsigned
from gammapair.physics.compton import ELECTRON_KEV, energy_ratio, f_term
from gammapair.sampling.draws import Uniforms
from gammapair.sampling.guide import first_above
from gammapair.transport.matter.tables import Matter, largest_transfer, transfer_bin, value_at

COMPTON, RAYLEIGH, PHOTOELECTRIC, CUTOFF, PAIR, PASSED = range(6)
PROCESSES = ("compton", "rayleigh", "photoelectric", "cutoff", "pair")
"""A collision that is PASSED over changes nothing and leaves no hit."""
_LINEAR_SKEW_UP_TO = 0.2


class Proposal(NamedTuple):
    """A polar angle, its ε on a free electron, and the least S/Z that accepts it."""

    cos_theta: float
    eps: float
    screening: float


@formula
def propose_angle(energy: float, u: Uniforms) -> Proposal:
    """The first of two tries that Klein-Nishina accepts."""
    lowest = math.sqrt(energy_ratio(-1.0, energy))
    return either(_try_angle(energy, lowest, u.a, u.b), _try_angle(energy, lowest, u.c, u.d))


@formula
def either(first: Proposal, second: Proposal) -> Proposal:
    """The first, unless no material can accept it."""
    return first if first.screening < 1.0 else second


@formula
def _try_angle(energy: float, lowest: float, u_angle: float, u_keep: float) -> Proposal:
    """A uniform √ε gives cos θ the density ε^(3/2). F / ε^(3/2) is largest at 0° or 180°."""
    root = lowest + (1.0 - lowest) * u_angle
    eps = root * root
    cos_theta = max(1.0 - ELECTRON_KEV * (1.0 - eps) / (energy * eps), -1.0)
    largest = max(2.0, 1.0 / lowest + lowest * lowest * lowest)
    return Proposal(cos_theta, eps, largest * u_keep * eps * root / f_term(eps, cos_theta))


@formula
def is_accepted(matter: Matter, material: int, energy: float, angle: Proposal) -> bool:
    """Whether the incoherent scattering function accepts a proposal."""
    transfer = 0.5 * largest_transfer(energy) * (1.0 - angle.cos_theta)
    line = matter.screening[material, unsigned(transfer_bin(transfer))]
    return angle.screening < value_at(line, transfer)


@formula
def draw_electron(matter: Matter, material: int, u: Uniforms) -> tuple[float, float]:
    """The binding energy and |p_z| / mc of one of a material's electrons, from u.a, u.b and u.c."""
    own = int(u.a * matter.electron_cells[material])
    cell = matter.aliases[material, unsigned(own)]
    electrons = matter.electrons[material, unsigned(own + (u.b >= cell.keep) * (cell.other - own))]
    return np.float64(electrons.binding_kev), electrons.momentum + u.c * electrons.width


@formula
def broadened(
    energy: float, angle: Proposal, binding: float, momentum: float, u_sign: float
) -> float:
    """The photon's new energy, or 0 if it would lose too little to free the electron."""
    after = energy * _doppler_ratio(angle.cos_theta, angle.eps, momentum, u_sign)
    return after if (after > 0.0) & (after <= energy - binding) else 0.0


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
def try_rayleigh(matter: Matter, material: int, energy: float, u: Uniforms) -> tuple[bool, float]:
    """One try at cos θ: x² is drawn from F², and kept with Thomson's (1 + cos²θ)/2."""
    largest = largest_transfer(energy)
    transfer = _coherent_transfer(matter, material, transfer_bin(largest) + 1, u.a)
    cos_theta = 1.0 - 2.0 * transfer / largest
    return (cos_theta >= -1.0) & (2.0 * u.b < f_term(1.0, cos_theta)), cos_theta


@formula
def _coherent_transfer(matter: Matter, material: int, bins: int, u: float) -> float:
    below = matter.coherence[material]
    share = u * below[unsigned(bins)]
    high = first_above(below, matter.coherence_guide[material], share)
    before, after = below[unsigned(high - 1)], below[unsigned(high)]
    start, end = matter.transfers[unsigned(high - 1)], matter.transfers[unsigned(high)]
    return start + (end - start) * (share - before) / (after - before)


@formula
def x_ray_energy(matter: Matter, material: int, row: int, u_element: float, u_line: float) -> float:
    """The energy of the K X-ray that follows an absorption, or 0 if none does."""
    element = line = 0
    for k in range(matter.emitters.shape[2]):
        element += int(u_element >= matter.emitters[material, row, k])
    for k in range(matter.x_rays.shape[2]):
        line += int(u_line > matter.x_rays[material, unsigned(element), k].below)
    return matter.x_rays[material, unsigned(element), unsigned(line)].energy_kev
