"""The times of the decays: a Poisson process in which any decay's time is known without the rest.

The time that n decays take has a gamma distribution, and the share of it that passes in the first
half has a beta distribution. So the ends of blocks of decays follow by doubling and bisecting (a
gamma bridge), and a block's own decays divide it in proportion to exponential numbers.
"""

import functools
import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from gammapair.core.compiler.jit import kernel
from gammapair.core.types import Array, Real
from gammapair.sampling.azimuth import cos_sin
from gammapair.sampling.draws import exponential, gaussian_radius, uniforms
from gammapair.transport.streams import DECAY_TIME

LAST_PS = 2**62
"""53 days. A run ends before it."""
_STOPPED_PS = 3 * LAST_PS // 2
"""The time of all later decays, which leaves room in 64 bits for a delay."""
_BLOCK = 1 << 14
_GAPS, _FIRST_HALF, _SECOND_HALF = range(3)
"""Draws of the stream. Each further try at a gamma number takes the next but one."""


class Clock(NamedTuple):
    """Times are whole picoseconds since the run began."""

    seed: int
    mean_gap_ps: float

    def times(self, decays: Array) -> Array:
        """Of decays with these indices, in rising order."""
        if not len(decays):
            return np.empty(0, np.int64)
        blocks = range(decays[0] // _BLOCK, decays[-1] // _BLOCK + 1)
        pieces = np.split(decays % _BLOCK, np.searchsorted(decays, _BLOCK * np.array(blocks[1:])))
        return np.concatenate([_times_in(self, b)[p] for b, p in zip(blocks, pieces, strict=True)])

    def time(self, decay: int) -> int:
        """Of one decay."""
        return int(_times_in(self, decay // _BLOCK)[decay % _BLOCK])

    def decays_before(self, time_ps: int) -> int:
        """Which is also the index of the first decay at or after that time."""
        blocks = 1
        while _start_of(self, blocks) < time_ps:
            blocks *= 2
        block = bisect_left(range(1, blocks), time_ps, key=lambda b: _start_of(self, b))
        return block * _BLOCK + int(np.searchsorted(_times_in(self, block), time_ps))


@functools.lru_cache(maxsize=4096)
def _start_of(clock: Clock, block: int) -> int:
    """The time of the last decay before a block."""
    if block == 0:
        return 0
    seed, half = np.uint64(clock.seed), block & -block
    if half == block:
        gaps = _gamma(seed, block, _FIRST_HALF, float(_BLOCK * (block - block // 2)))
        return _start_of(clock, block // 2) + round(gaps * clock.mean_gap_ps)
    early, late = _start_of(clock, block - half), _start_of(clock, block + half)
    one, two = (_gamma(seed, block, d, float(_BLOCK * half)) for d in (_FIRST_HALF, _SECOND_HALF))
    return early + round((late - early) * (one / (one + two)))


@functools.lru_cache(maxsize=16)
def _times_in(clock: Clock, block: int) -> Array:
    start, end = _start_of(clock, block), _start_of(clock, block + 1)
    seed, times = np.uint64(clock.seed), np.empty(_BLOCK, np.int64)
    first, last = min(start, _STOPPED_PS), min(end, _STOPPED_PS)
    _divide(seed, block, float(end - start), first, last, np.empty(_BLOCK), times)
    return times


@kernel
def _divide(
    seed: Real, block: int, length: float, first: int, last: int, gaps: Array, times: Array
) -> None:
    quarter, total = _BLOCK // 4, 0.0
    for i in range(quarter):  # vectorises
        u = uniforms(seed, block * quarter + i, DECAY_TIME, _GAPS)
        gaps[i], gaps[i + quarter], gaps[i + 2 * quarter], gaps[i + 3 * quarter] = u
    for i in range(_BLOCK):  # vectorises
        gaps[i] = exponential(gaps[i])
    for i in range(_BLOCK):
        total += gaps[i]
        gaps[i] = total
    scale = length / total
    for i in range(_BLOCK):
        times[i] = first + min(int(min(gaps[i] * scale, float(_STOPPED_PS))), last - first)


@kernel
def _gamma(seed: Real, block: int, draw: int, shape: float) -> float:
    """Marsaglia and Tsang's method, with its test written so that a huge shape loses no digits."""
    d = shape - 1 / 3
    while True:
        u = uniforms(seed, block, DECAY_TIME, draw)
        normal = gaussian_radius(u.a) * cos_sin(u.b)[0]
        x = normal / math.sqrt(9 * d)
        if -exponential(u.c) < d * (3 * (math.log1p(x) - x) + x * x * (1.5 - x)):
            return d * (1 + x) ** 3
        draw += 2
