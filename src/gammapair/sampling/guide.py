"""Draw from a tabulated distribution, with a guide table (Chen and Asau) to shorten the search."""

import numpy as np

from gammapair.core.compiler.jit import formula
from gammapair.core.records import unsigned
from gammapair.core.types import Array


def guide_to(below: Array) -> Array:
    """For equal steps from 0 to 1, the first of the rising shares `below` that exceeds each."""
    steps = 1 << len(below).bit_length()  # a power of two, so that a share's step is exact
    return np.searchsorted(below, np.arange(steps + 1) / steps, side="right").astype(np.int32)


@formula
def first_above(below: Array, guide: Array, share: float) -> int:
    """For a share under 1. It bisects, since many empty bins may lie in one step."""
    step = int(share * (len(guide) - 1))
    low, high = int(guide[unsigned(step)]), int(guide[unsigned(step + 1)])
    while high - low > 1:
        middle = (low + high) >> 1
        is_later = below[unsigned(middle)] <= share
        low, high = middle + 1 if is_later else low, high if is_later else middle
    return low + int(below[unsigned(low)] <= share)
