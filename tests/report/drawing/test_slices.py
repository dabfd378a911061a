"""The slices under the picture of a set-up with images."""

import numpy as np
import pytest
from support.images import phantom, write_image
from support.setups import box, setup_of

from gammapair.report.drawing.figure import draw_setup

DETECTOR = box([10, 10, 10], [0, 0, 100])


def slices_of(*volumes, **source):
    figure = draw_setup(setup_of(*volumes, DETECTOR, **source), tracks=1)
    return [ax for ax in figure.axes if ax.get_title()]


def shown(picture, across, up):
    left, right, bottom, top = picture.get_extent()
    values = picture.get_array()
    assert picture.origin == "lower"
    row, column = np.multiply(
        [(up - bottom) / (top - bottom), (across - left) / (right - left)], values.shape
    )
    return values[int(row), int(column)]


def test_density_and_activity_are_drawn_where_they_are(tmp_path):
    units, activity = np.full((6, 5, 4), -500, "i2"), np.zeros((3, 3, 3))
    units[5, 1, 2], activity[0, 2, 1] = 0, 7  # at (50, 10, 20) and (16, 32, 21)
    ct = phantom(write_image(tmp_path / "a.nii", units, (10, 10, 10), (0, 0, 0)))
    hot = write_image(tmp_path / "b.mha", activity, (2, 2, 2), (16, 28, 19))
    axes = slices_of(ct, shape="image", image=hot)
    assert [ax.get_title() for ax in axes] == ["y = 32 mm", "x = 16 mm", "z = 21 mm"]
    assert (axes[2].get_xlabel(), axes[2].get_ylabel()) == ("x (mm)", "y (mm)")
    density, glow = axes[2].images
    assert [shown(density, *at) for at in [(50, 10), (0, 10), (50, 30)]] == pytest.approx(
        [1, 0.5, 0.5]
    )
    assert [shown(glow, *at) for at in [(16, 32), (20, 32), (16, 28), (40, 32)]] == [7, 0, 0, 0]
    assert shown(axes[0].images[1], 21, 16) == shown(axes[1].images[1], 21, 32) == 7


def test_slices_meet_a_phantom_beside_the_source_and_a_solid_under_a_map(tmp_path):
    path = write_image(tmp_path / "a.mha", np.ones((3, 3, 3), "u1"), origin=(50, 0, 0))
    beside = slices_of(phantom(path, {1: "bone"}))
    assert shown(beside[1].images[0], 1, 1) == pytest.approx(1.85)
    under = slices_of(box([200, 9, 9], material="PMMA", detector=False), shape="image", image=path)
    assert shown(under[2].images[0], 51, 1) == pytest.approx(1.19)
    assert slices_of() == []
