"""The one description of a detector, which a set-up makes and a run hands to the analysis."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from gammapair.core.types import Json


class DetectorDescription(NamedTuple):
    """Identical detectors, which the `detector` column numbers from `first_id` on."""

    name: str
    first_id: int
    copies: int = 1
    ideal: bool = False
    """It gives each deposit exactly, where it happened."""
    pixels: Sequence[int] | None = None
    """Their number along the detector's own x, y and z, if known. In `pixel`, x runs fastest."""
    pitch_mm: Sequence[float] | None = None
    resolution_fwhm_percent: float = 0.0
    threshold_kev: float = 0.0
    has_depth: bool = True
    """Its positions show how deep a hit lies."""
    curved: bool = False
    """Its pixels are bent around a hollow cylinder, so that x is an arc."""

    @property
    def is_counter(self) -> bool:
        """Whether it gives too few positions to span a plane of its own."""
        return not self.has_depth and self.pixels is not None and math.prod(self.pixels) <= 3

    def to_dict(self) -> Json:
        """Its entry in a run's `detectors`. The run's set-up has the shape."""
        return {key: value for key, value in self._asdict().items() if key != "curved"}


def recorded_detectors(metadata: Json, truth: bool = False) -> tuple[DetectorDescription, ...]:
    """The detectors of a run's read-out, or with `truth` those of its true hits."""
    volumes = metadata.get("setup", {}).get("volume", ())
    cylinders = {volume["name"] for volume in volumes if volume.get("inner_radius_mm")}
    exact = {"ideal": True, "has_depth": True} if truth else {}
    return tuple(
        DetectorDescription(**entry | exact, curved=entry["name"] in cylinders)
        for entry in metadata.get("detectors", ())
    )
