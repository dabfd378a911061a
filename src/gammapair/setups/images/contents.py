"""What an image's values stand for: materials by label or by Hounsfield units, or an activity."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gammapair.core.errors import InputError, warn
from gammapair.core.types import Array
from gammapair.setups import materials
from gammapair.setups.images.reading import BadVoxels, Image, read_image
from gammapair.setups.materials import Material

AIR_HU, _LUNG_HU, _HIGHEST_HU = -1000, -950, 32767
_BONE_LINE = 1.0164, 0.000592
"""Skeletal tissue's g/cm³ as a line in HU, from GATE's table after Schneider et al. (2000)."""
_BONE_STEPS = 8
"""Water and bone are mixed in so many steps. One is 0.8% of the attenuation at 511 keV."""


class Phantom(NamedTuple):
    """An image whose values number its fillings, which ascend in density.

    Filling n is materials[kinds[n]], at `densities[n]` times that material's own density.
    """

    image: Image
    materials: list[Material]
    kinds: Array
    densities: Array


def from_labels(path: str, labels: Mapping[int, Material]) -> Phantom:
    """Each value is the label of a material."""
    used = sorted(dict.fromkeys(labels.values()), key=lambda material: material.density_g_cm3)
    known = np.array(sorted(labels))
    fillings = np.array([used.index(labels[label]) for label in known.tolist()], np.uint16)

    def convert(values: Array) -> Array:
        places = np.searchsorted(known[:-1], values)
        if (unknown := known[places] != values).any():
            raise BadVoxels(unknown, _why_unknown(np.unique(values[unknown])))
        return fillings[places]

    image = read_image(path, convert, np.uint16)
    return Phantom(image, used, np.arange(len(used)), np.ones(len(used)))


def _why_unknown(values: Array) -> str:
    if (values % 1).any():
        return (
            "and labels must be whole numbers. Resample labels by the nearest neighbour. For a CT, "
            "write hounsfield = true."
        )
    listed = ", ".join(f"{value:.0f}" for value in values[:10]) + ", …" * (len(values) > 10)
    return f"a label with no material. Add {listed} to labels."


def from_hounsfield(path: str) -> Phantom:
    """Each whole Hounsfield unit has its own density. Anything below air is air."""

    def convert(values: Array) -> Array:
        return np.rint(np.clip(values.astype(np.float32), AIR_HU, _HIGHEST_HU)) - AIR_HU

    image = read_image(path, convert, np.uint16)
    lowest, highest = int(image.values.min()) + AIR_HU, int(image.values.max()) + AIR_HU
    if 0 <= lowest < highest:
        warn(
            f"{path} holds {lowest} to {highest}, and so no air, which is {AIR_HU} HU. If these "
            "are a scanner's stored values, add its rescale intercept. For labels, give labels."
        )
    return Phantom(image, *_tissues(np.arange(AIR_HU, highest + 1)))


def _tissues(units: Array) -> tuple[list[Material], Array, Array]:
    """The bilinear scale: water of any density up to soft tissue, and then water with bone."""
    air, bone = materials.named("air"), materials.named("bone").density_g_cm3
    density = np.minimum(1 - units / AIR_HU, _BONE_LINE[0] + _BONE_LINE[1] * units)
    density = np.maximum(density, air.density_g_cm3)
    bone_share = np.clip((1 - 1 / density) / (1 - 1 / bone), 0, 1)  # by mass, if volumes add up
    kinds = np.where(units < _LUNG_HU, 0, 1 + np.rint(_BONE_STEPS * bone_share)).astype(int)
    shares = np.linspace(0, 1, _BONE_STEPS + 1)[: kinds.max()].tolist()
    used = [air] + [
        materials.from_fractions(
            {"water": 1 - share, "bone": share}, 1 / (1 - share + share / bone)
        )
        for share in shares
    ]
    return used, kinds, density / np.array([material.density_g_cm3 for material in used])[kinds]


def read_activity(path: str) -> Image:
    """Each value is a voxel's activity, in any unit."""

    def convert(values: Array) -> Array:
        if (values < 0).any():
            raise BadVoxels(values < 0, "and an activity cannot be negative. Set such voxels to 0.")
        if (huge := values > np.finfo(np.float32).max).any():
            raise BadVoxels(huge, "which is too large. Only ratios count, so scale the image down.")
        return values

    image = read_image(path, convert, np.float32)
    if not image.values.any():
        raise InputError(f"image {path}: the activity is 0 in every voxel. Give a map with some.")
    return image
