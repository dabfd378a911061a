"""A plane cut through a set-up, as a picture of the solid that wins at each point."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from gammapair.core.types import Array
from gammapair.geometry.navigation.tree import bounds
from gammapair.geometry.records import NONE
from gammapair.geometry.shapes import contains
from gammapair.report.style import styled

_POINTS_ACROSS = 600


class PlaneCut(NamedTuple):
    """Points in rows from the bottom, the solid at each, and the left, right, bottom and top."""

    points: Array
    solids: Array
    extent: tuple[float, float, float, float]


def section(solids: Array, view: tuple[int, int], through: Array, corners: Array) -> PlaneCut:
    """The cut through a point, with these two of the world's axes across and up."""
    across, up = view
    normal, first, last = 3 - across - up, corners.min(axis=0), corners.max(axis=0)
    axes = first + np.outer((np.arange(_POINTS_ACROSS) + 0.5) / _POINTS_ACROSS, last - first)
    points = np.tile(through, (_POINTS_ACROSS, _POINTS_ACROSS, 1))
    points[..., across], points[..., up] = np.meshgrid(axes[:, across], axes[:, up])
    image, (low, high) = np.full(points.shape[:2], NONE), bounds(solids)
    for i in np.flatnonzero(
        (low[:, normal] <= through[normal]) & (through[normal] <= high[:, normal])
    ):
        window = tuple(
            slice(*np.searchsorted(axes[:, k], [low[i, k], high[i, k]])) for k in (up, across)
        )
        inside = contains(solids[i], points[window].reshape(-1, 3))
        image[window][inside.reshape(image[window].shape)] = i
    return PlaneCut(points, image, (first[across], last[across], first[up], last[up]))


def label_axes(ax: Axes, view: tuple[int, int]) -> None:
    """Name the world's axes that run across and up."""
    styled(ax, xlabel=f"{'xyz'[view[0]]} (mm)", ylabel=f"{'xyz'[view[1]]} (mm)")
