"""Draw cos θ from F/𝓕 within a window, through a table of the inverse CDF.

The table is a cubic on each of 2ⁿ equal steps of the CDF. It is refined until the CDF is right to
1e-10, so every energy and window runs the same code at the same speed.
"""

import functools
from typing import NamedTuple

import numpy as np

from gammapair.core.compiler.jit import formula
from gammapair.core.types import Array, Real
from gammapair.physics.compton import cos_theta_from_energies, energy_ratio, f_term
from gammapair.physics.integrals import integrate
from gammapair.sampling.philox import uniform

_TOLERANCE = 1e-10
_ORDER = 24
# Chebyshev's nodes within a step, and the places between them where a cubic errs most.
_NODES = np.round(2**17 * (1 - np.cos(np.pi * (np.arange(4) + 0.5) / 4))) / 2**18  # whole words
_CHECKS = (1 - np.cos(np.pi * np.arange(5) / 4)) / 2


class InverseCdf(NamedTuple):
    """One photon's distribution of cos θ."""

    cubics: Array
    """Four coefficients for each step, lowest power first."""
    shift: np.uint64
    """A random word's bits above this many choose the step."""
    energy_kev: float


@functools.lru_cache(maxsize=64)
def inverse_cdf(energy_kev: float, low: float, high: float) -> InverseCdf:
    """The table for cos θ from `low` to `high`."""
    for bits in range(8, 15):
        width = 2 ** (32 - bits)
        starts = width * np.arange(2.0**bits)[:, None]
        exact = _invert(uniform(starts + width * _NODES), energy_kev, low, high)
        table = InverseCdf(_cubics(starts, width, exact), np.uint64(32 - bits), energy_kev)
        words = (starts + (width - 1) * _CHECKS).astype(np.uint64)
        error = _cdf(draw_cos_theta(table, words), energy_kev, low, high) - uniform(words)
        if np.abs(error).max() < _TOLERANCE + 4e-16 / (high - low):
            return table
    raise ArithmeticError(f"No table fits cos θ from {low} to {high} at {energy_kev} keV.")


def _cubics(starts: Array, width: int, values: Array) -> Array:
    """The cubic through each step's values. It is in the whole word, which saves a subtraction."""
    local = np.linalg.solve(np.vander(_NODES, increasing=True), (values - values[:, :1]).T)
    c0, c1, c2, c3 = local / float(width) ** np.arange(4)[:, None]
    s = -starts[:, 0]
    constant = values[:, 0] + (c0 + s * (c1 + s * (c2 + s * c3)))
    return np.column_stack([constant, c1 + s * (2 * c2 + 3 * s * c3), c2 + 3 * s * c3, c3]).ravel()


def _cdf(cos_theta: Array, energy_kev: float, low: float, high: float) -> Array:
    total = integrate(f_term, low, high, energy_kev, _ORDER)
    return integrate(f_term, low, cos_theta, energy_kev, _ORDER) / total


def _invert(shares: Array, energy_kev: float, low: float, high: float) -> Array:
    """Newton's method, started from a grid that is even in ln ε and so follows the forward peak."""
    after = energy_kev * np.geomspace(
        energy_ratio(low, energy_kev), energy_ratio(high, energy_kev), 257
    )
    grid = np.clip(cos_theta_from_energies(energy_kev, after), low, high)
    x = np.interp(shares, _cdf(grid, energy_kev, low, high), grid)
    total = integrate(f_term, low, high, energy_kev, _ORDER)
    for _ in range(3):
        excess = _cdf(x, energy_kev, low, high) - shares
        x = x - excess * total / f_term(energy_ratio(x, energy_kev), x)
    return x


@formula
def draw_cos_theta(table: InverseCdf, word: Real) -> Real:
    """cos θ at the quantile (word + ½)/2³², which the table's error cannot carry past an end."""
    t, at, c = np.float64(np.int64(word)), np.uint64(4) * (word >> table.shift), table.cubics
    c0, c1, c2, c3 = c[at], c[at + np.uint64(1)], c[at + np.uint64(2)], c[at + np.uint64(3)]
    return c0 + t * (c1 + t * (c2 + t * c3))
