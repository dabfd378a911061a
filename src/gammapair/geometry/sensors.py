"""From a volume's `detector` table to its pixel grid and its read-out constants."""

import math
from collections.abc import Iterator

import numpy as np

from gammapair.core.detectors import DetectorDescription
from gammapair.core.errors import InputError
from gammapair.core.types import Array
from gammapair.geometry.records import SENSOR, assign, components
from gammapair.physics.compton import ELECTRON_KEV
from gammapair.setups.images.header import VoxelGrid
from gammapair.setups.schema import MAX_PIXELS, DetectorKeys, Volume

SIGMA_PER_FWHM = 1 / math.sqrt(8 * math.log(2))
_ROUNDING = 1e-9
WIDEST_CLOUD_PITCHES = 3
"""A charge cloud of this FWHM already covers over a hundred pixels."""


def sensor_of(volume: Volume) -> Array:
    """One SENSOR. Pixels that do not fit are refused."""
    sensor, detector = np.zeros((), SENSOR), volume.detector
    if isinstance(detector, bool):
        sensor["ideal"] = 1
        return sensor
    _require_divisible(volume, detector)
    sensor["radius"], extent = _array_extent(volume, detector)
    counts, pitch, width = _grid(detector, extent)
    _require_local_cloud(detector, pitch)
    assign(sensor["counts"], counts)
    assign(sensor["pitch"], pitch)
    assign(sensor["half_width"], width / 2 + _ROUNDING)
    sensor["variance_kev"] = (SIGMA_PER_FWHM * detector.resolution_fwhm_percent / 100) ** 2
    sensor["variance_kev"] *= ELECTRON_KEV
    sensor["threshold_kev"] = detector.threshold_kev
    depth = detector.depth_fwhm_mm
    sensor["depth_sigma"] = -1.0 if depth is None else SIGMA_PER_FWHM * depth
    return sensor


def voxel_sensor(grid: VoxelGrid) -> Array:
    """An image's voxels as pixels with no gaps, at whose faces an electron's flights end."""
    sensor = np.zeros((), SENSOR)
    assign(sensor["counts"], grid.counts)
    assign(sensor["pitch"], grid.spacing)
    assign(sensor["half_width"], grid.spacing / 2 + _ROUNDING)
    return sensor


def gap_material(volume: Volume) -> str:
    """The name of what lies between and around a volume's pixels."""
    detector = volume.detector
    if isinstance(detector, DetectorKeys) and (detector.gap_mm or detector.pitch_mm):
        return detector.gap_material
    return volume.material or "vacuum"


def _is_tube(volume: Volume) -> bool:
    return volume.shape == "cylinder" and bool(volume.inner_radius_mm)


def _require_divisible(volume: Volume, detector: DetectorKeys) -> None:
    if detector.pixels and volume.shape != "box" and not _is_tube(volume):
        raise InputError(
            "detector.pixels needs a box or a hollow cylinder. Without it the volume is read as "
            "one counter, which ring and row can repeat."
        )
    if not detector.pixels and (detector.gap_mm or detector.pitch_mm):
        key = "gap_mm" if detector.gap_mm else "pitch_mm"
        raise InputError(f"detector.{key} needs detector.pixels. Add that, such as [8, 8].")
    if not detector.pixels and _is_tube(volume):
        raise InputError(
            "detector.pixels is missing, so both photons would add up to one signal. Give "
            "[around, along], such as [600, 50], or [1, 1] for a well counter."
        )
    if math.prod(detector.pixels or ()) > MAX_PIXELS:
        raise InputError(f"detector.pixels makes more than the {MAX_PIXELS:,} pixels allowed.")


def _require_local_cloud(detector: DetectorKeys, pitch: Array) -> None:
    if (fwhm := detector.charge_cloud_fwhm_mm or 0) > WIDEST_CLOUD_PITCHES * min(pitch[:2]):
        raise InputError(
            f"detector.charge_cloud_fwhm_mm ({fwhm:g}) may span {WIDEST_CLOUD_PITCHES} pixels of "
            f"{min(pitch[:2]):g} mm at most. It is in mm: a cloud in CZT has about 0.2."
        )


def _array_extent(volume: Volume, detector: DetectorKeys) -> tuple[float, Array]:
    """The radius on which the array is bent, or 0, and its size in its own coordinates."""
    extent = 2 * np.array(volume.half_extent)
    if not (detector.pixels and _is_tube(volume)):
        return 0.0, extent
    outer, inner = extent[0] / 2, volume.inner_radius_mm or 0.0
    middle = (outer + inner) / 2
    return middle, np.array([2 * math.pi * middle, extent[2], outer - inner])


def _grid(detector: DetectorKeys, extent: Array) -> tuple[Array, Array, Array]:
    """Counts, pitches and crystal widths. An axis that `pixels` leaves out is whole."""
    divided = len(detector.pixels or ())
    counts = np.array([*(detector.pixels or ()), 1, 1, 1][:3])
    pitch, gap = extent / counts, detector.gap_mm * (np.arange(3) < divided)
    if detector.pitch_mm is not None:
        if len(detector.pitch_mm) not in (1, divided):
            raise InputError(f"detector.pitch_mm must be one number, or {divided} like pixels.")
        pitch[:divided] = detector.pitch_mm
    for count, step, between, room in zip(counts, pitch, gap, extent, strict=True):
        if between >= step:
            raise InputError(
                f"the pixels do not fit: detector.gap_mm ({between:g}) leaves nothing of a pitch "
                f"of {step:g} mm. Use a smaller gap or fewer detector.pixels."
            )
        if count * step - between > room * (1 + _ROUNDING):
            raise InputError(
                f"the pixels do not fit: {count} detector.pixels at a detector.pitch_mm of "
                f"{step:g} need {count * step - between:g} mm, and the volume has {room:g} mm. "
                "Enlarge it, or use fewer or smaller pixels."
            )
    return counts, pitch, pitch - gap


def describe_detectors(volumes: list[Volume], sensors: Array) -> Iterator[DetectorDescription]:
    """What an analysis needs to know of each detector volume."""
    first_id = 0
    for volume, sensor in zip(volumes, sensors, strict=True):
        head, keys = (volume.name, first_id, volume.copies), volume.detector
        first_id += volume.copies if keys else 0
        if keys is True:
            yield DetectorDescription(*head, ideal=True)
        elif keys:
            yield DetectorDescription(
                *head,
                pixels=components(sensor["counts"]).astype(int).tolist(),
                pitch_mm=components(sensor["pitch"]).tolist(),
                resolution_fwhm_percent=keys.resolution_fwhm_percent,
                threshold_kev=keys.threshold_kev,
                has_depth=keys.depth_fwhm_mm is not None or int(sensor["counts"]["z"]) > 1,
                curved=bool(sensor["radius"]),
            )
