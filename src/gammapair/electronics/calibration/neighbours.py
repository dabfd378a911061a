"""A sample of pairs of pulses that lie close in time, for the time offsets and the sums."""

from collections.abc import Iterable, Iterator

import numpy as np

from gammapair.core.tables import Table, concatenate
from gammapair.core.types import Array
from gammapair.electronics.measured.channels import ChannelMap
from gammapair.electronics.singles import PS_PER_NS

MOST_PAIRS = 2_000_000
SMALLEST = 0.15
"""Of the 511 keV peak. Smaller pulses are late, or noise."""
PEAK_REACH = 0.1
FURTHEST = 32
"""The later pulses that each is paired with, at most."""


def in_peak(adc: Array, peak_adc: Array) -> Array:
    """Whether pulses lie near their channels' peaks."""
    return np.abs(adc / peak_adc - 1) < PEAK_REACH


def _pairs(time: Array, window_ps: float) -> Iterator[tuple[Array, Array]]:
    first = np.arange(time.size)
    for lag in range(1, FURTHEST + 1):
        first = first[first < time.size - lag]
        first = first[time[first + lag] - time[first] <= window_ps]
        yield first, first + lag


def close_pairs(
    batches: Iterable[Table], channels: ChannelMap, peak_adc: Array, window_ns: float
) -> tuple[Table, Array]:
    """The first pairs of a sorted stream: `row1`, `row2`, `adc1`, `adc2` and `dt_ns`.

    Also each channel's pulses in its peak, over that stretch of the stream.
    """
    found, count, peaks = [], 0, np.zeros(len(channels))
    for batch in batches:
        adc = channels.linear_adc(batch)
        large = adc > SMALLEST * np.nan_to_num(peak_adc)[batch["row"]]
        time, row, adc = batch["time_ps"][large], batch["row"][large].astype(np.intp), adc[large]
        peaks += np.bincount(row, in_peak(adc, peak_adc[row]), peaks.size)
        one, two = map(np.concatenate, zip(*_pairs(time, window_ns * PS_PER_NS), strict=True))
        one, two = (rows[row[one] != row[two]] for rows in (one, two))
        columns = {"row1": row[one], "row2": row[two], "adc1": adc[one], "adc2": adc[two]}
        found.append(Table({**columns, "dt_ns": (time[two] - time[one]) / PS_PER_NS}))
        if (count := count + one.size) >= MOST_PAIRS:
            break
    return concatenate(found), peaks


def per_channel(pairs: Table, weight: Array, channels: int) -> Array:
    """The sum of the weights of the pairs that each channel is in."""
    return np.add(*(np.bincount(pairs[row], weight, channels) for row in ("row1", "row2")))
