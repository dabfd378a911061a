"""Single interactions against xraylib, asked directly. χ² tests at p = 1e-5, means at 4.5σ."""

import numpy as np
import pytest
import xraylib
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support.setups import MC2, ball, first_rows, own_hits, pull, setup_of, vectors

import gammapair
from gammapair.sampling.draws import exponential
from gammapair.setups import materials
from gammapair.transport.matter.tables import row_of, value_at
from gammapair.transport.matter.tabulate import alias_table, tabulate

ALARM, SIGMAS = 1e-5, 4.5
LYSO = "Lu1.8Y0.2SiO5"


@pytest.mark.parametrize(
    ("name", "compound", "density"),
    [
        ("LYSO", LYSO, 7.1),
        ("czt", "Cd0.9Zn0.1Te", 5.78),
        ("Lung", "Lung (ICRP)", 0.26),
        ("lead", "Pb", 11.35),
        ("uranium oxide", "Uranium Oxide", 10.96),
    ],
)
def test_attenuation_follows_xraylib_up_to_each_k_edge(name, compound, density):
    material = materials.named(name)
    matter = tabulate((material,))
    edges = [xraylib.EdgeEnergy(z, 0) for z, _ in material.elements if z > 25]
    energies = [*np.geomspace(25, MC2, 150), *np.outer(edges, [0.9995, 1.0005]).ravel()]
    for energy in energies:
        row = matter.attenuation[0, row_of(matter, energy)]
        for line, peer in ((row.total, xraylib.CS_Total_CP), (row.compton, xraylib.CS_Compt_CP)):
            expected = peer(compound, energy) * density / 10
            assert value_at(line, energy) == pytest.approx(expected, rel=2e-3)


def test_every_element_has_sound_tables():
    for first in range(1, materials.HEAVIEST + 1, 14):
        some = tuple(materials.Material(((z, 1.0),), 1.0) for z in range(first, first + 14, 3))
        matter = tabulate(some)
        for energy in (np.append(1, matter.row_ends[:-1]), matter.row_ends):
            lines = [matter.attenuation[name] for name in ("compton", "scatter", "total")]
            mu = [0 * energy + line["level"] + line["slope"] * energy for line in lines]
            assert (np.diff([0 * mu[0], *mu], axis=0) > 0).all()
        assert (np.diff(matter.coherence) >= 0).all()
        is_padding = (matter.emitters == 1).all(axis=1, keepdims=True)
        assert ((matter.emitters >= 0) & ((matter.emitters < 1) | is_padding)).all()
        assert (np.diff(matter.emitters) >= 0).all()


@given(st.lists(st.floats(0, 1e3), min_size=1, max_size=40).filter(lambda w: sum(w) > 1e-6))
def test_an_alias_table_keeps_its_weights(weights):
    keep, other = (np.array(part) for part in alias_table(np.array(weights)))
    keep = np.minimum(keep, 1)
    shares = keep + np.bincount(other, 1 - keep, len(keep))
    np.testing.assert_allclose(shares / len(keep), np.divide(weights, sum(weights)), atol=1e-12)


@given(st.floats(2.0**-33, 1, exclude_max=True))
def test_the_vectorised_logarithm(u):
    assert exponential(u) == pytest.approx(-np.log(u), rel=1e-12)


@pytest.fixture(scope="module")
def crystal():
    """Pairs in endless LYSO, with each hit's incoming energy and scattering angle."""
    run = own_hits(gammapair.simulate(setup_of(ball("LYSO"), state="unpolarized"), 2.5e5, seed=1))
    hits = run.hits
    start, count = (
        np.column_stack(x).ravel() for x in zip(*(first_rows(run, p) for p in (1, 2)), strict=True)
    )
    spent = np.cumsum(hits["energy_kev"]) - hits["energy_kev"]
    before = MC2 - (spent - np.repeat(spent[start], count))
    step = np.diff(vectors(hits, "{}_mm"), axis=0, prepend=np.zeros((1, 3)))
    step[start] = vectors(hits, "{}_mm")[start]
    length = np.linalg.norm(step, axis=1)
    cos_theta = (step * vectors(hits, "dir_{}")).sum(axis=1) / length
    first = np.isin(np.arange(len(hits)), start)
    extra = {
        "before": before,
        "length": length,
        "cos": cos_theta,
        "first": first,
        "up": step[:, 2] / length,
    }
    return hits.with_columns(extra)


def test_free_paths_and_processes(crystal):
    sample = crystal[::9]
    kinds = {"compton": xraylib.CS_Compt_CP, "rayleigh": xraylib.CS_Rayl_CP}
    grid = np.geomspace(1, 512, 20000)
    mu = np.interp(sample["before"], grid, [0.71 * xraylib.CS_Total_CP(LYSO, e) for e in grid])
    assert stats.kstest(mu * sample["length"], "expon").pvalue > ALARM
    assert stats.kstest(1.03 * mu * sample["length"], "expon").pvalue < ALARM
    for process, peer in kinds.items():
        share = np.interp(sample["before"], grid, [0.71 * peer(LYSO, e) for e in grid]) / mu
        assert abs(pull((sample["process"] == process) - share, 0)) < SIGMAS


def _angles_p_value(cos_theta, density):
    """A χ² test in 30 equally likely bins of θ."""
    theta = np.append(np.geomspace(1e-3, 0.3, 600), np.linspace(0.301, np.pi, 600))
    values = np.array([density(t) for t in theta]) * np.sin(theta)
    cumulative = np.append(0, np.cumsum((values[1:] + values[:-1]) * np.diff(theta)))
    shares = np.interp(np.arccos(np.clip(cos_theta, -1, 1)), theta, cumulative / cumulative[-1])
    return stats.chisquare(np.histogram(shares, 30, (0, 1))[0]).pvalue


def test_compton_angles_show_the_binding(crystal):
    cos_theta = crystal["cos"][crystal["first"] & (crystal["process"] == "compton")]
    assert _angles_p_value(cos_theta, lambda t: xraylib.DCS_Compt_CP(LYSO, MC2, t)) > ALARM
    assert _angles_p_value(cos_theta, lambda t: xraylib.DCS_KN(MC2, t)) < ALARM


def test_rayleigh_angles(crystal):
    cos_theta = crystal["cos"][crystal["first"] & (crystal["process"] == "rayleigh")]
    assert _angles_p_value(cos_theta, lambda t: xraylib.DCS_Rayl_CP(LYSO, MC2, t)) > ALARM
    assert _angles_p_value(cos_theta, lambda t: xraylib.DCS_Rayl_CP(LYSO, 470, t)) < ALARM


@pytest.mark.parametrize(
    ("process", "peer"), [("compton", xraylib.DCS_Compt_CP), ("rayleigh", xraylib.DCS_Rayl_CP)]
)
def test_angles_at_the_energy_of_an_x_ray(crystal, process, peer):
    line = xraylib.LineEnergy(71, xraylib.KL3_LINE)
    chosen = (np.abs(crystal["before"] - line) < 1e-3) & (crystal["process"] == process)
    assert _angles_p_value(crystal["cos"][chosen], lambda t: peer(LYSO, line, t + 1e-3)) > ALARM
    assert _angles_p_value(crystal["cos"][chosen], lambda t: peer(LYSO, 150, t)) < ALARM


def test_doppler_shifts_follow_the_compton_profile(crystal):
    """In backscatters every shell can be freed, so |p_z| has the whole atoms' profile."""
    back = crystal[crystal["first"] & (crystal["process"] == "compton") & (crystal["cos"] < 0)]
    after, versine = MC2 - back["energy_kev"], 1 - back["cos"]
    transfer = np.sqrt((MC2 - after) ** 2 + 2 * MC2 * after * versine)
    momentum = 137.036 * np.abs(after * versine - (MC2 - after)) / transfer
    nodes = np.linspace(0, 30, 3001)
    edges = [0, 30, 60, 100, 150, 300, 600, 1200, 3000]

    def p_value(atoms):
        profile = sum(n * np.array([xraylib.ComptonProfile(z, p) for p in nodes]) for z, n in atoms)
        expected = np.add.reduceat(profile[1:] + profile[:-1], edges[:-1])
        counts = np.histogram(momentum, nodes[edges])[0]
        return stats.chisquare(counts, expected * counts.sum() / expected.sum()).pvalue

    assert p_value([(71, 1.8), (39, 0.2), (14, 1), (8, 5)]) > ALARM
    assert p_value([(71, 1)]) < ALARM


def test_k_x_rays_have_their_yield_energies_and_no_direction(crystal):
    absorbed = np.flatnonzero(crystal["first"][:-1] & (crystal["process"][:-1] == "photoelectric"))
    x_rays = crystal[absorbed + 1]
    energy = np.where(x_rays["fluorescence"], x_rays["before"], 0)
    alpha1 = np.abs(energy - xraylib.LineEnergy(71, xraylib.KL3_LINE)) < 1e-3
    lutetium = 0.71448 * xraylib.CS_Photo(71, MC2) / xraylib.CS_Photo_CP(LYSO, MC2)
    per_absorption = xraylib.CS_FluorLine_Kissel(
        71, xraylib.KL3_LINE, 280
    ) / xraylib.CS_Photo_Total(71, 280)
    assert abs(pull(alpha1, lutetium * per_absorption)) < SIGMAS
    assert stats.kstest(x_rays["up"][alpha1], "uniform", (-1, 2)).pvalue > ALARM


@pytest.mark.parametrize("material", ["water", "BGO", "Polyethylene", "hydrogen"])
@pytest.mark.parametrize("radius_mm", [40, 1e6])
def test_energy_is_conserved_in_every_photon(material, radius_mm):
    dense = {"hydrogen": {"formula": "H", "density_g_cm3": 1}}
    run = gammapair.simulate(setup_of(ball(material, radius_mm), materials=dense), 700, seed=2)
    hits = run.hits
    assert hits["energy_kev"].min() >= 0
    for photon in (1, 2):
        own = hits[hits["photon"] == photon]
        escaped = run.events[f"escaped{photon}_kev"]
        total = np.bincount(own["event"], own["energy_kev"], 700) + escaped
        np.testing.assert_allclose(total, MC2, rtol=1e-13)
        assert escaped.any() == (radius_mm == 40)
    scatters = np.isin(hits["process"], ["compton", "rayleigh"])
    np.testing.assert_allclose(
        np.linalg.norm(vectors(hits, "dir_{}"), axis=1), scatters, atol=1e-10
    )
    if radius_mm > 40 and material == "hydrogen":
        assert (hits["energy_kev"][hits["process"] == "cutoff"] < 1).all()


def test_times_are_paths_at_the_speed_of_light(crystal):
    delay = np.where(crystal["first"], crystal["time_ns"], np.diff(crystal["time_ns"], prepend=0))
    np.testing.assert_allclose(delay * 299.792458, crystal["length"], atol=1e-9)
