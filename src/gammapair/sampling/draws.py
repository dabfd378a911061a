"""Uniform, exponential and Gaussian numbers, in forms that vectorise."""

import math
from typing import NamedTuple

import numpy as np

from gammapair.core.compiler.jit import formula
from gammapair.core.types import Real
from gammapair.sampling.azimuth import horner
from gammapair.sampling.philox import philox, uniform

_ROOT_HALF_BITS = int(np.sqrt(0.5).view(np.int64))
_ATANH_SERIES = tuple(2 / power for power in range(15, 0, -2))


class Uniforms(NamedTuple):
    """Four independent numbers in (0, 1)."""

    a: float
    b: float
    c: float
    d: float


@formula
def uniforms(seed: Real, pair: Real, stream: int, draw: int) -> Uniforms:
    """The numbers at one place in one of a pair's streams."""
    words = philox(seed, pair, stream, draw)
    return Uniforms(uniform(words.a), uniform(words.b), uniform(words.c), uniform(words.d))


@formula
def exponential(u: float) -> float:
    """−ln u, to 1e-13, in a form that vectorises: u = 2^k m, and ln m = 2 artanh (m−1)/(m+1)."""
    bits = np.float64(u).view(np.int64)
    k = (bits - _ROOT_HALF_BITS) >> 52
    m = np.int64(bits - (k << 52)).view(np.float64)
    s = (m - 1.0) / (m + 1.0)
    return -(k * math.log(2.0) + s * horner(_ATANH_SERIES, s * s))


@formula
def gaussian_radius(u: float) -> float:
    """The distance from the centre of a two-dimensional unit Gaussian."""
    return math.sqrt(2.0 * exponential(u))
