"""Real sources. Means are checked at 4.5σ and distributions at p = 1e-5."""

import itertools

import numpy as np
import pytest
import xraylib
from scipy import integrate, stats
from support import nist_reference as nist
from support.geant4_reference import POSITRON_MM
from support.setups import MC2, assert_same_tables, ball, box, pull, setup_of, vectors

import gammapair
from gammapair.core.tables import concatenate
from gammapair.setups.isotopes import ISOTOPES
from gammapair.simulation.producer import Simulation
from gammapair.transport.source.decay import beta_energies

SIGMAS, ALARM = 4.5, 1e-5
GAMMA_KEV = 1274.53
FACING = [box([30, 30, 20], [0, 0, z], "BGO", detector={"pixels": [6, 6]}) for z in (40, -40)]
FAR = box([1, 1, 1], [0, 0, 5000])

ICRP_107 = {
    "C-11": (0.9977, 385.6), "N-13": (0.9980, 491.8), "O-15": (0.9990, 735.4),
    "F-18": (0.9673, 249.8), "Na-22": (0.8990, 215.9), "Sc-44": (0.9435, 631.5),
    "Cu-64": (0.1741, 278.2), "Ga-68": (0.8891, 829.4), "Ge-68": (0.8891, 829.4),
    "Rb-82": (0.9541, 1483.5), "Zr-89": (0.2274, 395.5), "I-124": (0.2286, 825.2),
}  # fmt: skip
"""Positrons per decay, and their mean energy in keV."""


@pytest.mark.parametrize("name", ISOTOPES)
def test_beta_spectra_have_the_listed_share_and_mean_energy(name):
    isotope = ISOTOPES[name]
    branches = [branch for branch in (isotope.plain, isotope.with_gamma) if branch.share]
    shares = [branch.share for branch in branches]
    means = [beta_energies(isotope.daughter_z, branch.end_kev).mean() for branch in branches]
    assert (sum(shares), np.average(means, weights=shares)) == pytest.approx(
        ICRP_107[name], rel=0.015
    )


@pytest.mark.parametrize(
    ("name", "positrons", "gammas", "both"),
    [("Na-22", 0.899, 0.9994, 0.8984), ("68Ge", 0.8891, 0.0322, 0.0119), ("f18", 0.9673, 0, 0)],
)
def test_an_index_is_a_decay(name, positrons, gammas, both):
    run = gammapair.simulate(setup_of(FAR, isotope=name), 5e4, seed=1)
    pair, gamma = np.isfinite(run.events["dir1_x"]), run.events["prompt_kev"] > 0
    assert run.emitted == len(run.events) == 5e4
    for found, share in ((pair, positrons), (gamma, gammas), (pair & gamma, both)):
        assert stats.binomtest(found.sum(), len(found), share).pvalue > ALARM
    assert not run.events["correlation"][~pair].any()
    assert not vectors(run.events, "origin_{}_mm").any()  # no range in vacuum


def origins(name, *volumes, **source):
    run = gammapair.simulate(setup_of(*volumes, FAR, isotope=name, **source), 2e4, seed=1)
    return vectors(run.events[np.isfinite(run.events["dir1_x"])], "origin_{}_mm")


@pytest.mark.parametrize(("name", "material"), POSITRON_MM)
def test_positrons_go_as_far_as_in_geant4(name, material):
    found = origins(name, ball(material, 30, detector=False))
    distance = np.linalg.norm(found, axis=1)
    assert distance.mean() == pytest.approx(POSITRON_MM[name, material], rel=0.08)
    for component in (found[distance > 0] / distance[distance > 0, None]).T:
        assert stats.kstest(component, "uniform", (-1, 2)).pvalue > ALARM


def test_the_range_is_that_of_the_material_at_the_decay():
    water, lung, air = (ball(m, 30, detector=False) for m in ("water", "lung", "air"))
    mean = np.linalg.norm(origins("F-18", lung, water | {"radius_mm": 1}), axis=1).mean()
    beside = origins("F-18", lung, water | {"radius_mm": 1, "position_mm": [0, 2, 0]})
    assert np.linalg.norm(beside, axis=1).mean() == pytest.approx(mean / 0.26, rel=0.04)
    assert not origins("F-18", air).any()


@pytest.mark.parametrize("name", nist.ATTENUATIONS)
def test_attenuation_above_800_kev_follows_xcom(name):
    np.testing.assert_allclose(nist.attenuations(name), nist.ATTENUATIONS[name], rtol=0.003)


@pytest.fixture(scope="module")
def lead():
    """Decays in endless lead, and each prompt γ's first hit."""
    run = gammapair.simulate(
        setup_of(ball("lead", inner_radius_mm=1e-3), isotope="Na-22"), 1e5, seed=1
    )
    rows = np.flatnonzero(run.hits["photon"] == 3)
    return run, rows[np.unique(run.hits["event"][rows], return_index=True)[1]]


def test_the_prompt_gamma_is_isotropic_and_has_xcoms_free_path(lead):
    run, first = lead
    position = vectors(run.hits[first], "{}_mm")
    distance = np.linalg.norm(position, axis=1)
    mu = 1.135 * np.exp(
        np.interp(*map(np.log, (GAMMA_KEV, nist.XCOM_KEV, nist.ATTENUATIONS["lead"])))
    )
    assert stats.kstest(mu * distance, "expon").pvalue > ALARM
    assert stats.kstest(1.04 * mu * distance, "expon").pvalue < ALARM
    axis = vectors(run.events, "dir1_{}")[run.hits["event"][first]]
    for cosine in (position[:, 2] / distance, np.vecdot(position, axis) / distance):
        assert stats.kstest(cosine[np.isfinite(cosine)], "uniform", (-1, 2)).pvalue > ALARM


def test_the_prompt_gamma_scatters_by_klein_nishina(lead):
    run, first = lead
    hits = run.hits[first[run.hits["process"][first] == "compton"]]
    position = vectors(hits, "{}_mm")
    cosines = np.vecdot(position, vectors(hits, "dir_{}")) / np.linalg.norm(position, axis=1)

    grid = np.linspace(-1, 0.7, 500)  # binding matters further ahead

    def p_value(energy):
        rate = [xraylib.DCS_KN(energy, theta) for theta in np.arccos(grid)]
        below = integrate.cumulative_trapezoid(rate, grid, initial=0)
        shares = np.interp(cosines[cosines < 0.7], grid, below / below[-1])
        return stats.kstest(shares, "uniform").pvalue

    assert p_value(GAMMA_KEV) > ALARM > p_value(MC2)


def test_pair_production_gives_two_opposite_annihilation_photons(lead):
    run, first = lead
    hits, pairs = run.hits, first[run.hits["process"][first] == "pair"]
    # XCOM has 0.130 of 20.2 barns at 1250 keV, and 0.622 of 18.0 at 1500 keV.
    assert abs(pull(hits["process"][first] == "pair", 0.0083)) < SIGMAS
    np.testing.assert_allclose(hits["energy_kev"][pairs], GAMMA_KEV - 2 * MC2)
    assert (hits["fluorescence"][pairs + 1] >= 2).all()
    position, opposite = vectors(hits, "{}_mm"), []
    for row in pairs:
        later = np.flatnonzero((hits["event"] == hits["event"][row]) & (hits["fluorescence"] == 3))
        rays = position[later] - position[row]
        rays /= np.linalg.norm(rays, axis=1, keepdims=True)
        opposite.append((rays @ rays.T).min())
    np.testing.assert_allclose(opposite, -1, atol=1e-9)


@pytest.mark.parametrize("electrons", [False, True])
def test_energy_is_conserved_in_every_decay(electrons):
    setup = setup_of(ball("BGO", 15), isotope="Sc-44", electrons=electrons)
    run = gammapair.simulate(setup, 3e4, seed=1)
    events, pair = run.events, MC2 * np.isfinite(run.events["dir1_x"])
    assert "pair" in run.hits["process"]
    for photon, start in ((1, pair), (2, pair), (3, events["prompt_kev"])):
        own = run.hits[run.hits["photon"] == photon]
        left = np.bincount(own["event"], own["energy_kev"], len(events))
        np.testing.assert_allclose(left + events[f"escaped{photon}_kev"], start, rtol=1e-12)
    read, left = (np.bincount(t["event"], t["energy_kev"]) for t in (run.readout, run.hits))
    np.testing.assert_allclose(read, left, atol=1e-9)


@pytest.mark.parametrize(("keep", "least"), [("both", 2), ("any", 1)])
def test_the_trigger_counts_the_prompt_gamma_and_culling_loses_none(keep, least):
    keys = {"isotope": "Na-22", "electrons": False, "position_mm": [12, 0, 5]}
    hits = gammapair.simulate(setup_of(*FACING, **keys), 6e4, seed=1).hits
    seen = hits[hits["energy_kev"] > 0]
    events, photons = np.unique(
        np.unique(4 * seen["event"] + seen["photon"]) // 4, return_counts=True
    )
    run = gammapair.simulate(setup_of(*FACING, keep=keep, **keys), 6e4, seed=1)
    assert np.array_equal(run.events["event"], events[photons >= least])
    assert len(run.events) > 6e4 * run.metadata["summary"]["coincidence_efficiency"] + 50


def test_a_cone_leaves_the_prompt_gamma_in_coincidences_unbiased():
    rates = []
    for cone, n in ((90, 6e5), (40, 1.5e5)):
        setup = setup_of(*FACING, keep="both", isotope="Na-22", cone_half_angle_deg=cone)
        run = gammapair.simulate(setup, n, seed=cone)
        count = len(np.unique(run.hits["event"][run.hits["photon"] == 3]))
        rates.append(np.array([count, count**0.5]) / run.emitted)
    (one, error), (other, its_error) = rates
    assert abs(one - other) < SIGMAS * np.hypot(error, its_error) < 0.2 * one


def test_a_cone_that_would_bias_the_prompt_gamma_is_announced():
    narrow = {"isotope": "Na-22", "cone_half_angle_deg": 40}
    with pytest.warns(gammapair.GammapairWarning, match="γ alone are far too rare"):
        gammapair.Setup(setup_of(*FACING, keep="any", **narrow))
    with pytest.warns(gammapair.GammapairWarning, match="singles of the γ alone"):
        gammapair.Setup("gagg").with_source(isotope="Na-22", activity_bq=1e6)
    with pytest.warns(gammapair.GammapairWarning, match="collimator does not stop the γ"):
        gammapair.Setup("gagg").with_source(isotope="Na-22", collimated=True)


def test_the_command_says_that_it_counts_decays(tmp_path, cli):
    text = cli("example", "gagg").out.replace("[source]", '[source]\nisotope = "na22"')
    (tmp_path / "sodium.toml").write_text(text)
    shown = cli("simulate", tmp_path / "sodium.toml", "-n", 1000, "--seed", 1).out
    assert "1,000 decays of Na-22: singlet" in shown
    assert f"{1000 / (1 - np.cos(np.radians(21))):,.0f} isotropic decays" in shown
    (tmp_path / "plain.toml").write_text(text + "[physics]\nelectrons = false")
    assert "without electrons" not in shown
    assert "without electrons" in cli("simulate", tmp_path / "plain.toml", "-n", 10).out


def test_an_unknown_isotope_is_refused_with_the_choice():
    with pytest.raises(gammapair.InputError, match=r"isotope.*Na-22"):
        gammapair.Setup("gagg").with_source(isotope="Na-24")


def test_decays_do_not_depend_on_chunks_or_lanes():
    volumes = ball("water", 20, detector=False), ball("lead", 60, inner_radius_mm=21), *FACING
    simulation = Simulation(gammapair.Setup(setup_of(*volumes, keep="both", isotope="Na-22")), 3)
    ends = [0, 1, 700, 713, 5000]
    parts = [simulation.produce(*span).tables for span in itertools.pairwise(ends)]
    whole = simulation.produce(0, 5000).tables
    joined = {name: concatenate([part[name] for part in parts]) for name in whole}
    assert set(whole["hits"]["fluorescence"]) == {0, 1, 2, 3}
    assert_same_tables(*(gammapair.Run(1, **tables, metadata={}) for tables in (whole, joined)))


def test_readers_of_hits_see_the_pair_alone():
    """In vacuum the pair is the same with and without its prompt γ."""
    sodium, plain = (
        gammapair.simulate(
            setup_of(*FACING, keep="both", cone_half_angle_deg=40, **keys), 1e5, seed=1
        )
        for keys in ({"isotope": "Na-22"}, {})
    )
    common = np.intersect1d(sodium.events["event"], plain.events["event"])
    assert len(common) > 0.88 * len(plain.events)

    def of_common(run):
        tables = (t[np.isin(t["event"], common)] for t in (run.events, run.hits, run.readout))
        return gammapair.Run(run.emitted, *tables, run.metadata)

    one, other = of_common(sodium), of_common(plain)
    assert (one.hits["photon"] == 3).sum() > 1000
    assert gammapair.analyze(one, truth=True).mu == gammapair.analyze(other, truth=True).mu
    assert gammapair.audit(one).visibility == gammapair.audit(other).visibility
    weights = [gammapair.reweight(run.hits, visibility=0).data for run in (one, other)]
    pair = weights[0]["photon"] < 3
    np.testing.assert_allclose(weights[0]["weight"][pair], weights[1]["weight"])
