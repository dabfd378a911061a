"""The bounding volumes that rays are tested against first."""

import numpy as np
import pytest

import gammapair
from gammapair.geometry.records import NONE
from gammapair.geometry.shapes import CYLINDER, contains, probe_points


@pytest.mark.parametrize("name", ["gagg", "czt", "pet", "vereos", "active-scatterer"])
def test_every_solid_lies_in_one_hull(name):
    scene = gammapair.Setup(name)._scene
    hulls, _ = scene.hulls
    for solid in scene.solids:
        assert any(contains(hull, probe_points(solid)).all() for hull in hulls)


@pytest.mark.parametrize("axis", np.eye(3).tolist())
def test_a_ring_gets_a_tube_with_its_bore(axis):
    position = np.roll(axis, 1) * 400
    module = {"name": "module", "shape": "box", "size_mm": [20] * 3, "material": "LYSO"}
    module |= {"position_mm": position.tolist(), "ring": {"count": 48, "axis": axis}}
    (hull,), (owner,) = gammapair.Setup({"volume": [module | {"detector": True}]})._scene.hulls
    assert (hull["kind"], owner) == (CYLINDER, NONE)
    assert [hull["inner"], hull["half"]["x"]] == pytest.approx([390, np.hypot(410, 10)], abs=1e-3)
