"""The sampler with no rejection: two table look-ups, then each azimuth by `draw_azimuth`.

Pairs are made in blocks, in several short loops whose scratch rows stay in the first-level cache.
Every loop has a fixed length, so the compiler vectorises it with no remainder loop, and a pair's
bits cannot depend on where in a chunk it falls.
"""

import numpy as np

from gammapair.core.compiler.jit import formula, kernel
from gammapair.core.types import Array
from gammapair.physics.compton import energy_ratio, power
from gammapair.physics.laws import AzimuthLaw, first_azimuth, second_azimuth
from gammapair.sampling import streams
from gammapair.sampling.azimuth import draw_azimuth
from gammapair.sampling.columns import Pairs, in_fixed_frame
from gammapair.sampling.philox import philox, uniform
from gammapair.sampling.polar import InverseCdf, draw_cos_theta

BLOCK = 256
# Where each row starts, in the block of random words and in the block of analysing powers.
_THETA1, _THETA2, _ANGLE1, _KEEP1, _ANGLE2, _KEEP2, _POL, _SIDE = range(0, 8 * BLOCK, BLOCK)
_A1, _A2 = 0, BLOCK


def fill(
    out: Pairs, seed: int, start: int, law: AzimuthLaw, one: InverseCdf, two: InverseCdf
) -> None:
    """Fill `out` with the pairs from index `start` on."""
    common = (
        np.uint64(seed),
        law,
        one,
        two,
        aligned(8 * BLOCK).view(np.uint64),
        aligned(2 * BLOCK),
    )
    _fill_blocks(out, start, *common)
    if rest := len(out.phi1) % BLOCK:
        last = Pairs(*np.empty((len(out), BLOCK)))
        _fill_blocks(last, start + len(out.phi1) - rest, *common)
        for column, values in zip(out, last, strict=True):
            column[-rest:] = values[:rest]


def aligned(count: int) -> Array:
    """An empty array that starts on a cache line or, if it is large, lies in whole huge pages."""
    step = 64 if count < 2**21 else 2**21
    space = np.empty(count + step // 4)
    return space[-space.ctypes.data % step // 8 :][:count]


@kernel
def _fill_blocks(
    out: Pairs,
    start: int,
    seed: np.uint64,
    law: AzimuthLaw,
    one: InverseCdf,
    two: InverseCdf,
    words: Array,
    powers: Array,
) -> None:
    for done in range(0, len(out.phi1) - BLOCK + 1, BLOCK):
        block = _from_row(out, done)
        for i in range(BLOCK):
            _draw_words(words, i, seed, start + done + i, 0)
        for i in range(BLOCK):
            block.cos_theta1[i] = draw_cos_theta(one, words[_THETA1 + i])
            block.cos_theta2[i] = draw_cos_theta(two, words[_THETA2 + i])
        for i in range(BLOCK):  # the divisions run while the multipliers make the other words
            powers[_A1 + i] = _power(one, block.cos_theta1[i])
            powers[_A2 + i] = _power(two, block.cos_theta2[i])
            _draw_words(words, i, seed, start + done + i, 1)
        _draw_azimuths(block, words, powers, law)


@formula
def _from_row(out: Pairs, row: int) -> Pairs:
    cos1, cos2, phi1, phi2, pol1, pol2 = out
    return Pairs(cos1[row:], cos2[row:], phi1[row:], phi2[row:], pol1[row:], pol2[row:])


@formula
def _draw_words(words: Array, i: int, seed: np.uint64, pair: int, draw: int) -> None:
    """Fill place i of the first four rows (draw 0) or of the last four (draw 1)."""
    at, four = 4 * BLOCK * draw + i, philox(seed, pair, streams.FAST, draw)
    words[at], words[at + BLOCK], words[at + 2 * BLOCK], words[at + 3 * BLOCK] = four


@formula
def _power(photon: InverseCdf, cos_theta: float) -> float:
    return power(energy_ratio(cos_theta, photon.energy_kev), cos_theta)


@formula
def _draw_azimuths(block: Pairs, words: Array, powers: Array, law: AzimuthLaw) -> None:
    for i in range(BLOCK):
        a1, a2 = powers[_A1 + i], powers[_A2 + i]
        density = first_azimuth(law, a1, a2)
        first = draw_azimuth(density, uniform(words[_ANGLE1 + i]), uniform(words[_KEEP1 + i]))
        density = second_azimuth(law, a1, a2, first.cos2, first.sin2)
        second = draw_azimuth(density, uniform(words[_ANGLE2 + i]), uniform(words[_KEEP2 + i]))
        block.phi1[i], block.phi2[i], block.pol1[i], block.pol2[i] = in_fixed_frame(
            law.polarised, first.turns, second.turns, words[_POL + i], words[_SIDE + i]
        )
