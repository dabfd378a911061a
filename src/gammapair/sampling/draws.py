"""The random numbers of transport. Each depends on the seed, the pair and its purpose alone."""

import math
from typing import NamedTuple

import numpy as np

from gammapair.core.jit import formula
from gammapair.core.types import Real
from gammapair.sampling.philox import philox, uniform

DIRECTION, ORIGIN, PARTNER, POLARISATION, READOUT = range(16, 21)
FLIGHT, ANGLE, DOPPLER, RAYLEIGH_ANGLE, X_RAY = range(21, 26)
"""The streams of a collision. Each has a copy for either photon and for every further try."""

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


class Turn(NamedTuple):
    """Whose collision it is: photon 1's (0) or photon 2's (1), and how many it has had before."""

    seed: Real
    photon: int
    collisions: int


@formula
def for_collision(turn: Turn, pair: int, stream: int, attempt: int) -> Uniforms:
    """The numbers of one try at one part of a collision."""
    return uniforms(turn.seed, pair, stream + 32 * (2 * attempt + turn.photon), turn.collisions)


@formula
def exponential(u: float) -> float:
    """−ln u, to 1e-13, in a form that vectorises: u = 2^k m, and ln m = 2 artanh (m−1)/(m+1)."""
    bits = np.float64(u).view(np.int64)
    k = (bits - _ROOT_HALF_BITS) >> 52
    m = np.int64(bits - (k << 52)).view(np.float64)
    s, series = (m - 1.0) / (m + 1.0), 0.0
    for i in range(len(_ATANH_SERIES)):
        series = series * (s * s) + _ATANH_SERIES[i]
    return -(k * math.log(2.0) + s * series)


@formula
def gaussian_radius(u: float) -> float:
    """The distance from the centre of a two-dimensional unit Gaussian."""
    return math.sqrt(2.0 * exponential(u))
