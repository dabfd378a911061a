"""The sampler with no rejection: two table look-ups, then each azimuth by `draw_azimuth`.

Pairs go through a scratch block that stays in the first-level cache. Each loop over the block has a
fixed length and fixed offsets, so the compiler vectorises it with no remainder loop, and a pair's
bits cannot depend on where in a chunk it falls.
"""

import numpy as np

from gammapair._jit import formula, kernel, subroutine
from gammapair._types import Array
from gammapair.physics.compton import energy_ratio, power
from gammapair.physics.laws import AzimuthLaw, first_azimuth, second_azimuth
from gammapair.sampling import streams
from gammapair.sampling.azimuth import draw_azimuth
from gammapair.sampling.columns import Pairs, in_fixed_frame
from gammapair.sampling.philox import philox, uniform
from gammapair.sampling.polar import InverseCdf, draw_cos_theta

BLOCK = 128
# Where each row starts, in the block of random words and in the block of results.
_THETA1, _THETA2, _ANGLE1, _KEEP1, _ANGLE2, _KEEP2, _POL, _SIDE = range(0, 8 * BLOCK, BLOCK)
_COS1, _COS2, _PHI1, _PHI2, _POL1, _POL2 = range(0, 6 * BLOCK, BLOCK)


def fill(
    out: Pairs, seed: int, start: int, law: AzimuthLaw, one: InverseCdf, two: InverseCdf
) -> None:
    """Fill `out` with the pairs from index `start` on."""
    words, block = np.empty(8 * BLOCK, np.uint64), np.empty(6 * BLOCK)
    _fill(out, np.uint64(seed), start, law, one, two, words, block)


@kernel
def _fill(
    out: Pairs,
    seed: np.uint64,
    start: int,
    law: AzimuthLaw,
    one: InverseCdf,
    two: InverseCdf,
    words: Array,
    block: Array,
) -> None:
    count = len(out.phi1)
    for done in range(0, count, BLOCK):
        _draw_words(words, seed, start + done)
        _draw_polar(block, words, one, two)
        _draw_azimuths(block, words, law, one.energy_kev, two.energy_kev)
        for row in range(len(out)):
            _copy(out[row][done : done + BLOCK], block[row * BLOCK :])


@subroutine
def _draw_words(words: Array, seed: np.uint64, start: int) -> None:
    for i in range(BLOCK):
        first = philox(seed, start + i, streams.FAST, 0)
        second = philox(seed, start + i, streams.FAST, 1)
        words[_THETA1 + i], words[_THETA2 + i], words[_ANGLE1 + i], words[_KEEP1 + i] = first
        words[_ANGLE2 + i], words[_KEEP2 + i], words[_POL + i], words[_SIDE + i] = second


@subroutine
def _draw_polar(block: Array, words: Array, one: InverseCdf, two: InverseCdf) -> None:
    for i in range(BLOCK):
        block[_COS1 + i] = draw_cos_theta(one, words[_THETA1 + i])
        block[_COS2 + i] = draw_cos_theta(two, words[_THETA2 + i])


@subroutine
def _draw_azimuths(
    block: Array, words: Array, law: AzimuthLaw, energy1: float, energy2: float
) -> None:
    for i in range(BLOCK):
        cos1, cos2 = block[_COS1 + i], block[_COS2 + i]
        a1, a2 = power(energy_ratio(cos1, energy1), cos1), power(energy_ratio(cos2, energy2), cos2)
        density = first_azimuth(law, a1, a2)
        first = draw_azimuth(density, uniform(words[_ANGLE1 + i]), uniform(words[_KEEP1 + i]))
        density = second_azimuth(law, a1, a2, first.cos2, first.sin2)
        second = draw_azimuth(density, uniform(words[_ANGLE2 + i]), uniform(words[_KEEP2 + i]))
        block[_PHI1 + i], block[_PHI2 + i], block[_POL1 + i], block[_POL2 + i] = in_fixed_frame(
            law.polarised, first.turns, second.turns, words[_POL + i], words[_SIDE + i]
        )


@formula
def _copy(column: Array, row: Array) -> None:
    for i in range(len(column)):
        column[i] = row[i]
