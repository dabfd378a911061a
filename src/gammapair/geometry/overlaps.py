"""Checks of a geometry: solids that overlap, and detectors that are hidden or get no photon."""

import numpy as np

from gammapair.core.errors import InputError, warn
from gammapair.core.types import Array
from gammapair.geometry.navigation.tree import bounds, later_neighbours
from gammapair.geometry.records import NONE, assign, components, frames
from gammapair.geometry.shapes import CYLINDER, contains, probe_points, reach
from gammapair.setups.isotopes import ISOTOPES
from gammapair.setups.schema import SourceKeys, Spec

_TOUCHING_MM = 1e-9
_BORE_SIDES = 32
_BATCH = 8192
_COPIES_PROBED = 32
_CORE_BISECTIONS = 6


def clear_solids(solids: Array, nodes: Array) -> Array:
    """A mask of the solids that surely no later one overlaps."""
    earlier, later, unsure = later_neighbours(solids, nodes)
    for start in range(0, len(earlier), _BATCH):
        a, b = earlier[start : start + _BATCH], later[start : start + _BATCH]
        unsure[a[~_apart(solids[a], solids[b])]] = True
    return ~unsure


def core_size(solids: Array, index: int) -> float:
    """The factor by which a box must shrink so that surely no later solid overlaps it.

    A CT's corners often reach into the scanner. Within its core, nothing need look for that.
    """
    later, clear, overlapped = solids[index + 1 :], 0.0, 2.0
    for _ in range(_CORE_BISECTIONS):
        size, shrunk = (clear + overlapped) / 2, np.repeat(solids[index : index + 1], len(later))
        assign(shrunk["half"], size * components(shrunk["half"]))
        apart = _apart(shrunk, later)
        if apart.all():
            clear = size
        else:
            later, overlapped = later[~apart], size
        if clear == 1:
            break
    return clear


def _apart(a: Array, b: Array) -> Array:
    """For pairs of solids, True where it is certain that they at most touch."""
    return _plane_between(a, b) | _in_bore(a, b) | _in_bore(b, a)


def _offsets(a: Array, b: Array) -> Array:
    return components(b["centre"]) - components(a["centre"])


def _plane_between(a: Array, b: Array) -> Array:
    offset, own, other = _offsets(a, b)[:, None], frames(a), frames(b)
    across = np.cross(own[:, :, None], other[:, None]).reshape(-1, 9, 3)
    normals = np.concatenate([own, other, across, offset], axis=1)
    lengths = np.linalg.norm(normals, axis=2)
    overlap = reach(a, normals) + reach(b, normals) - np.abs((normals * offset).sum(axis=2))
    return ((overlap < _TOUCHING_MM * lengths) & (lengths > 1e-6)).any(axis=1)


def _in_bore(outer: Array, inner: Array) -> Array:
    """Whether `inner` lies within a polygon inscribed in the hollow of `outer`."""
    inside, hollow = np.zeros(len(outer), bool), outer["inner"] > 0
    outer, inner = outer[hollow], inner[hollow]
    angles = np.arange(_BORE_SIDES) * 2 * np.pi / _BORE_SIDES
    normals = np.column_stack([np.cos(angles), np.sin(angles)]) @ frames(outer)[:, :2]
    offset = _offsets(outer, inner)
    width = (reach(inner, normals) + (normals * offset[:, None]).sum(axis=2)).max(axis=1)
    ball = np.linalg.norm(offset, axis=1) + np.linalg.norm(components(inner["half"]), axis=1)
    needed = np.where(outer["kind"] == CYLINDER, width / np.cos(np.pi / _BORE_SIDES), ball)
    inside[hollow] = needed <= outer["inner"]
    return inside


def check_detectors(solids: Array, names: list[str]) -> None:
    """Refuse a detector that later volumes hide. Warn of copies that are hidden or overlap."""
    low, high = bounds(solids)
    suspects = (solids["detector"] != NONE) & (solids["clear"] == 0)
    for volume in np.unique(solids["volume"][suspects]):
        copies = np.flatnonzero(solids["volume"] == volume)
        probed = copies[suspects[copies]]
        every_copy = len(probed) == len(copies)
        probed = probed[:: -(-len(probed) // _COPIES_PROBED)]
        covers = [_covering(solids, index, low, high) for index in probed]
        _report_hidden(names, volume, np.array(covers), every_copy)
        for image in np.intersect1d(covers, solids["volume"][solids["image"] != NONE]):
            warn(
                f"volume {names[volume]!r}: the later image {names[image]!r} replaces part of this "
                "detector, if only with the air in its corners. List the image first."
            )


def check_cone(source: SourceKeys, region: Array, solids: Array, names: list[str]) -> None:
    """Warn of detectors wholly outside the emission cone, which a run's tally cannot notice."""
    if source.collimated or source.cone_half_angle_deg == 90:
        return
    offsets = components(solids["centre"]) - components(region["centre"])
    radii = np.linalg.norm(components(solids["half"]), axis=1) + np.linalg.norm(
        components(region["half"])
    )
    distances = np.maximum(np.linalg.norm(offsets, axis=1), radii)
    cosines = np.abs(offsets @ source.cone_axis) / (distances * np.linalg.norm(source.cone_axis))
    nearest = np.degrees(np.arccos(np.minimum(cosines, 1)) - np.arcsin(radii / distances))
    missed = (nearest > source.cone_half_angle_deg) & (solids["detector"] != NONE)
    if missed.any():
        warn(
            f"volume {names[solids['volume'][missed][0]]!r}: some or all copies of this detector "
            "lie outside the emission cone, so the efficiencies leave out the photons that would "
            "fly straight to them. Widen or remove cone_half_angle_deg or, if the cone stands for "
            "a collimator, set collimated = true in [source]."
        )


def check_registration(centre: Array, solids: Array) -> None:
    """Warn if the middle of an activity map lies in none of the voxel phantoms that there are."""
    phantoms = solids[solids["image"] != NONE]
    if len(phantoms) and not any(contains(solid, centre[None])[0] for solid in phantoms):
        warn(
            f"[source]: the middle of the activity, at {np.round(centre).tolist()} mm, is outside "
            "the phantom. Each image is placed by its own header, position_mm and rotation_deg. "
            "Look at them with `gammapair draw`."
        )


def _covering(solids: Array, index: int, low: Array, high: Array) -> Array:
    """For each probe point of a solid, a later volume that holds it, or NONE."""
    points = probe_points(solids[index])
    cover = np.full(len(points), NONE)
    near = np.flatnonzero(((low <= high[index]) & (low[index] <= high)).all(axis=1))
    for other in near[near > index]:
        cover[(cover == NONE) & contains(solids[other], points)] = solids["volume"][other]
        if (cover != NONE).all():
            break
    return cover


def _report_hidden(names: list[str], volume: int, covers: Array, every_copy: bool) -> None:
    place, hidden = f"volume {names[volume]!r}", (covers != NONE).all(axis=1)
    others = ", ".join(repr(names[v]) for v in np.setdiff1d(covers[hidden], volume)[:5])
    if every_copy and hidden.all():
        raise InputError(
            f"{place}: this detector is wholly hidden by {others}, since the later volume wins "
            "where two overlap. List the detector after it, or change its position_mm."
        )
    if others:
        warn(f"{place}: some copies of this detector are wholly hidden by the later {others}.")
    if (covers == volume).any():
        warn(
            f"{place}: its copies overlap, and the later copy wins. If that is not meant, lower "
            "the count of its ring or row, or move the copies apart."
        )


def check_prompt_gamma(spec: Spec) -> None:
    """Warn where the emission cone, which holds the pairs alone, misrepresents a prompt γ."""
    source = spec.source
    has_gamma = source.isotope and ISOTOPES[source.isotope].gamma_kev
    if source.cone_half_angle_deg == 90 or not has_gamma:
        return
    start = f"the prompt γ of {source.isotope} goes in every direction, but the pair is kept to"
    if source.collimated:
        warn(
            f"{start} the cone. So the collimator does not stop the γ, and a γ that comes with no "
            "detected pair is too rare. Build the collimator from volumes, and remove the cone."
        )
    elif source.activity_bq is not None:
        warn(
            f"{start} the emission cone. So singles of the γ alone are far too rare, and with them "
            "randoms, pile-up and dead time. Remove cone_half_angle_deg."
        )
    elif spec.trigger.keep != "both":
        warn(
            f"{start} the emission cone. So events that hold the γ alone are far too rare for the "
            'decays emitted. Remove cone_half_angle_deg, or set keep = "both" in [trigger].'
        )
