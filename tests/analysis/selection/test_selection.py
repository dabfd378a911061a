"""From hits to angles, on events that are built from known angles."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from support.toy_hits import FULL, analyse, pixel_hits, source, without

from gammapair import InputError, Table
from gammapair.analysis.selection.pairs import Selector
from gammapair.analysis.settings import Settings
from gammapair.core.tables import concatenate

pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "ignore::gammapair.GammapairWarning"
)


def lost(theta_deg, energy=FULL):
    return energy - energy / (1 + energy / FULL * (1 - np.cos(np.radians(theta_deg))))


def direction(theta_deg, phi_deg, sense=1):
    theta, phi = np.radians([theta_deg, phi_deg])
    return np.array(
        [np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), sense * np.cos(theta)]
    )


def photon(theta_deg, phi_deg, sense, detectors, reach=20.0, z=300.0):
    """Rows of detector, position and energy for a scatter and the absorption."""
    first = np.array([0, 0, sense * z])
    second = first + reach * direction(theta_deg, phi_deg, sense)
    return [(detectors[0], first, lost(theta_deg)), (detectors[1], second, FULL - lost(theta_deg))]


def event(rows, rotation=None, shift=0.0):
    detector, places, energy = map(np.array, zip(*rows, strict=True))
    x, y, z = ((rotation.apply(places) if rotation else places) + shift).T
    columns = {"detector": detector, "x_mm": x, "y_mm": y, "z_mm": z, "energy_kev": energy}
    return Table({"event": np.zeros(len(rows), int), **columns})


def angles(table, **settings):
    """The sorted θ and Δφ of a table's one pair, in degrees."""
    pair = concatenate(Selector([source(table)], Settings.checked(**settings)).pairs())
    assert len(pair) == 1
    thetas = sorted(np.degrees([pair["theta1"][0], pair["theta2"][0]]))
    return [*thetas, np.degrees(pair["phi2"] - pair["phi1"])[0] % 360]


LAYOUTS = {
    "two detectors": ((7, 7), (3, 3), 20.0),
    "one ring": ((0, 0), (0, 0), 20.0),
    "two rings": ((0, 1), (0, 1), 20.0),
    "modules": ((4, 5), (90, 91), 20.0),
    "counters": ((0, 5), (1, 22), 160.0),
}


@given(
    thetas=st.tuples(st.floats(20, 85), st.floats(20, 85)),
    phi=st.floats(0, 360),
    delta=st.floats(1, 359),
    layout=st.sampled_from(list(LAYOUTS)),
    order=st.permutations(range(4)),
    seed=st.integers(0, 1000),
    theta_from=st.sampled_from(["energy", "position"]),
)
def test_angles_survive_any_placement_and_row_order(
    thetas, phi, delta, layout, order, seed, theta_from
):
    up, down, reach = LAYOUTS[layout]
    rows = photon(thetas[0], phi, 1, up, reach) + photon(thetas[1], phi + delta, -1, down, reach)
    table = event([rows[k] for k in order], Rotation.random(random_state=seed), [seed, -40, 7])
    assert angles(table, theta_from=theta_from) == pytest.approx([*sorted(thetas), delta], abs=1e-6)


def test_first_hit_rules():
    """Photon 1 scatters backward, so that its first deposit is the higher one."""
    table = event(photon(130, 0, 1, (0, 0)) + photon(70, 50, -1, (1, 1)))

    def other(theta):
        return np.degrees(np.arccos(2 - FULL / lost(theta)))

    assert angles(table) == angles(table, first_hit="listed") == pytest.approx([70, 130, 50])
    assert angles(table, first_hit="lower") == pytest.approx([other(130), 70, 230], abs=1.5)
    assert angles(table, first_hit="higher") == pytest.approx([other(70), 130, 230], abs=1.5)
    assert angles(table[[1, 0, 2, 3]], first_hit="listed") == angles(table, first_hit="lower")


def test_without_depth_kinematic_is_lower_even_in_a_tilted_plane():
    hits = pixel_hits(1, 3000)
    places = np.stack([hits[name] for name in ("x_mm", "y_mm", "z_mm")], axis=1)
    tilted = Rotation.from_euler("y", 25, degrees=True).apply(places).T
    tilted = hits.with_columns(dict(zip(("x_mm", "y_mm", "z_mm"), tilted, strict=True)))
    for table in (hits, tilted, without(hits, "z_mm")):
        found = [analyse(table, first_hit=rule).spectra["theta"] for rule in ("kinematic", "lower")]
        assert np.array_equal(*found)
        with pytest.raises(InputError, match=r"different depths.*--theta-from energy"):
            analyse(table, theta_from="position")


def test_a_full_side_is_scaled_to_511_kev():
    table = event(photon(60, 0, 1, (0, 0)) + photon(80, 50, -1, (1, 1)))
    miscalibrated = table.with_columns({"energy_kev": 1.08 * table["energy_kev"]})
    assert angles(miscalibrated) == pytest.approx([60, 80, 50])


def test_an_active_scatterer_is_undone():
    turn = Rotation.from_euler("y", 30, degrees=True)
    scatterer, after = np.array([0, 0, 50.0]), FULL - lost(30)
    first = scatterer + 60 * direction(30, 0)
    rows = [
        (0, scatterer, lost(30)),
        (1, first, lost(75, after)),
        (1, first + 15 * turn.apply(direction(75, 40)), after - lost(75, after)),
        *photon(60, 150, -1, (2, 2), z=60),
    ]
    for theta_from in ("energy", "position"):
        found = angles(event(rows), theta_from=theta_from, prescatter_deg=(29, 31))
        assert found == pytest.approx([60, 75, 110])
    with pytest.raises(InputError, match="pre-scatter in 0–5°"):
        analyse(event(rows), prescatter_deg=(0, 5))
    with pytest.raises(InputError, match="2 hits or more"):
        analyse(event([rows[0], (1, first, after), *rows[3:]]))


def test_further_hits_count_only_in_the_sum():
    rows = photon(70, 0, 1, (0, 0)) + photon(80, 50, -1, (1, 1))
    rows[1] = (0, rows[1][1], rows[1][2] - 40)
    rows.insert(2, (0, rows[1][1] + 5, 40.0))
    assert angles(event(rows), max_hits=3, first_hit="listed") == pytest.approx([70, 80, 50])
    assert angles(event(rows[::-1]), max_hits=3) == pytest.approx([70, 80, 50])


def test_cut_flow_counts_each_fault_once():
    up, down = photon(70, 0, 1, (0, 0)), photon(80, 50, -1, (1, 1))
    faults = [
        up,
        up + down[:1],
        [*up, *down, down[1]],
        [up[0], (0, up[1][1], 100.0), *down],
        photon(70, 0, 1, (0, 0), reach=2) + down,
        [up[0], (0, up[0][1] + [0, 0, 9], up[1][2]), *down],
        photon(40, 0, 1, (0, 0)) + down,
    ]
    events = [rows for count, rows in enumerate(faults, 1) for _ in range(count)]
    events += [up + photon(80, phi, -1, (1, 1)) for phi in range(0, 360, 10)]
    table = concatenate(
        event(rows).with_columns({"event": np.full(len(rows), k)}) for k, rows in enumerate(events)
    )
    result = analyse(table, theta_deg="60:90", min_distance_mm=3, mixing=False)
    assert [step["removed"] for step in result.cut_flow] == list(range(8))
    assert (result.cut_flow[0]["left"], result.cut_flow[-1]["left"], result.pairs) == (64, 36, 36)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"theta_deg": (100, 120)}, r"both θ in 100–120°.*removed the last"),
        ({"energy_kev": (100, 200)}, r"sum in 100–200 keV.*commonest sum is 510–515 keV"),
        ({"min_distance_mm": 5}, "5 mm apart.*Lower --min-distance-mm"),
        ({"energy_kev": "0.4:0.6"}, "meant MeV, write 400:600"),
        ({"first_hit": "lowest"}, "Did you mean 'lower'"),
        ({"theta_deg": "90:70"}, "reversed"),
        ({"bins": 2}, "from 6 to 180"),
        ({"mixing": "no"}, "True, False or None"),
    ],
)
def test_refusals_name_the_cause(settings, message):
    with pytest.raises(InputError, match=message):
        analyse(pixel_hits(2, 500), **settings)


def test_no_events_and_one_side_are_refused():
    hits = pixel_hits(3, 500)
    with pytest.raises(InputError, match="no event to read"):
        analyse(hits[:0])
    with pytest.raises(InputError, match="hits on two sides"):
        analyse(hits[hits["detector"] == 0])


@given(
    st.integers(0, 10**6), st.integers(1, 40), st.sampled_from([None, 0.0, 0.3, 3.0]), st.booleans()
)
def test_tiny_samples_give_a_result_or_a_message(seed, events, spread, against):
    hits = pixel_hits(seed, 300)[: 4 * events]
    if spread is not None:
        weight = np.random.default_rng(seed).normal(1 if spread else 0, spread, events)
        hits = hits.with_columns({"weight": weight.repeat(4)})
    try:
        result = analyse(hits, against=pixel_hits(seed + 1, 2000) if against else None)
    except InputError as error:
        result = error
    if isinstance(result, InputError):
        assert str(result).startswith("Cannot fit")
    else:
        assert np.isfinite([result.mu, result.chi2]).all()
        assert 0.3 / np.sqrt(events) < result.mu_error < np.inf


def test_exact_hits_are_put_in_their_true_order_near_90_degrees():
    """There a wrong order passes for the right one, and would do so more often at some Δφ."""
    rng, events = np.random.default_rng(1), []
    for number, row in enumerate(rng.uniform([72, 0, 72, 0], [88, 360, 88, 360], (300, 4))):
        rows = photon(*row[:2], 1, (0, 0), 8, 60) + photon(*row[2:], -1, (1, 1), 8, 60)
        events.append(event(rows).with_columns({"event": np.full(4, number)}))
    hits = concatenate(events)
    found = [analyse(hits, first_hit=rule).spectra["theta"] for rule in ("kinematic", "listed")]
    assert np.array_equal(*found)


def test_ordering_blurred_hits_makes_no_modulation_in_a_theta_window():
    """Choosing the line together with the orders gives μ = −0.08, at 11σ. False alarms: 6e-5."""
    rng, pairs = np.random.default_rng(2), 150_000
    theta, phi = rng.uniform(55, 125, (pairs, 2)), rng.uniform(0, 360, (pairs, 2))
    first = np.zeros((3, pairs, 2))
    first[2] = [50, -50]
    second = first + 10 * direction(theta, phi, np.array([1, -1]))
    places = np.stack([first, second], axis=-1).reshape(3, -1) + rng.normal(0, 0.4, (3, 4 * pairs))
    energy = np.stack([lost(theta), FULL - lost(theta)], axis=-1).ravel()
    columns = {"event": np.arange(pairs).repeat(4), "detector": np.tile([0, 0, 1, 1], pairs)}
    columns |= dict(zip(("x_mm", "y_mm", "z_mm"), places, strict=True))
    hits = Table(columns | {"energy_kev": rng.normal(energy, 7)})
    result = analyse(hits, theta_deg=(70, 110), mixing=False)
    assert abs(result.mu) < 4 * result.mu_error < 0.035
