"""Cuts through a set-up's images: the phantoms in grey, and the activity in colour on top."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from gammapair.core.types import Array
from gammapair.geometry.emitter import Emitter
from gammapair.geometry.records import NONE
from gammapair.geometry.scene import Scene
from gammapair.geometry.setup import Setup
from gammapair.geometry.shapes import contains
from gammapair.geometry.voxels import fillings_at, values_at
from gammapair.report.drawing.section import Section

_DENSITY = ScalarMappable(Normalize(0, 2.2), "Greys")
"""In g/cm³. Bone is dark, and any metal black."""
_ACTIVITY = ScalarMappable(Normalize(0, 1), "autumn")
_MOST_OPAQUE = 0.9


def densities(scene: Scene, cut: Section) -> Array:
    """In g/cm³ where a phantom wins, and NaN elsewhere."""
    own = np.array([material.density_g_cm3 for material in scene.materials])
    found = np.full(cut.solids.shape, np.nan)
    for index in np.flatnonzero(scene.solids["image"] != NONE):
        inside = cut.solids == index
        fillings = fillings_at(scene.voxels, scene.solids[index], cut.points[inside])
        found[inside] = own[fillings["material"]] * fillings["density"]
    return found


def activities(emitter: Emitter, cut: Section) -> Array:
    """The map's values, and 0 outside it."""
    points = cut.points.reshape(-1, 3)
    found = np.zeros(len(points))
    if emitter.image:
        inside = contains(emitter.region[0], points)
        found[inside] = values_at(emitter.image.values, emitter.region[0], points[inside])
    return found.reshape(cut.solids.shape)


def layers(setup: Setup, cuts: list[Section]) -> list[list[Array]]:
    """For each cut, the pictures to lay over it. All cuts share one scale of activity."""
    pictures: list[list[Array]] = [[] for _ in cuts]
    if setup._scene.images:
        for own, cut in zip(pictures, cuts, strict=True):
            own.append(_DENSITY.to_rgba(np.ma.masked_invalid(densities(setup._scene, cut))))
    if setup._emitter.image:
        values = np.array([activities(setup._emitter, cut) for cut in cuts])
        for own, share in zip(pictures, values / (values.max() or 1), strict=True):
            own.append(_ACTIVITY.to_rgba(share))
            own[-1][..., 3] = _MOST_OPAQUE * np.sqrt(share)
    return pictures


def add_scales(figure: Figure, axes: list[Axes], setup: Setup) -> None:
    """The colour bars."""
    if setup._emitter.image:
        label = "activity, as a share of the highest shown"
        figure.colorbar(_ACTIVITY, ax=axes, label=label, aspect=40, shrink=0.6)
    if setup._scene.images:
        figure.colorbar(_DENSITY, ax=axes, label="density (g/cm³)", aspect=40, shrink=0.6)
