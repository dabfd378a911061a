"""What one decay of an isotope emits: a positron or none, and a prompt γ or none.

The positron's displacement is drawn from tracks made beforehand in an endless block of the material
in which it starts. In vacuum or a gas it annihilates where it starts, as in a sealed source.
"""

import functools

import numpy as np

from gammapair.core.compiler.jit import formula, subroutine
from gammapair.core.records import Record, floats, record_type
from gammapair.core.types import Array
from gammapair.geometry.axes import axes_along, polar, toward
from gammapair.geometry.navigation.borders import contents_at, look_around, range_scale
from gammapair.geometry.navigation.rays import World
from gammapair.geometry.records import NONE, store, vector
from gammapair.physics.compton import ELECTRON_KEV
from gammapair.physics.frames import TWO_PI
from gammapair.physics.vectors import Vector, combine, dot
from gammapair.sampling.azimuth import cos_sin
from gammapair.sampling.draws import exponential, uniforms
from gammapair.sampling.philox import philox, uniform
from gammapair.setups.isotopes import ISOTOPES
from gammapair.setups.materials import Material
from gammapair.transport.electrons.directions import hinge_cosine
from gammapair.transport.matter.stopping import slowing
from gammapair.transport.matter.tables import ELECTRON_GRID, FINE_STRUCTURE, nodes_of
from gammapair.transport.streams import DECAY_MODE
from gammapair.transport.workspace import PROMPT, start_photon

DECAY = record_type(
    **floats("plain_below", "positron_below", "gamma_below"),
    gamma_kev=np.float64,
    isotope=np.int64,  # 0 if every decay is just a pair
)
"""A uniform number chooses, in turn: a positron alone, a positron and the γ, and the γ alone."""

_TRACKS = 8192
_LIGHTEST_G_CM3 = 0.02
"""Anything lighter is a gas, in which the range would be metres."""


def decay_of(name: str | None) -> Record:
    """The DECAY of an isotope, or of none."""
    if name is None:
        return np.zeros((), DECAY)
    isotope = ISOTOPES[name]
    plain = isotope.plain.share
    shares = plain, plain + isotope.with_gamma.share, plain + isotope.gamma_share
    return np.array((*shares, isotope.gamma_kev, 1), DECAY)


@subroutine
def decay(job: Record, world: World, displacements: Array, first: Record, prompt: Record) -> None:
    """Decide the energies of photon 1 and the prompt γ, and move photon 1's origin by the range."""
    u, origin = uniforms(job.seed, first.pair, DECAY_MODE, 0), vector(first.origin)
    with_gamma = job.decay.plain_below <= u.a < job.decay.gamma_below
    start_photon(prompt, first.pair, PROMPT + first.primary, job.decay.gamma_kev * with_gamma)
    store(prompt.origin, origin)
    store(prompt.direction, _isotropic(u.b, u.c))
    solid = look_around(world, origin, 0, 0.0)[0]
    prompt.solid, prompt.path, prompt.depth = solid, 0.0, exponential(u.d)
    if u.a >= job.decay.positron_below:
        first.initial = first.energy = 0.0
    elif solid != NONE:
        u = uniforms(job.seed, first.pair, DECAY_MODE, 1)
        material = contents_at(world, solid, origin)[1]
        distance = displacements[material, int(with_gamma), int(u.a * displacements.shape[2])]
        distance *= range_scale(world, solid, origin)
        store(first.origin, combine(1.0, origin, distance, _isotropic(u.b, u.c)))


@formula
def _isotropic(u_polar: float, u_azimuth: float) -> Vector:
    cos, sin = cos_sin(u_azimuth)
    return polar(2.0 * u_polar - 1.0, cos, sin)


@functools.lru_cache(maxsize=8)
def positron_displacements(name: str | None, materials: tuple[Material, ...]) -> Array:
    """Equally likely distances from decay to annihilation, by material and then by branch."""
    table = np.zeros((len(materials), 2, _TRACKS if name else 1))
    for rows, material in zip(table, materials, strict=True):
        if name and material.density_g_cm3 >= _LIGHTEST_G_CM3:
            isotope = ISOTOPES[name]
            for row, branch in zip(rows, (isotope.plain, isotope.with_gamma), strict=True):
                if branch.share:
                    row[:] = _distances(material, beta_energies(isotope.daughter_z, branch.end_kev))
    return table


def beta_energies(daughter_z: int, end_kev: float) -> Array:
    """Equally likely kinetic energies of an allowed β⁺ spectrum, with Fermi's Coulomb factor."""
    edges = np.linspace(0, end_kev, 513)
    kinetic = (edges[1:] + edges[:-1]) / 2
    total = 1 + kinetic / ELECTRON_KEV
    momentum, charge = np.sqrt(total**2 - 1), FINE_STRUCTURE * daughter_z
    repulsion = 2 * np.pi * charge * total / momentum
    fermi = repulsion / np.expm1(repulsion) * momentum ** (2 * np.sqrt(1 - charge**2) - 2)
    below = np.append(0, np.cumsum(fermi * momentum * total * (end_kev - kinetic) ** 2))
    return np.interp((np.arange(_TRACKS) + 0.5) / _TRACKS, below / below[-1], edges)


def _distances(material: Material, energies: Array) -> Array:
    """From start to end of tracks like those of `electrons.tracks`, with no photons."""
    nodes, index = nodes_of(ELECTRON_GRID), np.arange(len(energies), dtype=np.uint64)
    table, zeros = slowing(material, nodes), np.zeros(len(energies))
    position, direction = Vector(zeros, zeros, zeros), Vector(zeros, zeros, zeros + 1)
    past_hinge, step = zeros, 0
    while energies.max() > nodes[0]:
        a, b, c, _ = map(uniform, philox(0, index, DECAY_MODE, 2 + step))
        after = energies * np.exp(-(past_hinge + c) * np.interp(energies, nodes, table.decrement))
        length = np.interp(energies, nodes, table.range) - np.interp(after, nodes, table.range)
        position = combine(1.0, position, length, direction)
        cos, sin = np.cos(TWO_PI * a), np.sin(TWO_PI * a)
        direction = toward(axes_along(direction), hinge_cosine(b), cos, sin)
        energies, past_hinge, step = after, 1 - c, step + 1
    return np.sqrt(dot(position, position))
