"""A checked set-up as the arrays that the kernels take."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from gammapair.core.detectors import DetectorDescription
from gammapair.core.errors import InputError
from gammapair.core.types import Array, Json
from gammapair.geometry.hulls import bounds, contains
from gammapair.geometry.overlaps import clear_solids
from gammapair.geometry.placement import place, place_all
from gammapair.geometry.records import JOB, NONE, SENSOR, Record, assign, components
from gammapair.geometry.sensors import SIGMA_PER_FWHM, gap_material, sensor_of
from gammapair.geometry.tree import build_tree
from gammapair.physics.states import as_state
from gammapair.setups import materials
from gammapair.setups.schema import (
    MAX_MATERIALS,
    MAX_SOLIDS,
    TRIGGERS,
    Detector,
    Recipe,
    Spec,
    Volume,
)
from gammapair.setups.validation import about


class Layout(NamedTuple):
    """The geometry, and the materials that its solids refer to by index."""

    solids: Array
    nodes: Array
    sensors: Array
    materials: tuple[materials.Material, ...]


def lay_out(spec: Spec) -> Layout:
    """Place the volumes, and refuse what no single key shows to be wrong."""
    _check_volumes(spec.volume)
    own = _own_materials(spec.materials)
    sensors, fillings = np.zeros(len(spec.volume), SENSOR), []
    for index, volume in enumerate(spec.volume):
        with about(f"volume {volume.name!r}"):
            sensors[index] = sensor_of(volume)
        fillings.append(_fillings(volume, own))
    used = tuple(dict.fromkeys(material for pair in fillings for material in pair))
    if len(used) > MAX_MATERIALS:
        raise InputError(f"it uses {len(used)} materials. The limit is {MAX_MATERIALS}.")
    solids = place_all(spec.volume)
    indices = np.array([[used.index(material) for material in pair] for pair in fillings])
    solids["material"], solids["gap_material"] = indices[solids["volume"]].T
    nodes = build_tree(solids)
    solids["clear"] = clear_solids(solids, nodes)
    return Layout(solids, nodes, sensors, used)


def _check_volumes(volumes: list[Volume]) -> None:
    if all(volume.detector is False for volume in volumes):
        raise InputError(
            "there is no detector. Give at least one [[volume]] the key detector = true, or a "
            "[volume.detector] table."
        )
    name, count = Counter(volume.name for volume in volumes).most_common(1)[0]
    if count > 1:
        raise InputError(f"volume {name!r}: {count} volumes have this name. Give each its own.")
    total, largest = sum(v.copies for v in volumes), max(volumes, key=lambda v: v.copies)
    if total > MAX_SOLIDS:
        raise InputError(
            f"volume {largest.name!r}: its ring and row make {largest.copies:,} copies, and all "
            f"volumes {total:,}. The limit is {MAX_SOLIDS:,}. Lower a count, and make small "
            "crystals the pixels of a module."
        )


def _own_materials(recipes: dict[str, Recipe]) -> dict[str, materials.Material]:
    own: dict[str, materials.Material] = {}
    for name, recipe in recipes.items():
        if name.casefold() in own:
            raise InputError(f"material {name!r}: another differs only in letter case. Rename one.")
        key = next(
            k for k in ("formula", "mass_fractions", "nist") if getattr(recipe, k) is not None
        )
        with about(f"material {name!r}, {key}"):
            own[name.casefold()] = _mixed(recipe, own)
    return own


def _mixed(recipe: Recipe, own: dict[str, materials.Material]) -> materials.Material:
    density = recipe.density_g_cm3 or 0.0
    if recipe.formula is not None:
        return materials.from_formula(recipe.formula, density)
    if recipe.mass_fractions is not None:
        return materials.from_fractions(recipe.mass_fractions, density, own)
    nist = materials.from_nist(recipe.nist or "")
    return materials.Material(nist.elements, density or nist.density_g_cm3)


def _fillings(volume: Volume, own: dict[str, materials.Material]) -> list[materials.Material]:
    """The volume's material and that of its gaps."""

    def find(key: str, name: str) -> materials.Material:
        with about(f"volume {volume.name!r}, {key}"):
            return materials.named(name, own)

    bulk = find("material", volume.material)
    if isinstance(volume.detector, Detector):
        find("detector.gap_material", volume.detector.gap_material)  # checked even with no gap
    if volume.detector is not False and not bulk.elements:
        raise InputError(f"volume {volume.name!r}: a detector's material cannot be vacuum.")
    return [bulk, find("detector.gap_material", gap_material(volume))]


def job_of(spec: Spec, solids: Array, seed: int) -> Record:
    """The JOB record: the source, the trigger and the seed."""
    job, source = np.zeros(1, JOB), spec.source
    job["seed"], job["region"] = seed, place(source)
    assign(job["cone_axis"], np.divide(source.cone_axis, math.hypot(*source.cone_axis)))
    job["cone_share"] = cone_share(source.cone_half_angle_deg)
    job["acollinearity"] = SIGMA_PER_FWHM * math.radians(source.acollinearity_fwhm_deg)
    job["visibility"] = as_state(source.state).visibility
    job["photopeak_low"], job["photopeak_high"] = spec.summary.photopeak_kev
    job["home"] = _solid_at(solids, np.array([source.position_mm]))
    job["keep"], job["min_pixels"] = TRIGGERS.index(spec.trigger.keep), spec.trigger.min_pixels
    return job[0]


def cone_share(half_angle_deg: float) -> float:
    """The share of all directions that lies in a double cone."""
    return 1.0 if half_angle_deg == 90 else 2 * math.sin(math.radians(half_angle_deg) / 2) ** 2


def _solid_at(solids: Array, point: Array) -> int:
    low, high = bounds(solids)
    near = np.flatnonzero(((low <= point) & (point <= high)).all(axis=1))
    return next((int(i) for i in near[::-1] if contains(solids[i], point)[0]), NONE)


def describe_detectors(spec: Spec, layout: Layout) -> list[Json]:
    """What an analysis needs to know of each detector volume."""
    entries, first_id = [], 0
    for volume, sensor in zip(spec.volume, layout.sensors, strict=True):
        if volume.detector is not False:
            entries.append(_described(volume, sensor, first_id).to_dict())
            first_id += volume.copies
    return entries


def _described(volume: Volume, sensor: Record, first_id: int) -> DetectorDescription:
    table = volume.detector
    if not isinstance(table, Detector):
        return DetectorDescription(volume.name, first_id, volume.copies, ideal=True)
    return DetectorDescription(
        volume.name,
        first_id,
        volume.copies,
        pixels=components(sensor["counts"]).astype(int).tolist(),
        pitch_mm=components(sensor["pitch"]).tolist(),
        resolution_fwhm_percent=table.resolution_fwhm_percent,
        threshold_kev=table.threshold_kev,
        has_depth=table.depth_fwhm_mm is not None or int(sensor["counts"]["z"]) > 1,
    )
