"""One element's photon data, from xraylib and, above 800 keV, from XCOM.

xraylib's scalar interface is used, which raises where it has no data. The NumPy one returns zeros
there, and starts OpenMP threads, which a forked process does not survive.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xraylib

from gammapair.core.types import Array
from gammapair.transport.matter import nist
from gammapair.transport.matter.tables import CUTOFF_KEV, TRANSFER_GRID, nodes_of

MOMENTA = np.concatenate([np.arange(0, 1.5, 0.1), np.geomspace(1.5, 100, 33)])
"""Bins of |p_z| in atomic units, as far as Biggs' Compton profiles go."""
_SHELLS = range(xraylib.K_SHELL, xraylib.Q3_SHELL + 1)
_K_LINES = range(xraylib.KL1_LINE, xraylib.KP5_LINE - 1, -1)
_PARTIALS_END_KEV, _XRAYLIB_END_KEV = 250.0, 800.0


class Shell(NamedTuple):
    """A subshell, with the number of its electrons in each bin of MOMENTA."""

    binding_kev: float
    electrons: Array


def _or_zero(function: Callable[..., float], *arguments: float) -> float:
    try:
        return function(*arguments)
    except ValueError:
        return 0.0


def _over(function: Callable[..., float], z: int, values: Array) -> Array:
    return np.reshape([function(z, value) for value in values.ravel().tolist()], values.shape)


def atoms_per_gram(z: int) -> float:
    """In moles."""
    return 1 / xraylib.AtomicWeight(z)


def edges(z: int) -> list[float]:
    """The absorption edges above the cut-off, in keV."""
    energies = (_or_zero(xraylib.EdgeEnergy, z, shell) for shell in _SHELLS)
    return [energy for energy in energies if energy > CUTOFF_KEV]


def cross_sections(z: int, energies: Array) -> Array:
    """Compton, Rayleigh, photoelectric and pair production, in cm²/g, along a new first axis."""
    barns = [nist.photon_barns(z, p, energies) for p in ("compton", "rayleigh", "photoelectric")]
    table = xraylib.AVOGNUM * atoms_per_gram(z) * np.array([*barns, nist.pair_barns(z, energies)])
    low, kinds = energies < _XRAYLIB_END_KEV, (xraylib.CS_Compt, xraylib.CS_Rayl, xraylib.CS_Photo)
    table[:3, low] = [_over(kind, z, energies[low]) for kind in kinds]
    return table


@functools.cache
def scattering_functions(z: int) -> Array:
    """S(x) and F(x)² at x = 0 and at the nodes of TRANSFER_GRID."""
    x = np.sqrt(nodes_of(TRANSFER_GRID))
    incoherent = np.clip(_over(xraylib.SF_Compt, z, x), 0, z)
    form_factor = _over(xraylib.FF_Rayl, z, x)
    return np.array([np.append(0, incoherent), np.append(z, form_factor) ** 2])


@functools.cache
def shells(z: int) -> list[Shell]:
    """The occupied subshells. A valence shell with no listed edge counts as unbound."""
    occupied = [(s, n) for s in _SHELLS if (n := _or_zero(xraylib.ElectronConfig, z, s)) > 0]
    return [Shell(_or_zero(xraylib.EdgeEnergy, z, s), n * _profile(z, s)) for s, n in occupied]


def _profile(z: int, shell: int) -> Array:
    """Each bin's share. A valence shell that Biggs does not list takes its neighbour's profile."""
    listed = [s for s in _SHELLS if _or_zero(xraylib.ComptonProfile_Partial, z, s, 0.0) > 0]
    nearest = min(listed, key=lambda s: (abs(s - shell), -s))
    values = _over(
        lambda z, p: xraylib.ComptonProfile_Partial(z, nearest, p), z, gauss_points(MOMENTA)
    )
    shares = values.mean(axis=0) * np.diff(MOMENTA)
    return shares / shares.sum()


def gauss_points(nodes: Array) -> Array:
    """Two points in each bin, along a new first axis, whose mean value is the bin's."""
    return nodes[:-1] + np.outer(0.5 + np.array([-0.5, 0.5]) / np.sqrt(3), np.diff(nodes))


@functools.cache
def k_lines(z: int) -> Array:
    """Rows of (rate, energy) for the K X-rays above the cut-off, the strongest first."""
    lines = [
        (_or_zero(xraylib.RadRate, z, line), _or_zero(xraylib.LineEnergy, z, line))
        for line in _K_LINES
    ]
    strong = [(rate, energy) for rate, energy in lines if rate > 0 and energy > CUTOFF_KEV]
    return np.array(sorted(strong, reverse=True)).reshape(-1, 2)


def k_x_rays_per_absorption(z: int, energies: Array) -> Array:
    """The K shell's share of the absorptions times its fluorescence yield."""
    edge = xraylib.EdgeEnergy(z, xraylib.K_SHELL)
    within = np.clip(energies, edge * 1.02, _PARTIALS_END_KEV)
    share = _over(lambda z, e: xraylib.CS_Photo_Partial(z, 0, e), z, within)
    share /= _over(xraylib.CS_Photo_Total, z, within)
    return np.where(energies > edge, share * xraylib.FluorYield(z, xraylib.K_SHELL), 0.0)
