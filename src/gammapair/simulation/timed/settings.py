"""A timed set-up's keys, as the electronics take them."""

import math

import numpy as np

from gammapair.core.errors import InputError
from gammapair.core.types import Array
from gammapair.electronics.coincidences import Sorter
from gammapair.electronics.singles import Electronics, picoseconds
from gammapair.electronics.stamps import Stamping
from gammapair.geometry.records import NONE, components
from gammapair.geometry.sensors import SIGMA_PER_FWHM
from gammapair.physics.compton import LIGHT_MM_PER_NS
from gammapair.setups.schema import CoincidenceKeys, Spec

_LEAST_FLIGHT_NS, _CROSSINGS = 300.0, 8
"""A photon is taken to have arrived once it could have flown 90 m and crossed the set-up 8 times.
Only with such a limit is it certain which decays can reach into a chunk."""
_ON_AXIS_MM = 1e-3


def _of_detectors(spec: Spec, key: str, usual: float) -> Array:
    volumes = [volume for volume in spec.volume if volume.detector is not False]
    values = [getattr(volume.detector, key, None) for volume in volumes]
    return np.repeat([usual if v is None else v for v in values], [v.copies for v in volumes])


def stamping_of(spec: Spec, solids: Array, seed: int) -> Stamping:
    """Time resolutions and efficiencies."""
    corners = np.abs(components(solids["centre"])) + components(solids["half"])
    size_mm = 2 * max(np.linalg.norm(corners, axis=1).max(), math.hypot(*spec.source.position_mm))
    flight_ps = int(picoseconds(_LEAST_FLIGHT_NS + _CROSSINGS * size_mm / LIGHT_MM_PER_NS))
    sigma_ps = SIGMA_PER_FWHM * picoseconds(_of_detectors(spec, "time_fwhm_ns", 0.0))
    return Stamping(np.uint64(seed), sigma_ps, _of_detectors(spec, "efficiency", 1.0), flight_ps)


def sorter_of(spec: Spec, solids: Array) -> Sorter:
    """Pile-up, dead time and the table [coincidences]."""
    keys = spec.coincidences or CoincidenceKeys()
    centres = components(solids["centre"])[solids["detector"] != NONE]
    electronics = Electronics.of(
        len(centres),
        _of_detectors(spec, "pile_up_ns", 0.0),
        _of_detectors(spec, "dead_time_ns", 0.0),
        _of_detectors(spec, "paralysable", True),
    )
    if keys.min_separation_deg and np.hypot(*centres.T[:2]).min() < _ON_AXIS_MM:
        raise InputError(
            "[coincidences] min_separation_deg is the angle about the z axis between two "
            "detectors' centres, but a detector lies on that axis. Remove the key."
        )
    low, high = keys.energy_kev or (0.0, math.inf)
    return Sorter(
        electronics, keys.window_ns, keys.delay, (low, high), keys.multiples,
        keys.min_separation_deg, np.degrees(np.arctan2(centres[:, 1], centres[:, 0])),
    )  # fmt: skip
