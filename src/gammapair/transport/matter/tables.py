"""The tables of the materials as kernels see them, and look-ups that need no logarithm.

A float's leading bits are its exponent and the start of its mantissa, so they number the bins of a
grid that is nearly logarithmic.
"""

from typing import NamedTuple

import numpy as np

from gammapair.core.jit import formula
from gammapair.core.records import Record, record_type, unsigned
from gammapair.core.types import Array

CUTOFF_KEV = 1.0
"""A photon below this energy deposits it where it is."""
PLANCK_KEV_ANGSTROM = 12.39841984
"""hc."""


class Grid(NamedTuple):
    """2**bits equal bins in each octave from 2**low to 2**high."""

    low: int
    high: int
    bits: int


ENERGY_GRID = Grid(0, 9, 6)
"""In keV, from the cut-off to 512."""
TRANSFER_GRID = Grid(-19, 11, 4)
"""For x² = (sin(θ/2) / λ)² in Å⁻², up to a backscatter at 511 keV."""

LINE = record_type(level=np.float64, slope=np.float64)
ATTENUATION = record_type(total=LINE, compton=LINE, scatter=LINE)
"""In 1/mm, as lines in the energy. `scatter` is Compton and Rayleigh together."""
ELECTRONS = record_type(binding_kev=np.float32, momentum=np.float32, width=np.float32)
"""The electrons of one shell with |p_z| / mc from `momentum` to `momentum + width`."""
ALIAS = record_type(keep=np.float32, own=ELECTRONS, other=ELECTRONS)
"""One cell of Walker's alias table."""
K_LINE = record_type(below=np.float64, energy_kev=np.float64)
"""A K line, and the share of K X-rays in it and the lines before it."""


class Matter(NamedTuple):
    """The tables of all materials. From `attenuation` on, the first index is the material."""

    guide: Array
    """For each bin of ENERGY_GRID, the first row that reaches into it."""
    row_ends: Array
    """The energy at which each row ends. Absorption edges are among them."""
    transfers: Array
    """Zero and the nodes of TRANSFER_GRID."""
    attenuation: Array
    screening: Array
    """S(x)/Z as a LINE in x² between `transfers`."""
    coherence: Array
    """The integral of F(x)² over x² up to each of `transfers`."""
    electrons: Array
    """ALIAS cells, of which the first `electron_cells` are in use."""
    electron_cells: Array
    emitters: Array
    """By row and element: the chance that an absorption gives a K X-ray of it or an earlier one."""
    x_rays: Array
    """By element and line."""


def nodes_of(grid: Grid) -> Array:
    """The ends of a grid's bins."""
    octaves = 2.0 ** np.arange(grid.low, grid.high)
    steps = 1 + np.arange(2**grid.bits) / 2**grid.bits
    return np.append(np.outer(octaves, steps), 2.0**grid.high)


@formula
def _bin_of(grid: Grid, value: float) -> int:
    leading = np.float64(value).view(np.int64) >> (52 - grid.bits)
    return int(leading - ((1023 + grid.low) << grid.bits))


@formula
def row_of(matter: Matter, energy_kev: float) -> int:
    """The row of `attenuation` and `emitters` for an energy at or above the cut-off."""
    row = matter.guide[unsigned(_bin_of(ENERGY_GRID, energy_kev))]
    while energy_kev >= matter.row_ends[unsigned(row)]:
        row += 1
    return row


@formula
def transfer_bin(transfer: float) -> int:
    """The last of `transfers` that is not above this x²."""
    return max(_bin_of(TRANSFER_GRID, transfer) + 1, 0)


@formula
def largest_transfer(energy_kev: float) -> float:
    """x² of a backscatter. Any other scatter has (1 − cos θ)/2 of it."""
    return energy_kev * energy_kev * PLANCK_KEV_ANGSTROM**-2


@formula
def value_at(line: Record, x: float) -> float:
    """A LINE's value."""
    return line.level + line.slope * x
