"""The kernels' tables for a list of materials, built from their elements' data."""

import functools
from collections.abc import Sequence

import numpy as np

from gammapair.core.types import Array
from gammapair.sampling.guide import guide_to
from gammapair.setups.materials import Material
from gammapair.transport.matter import elements
from gammapair.transport.matter.nist import PAIR_THRESHOLD_KEV
from gammapair.transport.matter.stopping import slowing
from gammapair.transport.matter.tables import (
    ALIAS,
    ATTENUATION,
    ELECTRON_GRID,
    ELECTRONS,
    ENERGY_GRID,
    FINE_STRUCTURE,
    LINE,
    NO_K_LINE,
    SLOWING,
    TRANSFER_GRID,
    Matter,
    nodes_of,
)


@functools.lru_cache(maxsize=8)
def tabulate(materials: tuple[Material, ...]) -> Matter:
    """All tables. They are shared between threads and never written to."""
    nodes = _energy_nodes({z for material in materials for z, _ in material.elements})
    transfers = np.append(0, nodes_of(TRANSFER_GRID))
    incoherent, coherent = np.stack([_scattering_functions(m) for m in materials], axis=1)
    areas = (coherent[:, 1:] + coherent[:, :-1]) / 2 * np.diff(transfers)
    coherence = np.pad(np.cumsum(areas, axis=1), ((0, 0), (1, 0)))
    coherence /= np.maximum(coherence[:, -1:], np.finfo(float).tiny)  # vacuum has none
    electrons, aliases = zip(*map(_electrons, materials), strict=True)
    return Matter(
        guide=np.searchsorted(nodes, nodes_of(ENERGY_GRID), side="right") - 1,
        row_ends=nodes[1:].copy(),
        transfers=transfers,
        attenuation=_stacked([_attenuation(material, nodes) for material in materials]),
        screening=_lines(transfers[:-1], incoherent[:, :-1], transfers[1:], incoherent[:, 1:]),
        coherence=coherence,
        coherence_guide=np.array([guide_to(below) for below in coherence]),
        electrons=_stacked(electrons),
        aliases=_stacked(aliases),
        electron_cells=np.array([len(cells) for cells in electrons], dtype=float),
        emitters=_stacked([_emitters(material, nodes) for material in materials], 1.0),
        x_rays=_stacked([_x_rays(material) for material in materials], NO_K_LINE),
        pair_shares=_stacked([_pair_shares(material, nodes) for material in materials]),
        slowing=_stacked([_slowing(material) for material in materials]),
    )


def _stacked(arrays: Sequence[Array], padding: object = 0) -> Array:
    """Arrays of unequal shapes along a new first axis, padded to the largest."""
    shape = len(arrays), *np.max([array.shape for array in arrays], axis=0)
    whole = np.full(shape, padding, arrays[0].dtype)
    for i, array in enumerate(arrays):
        whole[i][tuple(slice(size) for size in array.shape)] = array
    return whole


def _energy_nodes(atomic_numbers: set[int]) -> Array:
    """ENERGY_GRID with a node on each edge, and no sliver beside it."""
    grid = nodes_of(ENERGY_GRID)
    edges = np.array([edge for z in atomic_numbers for edge in elements.edges(z)])
    crowded = (np.abs(grid[:, None] / edges - 1) < 0.003).any(axis=1)
    crowded[0] = False
    return np.union1d(grid[~crowded], edges)


def _lines(x0: Array, y0: Array, x1: Array, y1: Array) -> Array:
    lines = np.zeros(y0.shape, LINE)
    lines["slope"] = (y1 - y0) / (x1 - x0)
    lines["level"] = y0 - lines["slope"] * x0
    return lines


def coefficients(material: Material, energies: Array) -> Array:
    """The attenuation by each process, in 1/mm."""
    mu = np.zeros((4, *energies.shape))
    for z, share in material.elements:
        mu += 0.1 * material.density_g_cm3 * share * elements.cross_sections(z, energies)
    return mu


def _pair_shares(material: Material, nodes: Array) -> Array:
    shares, above = np.zeros(len(nodes) - 1), nodes[:-1] > PAIR_THRESHOLD_KEV
    if material.elements:
        *_, photoelectric, pair = coefficients(material, (nodes[1:] + nodes[:-1])[above] / 2)
        shares[above] = pair / (photoelectric + pair)
    return shares


def _slowing(material: Material) -> Array:
    nodes = nodes_of(ELECTRON_GRID)
    table = np.zeros(len(nodes) - 1, SLOWING)
    for name, values in slowing(material, nodes)._asdict().items():
        table[name] = _lines(nodes[:-1], values[:-1], nodes[1:], values[1:])
    return table


def _attenuation(material: Material, nodes: Array) -> Array:
    """Lines through two inner points of each row, since the data's edges are a few eV off."""
    points = elements.gauss_points(nodes)
    compton, rayleigh, photoelectric, pair = coefficients(material, points)
    mu = np.array([compton, rayleigh, photoelectric + pair])
    steps = np.abs(mu[:, 1] - mu[:, 0]) > 0.1 * mu[:, 0]
    mu = np.where(steps[:, None], mu.mean(axis=1, keepdims=True), mu)  # no line across an edge
    table = np.zeros(len(nodes) - 1, ATTENUATION)
    for name, (low, high) in zip(("compton", "scatter", "total"), mu.cumsum(axis=0), strict=True):
        table[name] = _lines(points[0], low, points[1], high)
    return table


def _atoms(material: Material) -> list[tuple[int, float]]:
    """Each element's atoms for one electron of the material."""
    moles = [(z, share * elements.atoms_per_gram(z)) for z, share in material.elements]
    electrons = sum(z * amount for z, amount in moles)
    return [(z, amount / electrons) for z, amount in moles]


def _scattering_functions(material: Material) -> Array:
    nothing = np.zeros((2, len(nodes_of(TRANSFER_GRID)) + 1))
    return sum((atoms * elements.scattering_functions(z) for z, atoms in _atoms(material)), nothing)


def _electrons(material: Material) -> tuple[Array, Array]:
    """Every shell and bin of momentum, and their alias table."""
    shells = [(atoms, shell) for z, atoms in _atoms(material) for shell in elements.shells(z)]
    groups = np.zeros((len(shells), len(elements.MOMENTA) - 1), ELECTRONS)
    groups["binding_kev"] = np.array([shell.binding_kev for _, shell in shells])[:, None]
    groups["momentum"] = FINE_STRUCTURE * elements.MOMENTA[:-1]
    groups["width"] = FINE_STRUCTURE * np.diff(elements.MOMENTA)
    table = np.zeros(groups.size, ALIAS)
    if shells:
        keep, other = alias_table(np.ravel([atoms * shell.electrons for atoms, shell in shells]))
        table["keep"], table["other"] = keep, other
    return groups.ravel(), table


def alias_table(weights: Array) -> tuple[list[float], list[int]]:
    """Walker's table: a cell stands for itself with the chance `keep`, and else for `other`."""
    keep: list[float] = (weights / weights.mean()).tolist()
    other = list(range(len(keep)))
    short = [i for i in other if keep[i] < 1]
    tall = [i for i in other if keep[i] >= 1]
    while short and tall:
        cell, donor = short.pop(), tall[-1]
        other[cell] = donor
        keep[donor] -= 1 - keep[cell]
        if keep[donor] < 1:
            short.append(tall.pop())
    return keep, other


def _fluorescent(material: Material) -> list[tuple[int, float]]:
    return [(z, share) for z, share in reversed(material.elements) if len(elements.k_lines(z))]


def _emitters(material: Material, nodes: Array) -> Array:
    middles = (nodes[1:] + nodes[:-1]) / 2
    absorbed = {z: share * elements.cross_sections(z, middles)[2] for z, share in material.elements}
    chances = [
        absorbed[z] / sum(absorbed.values()) * elements.k_x_rays_per_absorption(z, middles)
        for z, _ in _fluorescent(material)
    ]
    return np.cumsum(np.reshape(chances, (-1, len(middles))), axis=0).T


def _x_rays(material: Material) -> Array:
    spectra = [elements.k_lines(z) for z, _ in _fluorescent(material)]
    table = np.full((len(spectra) + 1, max(map(len, spectra), default=1)), NO_K_LINE)
    for row, spectrum in zip(table[:-1], spectra, strict=True):
        below = np.cumsum(spectrum[:, 0])
        row["below"][: len(below)] = below / below[-1]
        row["energy_kev"][: len(below)] = spectrum[:, 1]
    return table
