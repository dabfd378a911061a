"""Which of a spectrum's peaks is 511 keV, and whether its fit can be trusted."""

from typing import NamedTuple

import numpy as np

from gammapair.core.types import Array
from gammapair.electronics.calibration.peaks import Peak, Shape, peaks_of

SODIUM_KEV = 1274.537
SODIUM_RATIOS = (2.2, 2.9)
"""Where ²²Na's line is looked for. It is 2.49 times 511 keV, but for offsets of about 100 keV."""
SUM_RATIOS = (1.8, 3.8)
"""Weaker peaks here may be 1022, 1275 or 1786 keV, even in a channel that saturates."""
WEAK, TRACE = 0.15, 0.02
"""Shares of the area that say nothing against a lower peak: below those ratios, and above."""
BROADER = 2.2
"""511 keV is relatively wider than 1275 keV by √2.49 = 1.6. A backscatter peak is far wider."""
BACKSCATTER_FWHM = (0.15, 0.23)
"""Below the first a peak is surely none, and above the second it is taken for one."""
TWIN_RATIO, TWIN_AREA = 1.3, 0.25
"""So near and so strong, a second peak is no X-ray escape peak."""
FWHM_LIMITS = (0.007, 0.35)
CONTINUUM_ABOVE = ((0.15, 0.25), (0.3, 0.1))
"""Its limit as a share of the height, by FWHM. A backscatter peak is wide and stands on much."""
COUNTS_ABOVE = 3.0
"""Of the peak's area. With ²²Na in small crystals it is under 1."""
BAD_FIT = 1e-4
FEWEST_COUNTS = 50
WORST_ERROR = 0.01
WORST_SODIUM_ERROR = 0.003
"""Relative errors of the position. That of 1275 keV enters the gain 1.7-fold."""


class Lines(NamedTuple):
    """What a channel's spectrum shows."""

    annihilation: Peak | None
    """The best candidate for 511 keV."""
    sodium: Peak | None = None
    doubt: str = ""
    """Why the candidate gives no gain."""


def _within(ratio: float, limits: tuple[float, float]) -> bool:
    return limits[0] <= ratio <= limits[1]


def _goes_with(lower: Shape, upper: Shape) -> bool:
    """Whether `upper` may be there if `lower` is 511 keV."""
    ratio, share = upper.position / lower.position, upper.area / lower.area
    narrow = lower.fwhm < max(BROADER * upper.fwhm, BACKSCATTER_FWHM[0])
    expected = _within(ratio, SUM_RATIOS) and share < 1 and narrow
    is_bump = upper.fwhm > BROADER * lower.fwhm and share < 1
    return expected or is_bump or share < (WEAK if ratio < SUM_RATIOS[0] else TRACE)


def _is_on_continuum(shape: Shape) -> bool:
    return bool(shape.above > np.interp(shape.fwhm, *CONTINUUM_ABOVE) * shape.height)


def _candidate(peaks: list[Peak]) -> Peak:
    """The lowest peak that explains those above it."""
    for index, peak in enumerate(peaks):
        shape = peak.shape
        explains = all(_goes_with(shape, other.shape) for other in peaks[index + 1 :])
        if explains and not _is_on_continuum(shape):
            return peak
    return peaks[-1]


def _is_stronger(lower: Shape, upper: Shape) -> bool:
    """Whether it is as 511 keV would be beside 1275 keV."""
    narrow = lower.fwhm < BACKSCATTER_FWHM[1]
    return narrow and lower.area > upper.area and not _is_on_continuum(lower)


def _is_between(lower: Shape, third: Shape, upper: Shape) -> bool:
    """As ¹⁷⁶Lu's 307 keV lies between its 202 keV and 511 keV, and outweighs the first."""
    return lower.position < third.position < upper.position and third.area > lower.area / 2


def _doubt(peak: Peak, others: list[Shape], counts: Array) -> str:
    shape = peak.shape
    near = (o for o in others if 1 / TWIN_RATIO < o.position / shape.position < TWIN_RATIO)
    lower = (o for o in others if not any(_is_between(o, third, shape) for third in others))
    faults = {
        "too few counts in the peak": (
            shape.area < FEWEST_COUNTS or peak.error > WORST_ERROR * shape.position
        ),
        "two peaks side by side: the gain may have changed": any(
            other.area > TWIN_AREA * shape.area for other in near
        ),
        "the peak may be 1275 keV": any(
            _within(shape.position / other.position, SODIUM_RATIOS) and _is_stronger(other, shape)
            for other in lower
        ),
        "too much lies above the peak for 511 keV": (
            _is_on_continuum(shape) or counts[peak.bins.stop :].sum() > COUNTS_ABOVE * shape.area
        ),
        "the peak is not Gaussian": not peak.p_value > BAD_FIT,
    }
    return next((fault for fault, found in faults.items() if found), "")


def lines_of(edges: Array, counts: Array) -> Lines:
    """Identify a channel's peaks. A spike is an ADC's overflow or a pulser, and no line."""
    peaks = [peak for peak in peaks_of(edges, counts) if _within(peak.shape.fwhm, FWHM_LIMITS)]
    if not peaks:
        return Lines(None, doubt="no full-energy peak")
    chosen = _candidate(peaks)
    others = [peak for peak in peaks if peak is not chosen]
    sodium = [
        peak
        for peak in others
        if _within(peak.shape.position / chosen.shape.position, SODIUM_RATIOS)
        and peak.shape.fwhm < 1.2 * chosen.shape.fwhm
        and peak.error < WORST_SODIUM_ERROR * peak.shape.position
        and peak.p_value > BAD_FIT
    ]
    doubt = _doubt(chosen, [peak.shape for peak in others], counts)
    return Lines(chosen, sodium[0] if len(sodium) == 1 else None, doubt)
