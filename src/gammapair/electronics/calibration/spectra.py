"""Each channel's amplitudes, in bins of equal relative width, since the gains are unknown."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gammapair.core.tables import Table
from gammapair.core.types import Array
from gammapair.electronics.measured.channels import ChannelMap

BINS_TO_AN_OCTAVE = 128
OCTAVES = 16
OCTAVES_ABOVE = 6
"""The room above the first batch's large amplitudes, which may all be noise."""


class AdcSpectra(NamedTuple):
    """Of amplitudes corrected for saturation."""

    edges: Array
    counts: Array
    """[channel, bin]. The last bin also holds all that is beyond it."""


def _dithered(pulses: Table, rng: np.random.Generator) -> Table:
    """Whole numbers are spread over their unit, or they would fill the bins unevenly."""
    adc = pulses["adc"]
    if (adc != np.rint(adc)).any():
        return pulses
    return pulses.with_columns({"adc": adc + rng.uniform(-0.5, 0.5, adc.size)})


def fill_spectra(batches: Iterable[Table], channels: ChannelMap) -> AdcSpectra:
    """Histogram looked-up pulses, in any order."""
    bins, rng, lowest = OCTAVES * BINS_TO_AN_OCTAVE, np.random.default_rng(0), None
    counts = np.zeros((len(channels), bins), np.uint32)
    for pulses in batches:
        octave = np.log2(channels.linear_adc(_dithered(pulses, rng)))
        if lowest is None:
            large = np.quantile(np.nan_to_num(octave), 0.99)
            lowest = np.ceil(large) + OCTAVES_ABOVE - OCTAVES
        index = np.nan_to_num(BINS_TO_AN_OCTAVE * (octave - lowest), nan=bins).clip(0, bins - 1)
        place = pulses["row"].astype(np.intp) * bins + index.astype(np.intp)
        np.add.at(counts.reshape(-1), place, np.uint32(1))
    return AdcSpectra(2 ** ((lowest or 0) + np.arange(bins + 1) / BINS_TO_AN_OCTAVE), counts)
