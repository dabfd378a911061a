"""Slices of a set-up's images: the phantoms in grey, and the activity in colour on top."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import SubFigure

from gammapair.core.types import Array
from gammapair.geometry.emitter import Emitter
from gammapair.geometry.navigation.tree import bounds
from gammapair.geometry.records import NONE
from gammapair.geometry.scene import Scene
from gammapair.geometry.setup import Setup
from gammapair.geometry.shapes import contains
from gammapair.geometry.voxels import fillings_at, values_at
from gammapair.report.drawing.section import PlaneCut, label_axes, section

_BLACK_G_CM3 = 2.2
"""Bone is dark, and any metal black."""
_SHARES = np.linspace(0, 1, 1024)
_GLOW = ListedColormap(colormaps["autumn"](_SHARES, alpha=0.9 * np.sqrt(_SHARES)))
"""From clear through red to yellow."""


def draw_slices(figure: SubFigure, setup: Setup, views: Sequence[tuple[int, int]]) -> None:
    """As wide as the images, and through the middle of the source if that lies among them."""
    scene, emitter = setup._scene, setup._emitter
    boxes = [scene.solids[scene.solids["image"] != NONE], *[emitter.region] * bool(emitter.image)]
    corners = np.vstack([corner for solids in boxes for corner in bounds(solids)])
    low, high = corners.min(axis=0), corners.max(axis=0)
    through = np.where(
        (low < emitter.centre) & (emitter.centre < high), emitter.centre, (low + high) / 2
    )
    cuts = [section(scene.solids, view, through, corners) for view in views]
    axes = list(figure.subplots(1, len(views), squeeze=False).flat)
    densities = np.array([_densities(scene, cut) for cut in cuts])
    _show(figure, axes, cuts, densities, "density (g/cm³)", cmap="Greys", vmax=_BLACK_G_CM3)
    if emitter.image:
        values = np.array([_activities(emitter, emitter.image.values, cut) for cut in cuts])
        _show(
            figure, axes, cuts, values, "activity, in the map's unit", cmap=_GLOW, vmax=values.max()
        )
    for ax, view in zip(axes, views, strict=True):
        normal = 3 - sum(view)
        label_axes(ax, view)
        ax.set_title(f"{'xyz'[normal]} = {through[normal]:.4g} mm")


def _show(
    figure: SubFigure, axes: list[Axes], cuts: list[PlaneCut], values: Array, label: str,
    cmap: str | ListedColormap, vmax: float,
) -> None:  # fmt: skip
    for ax, cut, own in zip(axes, cuts, values, strict=True):
        picture = ax.imshow(own, cmap, vmin=0, vmax=vmax, origin="lower", extent=cut.extent)
    figure.colorbar(picture, ax=axes, label=label, shrink=0.8, pad=0.02)


def _densities(scene: Scene, cut: PlaneCut) -> Array:
    """Of whichever volume wins, voxels or not."""
    own = np.array([material.density_g_cm3 for material in scene.materials])
    found = np.append(own[scene.solids["material"]], 0)[cut.solids]
    for index in np.flatnonzero(scene.solids["image"] != NONE):
        inside = cut.solids == index
        fillings = fillings_at(scene.voxels, scene.solids[index], cut.points[inside])
        found[inside] = own[fillings["material"]] * fillings["density"]
    return found


def _activities(emitter: Emitter, values: Array, cut: PlaneCut) -> Array:
    points, box = cut.points.reshape(-1, 3), emitter.region[0]
    return (values_at(values, box, points) * contains(box, points)).reshape(cut.solids.shape)
