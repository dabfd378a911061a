"""Philox4x32-10 (Salmon et al., SC11), the counter-based generator behind every random number.

The key is the seed. The counter is the pair's 64-bit index, a stream number and a draw number, so
a pair's numbers depend on nothing else. Words travel in 64-bit integers, which is the form in which
processors multiply 32 by 32 bits in vector registers.
"""

from typing import NamedTuple

import numpy as np

from gammapair.core.compiler.jit import formula
from gammapair.core.types import Real

_LOW = np.uint64(0xFFFFFFFF)
_HALF = np.uint64(32)
_MULTIPLIER_A, _MULTIPLIER_C = np.uint64(0xD2511F53), np.uint64(0xCD9E8D57)
_BUMP_A, _BUMP_C = np.uint64(0x9E3779B9), np.uint64(0xBB67AE85)


class Words(NamedTuple):
    """Four random 32-bit words."""

    a: Real
    b: Real
    c: Real
    d: Real


@formula
def philox(seed: Real, index: Real, stream: Real, draw: Real) -> Words:
    """The words for one counter. `seed` and `index` have 64 bits, `stream` and `draw` 32."""
    seed, index = np.uint64(seed), np.uint64(index)
    key_a, key_c = seed & _LOW, seed >> _HALF
    a, b, c, d = index, index >> _HALF, np.uint64(stream), np.uint64(draw)
    for _ in range(10):
        # Upper halves carry rubbish between rounds; the multiplications ignore it.
        product_a, product_c = _MULTIPLIER_A * (a & _LOW), _MULTIPLIER_C * (c & _LOW)
        a, c = (product_c >> _HALF) ^ b ^ key_a, (product_a >> _HALF) ^ d ^ key_c
        b, d = product_c, product_a
        key_a, key_c = key_a + _BUMP_A, key_c + _BUMP_C
    return Words(a & _LOW, b & _LOW, c & _LOW, d & _LOW)


@formula
def uniform(word: Real) -> Real:
    """A word as a number in (0, 1), never 0 or 1."""
    return np.int64(word) * 2.0**-32 + 2.0**-33
