"""The random numbers of transport. Each depends on the seed, the pair and its purpose alone."""

from typing import NamedTuple

import numpy as np

from gammapair._jit import formula
from gammapair._types import Real
from gammapair.sampling.philox import philox, uniform

DIRECTION, ORIGIN, POLARISATION, READOUT, FIRST_PHOTON, SECOND_PHOTON = range(16, 22)


class Stream(NamedTuple):
    """A place in one of a pair's streams."""

    seed: Real
    pair: Real
    number: int
    draw: int


class Uniforms(NamedTuple):
    """Four independent numbers in (0, 1)."""

    a: float
    b: float
    c: float
    d: float


@formula
def peek(stream: Stream) -> Uniforms:
    """The numbers at this place."""
    words = philox(stream.seed, stream.pair, stream.number, stream.draw)
    return Uniforms(uniform(words.a), uniform(words.b), uniform(words.c), uniform(words.d))


@formula
def take(stream: Stream) -> tuple[Uniforms, Stream]:
    """The numbers at this place, and the next place."""
    return peek(stream), Stream(stream.seed, stream.pair, stream.number, stream.draw + 1)


@formula
def gaussian_radius(u: Real) -> Real:
    """The distance from the centre of a two-dimensional unit Gaussian."""
    return np.sqrt(-2.0 * np.log(u))
