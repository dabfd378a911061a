"""A set-up with some values changed, and an emission cone that still holds its detectors."""

import itertools
import math
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gammapair.core.errors import GammapairWarning, InputError
from gammapair.core.types import Array, Json
from gammapair.geometry.placement import place
from gammapair.geometry.records import components, frames
from gammapair.geometry.setup import Setup
from gammapair.setups.changes import Change, with_value
from gammapair.setups.schema import DetectorKeys, Spec, Volume
from gammapair.setups.validation import about, validated

WHOLE_SPHERE_DEG = 90.0
CONE_MARGIN = 1.05
"""It keeps the detectors clear of the cone's rim, where a run would warn of them."""
_CORNERS = np.array(list(itertools.product((-1, 1), repeat=3)))
_CONE = ("source", "cone_half_angle_deg")


class Variant(NamedTuple):
    """A changed set-up, what followed from the change, and what its checks warned of."""

    setup: Setup
    notes: list[str]
    warnings: list[str]
    own_cone: bool
    """Whether the cone is a collimator or a value that was asked for, and so must stay."""


def variant_of(nominal: Setup, changes: Sequence[Change], values: Sequence[Any]) -> Variant:
    """One value for each change. Pitch, depth and distance act last, on the changed volumes."""
    keys, notes = nominal.to_dict(), list[str]()
    chosen = sorted(zip(changes, values, strict=True), key=lambda pair: pair[0].is_dimension)
    for change, value in chosen:
        for path in change.paths:
            if change.is_dimension:
                keys = _with_dimension(keys, int(path[1]), str(path[2]), value, notes)
            else:
                keys = with_value(keys, path, value)
    own_cone = keys["source"]["collimated"] or any(_CONE in change.paths for change in changes)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", GammapairWarning)
        if own_cone or keys["source"]["cone_half_angle_deg"] == WHOLE_SPHERE_DEG:
            setup = Setup(keys)
        else:
            setup = Setup(with_value(keys, _CONE, WHOLE_SPHERE_DEG))
            setup = setup.with_source(cone_half_angle_deg=_cone_for(setup, nominal))
    return Variant(setup, notes, list(dict.fromkeys(str(w.message) for w in caught)), own_cone)


def _cone_for(setup: Setup, nominal: Setup) -> float:
    """It holds the detectors, and whatever else the nominal cone held."""
    held = _half_angles(nominal) <= nominal._spec.source.cone_half_angle_deg
    detects = [volume.detector is not False for volume in setup._spec.volume]
    widest = _half_angles(setup)[held | detects].max(initial=0)
    blur = setup._spec.source.acollinearity_fwhm_deg
    return min(math.ceil(100 * max(CONE_MARGIN * widest, widest + blur)) / 100, WHOLE_SPHERE_DEG)


def _corners(solids: Array) -> Array:
    """Of the box around each solid."""
    local = _CORNERS * components(solids["half"])[:, None]
    return components(solids["centre"])[:, None] + local @ frames(solids)


def _half_angles(setup: Setup) -> Array:
    """For each volume, a double cone that holds all its copies as seen from all of the source.

    A cone is convex, so it holds a box if one of its halves holds the corners.
    """
    solids, axis = setup._scene.solids, np.array(setup._spec.source.cone_axis)
    rays = (
        _corners(solids)[:, None] - np.unique(_corners(setup._emitter.region)[0], axis=0)[:, None]
    )
    angles = np.degrees(np.arctan2(np.linalg.norm(np.cross(rays, axis), axis=-1), rays @ axis))
    nearer = np.minimum(angles.max(axis=(1, 2)), 180 - angles.min(axis=(1, 2)))
    widest = np.zeros(len(setup._spec.volume))
    np.maximum.at(widest, solids["volume"], nearer)
    return np.minimum(widest, WHOLE_SPHERE_DEG)


def _with_dimension(keys: Json, index: int, name: str, value: float, notes: list[str]) -> Json:
    spec = validated(_without_nones(keys))
    volume, keys = spec.volume[index], spec.model_dump(exclude_none=True)
    with about(f"volume {volume.name!r}"):
        if not value > 0:
            raise InputError(f"{name} must be above 0, not {value:g}.")
        if volume.shape not in ("box", "cylinder"):
            raise InputError(f"{name} needs a box or a cylinder. Vary this shape's own keys.")
        if name == "pitch_mm":
            changed = {"detector": _with_pitch(volume, value, notes)}
        elif volume.inner_radius_mm:
            changed = _tube(volume, name, value)
        else:
            changed = (_with_depth if name == "depth_mm" else _at_distance)(spec, volume, value)
    keys["volume"][index] |= changed
    return keys


def _without_nones(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nones(item) for key, item in value.items() if item is not None}
    return list(map(_without_nones, value)) if isinstance(value, list) else value


def _with_pitch(volume: Volume, pitch: float, notes: list[str]) -> Json:
    """The same face, cut into the whole number of pixels that comes nearest to the pitch."""
    detector = volume.detector
    if not (isinstance(detector, DetectorKeys) and detector.pixels):
        raise InputError("pitch_mm needs detector.pixels. Add that, such as [8, 8].")
    half, inner = volume.half_extent, volume.inner_radius_mm
    extent = [math.pi * (half[0] + inner), 2 * half[2]] if inner else [2 * half[0], 2 * half[1]]
    own = detector.pitch_mm or []
    own = own * len(detector.pixels) if len(own) == 1 else own
    face = np.multiply(own[:2], detector.pixels[:2]) if len(own) > 1 else np.array(extent)
    if pitch > face.min():
        raise InputError(f"pitch_mm {pitch:g} is wider than its face of {face.min():g} mm.")
    counts = np.rint(face / pitch).astype(int)
    keys = detector.model_dump(exclude_none=True) | {
        "pixels": [*counts.tolist(), *detector.pixels[2:]]
    }
    if own:
        keys["pitch_mm"] = [*(face / counts).tolist(), *own[2:]]
    pitches = " × ".join(dict.fromkeys(f"{size:.3g}" for size in face / counts))
    dead = ", none dead" if keys.pop("dead_pixels", None) else ""
    notes.append(f"{counts[0]} × {counts[1]} pixels of {pitches} mm{dead}")
    return keys


def _tube(volume: Volume, name: str, value: float) -> Json:
    """A hollow cylinder faces its own axis."""
    inner = volume.inner_radius_mm or 0.0
    depth = volume.half_extent[0] - inner
    inner, depth = (inner, value) if name == "depth_mm" else (value, depth)
    return {"inner_radius_mm": inner, "radius_mm": inner + depth}


def _facing(spec: Spec, volume: Volume) -> tuple[Array, float]:
    """Its own z, pointing away from what it faces, and the distance of that from its centre.

    It faces the first of these that lies before it: its ring's centre, the source, or the nearest
    other detector, which is then its scatterer.
    """
    axis = frames(place(volume))[0, 2]
    others = [v for v in spec.volume if v is not volume and v.detector is not False]
    copies = [centre for v in others for centre in components(place(v, v.row, v.ring)["centre"])]
    middle = [volume.ring.centre_mm] if volume.ring else []
    for points in filter(None, (middle, [spec.source.position_mm], copies)):
        offsets = np.subtract(volume.position_mm, points)
        along = offsets @ axis
        aside = np.linalg.norm(offsets - np.outer(along, axis), axis=1)
        if (before := (aside <= max(volume.half_extent[:2])) & (along != 0)).any():
            nearest = min(along[before], key=abs)
            return axis * np.sign(nearest), abs(nearest)
    raise InputError(
        "depth_mm and distance_mm go along its own z, which points at neither the source nor "
        "another detector. Vary its size and position_mm instead."
    )


def _moved(volume: Volume, step: Array) -> Json:
    return {"position_mm": (volume.position_mm + step).tolist()}


def _with_depth(spec: Spec, volume: Volume, depth: float) -> Json:
    """The front face stays."""
    outward, _ = _facing(spec, volume)
    size = {"size_mm": [*volume.size_mm[:2], depth]} if volume.size_mm else {"length_mm": depth}
    return size | _moved(volume, outward * (depth / 2 - volume.half_extent[2]))


def _at_distance(spec: Spec, volume: Volume, distance: float) -> Json:
    """Of the front face."""
    outward, now = _facing(spec, volume)
    return _moved(volume, outward * (distance + volume.half_extent[2] - now))
