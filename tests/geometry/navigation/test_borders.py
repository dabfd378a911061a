"""Distances to borders, against a march in small steps that only asks what holds each point."""

import numpy as np
import pytest
from support import plain_tracker
from support.setups import ball, box, setup_of

import gammapair
from gammapair.geometry.navigation.borders import clearance, contents_at, look_around, next_border
from gammapair.geometry.navigation.rays import world_of
from gammapair.geometry.records import NONE
from gammapair.geometry.shapes import Ray
from gammapair.physics.vectors import Vector

TUBE = {"shape": "cylinder", "inner_radius_mm": 1.5, "radius_mm": 3, "length_mm": 4}
GAPS = {"gap_mm": 0.2, "gap_material": "PTFE"}
VOLUMES = [
    ball("water", 4, inner_radius_mm=0.5, position_mm=[0, 0, 0], detector=False),
    TUBE | {"material": "BGO", "position_mm": [0, 0, 1], "detector": {"pixels": [24, 3]} | GAPS},
    box([3, 4, 2], [2, 1, -2], rotation_deg=[20, 30, 40], detector={"pixels": [3, 4, 2]} | GAPS),
]
SOLIDS = list(plain_tracker.placed(VOLUMES))
LIMIT = 0.4


@pytest.fixture(scope="module")
def world():
    found = world_of(gammapair.Setup(setup_of(*VOLUMES))._scene)
    return found._replace(**{k: getattr(found, k).view(np.recarray) for k in found._fields[:4]})


def regions(world, points):
    solids = plain_tracker.holder(SOLIDS, points)
    return [
        (solid, NONE if solid == NONE else contents_at(world, solid, Vector(*point))[0])
        for solid, point in zip(solids, points, strict=True)
    ]


def test_no_border_lies_nearer_than_is_said_and_each_is_met(world):
    rng, crossed, rooms = np.random.default_rng(1), 0, []
    for point in rng.uniform(-3, 3, (250, 3)):
        around = rng.normal(size=(8, 3))
        around /= np.linalg.norm(around, axis=1, keepdims=True)
        (here,) = regions(world, point[None])
        assert look_around(world, Vector(*point), 0, 0.0)[0] == here[0]
        if here[0] != NONE:
            rooms.append(clearance(world, here[0], Vector(*point), LIMIT))
            assert set(regions(world, point + 0.99 * rooms[-1] * around)) == {here}
        distance, beyond = next_border(
            world, here[0], Ray(Vector(*point), Vector(*around[0])), LIMIT
        )
        steps = np.linspace(0, 0.9, 8) * min(distance, LIMIT)  # a bent pixel's face is approximate
        assert set(regions(world, point + np.outer(steps, around[0]))) == {here}
        if distance < LIMIT:
            (there,) = regions(world, point + np.outer([distance], around[0]))
            assert there[0] == beyond
            crossed += there != here
    assert crossed > 40
    assert np.mean(rooms) > 0.15
