"""A checked set-up's volumes as the arrays that the kernels take."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from gammapair.core.errors import InputError
from gammapair.core.types import Array, Json
from gammapair.geometry.navigation.hulls import hulls_of
from gammapair.geometry.navigation.tree import build_tree
from gammapair.geometry.overlaps import clear_solids, core_size
from gammapair.geometry.placement import place_all
from gammapair.geometry.records import NONE, SENSOR
from gammapair.geometry.sensors import gap_material, sensor_of, voxel_sensor
from gammapair.geometry.voxels import Voxels, voxels_of
from gammapair.setups import materials
from gammapair.setups.images.contents import Phantom, from_hounsfield, from_labels
from gammapair.setups.schema import MAX_MATERIALS, MAX_SOLIDS, DetectorKeys, Recipe, Spec, Volume
from gammapair.setups.validation import about


class Scene(NamedTuple):
    """The geometry, and the materials that its solids refer to by index."""

    solids: Array
    nodes: Array
    sensors: Array
    materials: tuple[materials.Material, ...]
    voxels: Voxels
    hulls: tuple[Array, Array]
    images: Json
    """What a run records of each phantom, by its volume's name."""


def build_scene(spec: Spec) -> Scene:
    """Place the volumes, and refuse what no single key shows to be wrong."""
    _check_volumes(spec.volume)
    own = _own_materials(spec.materials)
    sensors, fillings = np.zeros(len(spec.volume), SENSOR), []
    for index, volume in enumerate(spec.volume):
        with about(f"volume {volume.name!r}"):
            sensors[index] = sensor_of(volume)
        fillings.append(_fillings(volume, own))
    phantoms = {i: _phantom(v, v.image, own) for i, v in enumerate(spec.volume) if v.image}
    for index, phantom in phantoms.items():
        sensors[index] = voxel_sensor(phantom.image.grid)
    lists = [*fillings, *(phantom.materials for phantom in phantoms.values())]
    used = tuple(dict.fromkeys(material for some in lists for material in some))
    if len(used) > MAX_MATERIALS:
        raise InputError(f"it uses {len(used)} materials. The limit is {MAX_MATERIALS}.")
    solids = place_all(spec.volume, {i: phantom.image.grid for i, phantom in phantoms.items()})
    indices = np.array([[used.index(material) for material in pair] for pair in fillings])
    solids["material"], solids["gap_material"] = indices[solids["volume"]].T
    nodes = build_tree(solids)
    solids["clear"] = clear_solids(solids, nodes)
    for index in np.flatnonzero((solids["image"] != NONE) & (solids["clear"] == 0)).tolist():
        solids["core"][index] = core_size(solids, index)
    images = {spec.volume[i].name: phantom.image.describe() for i, phantom in phantoms.items()}
    voxels = voxels_of(list(phantoms.values()), used)
    return Scene(solids, nodes, sensors, used, voxels, hulls_of(solids), images)


def describe_materials(spec: Spec) -> Json:
    """What each material that a volume names is made of."""
    own = _own_materials(spec.materials)
    names = dict.fromkeys(name for v in spec.volume for name in _material_names(v))
    found = {name: materials.named(name, own) for name in names}
    return {name: materials.described(found[name]) for name in names if found[name].elements}


def _material_names(volume: Volume) -> list[str]:
    return [volume.material or "vacuum", gap_material(volume), *(volume.labels or {}).values()]


def _phantom(volume: Volume, path: str, own: dict[str, materials.Material]) -> Phantom:
    with about(f"volume {volume.name!r}, labels"):
        labels = {int(k): materials.named(name, own) for k, name in (volume.labels or {}).items()}
    with about(f"volume {volume.name!r}"):
        return from_labels(path, labels) if labels else from_hounsfield(path)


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
    """The volume's material and that of its gaps. An image's voxels have their own."""

    def find(key: str, name: str) -> materials.Material:
        with about(f"volume {volume.name!r}, {key}"):
            return materials.named(name, own)

    bulk = find("material", "vacuum" if volume.material is None else volume.material)
    if isinstance(volume.detector, DetectorKeys):
        find("detector.gap_material", volume.detector.gap_material)  # checked even with no gap
    if volume.detector is not False and not bulk.elements:
        raise InputError(f"volume {volume.name!r}: a detector's material cannot be vacuum.")
    return [bulk, find("detector.gap_material", gap_material(volume))]
