"""Electrons and their bremsstrahlung. Statistical checks are at 4.5σ: a false alarm in 150,000."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from support import nist_reference as nist
from support.polarisation_vectors import effect
from support.setups import MC2, ball, box, own_hits, pull, setup_of, vectors

import gammapair
from gammapair.geometry.axes import axes_along, tilted, turned
from gammapair.geometry.records import store
from gammapair.physics.vectors import Vector
from gammapair.setups import materials
from gammapair.transport.electrons.directions import hinge_cosine, start_direction, try_sauter
from gammapair.transport.matter.stopping import slowing
from gammapair.transport.matter.tables import STEP_PATHS
from gammapair.transport.photons.interactions import COMPTON, PHOTOELECTRIC
from gammapair.transport.workspace import new_workspace

SIGMAS, ALARM = 4.5, 1e-5


@pytest.mark.parametrize("name", nist.RANGES)
def test_ranges_follow_estar(name):
    np.testing.assert_allclose(nist.ranges(name), nist.RANGES[name], rtol=0.05)


@pytest.mark.parametrize(("name", "decays"), [("water", 6e4), ("BGO", 2e4)])
def test_electrons_radiate_estars_yield(name, decays):
    ((ratio, error),) = nist.radiated(name, decays, [(300, 1300)])
    assert error < 0.06
    assert abs(ratio - 0.96) < 0.04 + SIGMAS * error  # up to 8% is in photons below 10 keV


@given(st.integers(1, 98), st.floats(1e-9, 1e6))
def test_any_element_at_any_density_slows_an_electron_down(z, density):
    table = slowing(materials.Material(((z, 1.0),), density), np.geomspace(16, 4096, 30))
    assert (np.diff([table.range, table.photons]) > 0).all()
    assert ((table.decrement > 0) & (table.decrement < 3)).all()


def test_a_hinge_gives_a_track_its_true_mean_advance():
    """Half a step before the first hinge, and a step after each, add up to one transport path."""
    mean = integrate.quad(hinge_cosine, 0, 1)[0]
    assert STEP_PATHS * (0.5 + mean / (1 - mean)) == pytest.approx(1)


def sauter(cos_theta, cos2_phi, kinetic):
    """Sauter's rate for polarised light, ϕ from the electric field."""
    gamma = 1 + kinetic / MC2
    delta = 1 - np.sqrt(1 - gamma**-2) * cos_theta
    along = cos2_phi * (1 - gamma * (gamma - 1) * delta / 2)
    return (1 - cos_theta**2) / delta**4 * (along + gamma * (gamma - 1) ** 2 * delta / 4)


@pytest.mark.parametrize("kinetic", [30.0, 450.0, 1200.0])
def test_photoelectrons_follow_sauter(kinetic):
    tries = [try_sauter(kinetic, *u) for u in np.random.default_rng(1).random((20000, 2))]
    _, cos_theta, power = np.transpose([t for t in tries if t[0]])
    along, across = (sauter(cos_theta, cos2, kinetic) for cos2 in (1, 0))
    np.testing.assert_allclose(power, (along - across) / (along + across), atol=1e-9)

    def p_value(energy):
        grid = np.linspace(-1, 1, 20001)
        below = integrate.cumulative_trapezoid(sauter(grid, 0.5, energy), grid, initial=0)
        return stats.kstest(np.interp(cos_theta, grid, below / below[-1]), "uniform").pvalue

    assert p_value(kinetic) > ALARM > p_value(1.5 * kinetic)


@pytest.mark.filterwarnings("ignore:overflow")
def test_a_photoelectron_leaves_along_the_polarisation_that_two_scatters_gave():
    work, axes, energy = new_workspace(16), axes_along(Vector(0.6, 0.0, 0.8)), MC2
    photon, path, energies = work.photons[0], [axes.z], []
    store(photon.direction, axes.z)
    for at, (cos, turns) in enumerate([(0.1, 0.3), (0.7, 0.1)]):
        axes = turned(axes, np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns))
        axes, entry = tilted(axes, cos, np.sqrt(1 - cos**2)), work.log[at]
        entry.process, entry.previous, entry.cos_theta = COMPTON, at - 1, cos
        entry.cos2, entry.sin2 = np.cos(4 * np.pi * turns), np.sin(4 * np.pi * turns)
        entry.eps = 1 / (1 + energy / MC2 * (1 - cos))
        store(entry.direction, axes.z)
        path, energies, energy = [*path, axes.z], [*energies, energy], energy * entry.eps
    work.log[2].process, work.log[2].previous, work.electron.energy = PHOTOELECTRIC, 1, 20.0
    found = np.array(
        [start_direction(work.electron, photon, work.log, work.log[2]) for _ in range(3000)]
    )
    # A scatter's matrix is symmetric, so the light's state is the effect of the reversed history.
    state = effect(np.array(path[::-1])[:, None], energies[::-1], [True, True])[0]
    (_, least, most), (_, weak, strong) = np.linalg.eigh(state)[0], np.linalg.eigh(state)[1].T
    double = np.exp(2j * np.arctan2(found @ weak, found @ strong))
    assert most - least > 0.4
    assert abs(pull(double.real, (most - least) / 2)) < SIGMAS
    assert abs(pull(double.imag, 0)) < SIGMAS


def test_a_compton_electron_goes_as_far_ahead_as_transport_theory_says():
    """Lewis: ⟨cos θ⟩ falls as exp(−∫ ds/λ), and that is the track's mean advance for each mm."""
    fine = {"pixels": [2000, 2000, 200], "pitch_mm": 0.02}
    beam = {"cone_half_angle_deg": 1e-4, "collimated": True}
    volume = box([40, 40, 4], [0, 0, 10], "silicon", detector=fine)
    run = gammapair.simulate(setup_of(volume, keep="any", **beam), 2e5, seed=1)
    _, first, count = np.unique(run.hits["event"], return_index=True, return_counts=True)
    hits = run.hits[first[count == 1]]
    hits = hits[(hits["process"] == "compton") & (hits["energy_kev"] > 250)]
    hits = hits[(np.abs(hits["z_mm"] - 10) < 1.4) & (hits["carried_off_kev"] == 0)]
    read = run.readout[np.isin(run.readout["event"], hits["event"])]
    row, energy = np.searchsorted(hits["event"], read["event"]), hits["energy_kev"]
    steps = (vectors(read, "{}_mm") - vectors(hits, "{}_mm")[row]) * read["energy_kev"][:, None]
    centres = np.column_stack([np.bincount(row, s) for s in steps.T]) / energy[:, None]
    recoil = [0, 0, MC2] - (MC2 - energy)[:, None] * vectors(hits, "dir_{}")
    ahead = np.vecdot(centres, recoil) / np.linalg.norm(recoil, axis=1)

    grid = np.geomspace(16, 400, 400)
    table = slowing(materials.named("silicon"), grid)
    paths = integrate.cumulative_trapezoid(STEP_PATHS / (table.decrement * grid), grid, initial=0)
    moment = integrate.cumulative_trapezoid(grid * np.exp(paths), table.range, initial=0)
    expected = np.interp(energy, grid, moment * np.exp(-paths) / grid)
    assert ahead.mean() == pytest.approx(expected.mean(), rel=0.06)
    assert stats.sem(ahead) < 0.012 * expected.mean()


CZT = {"material": "CZT", "size_mm": [1.5, 1.5, 3], "position_mm": [0, 0, 4]}
SPOT = {"shape": "box", "size_mm": [1.5, 1.5, 1], "cone_half_angle_deg": 1, "collimated": True}


def pixel_energies(*volumes, pixel_of=lambda read: read["pixel"], electrons=True, n=30000):
    setup = setup_of(*volumes, keep="any", electrons=electrons, **SPOT)
    read = gammapair.simulate(setup, n, seed=1).readout
    return np.bincount(9 * read["event"] + pixel_of(read), read["energy_kev"], 9 * n).reshape(-1, 9)


@pytest.fixture(scope="module")
def nine():
    return pixel_energies(box(**CZT, detector={"pixels": [3, 3]}))


def changed(one, other):
    """The share of the events with a deposit in which some pixel differs by 1 keV."""
    return (np.abs(one - other).max(axis=1) > 1)[one.any(axis=1)].mean()


@pytest.mark.parametrize("overlapping", [False, True])
def test_electrons_cross_between_solids_as_between_pixels(nine, overlapping):
    places = [[0.5 * (i % 3 - 1), 0.5 * (i // 3 - 1), 4] for i in range(9)]
    crystals = [box([0.5, 0.5, 3], place, "CZT", detector={}) for place in places]
    if overlapping:  # the first is what the others leave of the whole block
        crystals[0] = box(**CZT, detector={})
    assert changed(nine, pixel_energies(*crystals, pixel_of=lambda read: read["detector"])) < 0.002
    without = pixel_energies(box(**CZT, detector={"pixels": [3, 3]}), electrons=False)
    assert changed(nine, without) > 0.15


def test_range_rejection_loses_no_crossing(nine):
    """In tiny pixels nearly every electron is followed to its end."""

    def coarse(read):
        return read["pixel"] % 150 // 50 + read["pixel"] // 150 // 50 * 3

    tiny = pixel_energies(box(**CZT, detector={"pixels": [150, 150]}), pixel_of=coarse)
    shared = [((energies > 20).sum(axis=1) > 1).sum() for energies in (nine, tiny)]
    assert shared[0] > 500
    assert shared[0] == pytest.approx(shared[1], rel=0.04)  # the same electrons, cut more often


def test_electrons_cross_the_pixels_of_a_hollow_cylinder_as_those_of_a_box():
    detector = {"pixels": [1257, 40], "gap_mm": 0.05, "gap_material": "PTFE", "threshold_kev": 20}
    tube = {"shape": "cylinder", "inner_radius_mm": 99, "radius_mm": 101, "length_mm": 20}
    flat = box([20, 20, 2], [100, 0, 0], "CZT", rotation_deg=[0, 90, 0])
    beam = {"cone_axis": [1, 0, 0], "cone_half_angle_deg": 1, "collimated": True}
    several = []
    for volume, pixels in ((tube | {"material": "CZT"}, [1257, 40]), (flat, [40, 40])):
        setup = setup_of(volume | {"detector": detector | {"pixels": pixels}}, keep="any", **beam)
        read = gammapair.simulate(setup, 1e5, seed=1).readout
        several.append(np.unique(read["event"][read["x_mm"] > 0], return_counts=True)[1] > 1)
    assert abs(stats.ttest_ind(*several).statistic) < SIGMAS
    assert several[0].mean() > 0.2


def test_electrons_change_no_photon_of_the_pair_and_so_not_c():
    volumes = ball("water", 30, detector=False), box([30] * 3, [0, 0, 40], "BGO")
    on, off = (
        gammapair.simulate(setup_of(*volumes, electrons=e), 2e4, seed=1) for e in (True, False)
    )
    assert np.array_equal(on.events["correlation"], off.events["correlation"])
    assert len(on.hits) > len(off.hits) + 100
    for column in set(off.hits.columns) - {"energy_kev"}:
        assert np.array_equal(own_hits(on).hits[column], off.hits[column])
    np.testing.assert_allclose(own_hits(on).hits["energy_kev"], off.hits["energy_kev"], atol=1e-12)


def test_detectors_read_all_that_does_not_escape():
    """Electrons leave the thin array, cross the vacuum and are read in the shell around it."""
    thin = box([9, 9, 0.1], [0, 0, 1], "lead", detector={"pixels": [30, 30]})
    shell = ball("plastic scintillator", 52, inner_radius_mm=50, detector={})
    run = gammapair.simulate(setup_of(thin, shell), 3e4, seed=1)
    escaped = run.events["escaped1_kev"] + run.events["escaped2_kev"]
    for table in (run.readout, run.hits):
        left = np.bincount(table["event"], table["energy_kev"], len(escaped))
        np.testing.assert_allclose(left + escaped, 2 * MC2, rtol=1e-12)
    in_shell = [set(t["event"][t["detector"] == 1]) for t in (run.readout, run.hits)]
    assert len(in_shell[0] - in_shell[1]) > 100


def test_bremsstrahlung_follows_its_hit_and_starts_near_it():
    hits = gammapair.simulate(setup_of(ball("BGO")), 2e4, seed=1).hits
    kind = hits["fluorescence"]
    parent = np.cumsum(kind != 2) - 1
    given = (hits["energy_kev"] * (kind == 2)).astype(float)
    np.testing.assert_allclose(
        np.bincount(parent, given), hits["carried_off_kev"][kind != 2], atol=1e-9
    )
    soft = np.flatnonzero((kind[1:] == 2) & (kind[:-1] == 0) & (hits["carried_off_kev"][:-1] < 20))
    assert len(soft) > 500
    assert hits["carried_off_kev"][soft].min() >= 10
    distance = np.linalg.norm(np.diff(vectors(hits, "{}_mm"), axis=0)[soft], axis=1)
    assert 0.03 < np.median(distance) < 0.15  # the range of 400 keV is 0.3 mm
    assert (hits["time_ns"][soft + 1] - hits["time_ns"][soft] > distance / 299.8).all()
