"""Finding the peaks of one spectrum, and fitting each with a Gaussian on a step."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks
from scipy.special import chdtrc, ndtr, xlogy

from gammapair.core.types import Array
from gammapair.geometry.sensors import SIGMA_PER_FWHM

SMOOTHINGS = (1.0, 3.0, 8.0)
"""In bins, for resolutions from about 1% to 25% FWHM."""
CLEAR_SIGMA = 3.5
"""How far a maximum must stand above its surroundings' noise to be tried."""
REACH_SIGMA = (4.0, 5.0)
"""Below and above the peak. A shorter range lets the continuum eat into a sparse peak."""
ABOVE_COMPTON_EDGE = 0.78
"""The fit starts no lower than this share of the peak. The edge of 511 keV is at 0.67."""
FEWEST_BINS = 9
VALLEY = 0.6
"""Beside a peak the spectrum falls below this share of its height. Below an edge it does not."""
SHAPE_TOLERANCE = 0.04
"""No real peak is quite Gaussian. Bins may miss the fit by this share of its height."""
LOCATED = 0.3
"""In σ, the worst error of a peak's position. A fit to a bump in the continuum has a worse one."""
CLASSES = 12
"""The bins are joined into about so many, for χ²."""
MOST_STEPS, UNDAMPED, LONGEST_STEP, CONVERGED = 40, 12, 0.4, 0.02
"""A step is measured in the starting values' sizes, and convergence in χ²."""


class Shape(NamedTuple):
    """A Gaussian, and the continuum's counts per unit amplitude on either side of it."""

    area: float
    position: float
    sigma: float
    below: float
    above: float

    @property
    def height(self) -> float:
        """The Gaussian's counts per unit amplitude."""
        return self.area / (self.sigma * math.sqrt(2 * math.pi))

    @property
    def fwhm(self) -> float:
        """As a share of the position."""
        return self.sigma / SIGMA_PER_FWHM / self.position

    def counts(self, edges: Array) -> Array:
        """The expectation in each bin."""
        risen = ndtr((edges - self.position) / self.sigma)
        step = self.below + (self.above - self.below) * (risen[1:] + risen[:-1]) / 2
        return self.area * np.diff(risen) + step * np.diff(edges)

    def slopes(self, edges: Array) -> Array:
        """[parameter, bin]: the derivatives of `counts`."""
        z, half = (edges - self.position) / self.sigma, np.diff(edges) / 2
        falls = np.exp(-z * z / 2) / (-self.sigma * math.sqrt(2 * math.pi))
        rows = np.array([ndtr(z), falls, falls * z])
        gaussian, step = rows[:, 1:] - rows[:, :-1], (rows[:, 1:] + rows[:, :-1]) * half
        moved = self.area * gaussian[1:] + (self.above - self.below) * step[1:]
        return np.array([gaussian[0], *moved, 2 * half - step[0], step[0]])


class Peak(NamedTuple):
    """A fit to some bins."""

    shape: Shape
    error: float
    """Of the position."""
    p_value: float
    bins: slice


def _maxima(edges: Array, counts: Array) -> Iterator[tuple[float, float]]:
    """Positions and rough widths σ. The width is the upper flank's, which has less continuum."""
    for smoothing in SMOOTHINGS:
        smooth = gaussian_filter1d(counts.astype(float), smoothing, mode="constant")
        tops, found = find_peaks(smooth, prominence=(1 - VALLEY) * smooth, width=0)
        noise = np.sqrt(smooth[tops] / (2 * math.sqrt(math.pi) * smoothing))
        clear = found["prominences"] > CLEAR_SIGMA * noise
        for top, flank in zip(tops[clear], found["right_ips"][clear], strict=True):
            variance = (2 * SIGMA_PER_FWHM * (flank - top)) ** 2 - smoothing**2
            width = edges[top + 1] - edges[top]
            yield edges[top] + width / 2, width * math.sqrt(max(variance, 0.25))


def _bins_about(edges: Array, position: float, sigma: float) -> slice:
    low = max(position - REACH_SIGMA[0] * sigma, ABOVE_COMPTON_EDGE * position)
    high = position + REACH_SIGMA[1] * sigma
    first, middle, last = np.searchsorted(edges, [low, position, high])
    half = FEWEST_BINS // 2
    return slice(
        max(min(first, middle - half - 1), 0), min(max(last, middle + half), edges.size - 1)
    )


def _p_value(counts: Array, expected: Array) -> float:
    starts = np.arange(0, counts.size, max(counts.size // CLASSES, 1))
    seen, due = np.add.reduceat(counts, starts), np.add.reduceat(expected, starts)
    deviance = 2 * (due - seen + xlogy(seen, seen / due))
    chi2 = np.sum(deviance * due / (due + (SHAPE_TOLERANCE * due.max()) ** 2))
    return float(chdtrc(max(starts.size - len(Shape._fields), 1), chi2))


def _fit(edges: Array, counts: Array, position: float, sigma: float) -> Peak:
    """Maximum likelihood by Fisher scoring, ten times as fast as a general minimiser here."""
    bins = _bins_about(edges, position, sigma)
    seen, within = counts[bins].astype(float), edges[bins.start : bins.stop + 1]
    total = max(seen.sum(), 1)
    level = total / np.ptp(within)
    scale = np.array([total, sigma, sigma, level, level])
    lowest = 1e-3 * total, within[0], sigma / 4, 1e-4 * level, 1e-4 * level
    highest = 4 * total, within[-1], 4 * sigma, np.inf, np.inf
    x = np.clip([0.8 * total, position, sigma, 0.2 * level, 0.1 * level], lowest, highest)
    for count in range(MOST_STEPS):
        expected, slopes = Shape(*x).counts(within), Shape(*x).slopes(within) * scale[:, None]
        score, information = slopes @ (seen / expected - 1), slopes / expected @ slopes.T
        free = (x > lowest) | (score > 0)
        inverse = np.linalg.inv(information * np.outer(free, free) + 1e-6 * np.eye(x.size))
        step = inverse @ (score * free)
        damping = max(1 + count // UNDAMPED, np.abs(step).max() / LONGEST_STEP)
        x = np.clip(x + scale * step / damping, lowest, highest)
        if converged := step @ score < CONVERGED:
            break
    shape, error = Shape(*x), sigma * math.sqrt(abs(inverse[1, 1]))
    return Peak(shape, error, _p_value(seen, shape.counts(within)) if converged else 0.0, bins)


def fit_peak(edges: Array, counts: Array, position: float, sigma: float) -> Peak:
    """Fit near a guess, and again in the range that this fit suggests."""
    rough = _fit(edges, counts, position, sigma).shape
    return _fit(edges, counts, rough.position, rough.sigma)


def peaks_of(edges: Array, counts: Array) -> list[Peak]:
    """The maxima that fall to a valley on both sides, from the lowest up."""
    peaks: list[Peak] = []
    for position, sigma in _maxima(edges, counts):
        if not _is_known(position, peaks):
            peak = fit_peak(edges, counts, position, sigma)
            if _is_clear(peak) and not _is_known(peak.shape.position, peaks):
                peaks.append(peak)
    return sorted(peaks, key=lambda peak: peak.shape.position)


def _is_known(position: float, peaks: list[Peak]) -> bool:
    return any(abs(position - peak.shape.position) < 2 * peak.shape.sigma for peak in peaks)


def _is_clear(peak: Peak) -> bool:
    shape = peak.shape
    continuum = (shape.below + shape.above) * 2 * shape.sigma
    return (
        max(shape.below, shape.above) < VALLEY * shape.height
        and shape.area > CLEAR_SIGMA * math.sqrt(shape.area + 2 * continuum)
        and peak.error < LOCATED * shape.sigma
    )
