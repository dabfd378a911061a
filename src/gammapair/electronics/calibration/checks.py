"""What a channel's fellows and its coincidences say against it. Each check gives a mask."""

import numpy as np

from gammapair.core.tables import Table
from gammapair.core.types import Array
from gammapair.electronics.calibration.neighbours import in_peak
from gammapair.electronics.calibration.timing import TimeFit
from gammapair.electronics.measured.channels import ChannelMap

FEWEST_FELLOWS = 6
"""A detector with fewer channels has no typical one."""
DEAD, NOISY = 0.02, 4.0
"""Counts against the detector's median."""
FEWEST_NOISY = 100
OTHER_LINE = 2.0
"""A gain's factor from the median. Taking 1275 keV or the backscatter peak gives 2.5 or more."""
OTHER_WIDTH = 1.8
OUTLYING_SIGMA = 2.5
SIGMA_PER_MAD = 1.4826
EXPECTED_COINCIDENCES = 200
"""A channel that should have so many, and shows none, sees no annihilation photons."""
MOSTLY = 0.5


def _typical(values: Array, detector: Array) -> Array:
    """For each channel the median in its detector, without NaN. NaN where there are too few."""
    typical = np.full(values.size, np.nan)
    order = np.argsort(detector, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(detector[order])) + 1):
        if (known := values[rows][np.isfinite(values[rows])]).size >= FEWEST_FELLOWS:
            typical[rows] = np.median(known)
    return typical


def dead_and_noisy(counts: Array, peak_area: Array, detector: Array) -> tuple[Array, Array]:
    """By each channel's pulses, against its fellows'. One in a beam has a larger peak too."""
    in_beam = counts / peak_area < NOISY / 2 * _typical(counts / peak_area, detector)
    typical = _typical(np.where(counts > 0, counts, np.nan), detector)
    noisy = counts > NOISY * typical + FEWEST_NOISY
    return (counts == 0) | (counts < DEAD * typical), noisy & ~in_beam


def outlying(values: Array, detector: Array, factor: float) -> Array:
    """Beyond a factor from the median, and beyond the spread of the others."""
    distance = np.abs(np.log(values / _typical(values, detector)))
    spread = SIGMA_PER_MAD * _typical(distance, detector)
    return distance > np.maximum(np.log(factor), OUTLYING_SIGMA * spread)


def out_of_coincidence(timing: TimeFit, pulses: Array) -> Array:
    """The channels whose `pulses` should have shown a peak in time, and did not."""
    shown = timing.measured & (pulses > 0)
    share = np.median(timing.coincidences[shown] / pulses[shown]) if shown.any() else 0.0
    expected = share * pulses
    return (expected > EXPECTED_COINCIDENCES) & (timing.coincidences < 0.1 * expected)


def behind_a_scatterer(prompt: Table, channels: ChannelMap, peak_adc: Array, peaks: Array) -> Array:
    """The channels whose `peaks` pulses mostly come with one in another detector of their arm."""
    one, two = prompt["row1"], prompt["row2"]
    same_arm = channels.arm[one] == channels.arm[two]
    relayed = prompt[same_arm & (channels.detector[one] != channels.detector[two])]
    rows, adc = (np.concatenate([relayed[k + "1"], relayed[k + "2"]]) for k in ("row", "adc"))
    return np.bincount(rows, in_peak(adc, peak_adc[rows]), peaks.size) > MOSTLY * peaks
