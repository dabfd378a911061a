"""The tables of the materials as kernels see them, and look-ups that need no logarithm.

A float's leading bits are its exponent and the start of its mantissa, so they number the bins of a
grid that is nearly logarithmic.
"""

from typing import NamedTuple

import numpy as np

from gammapair.core.compiler.bundles import bundle
from gammapair.core.compiler.jit import formula
from gammapair.core.records import Record, record_type, unsigned
from gammapair.core.types import Array

CUTOFF_KEV = 1.0
"""A photon below this energy deposits it where it is."""
PLANCK_KEV_ANGSTROM = 12.39841984
"""hc."""
FINE_STRUCTURE = 7.2973525693e-3
"""The atomic unit of momentum, in mc."""


class Grid(NamedTuple):
    """2**bits equal bins in each octave from 2**low to 2**high."""

    low: int
    high: int
    bits: int


ENERGY_GRID = Grid(0, 11, 6)
"""In keV, from the cut-off to 2048."""
BAND_GRID = ENERGY_GRID._replace(bits=2)
"""Coarser, for majorants. Tissue's attenuation changes by 5% across the band of 511 keV."""
REACH_GRID = Grid(4, 9, 0)
"""For each octave of energy, the reach of a block's majorant is chosen anew."""
TRANSFER_GRID = Grid(-19, 15, 4)
"""For x² = (sin(θ/2) / λ)² in Å⁻², up to a backscatter at 2048 keV."""
ELECTRON_GRID = Grid(4, 12, 4)
"""An electron's kinetic energy in keV, up to that of the fastest positrons."""
ELECTRON_CUTOFF_KEV = 2.0**ELECTRON_GRID.low
"""A slower electron stops where it is. Its range is 6 µm in water."""
SOFTEST_PHOTON_KEV = 10.0
"""Softer bremsstrahlung is left along the track. It runs some 10 µm in a crystal."""
STEP_PATHS = 0.5
"""The transport mean free paths in one step of an electron."""

LINE = record_type(level=np.float64, slope=np.float64)
ATTENUATION = record_type(total=LINE, compton=LINE, scatter=LINE)
"""In 1/mm, as lines in the energy. `scatter` is Compton and Rayleigh together."""
ELECTRONS = record_type(binding_kev=np.float32, momentum=np.float32, width=np.float32)
"""The electrons of one shell with |p_z| / mc from `momentum` to `momentum + width`."""
ALIAS = record_type(keep=np.float32, other=np.int32)
"""One cell of Walker's alias table."""
K_LINE = record_type(below=np.float64, energy_kev=np.float64)
"""A K line, and the share of K X-rays in it and the lines before it."""
NO_K_LINE = np.array((1.0, 0.0), K_LINE)
SLOWING = record_type(range=LINE, photons=LINE, decrement=LINE, steepness=LINE)
"""As lines in an electron's energy: its remaining path in mm, the mean number of bremsstrahlung
photons along that path, the fall of ln E in a step, and b in their spectrum exp(−b k/E) / k."""
SURROUNDINGS = record_type(densest=np.uint32, reach_mm=np.float32)
"""The densest filling within some distance of a block of voxels."""


@bundle
class Matter(NamedTuple):
    """The tables of all materials. From `attenuation` to `slowing`, by material first."""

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
    """The share of the integral of F(x)² over x² up to each of `transfers`."""
    coherence_guide: Array
    electrons: Array
    aliases: Array
    """An ALIAS for each of the ELECTRONS, of which the first `electron_cells` are in use."""
    electron_cells: Array
    emitters: Array
    """By row and element: the chance that an absorption gives a K X-ray of it or an earlier one."""
    x_rays: Array
    """By element and line. NO_K_LINE follows the last of either."""
    pair_shares: Array
    """By row: the share of the absorptions that make an electron and a positron."""
    slowing: Array
    """SLOWING by bin of ELECTRON_GRID."""
    majorants: Array = np.zeros((0, 0))
    """By band and filling: the largest attenuation of it and its phantom's lighter fillings."""
    surroundings: Array = np.zeros((0, 0), SURROUNDINGS)
    """By octave of REACH_GRID, and block."""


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
def band_of(energy_kev: float) -> int:
    """The bin of BAND_GRID for an energy at or above the cut-off."""
    return _bin_of(BAND_GRID, energy_kev)


@formula
def octave_of(energy_kev: float) -> int:
    """The nearest bin of REACH_GRID."""
    return min(max(_bin_of(REACH_GRID, energy_kev), 0), REACH_GRID.high - REACH_GRID.low - 1)


@formula
def slowing_at(matter: Matter, material: int, energy_kev: float) -> Record:
    """The SLOWING for an electron at or above its cut-off."""
    return matter.slowing[unsigned(material), unsigned(_bin_of(ELECTRON_GRID, energy_kev))]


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
