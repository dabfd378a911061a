"""The skeleton of a channel map, from a set-up."""

from typing import Any

import numpy as np

from gammapair.core.batches import AXES
from gammapair.core.compiler.jit import kernel
from gammapair.core.errors import InputError
from gammapair.core.tables import Table
from gammapair.core.types import Array
from gammapair.geometry.pixels import from_array, pixel_centre
from gammapair.geometry.records import NONE, components
from gammapair.geometry.setup import Setup

MOST_CHANNELS = 10**6


@kernel
def _centres(solids: Array, sensors: Array, solid: Array, pixel: Array, out: Array) -> None:
    for row in range(solid.size):
        sensor = sensors[solids[solid[row]].volume]
        centre = from_array(solids[solid[row]], sensor, pixel_centre(sensor, pixel[row]))
        out[0, row], out[1, row], out[2, row] = centre


def channel_map(setup: Any = "gagg") -> Table:
    """A channel map for a set-up, with a channel for each pixel and no gains yet.

    Channels count through the detectors in turn, and through their pixels as a run's `pixel` does.
    """
    scene = Setup(setup)._scene
    solids = scene.solids[scene.solids["detector"] != NONE]
    sensors = scene.sensors[solids["volume"]]
    if sensors["ideal"].any():
        raise InputError(
            "With detector = true a volume has no channels. Give it a [volume.detector] table."
        )
    pixels = components(sensors["counts"]).prod(axis=1).astype(np.int64)
    if (total := int(pixels.sum())) > MOST_CHANNELS:
        raise InputError(f"The set-up has {total:,} pixels. A map may have {MOST_CHANNELS:,}.")
    solid, channel = np.repeat(np.arange(pixels.size), pixels), np.arange(total)
    centres = np.empty((len(AXES), total))
    _centres(solids, scene.sensors, solid, channel - (np.cumsum(pixels) - pixels)[solid], centres)
    return Table(
        {
            "channel": channel,
            "detector": solids["detector"][solid],
            **dict(zip(AXES, centres.round(6), strict=True)),
            "kev_per_adc": np.full(total, np.nan),
            "offset_kev": np.zeros(total),
            "saturation_adc": np.full(total, np.nan),
            "time_offset_ns": np.zeros(total),
        }
    )
