"""Flights against a plain tracker. Statistical checks have a false-alarm rate of 1e-5 each."""

import itertools

import numpy as np
import pytest
import xraylib
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial.transform import Rotation
from support import plain_tracker
from support.setups import MC2, ball, box, first_rows, setup_of, vectors

import gammapair
from gammapair.core.compiler.jit import kernel
from gammapair.geometry.navigation.rays import world_of
from gammapair.geometry.records import assign
from gammapair.geometry.scene import build_scene
from gammapair.setups.validation import validated
from gammapair.simulation.producer import Simulation
from gammapair.transport.matter.tabulate import tabulate
from gammapair.transport.photons.flight import fly
from gammapair.transport.streams import CollisionKey
from gammapair.transport.workspace import new_workspace

ALARM = 1e-5
MU = {
    "lead": xraylib.CS_Total(82, MC2) * 1.135,
    "copper": xraylib.CS_Total(29, MC2) * 0.896,
    "silicon": xraylib.CS_Total(14, MC2) * 0.233,
    "vacuum": 0.0,
}
FAR_DETECTOR = box([1, 1, 1], [907, 511, 313], "lead")
LATTICE_DIRECTIONS = np.array([d for d in itertools.product((-1, 0, 1), repeat=3) if any(d)], float)


@kernel
def flights(world, matter, lanes, count):
    return fly(world, matter, CollisionKey(0, 0, 0), lanes, count)


def fly_rays(volumes, origins, directions, depths, guesses):
    """Each ray's solid and distance, from the compiled tracker. An escape gives -1."""
    scene = build_scene(validated(setup_of(*volumes)))
    lanes, n = new_workspace(1).lanes, len(depths)
    for field, values in ((lanes.position, origins), (lanes.direction, directions)):
        assign(field, np.resize(values, (len(lanes.depth), 3)))
    lanes.depth[:n], lanes.energy[:n], lanes.slot[:n], lanes.solid[:n] = (
        depths,
        MC2,
        range(n),
        guesses,
    )
    left = flights(world_of(scene), tabulate(scene.materials), lanes, n)
    solid, distance = np.full(n, -1), np.full(n, np.inf)
    solid[lanes.slot[:left]], distance[lanes.slot[:left]] = (
        lanes.solid[:left],
        lanes.distance[:left],
    )
    return solid, distance


def triple(values):
    return st.lists(values, min_size=3, max_size=3)


@st.composite
def volume(draw, place, size, angle, ring_counts):
    shape = draw(st.sampled_from(["box", "box", "cylinder", "sphere"]))
    keys = {"shape": shape, "material": draw(st.sampled_from(list(MU)))}
    keys |= {"position_mm": draw(triple(place)), "rotation_deg": draw(triple(angle))}
    if shape == "box":
        keys["size_mm"] = [2 * half for half in draw(triple(size))]
    else:
        inner = draw(st.just(0) | size)
        keys |= {"inner_radius_mm": inner, "radius_mm": inner + draw(size)}
    if shape == "cylinder":
        keys["length_mm"] = 2 * draw(size)
    if draw(st.booleans()):
        keys["ring"] = {"count": draw(ring_counts), "axis": draw(st.permutations([0, 0, 1]))}
    if draw(st.booleans()):
        keys["row"] = {"count": 3, "step_mm": draw(st.permutations([0, 0, 2 * draw(size)]))}
    return keys


def assert_flights_agree(volumes, origins, directions, rng):
    """A ray exactly in a shared face may stay with the solid that it started in."""
    volumes, n = [*volumes, FAR_DETECTOR], len(origins)
    solids = list(plain_tracker.placed(volumes))
    mu = np.array([*(MU[v["material"]] for v, _, _ in solids), 0])
    right, wrong = plain_tracker.holder(solids, origins), rng.integers(-1, len(solids), n)
    guesses = np.where(rng.random(n) < 0.7, right, wrong)
    rays = [
        plain_tracker.pieces(solids, *ray) for ray in zip(origins, directions, guesses, strict=True)
    ]
    spent = [np.cumsum(np.sort(mu[held], axis=0) * np.diff(cuts), axis=1) for cuts, held in rays]
    depths = np.array([(total[1, -1] + 1e-3) * rng.uniform(0.01, 1.3) for total in spent])
    found = fly_rays(volumes, origins, directions, depths, guesses)
    for (cuts, held), total, depth, solid, distance in zip(
        rays, spent, depths, *found, strict=True
    ):
        least, most = (np.interp(distance, cuts, [0, *bound]) for bound in total)
        assert least <= depth * (1 + 1e-4) + 1e-6
        if solid >= 0:
            assert most >= depth * (1 - 1e-4) - 1e-6
            assert solid in held[:, np.searchsorted(cuts, distance + np.array([-1e-6, 1e-6])) - 1]


@settings(max_examples=40)
@given(
    st.lists(
        volume(
            st.integers(-3, 3),
            st.integers(1, 3),
            st.sampled_from([0, 90, 180, 270]),
            st.sampled_from([2, 4]),
        ),
        min_size=1,
        max_size=4,
    ),
    st.integers(0, 2**32),
)
def test_rays_along_axes_edges_and_touching_faces(volumes, seed):
    rng = np.random.default_rng(seed)
    directions = LATTICE_DIRECTIONS[rng.integers(26, size=24)]
    directions[:12] = np.eye(3)[rng.integers(3, size=12)] * rng.choice([-1, 1], (12, 1))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    assert_flights_agree(volumes, rng.integers(-4, 5, (24, 3)).astype(float), directions, rng)


@settings(max_examples=40)
@given(
    st.lists(
        volume(st.floats(-9, 9), st.floats(0.1, 9), st.floats(-180, 180), st.integers(2, 5)),
        min_size=1,
        max_size=4,
    ),
    st.integers(0, 2**32),
)
def test_any_rays_through_overlapping_solids(volumes, seed):
    rng = np.random.default_rng(seed)
    assert_flights_agree(
        volumes, rng.normal(0, 6, (16, 3)), Rotation.random(16, rng).apply([0, 0, 1]), rng
    )


def test_the_comparison_notices_a_misplaced_face(monkeypatch):
    real = plain_tracker.placed
    monkeypatch.setattr(
        plain_tracker, "placed", lambda v: [(a, b + 0.01, c) for a, b, c in real(v)]
    )
    rays = np.zeros((8, 3)), np.tile([0, 0, 1.0], (8, 1))
    with pytest.raises(AssertionError):
        assert_flights_agree([box([4, 4, 4], [0, 0, 5], "lead")], *rays, np.random.default_rng(0))


SCENE = [
    {"shape": "cylinder", "radius_mm": 30, "length_mm": 50, "material": "water",
     "position_mm": [3, 0, 0]},
    ball("bone", 9, position_mm=[10, 8, 5], inner_radius_mm=3, detector=False),
    box([30, 24, 20], [5, 0, 55], rotation_deg=[10, 0, 25], ring={"count": 5, "axis": [0, 1, 0]},
        detector={"pixels": [6, 4], "gap_mm": 0.5, "gap_material": "tungsten"}),
]  # fmt: skip


def test_every_hit_lies_in_the_volume_that_it_names():
    hits = gammapair.simulate(setup_of(*SCENE), 2e4, seed=1).hits
    solids = list(plain_tracker.placed(SCENE))
    held = plain_tracker.holder(solids, vectors(hits, "{}_mm"))
    assert np.array_equal(hits.raw("volume"), np.minimum(held, 2))
    seen = hits["detector"] >= 0
    assert np.array_equal(hits["detector"][seen], held[seen] - 2)
    assert set(held) == set(range(7))


def _turned(scene, turn):
    for volume in scene:
        own = Rotation.from_euler("xyz", volume.get("rotation_deg", [0, 0, 0]), degrees=True)
        keys = {"rotation_deg": (turn * own).as_euler("xyz", degrees=True)}
        if "ring" in volume:
            keys["ring"] = volume["ring"] | {"axis": turn.apply(volume["ring"]["axis"])}
        yield volume | keys | {"position_mm": turn.apply(volume["position_mm"])}


def test_rotating_the_whole_set_up_changes_no_distribution():
    turn = Rotation.from_euler("xyz", [31, -58, 112], degrees=True)
    source = {"shape": "box", "size_mm": [20, 2, 6], "keep": "any", "acollinearity_fwhm_deg": 5}

    def observed(scene, seed, turn):
        angles = turn.as_euler("xyz", degrees=True)
        run = gammapair.simulate(setup_of(*scene, rotation_deg=angles, **source), 2e5, seed=seed)
        start, count = first_rows(run, 1)
        first = run.hits[start[count > 0]]
        signals = run.readout[np.unique(run.readout["event"], return_index=True)[1]]
        return [
            *turn.inv().apply(vectors(first, "{}_mm")).T,
            *turn.inv().apply(vectors(first, "dir_{}")).T.round(9),
            24 * signals["detector"] + signals["pixel"],
            signals["energy_kev"].round(6),
            run.events["correlation"].round(9),
            count,
        ]

    plain = observed(SCENE, 1, Rotation.identity())

    def least_p(other):
        return min(
            stats.ks_2samp(a, b, method="asymp").pvalue for a, b in zip(plain, other, strict=True)
        )

    assert least_p(observed(list(_turned(SCENE, turn)), 2, turn)) > ALARM
    assert least_p(observed([*_turned(SCENE[:2], turn), SCENE[2]], 2, turn)) < ALARM


def test_a_pixel_array_equals_its_crystals_placed_one_by_one():
    array = {"pixels": [3, 3], "pitch_mm": 6, "gap_mm": 2, "gap_material": "copper"}
    whole = [box([20, 20, 12], [0, 0, 9], "NaI", detector=array)]
    apart = [box([20, 20, 12], [0, 0, 9], "copper", detector=False)] + [
        box([4, 4, 12], [0, y, 9], "NaI", row={"count": 3, "step_mm": [6, 0, 0]})
        for y in (-6, 0, 6)
    ]

    def counts(volumes, seed, column):
        hits = gammapair.simulate(setup_of(*volumes), 2e5, seed=seed).hits
        last = hits[np.flatnonzero(np.diff(hits["event"], append=-1))]
        return np.bincount(4 * (last[column] + 1) + last.raw("process"), minlength=40)

    table = np.array([counts(whole, 1, "pixel"), counts(apart, 2, "detector")])
    table = np.column_stack([table[:, table.min(axis=0) > 5], 2e5 - table.sum(axis=1)])
    assert stats.chi2_contingency(table).pvalue > ALARM


@settings(max_examples=15)
@given(
    triple(st.floats(-80, 80)),
    triple(st.floats(-1, 1)),
    st.floats(20, 90),
    st.sampled_from(["both", "any"]),
)
def test_direction_culling_loses_nothing(place, axis, cone, keep):
    assume(np.linalg.norm(axis) > 0.1)
    source = {"shape": "sphere", "radius_mm": 4, "cone_axis": axis, "cone_half_angle_deg": cone}
    volumes = ball("BGO", 12, position_mm=place), box([20, 9, 9], -np.array(place) - 13)
    simulation = Simulation(
        gammapair.Setup(setup_of(*volumes, keep=keep, acollinearity_fwhm_deg=3, **source)), 1
    )
    quick = simulation.produce(0, 20000)
    simulation._mask = np.ones_like(simulation._mask)
    assert quick.tally == simulation.produce(0, 20000).tally
