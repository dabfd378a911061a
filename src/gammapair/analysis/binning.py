"""The bins of Δφ.

Pixels and counters give Δφ discrete values. Our own bins are centred on 0, so that a square
lattice's values fall in their middles. A value that does lie on an edge counts to the bin above, as
in ROOT, whichever way it was rounded.
"""

import math
from typing import NamedTuple

import numpy as np

from gammapair.core.compiler.jit import formula
from gammapair.core.types import Array, Real
from gammapair.physics.frames import TWO_PI

ON_EDGE = 1e-3
"""An angle that is less than this below an edge, in radians, lies on it."""
FOLDS = (math.pi / 2, math.pi)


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
    live_time: Array | None = None
    """Only for counters at fixed angles, whose bins may leave gaps and may overlap."""

    @classmethod
    def even(cls, bins: int, fold: float | None = None) -> "Bins":
        """The bins of `even_bin`, or the parts of them that lie from 0 to `fold`."""
        edges = (np.arange(bins + 1) - bins // 2 - 0.5) * (TWO_PI / bins)
        if fold:
            edges = np.array([0, *edges[(edges > 0) & (edges < fold - ON_EDGE)], fold])
        return cls(edges[:-1], edges[1:], True)

    @property
    def size(self) -> int:
        """The number of bins."""
        return self.low.size

    def locate(self, delta_phi: Array) -> Array:
        """Each angle's bin, or `size` for none. Bins within 0–180° or 0–90° take it folded."""
        if self.ours and not self.fold:
            return even_bin(delta_phi, self.size).astype(np.intp)
        angle = self._folded(delta_phi)
        index = np.searchsorted(self.low, angle, side="right") - 1
        return np.where((index >= 0) & (angle < self.high[index]), index, self.size)

    @property
    def fold(self) -> float | None:
        """π/2 or π, if these are a histogram's bins and lie from 0 to that."""
        foldable = self.live_time is None and self.low[0] > -ON_EDGE
        return next((top for top in FOLDS if foldable and self.high[-1] < top + ON_EDGE), None)

    def _folded(self, delta_phi: Array) -> Array:
        if top := self.fold:
            folded = np.abs((delta_phi + top) % (2 * top) - top)
            return np.minimum(folded + ON_EDGE, top - ON_EDGE)
        return (delta_phi + ON_EDGE - self.low[0]) % TWO_PI + self.low[0]

    def flat_acceptance(self) -> tuple[Array, Array]:
        """Each bin's integrals of 1 and of cos 2Δφ, times any live time, as the fit takes them."""
        low, high = self.low, self.high
        if self.ours:  # the edges within a folded range move, but its ends do not
            low, high = low - ON_EDGE * (low != 0), high - ON_EDGE * (high != self.fold)
        time = 1.0 if self.live_time is None else self.live_time
        return time * (high - low), time * (np.sin(2 * high) - np.sin(2 * low)) / 2

    def segments(self) -> tuple["Bins", Array]:
        """Bins that do not overlap, and the live time with which each of these covers each."""
        if self.live_time is None:
            return self, np.eye(self.size)
        start = self.low[0]
        turned = np.round((np.append(self.low, self.high) - start) % TWO_PI, 9)
        edges = start + np.unique(np.append(turned, round(TWO_PI, 9)))
        beyond_low = ((edges[:-1] + edges[1:]) / 2 - self.low[:, None]) % TWO_PI
        cover = self.live_time[:, None] * (beyond_low < (self.high - self.low)[:, None])
        used = cover.any(axis=0)
        return Bins(edges[:-1][used], edges[1:][used], live_time=np.ones(used.sum())), cover[
            :, used
        ]


def doubled(angle: Array) -> Array:
    """Twice an angle in single precision, whose sine and cosine NumPy takes ten times faster."""
    return (2 * angle).astype(np.float32)


def histogram(index: Array, weight: Array, *shape: int) -> Array:
    """The sum of weights at each flat index. Indices past the end are left out."""
    size = math.prod(shape)
    return np.bincount(index, weight, size)[:size].reshape(shape)
