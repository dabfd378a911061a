"""The bins of Δφ.

Pixels and counters give Δφ discrete values. Our own bins are centred on 0, so that a square
lattice's values fall in their middles. A value that does lie on an edge counts to the bin above, as
in ROOT, whichever way it was rounded.
"""

import math
from typing import NamedTuple

import numpy as np

from gammapair.core.jit import formula
from gammapair.core.types import Array, Real
from gammapair.physics.frames import TWO_PI

ON_EDGE = 1e-3
"""An angle that is less than this below an edge, in radians, lies on it."""


@formula
def even_bin(delta_phi: Real, bins: int) -> Real:
    """The index, as a float, among equal bins of which the first is centred on −π or just above."""
    index = np.floor((delta_phi + ON_EDGE) * (bins / TWO_PI) + 0.5) + bins // 2
    return index - bins * np.floor((index + 0.5) * (1.0 / bins))


class Bins(NamedTuple):
    """Each bin's edges in radians, in rising order."""

    low: Array
    high: Array
    ours: bool = False

    @classmethod
    def even(cls, bins: int) -> "Bins":
        """The bins of `even_bin`."""
        edges = (np.arange(bins + 1) - bins // 2 - 0.5) * (TWO_PI / bins)
        return cls(edges[:-1], edges[1:], True)

    @property
    def size(self) -> int:
        """The number of bins."""
        return self.low.size

    def locate(self, delta_phi: Array) -> Array:
        """Each angle's bin, or `size` for none. Bins within 0–180° or 0–90° take it folded."""
        if self.ours:
            return even_bin(delta_phi, self.size).astype(np.intp)
        angle = self._folded(delta_phi)
        index = np.searchsorted(self.low, angle, side="right") - 1
        return np.where((index >= 0) & (angle < self.high[index]), index, self.size)

    def _folded(self, delta_phi: Array) -> Array:
        for top in (math.pi / 2, math.pi):
            if self.low[0] > -ON_EDGE and self.high[-1] < top + ON_EDGE:
                folded = np.abs((delta_phi + top) % (2 * top) - top)
                return np.minimum(folded + ON_EDGE, top - ON_EDGE)
        return (delta_phi + ON_EDGE - self.low[0]) % TWO_PI + self.low[0]

    def flat_acceptance(self) -> tuple[Array, Array]:
        """Each bin's integrals of 1 and of cos 2Δφ, as the fit takes them."""
        shift = ON_EDGE if self.ours else 0.0
        low, high = self.low - shift, self.high - shift
        return high - low, (np.sin(2 * high) - np.sin(2 * low)) / 2


def doubled(angle: Array) -> Array:
    """Twice an angle in single precision, whose sine and cosine NumPy takes ten times faster."""
    return (2 * angle).astype(np.float32)


def histogram(index: Array, weight: Array, *shape: int) -> Array:
    """The sum of weights at each flat index. Indices past the end are left out."""
    size = math.prod(shape)
    return np.bincount(index, weight, size)[:size].reshape(shape)
