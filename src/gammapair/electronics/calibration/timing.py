"""Time offsets: those that bring pairs of pulses closest together in time.

Each channel first moves toward the commonest difference from its partners. A least-squares fit of
all offsets together then weighs pairs by a Gaussian that narrows to the peak's width, so that
accidental pairs drop out. The offsets include flight times, and their mean stays as it was.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.ndimage import gaussian_filter1d
from scipy.sparse.linalg import cg

from gammapair.core.tables import Table
from gammapair.core.types import Array
from gammapair.electronics.calibration.neighbours import per_channel

COARSE_BINS, COARSE_STEPS = 128, 4
WIDEST_SHARE = 1 / 16
"""Of the search window: the Gaussian's first width."""
STEPS_TO_A_WIDTH = 2
SHARPEST_NS = 0.02
PEAK, SIDE_BAND = 1.5, (3.0, 6.0)
"""In FWHM: where a channel's coincidences are counted, and where its accidentals."""
CLEAR_SIGMA = 5.0
WITHIN_FWHM = 0.761
"""The share of a Gaussian that lies within half its FWHM of the mean."""


class TimeFit(NamedTuple):
    """What the pairs show."""

    shift_ns: Array
    """What to add to each channel's offset. 0 unless it is `measured`."""
    measured: Array
    coincidences: Array
    """Of each channel, less the accidentals."""
    fwhm_ns: float
    residual_ns: Array
    """Each pair's difference after the shift."""


def _residuals(pairs: Table, shift: Array) -> Array:
    return pairs["dt_ns"] - shift[pairs["row2"]] + shift[pairs["row1"]]


def _toward_modes(pairs: Table, shift: Array, window_ns: float) -> Array:
    """Half-way, since a channel's partners move toward it too."""
    late, width = _residuals(pairs, shift), 2 * window_ns / COARSE_BINS
    counts = np.zeros(shift.size * (COARSE_BINS + 1))
    for row, sign in (("row1", -1), ("row2", 1)):
        index = np.rint(sign * late / width).astype(np.intp) + COARSE_BINS // 2
        inside = (index >= 0) & (index <= COARSE_BINS)
        counts += np.bincount((pairs[row] * (COARSE_BINS + 1) + index)[inside], None, counts.size)
    smooth = gaussian_filter1d(counts.reshape(shift.size, -1), 1.5, mode="constant")
    modes = (smooth.argmax(axis=1) - COARSE_BINS // 2) * width
    return shift + np.where(smooth.any(axis=1), modes / 2, 0)


def _refined(pairs: Table, shift: Array, width_ns: float) -> Array:
    late, size = _residuals(pairs, shift), shift.size
    near = np.flatnonzero(np.abs(late) < 4 * width_ns)
    one, two, late = pairs["row1"][near], pairs["row2"][near], late[near]
    weight = np.exp(-0.5 * (late / width_ns) ** 2)
    links = sparse.csr_array((weight, (one, two)), (size, size))
    degree = links.sum(axis=0) + links.sum(axis=1) + 1e-6
    pull = np.bincount(two, weight * late, size) - np.bincount(one, weight * late, size)
    laplacian = sparse.diags_array(degree) - links - links.T
    return shift + cg(laplacian, pull, rtol=1e-6, M=sparse.diags_array(1 / degree))[0]


def _fwhm(late: Array, reach_ns: float) -> float:
    """Of a peak well within `reach_ns`, over a flat background that is taken from beyond it."""
    edges = np.linspace(0, 2 * reach_ns, 401)
    counts = np.histogram(np.abs(late), edges)[0]
    net = np.cumsum(counts[:200] - counts[200:].mean())
    return 2 * float(edges[1 + np.argmax(net >= WITHIN_FWHM * net[-1])])


def fit_offsets(pairs: Table, channels: int, window_ns: float) -> TimeFit:
    """From pairs of pulses that are up to `window_ns` apart."""
    shift, width = np.zeros(channels), WIDEST_SHARE * window_ns
    for _ in range(COARSE_STEPS):
        shift = _toward_modes(pairs, shift, window_ns)
    while True:
        for _ in range(STEPS_TO_A_WIDTH):
            shift = _refined(pairs, shift, width)
        fwhm = max(_fwhm(_residuals(pairs, shift), 3 * width), SHARPEST_NS)
        if width <= 1.2 * fwhm:
            break
        width = max(width / 2, fwhm)
    late = _residuals(pairs, shift)
    net, measured = _coincidences(pairs, np.abs(late) / fwhm, channels)
    centre = shift[measured].mean() if measured.any() else 0.0
    return TimeFit(np.where(measured, shift - centre, 0.0), measured, net, fwhm, late)


def _coincidences(pairs: Table, distance: Array, channels: int) -> tuple[Array, Array]:
    scale = PEAK / (SIDE_BAND[1] - SIDE_BAND[0])
    inside = per_channel(pairs, distance < PEAK, channels)
    beside = per_channel(pairs, (distance > SIDE_BAND[0]) & (distance < SIDE_BAND[1]), channels)
    net = inside - scale * beside
    return net, net > CLEAR_SIGMA * np.sqrt(inside + scale**2 * beside)
