"""The picture of a set-up."""

import numpy as np
import pytest
from support import plain_tracker
from support.setups import ball, box, setup_of

import gammapair
from gammapair.geometry.shapes import wireframe
from gammapair.report.drawing import outlines
from gammapair.report.drawing.figure import draw_setup
from gammapair.report.drawing.section import section

VOLUMES = [
    ball("water", 20, inner_radius_mm=5, position_mm=[3, 0, 0], detector=False),
    box([30, 8, 4], [10, 0, 0], rotation_deg=[0, 10, 30], ring={"count": 3}),
]


def test_the_cut_shows_the_volume_that_wins():
    solids = gammapair.Setup(
        setup_of(VOLUMES[0], VOLUMES[1] | {"ring": {"count": 1}})
    )._scene.solids
    _, image, extent = section(
        solids, (0, 1), np.array([0, 0, 1.0]), np.array([[-30, -24, 0], [30, 36, 0.0]])
    )
    assert extent == (-30, 30, -24, 36)
    x, y = np.meshgrid(np.arange(-29.95, 30, 0.1), np.arange(-23.95, 36, 0.1))
    points = np.column_stack([x.ravel(), y.ravel(), 1 + 0 * x.ravel()])
    expected = plain_tracker.holder(list(plain_tracker.placed(VOLUMES))[:2], points)
    assert (image.ravel() != expected).mean() < 1e-4


@pytest.mark.filterwarnings("ignore:.*copies overlap")
def test_outlines_lie_on_each_copy():
    solids = gammapair.Setup(setup_of(*VOLUMES))._scene.solids[1:]
    ends = outlines.placed(wireframe(solids[0]), solids).reshape(3, -1, 3)
    for points, (_, centre, axes) in zip(ends, plain_tracker.placed(VOLUMES[1:]), strict=True):
        np.testing.assert_allclose(np.abs((points - centre) @ axes), [[15, 4, 2]] * 24)


def test_names_stay_text_and_an_empty_trigger_is_shown(tmp_path):
    volume = box([9, 9, 9], [0, 0, 40], name=r"_a $\frac{ <b>")
    figure = draw_setup(setup_of(volume, keep="both"), tmp_path / "a.svg", tracks=3)
    assert "No event was kept" in figure.get_suptitle()
    assert r"_a \$\frac{ <b>" in figure.legends[0].get_texts()[0].get_text()
    assert "<b>" not in (tmp_path / "a.svg").read_text(encoding="utf-8")


def test_the_command(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("draw", "czt", "--tracks", 0, "--json").json == {"output": "czt.png"}
    assert (tmp_path / "czt.png").read_bytes().startswith(b"\x89PNG")
    assert "--force" in cli("draw", "czt").err
    assert ".pdf" in cli("draw", "-o", "x.bmp").err
