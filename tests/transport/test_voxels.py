"""Photons, electrons and decays in images, beside the same bodies made of solids.

Every statistical check is at 4.5σ or p = 1e-5: a false alarm in 100,000 or so.
"""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.transform import Rotation
from support.images import phantom, write_image
from support.polarisation_vectors import two_scatters, visibility
from support.setups import ball, box, first_rows, setup_of, vectors

import gammapair
from gammapair.geometry.records import components
from gammapair.simulation.producer import Simulation
from gammapair.transport.matter.tables import band_of, octave_of

SIGMAS, ALARM = 4.5, 1e-5
SHELL = ball("lead", 900, inner_radius_mm=800)
OWN = {
    "half": {"nist": "Water, Liquid", "density_g_cm3": 0.5},
    "iodine": {"formula": "I", "density_g_cm3": 0.9},  # lighter than water, and far more opaque
}


def simulate(*volumes, n=4e4, seed=1, electrons=False, **source):
    keys = setup_of(*volumes, SHELL, materials=OWN, **source)
    return gammapair.simulate(keys | {"physics": {"electrons": electrons}}, n, seed=seed)


def solid(size, material, position=(0, 0, 0), **keys):
    return box(size, position, material, detector=False, **keys)


def scores(run):
    """For each decay, what happened before the shell."""
    hits, events = run.hits, run.events
    inside = hits["detector"] < 0
    weights = [
        inside * (hits["process"] == name) for name in ("compton", "rayleigh", "photoelectric")
    ]
    weights += [inside * hits[name] for name in ("energy_kev", "x_mm", "y_mm", "z_mm", "time_ns")]
    weights += [inside * (hits["fluorescence"] == kind) for kind in (1, 2)]
    sums = [np.bincount(hits["event"], weight, len(events)) for weight in weights]
    return np.array([*sums, events["outside_scatters1"], events["outside_scatters2"]])


def largest_pull(one, other):
    error = np.sqrt(one.var(axis=1) / one.shape[1] + other.var(axis=1) / other.shape[1])
    return np.abs((one.mean(axis=1) - other.mean(axis=1))[error > 0] / error[error > 0]).max()


@pytest.mark.parametrize("kind", ["labels", "labels in vacuum", "hounsfield"])
def test_a_voxelised_box_gives_the_results_of_the_solid_one(tmp_path, kind):
    values = np.pad(np.zeros((50, 30, 20), "i2"), 7 * ("vacuum" in kind), constant_values=1)
    path = write_image(tmp_path / "box.mha", values, (4, 5, 6))
    labels = None if kind == "hounsfield" else {0: "water", 1: "vacuum"}
    moved = {"rotation_deg": [10, 20, 30], "position_mm": [20, -10, 5]}
    ours = simulate(phantom(path, labels, **moved), electrons=True)
    theirs = simulate(solid([200, 150, 120], "water") | moved, electrons=True, seed=2)
    assert largest_pull(scores(ours), scores(theirs)) < SIGMAS
    one, other = ours.metadata["summary"], theirs.metadata["summary"]
    assert abs(one["singles_efficiency"] - other["singles_efficiency"]) < SIGMAS * np.hypot(
        one["singles_efficiency_error"], other["singles_efficiency_error"]
    )
    smaller = simulate(solid([190, 142, 114], "water") | moved, seed=2)
    assert largest_pull(scores(ours)[:3], scores(smaller)[:3]) > SIGMAS


MATERIALS = ["vacuum", "lung", "water", "iodine", "bone", "iron"]
CELLS = (
    np.random.default_rng(3).choice(6, (5, 4, 3), p=[0.2, 0.2, 0.3, 0.1, 0.15, 0.05]).astype("u1")
)
SIDES = np.array([28.0, 35.0, 42.0])


def patchwork(path, **keys):
    """Seven voxels along each side of a cell, so that the blocks of majorants cut across cells."""
    fine = CELLS.repeat(7, 0).repeat(7, 1).repeat(7, 2)
    return phantom(write_image(path, fine, SIDES / 7, **keys), dict(enumerate(MATERIALS)))


def patchwork_of_solids(shift=(0, 0, 0)):
    return [
        solid(SIDES, MATERIALS[label], (cell - (np.array(CELLS.shape) - 1) / 2) * SIDES + shift)
        for cell, label in np.ndenumerate(CELLS)
    ]


def first_hits_agree(one, other):
    """The chance of the χ² between the places of photon 1's first hits, on a coarse grid."""
    edges, counts = [[-np.inf, -60, -30, -12, 0, 12, 30, 60, np.inf]] * 3, []
    for run in (one, other):
        row, number = first_rows(run, 1)
        counts.append(np.histogramdd(vectors(run.hits, "{}_mm")[row[number > 0]], edges)[0].ravel())
    return stats.chi2_contingency(np.compress(sum(counts) > 20, counts, axis=1)).pvalue


@pytest.mark.parametrize(
    ("before", "after", "source"),
    [
        ([], [], {}),
        ([], [], {"position_mm": [-90, 20, 0]}),
        ([ball("lung", 150, detector=False)], [solid([8, 200, 90], "PMMA", [25, 0, 0])], {}),
        ([], [solid([30, 200, 90], "lead", [65, 0, 0])], {}),
        ([], [], {"isotope": "Sc-44", "electrons": True, "n": 3e4}),
    ],
    ids=["inside", "outside", "overlapping", "cut at its edge", "with secondaries"],
)
def test_a_patchwork_of_voxels_is_one_of_solids(tmp_path, before, after, source):
    ours = simulate(*before, patchwork(tmp_path / "a.mhd"), *after, **source)
    theirs = simulate(*before, *patchwork_of_solids(), *after, seed=2, **source)
    assert largest_pull(scores(ours), scores(theirs)) < SIGMAS
    assert first_hits_agree(ours, theirs) > ALARM


def test_two_phantoms_keep_their_own_voxels_and_materials(tmp_path):
    ct = phantom(write_image(tmp_path / "b.nii", np.full((9, 9, 9), -500, "i2"), (10, 10, 10)))
    ours = simulate(ct | {"position_mm": [-115, 0, 0]}, patchwork(tmp_path / "a.mhd"))
    theirs = simulate(solid([90] * 3, "half", [-115, 0, 0]), *patchwork_of_solids(), seed=2)
    assert largest_pull(scores(ours), scores(theirs)) < SIGMAS


@pytest.mark.parametrize("axis", range(3))
def test_the_comparison_notices_a_mirrored_patchwork(tmp_path, axis):
    mirrored = patchwork(tmp_path / "a.mhd", axes=np.diag(1 - 2 * np.eye(3)[axis]))
    theirs = simulate(*patchwork_of_solids(), n=2e4, seed=2)
    assert first_hits_agree(simulate(mirrored, n=2e4), theirs) < ALARM


@pytest.mark.parametrize("ending", [".mhd", ".nii.gz"])
@pytest.mark.parametrize(
    "axes", [np.eye(3), *(np.diag(1 - 2 * e) for e in np.eye(3)), np.eye(3)[[1, 2, 0]]]
)
def test_matter_and_activity_lie_where_their_headers_put_them(tmp_path, ending, axes):
    """One voxel of each, on grids of their own, and then turned about the origin and shifted."""
    moved = {"rotation_deg": [15, -40, 100], "position_mm": [7, -9, 11]}
    grids = {"lead": ((9, 11, 13), (-20, 3, -14)), "hot": ((2, 3, 4), (5, -6, 7))}
    paths = {}
    for name, (spacing, origin) in grids.items():
        values = np.zeros((4, 5, 6), "u1")
        values[3, 1, 4] = 1
        paths[name] = write_image(tmp_path / (name + ending), values, spacing, origin, axes)
    body = phantom(paths["lead"], {0: "vacuum", 1: "lead"}, **moved)
    with pytest.warns(gammapair.GammapairWarning, match="outside the phantom"):
        gammapair.Setup(
            setup_of(body, SHELL, shape="image", image=paths["hot"], position_mm=[200] * 3)
        )
    source = {"shape": "image", "image": paths["hot"]} | moved
    room = phantom(paths["hot"], {0: "vacuum", 1: "vacuum"}, **moved)
    run = simulate(room, body, n=3e4, **source)
    found = {
        "lead": vectors(run.hits[run.hits["volume"] == "v1"], "{}_mm"),
        "hot": vectors(run.events, "origin_{}_mm"),
    }
    turn = Rotation.from_euler("xyz", moved["rotation_deg"], degrees=True)
    for name, (spacing, origin) in grids.items():
        in_header = turn.inv().apply(found[name] - moved["position_mm"])
        offsets = (in_header - origin) @ axes.T / spacing - [3, 1, 4]
        assert len(offsets) > 50
        assert 0.45 < np.abs(offsets).max() < 0.5 + 1e-5


def test_decays_follow_the_activity_and_fill_their_voxels(tmp_path):
    random = np.random.default_rng(1)
    values = random.exponential(size=(7, 9, 11)) * (random.random((7, 9, 11)) < 0.3)
    values[:, :, 2:6], values[-1, -1, -1] = 0, 5
    path = write_image(tmp_path / "a.mha", 1e-12 * values, origin=(0.5, 0.5, 0.5))
    origins = vectors(simulate(shape="image", image=path).events, "origin_{}_mm")
    counts = np.histogramdd(origins, [np.arange(n + 1) for n in values.shape])[0]
    assert not counts[values == 0].any()
    expected = values[values > 0] / values.sum() * len(origins)
    assert stats.chisquare(counts[values > 0], expected).pvalue > ALARM
    within = np.histogramdd(origins % 1, 4)[0]
    assert stats.chisquare(within.ravel()).pvalue > ALARM


def tables_with_metal(tmp_path, places, shape=(64, 64, 64), spacing=(4, 4, 4)):
    values = np.zeros(shape, "u1")
    values[tuple(np.transpose(places))] = 1
    body = phantom(write_image(tmp_path / "a.mha", values, spacing), {0: "water", 1: "tungsten"})
    simulation = Simulation(gammapair.Setup(setup_of(body, SHELL)), 1)
    return simulation._matter, simulation._scene.voxels.images[0]


def test_one_metal_voxel_slows_only_the_flights_near_it(tmp_path):
    """The moves for each mm, which one majorant for all would make 26 times those in water."""
    matter, _ = tables_with_metal(tmp_path, [(50, 20, 40)])
    water, metal = majorants = matter.majorants[band_of(511.0)]
    around = matter.surroundings[octave_of(511.0)]
    moves = majorants[around["densest"]] + 1 / around["reach_mm"]
    assert metal > 25 * water
    assert moves.mean() < 3.5 * water


def test_no_reach_holds_a_metal_that_its_majorant_lacks(tmp_path):
    places, spacing = np.array([(3, 50, 9), (36, 2, 22), (20, 20, 0)]), np.array([5, 2, 13])
    matter, image = tables_with_metal(tmp_path, places, (37, 90, 23), spacing)
    sides = 2 ** components(image["block_bits"])
    corners = np.indices(components(image["blocks"])[::-1]).reshape(3, -1).T[:, None, ::-1] * sides
    apart = np.maximum(np.maximum(corners - places - 1, places - corners - sides), 0) * spacing
    nearest_mm = np.linalg.norm(apart, axis=2).min(axis=1)
    without = matter.surroundings["densest"] == 0
    assert 0.5 < without.mean() < 1
    assert (matter.surroundings["reach_mm"] <= nearest_mm * (1 + 1e-6))[without].all()


def test_entanglement_survives_the_collisions_that_are_passed_over(tmp_path):
    units = np.random.default_rng(1).integers(-1000, 1000, (60, 60, 60), "i2")
    body = phantom(write_image(tmp_path / "a.mha", units, (10, 10, 10)))
    parts = [two_scatters(simulate(body, n=1e5, seed=seed)) for seed in range(3)]
    first, both, _ = np.hstack(parts)
    value, error = visibility(first, first)
    assert abs(value - 1) < SIGMAS * error < 0.25
    value, error = visibility(both - first, both)
    assert abs(value - 1) < SIGMAS * error


def halves(path, spacing):
    """Water at half its density where x < 0, and at its own beyond."""
    return phantom(write_image(path, np.array([[[-500]], [[0]]], "i2").repeat(9, 0), spacing))


def test_a_positron_s_range_is_that_in_its_voxel(tmp_path):
    def ranges(body, x, seed):
        events = simulate(body, n=2e4, seed=seed, isotope="Ga-68", position_mm=[x, 0, 0]).events
        return np.linalg.norm(vectors(events, "origin_{}_mm") - [x, 0, 0], axis=1)

    ct = halves(tmp_path / "a.mha", (10, 100, 100))
    water = ranges(solid([180, 100, 100], "water"), 0, 2)
    assert stats.ks_2samp(ranges(ct, 45, 1).round(6), water.round(6)).pvalue > ALARM
    assert stats.ks_2samp((ranges(ct, -45, 1) / 2).round(6), water.round(6)).pvalue > ALARM


def test_electrons_cross_voxels_by_each_one_s_density(tmp_path):
    """A foil 0.4 mm thick, lit along its plane, from which many electrons leave on either side."""

    def escapes(*volumes, seed):
        beam = {"cone_half_angle_deg": 0.01, "collimated": True, "position_mm": [-0.05, 0, 0]}
        run = simulate(*volumes, n=4e4, seed=seed, electrons=True, **beam)
        hits, read = run.hits[run.hits["detector"] < 0], run.readout
        weights = hits["carried_off_kev"], hits["carried_off_kev"] > 0
        found = [np.bincount(hits["event"], weight, len(run.events)) for weight in weights]
        on_side = read["energy_kev"] * np.sign(read["x_mm"])
        return np.array([*found, np.bincount(read["event"], on_side, len(run.events))])

    def foil(left):
        return [
            solid([0.2, 300, 300], left, [-0.1, 0, 0]),
            solid([0.2, 300, 300], "water", [0.1, 0, 0]),
        ]

    ours = escapes(halves(tmp_path / "a.mha", (0.2 / 9, 300, 300)), seed=1)
    assert largest_pull(ours, escapes(*foil("half"), seed=2)) < SIGMAS
    assert largest_pull(ours, escapes(*foil("water"), seed=2)) > SIGMAS
