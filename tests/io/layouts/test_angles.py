import numpy as np
import pytest
import uproot
from scipy.spatial.transform import Rotation
from support.foreign import (
    FORMATS,
    angle_table,
    load,
    opened,
    rows_of,
    small_batches,
    write,
    write_trees,
)

import gammapair
from gammapair import GammapairWarning, InputError

FEW, MANY = angle_table(50), angle_table(4000)


def assert_same_angle(found, expected):
    np.testing.assert_allclose(np.exp(1j * found), np.exp(1j * expected), atol=1e-9)


def assert_same_angles(found, expected):
    for photon in "12":
        assert_same_angle(found[f"phi{photon}"], expected[f"phi{photon}"])
        np.testing.assert_allclose(found[f"cos_theta{photon}"], np.cos(expected[f"theta{photon}"]))


def own(table):
    return table | {name: -table[name] for name in ("phi2", "pol2") if name in table}


@pytest.mark.parametrize("format", FORMATS)
def test_degrees_and_radians_prove_themselves_column_by_column(tmp_path, format):
    mixed = FEW | {name: np.degrees(FEW[name]) for name in ("theta1", "theta2")}
    source, angles = load(write(tmp_path / "angles", mixed, format), azimuths="common")
    assert_same_angles(angles, FEW)
    assert "theta1, theta2 in deg" in source.notes[0]


def test_one_message_asks_for_everything():
    with pytest.raises(InputError, match=r"--unit deg or --unit rad.*--azimuths own"):
        load(rows_of(FEW, slice(2)))
    assert_same_angles(
        load(rows_of(FEW, slice(2)), units="rad", azimuths="common")[1], rows_of(FEW, slice(2))
    )


def test_radians_that_are_degrees_are_refused():
    with pytest.raises(InputError, match="look like deg"):
        load({name: np.degrees(v) for name, v in FEW.items()}, units="rad", azimuths="common")


def test_a_sorted_file_cannot_pass_its_first_degrees_off_as_radians(monkeypatch):
    small_batches(monkeypatch, 100)
    with pytest.raises(InputError, match="further on"):
        load({"dphi": np.linspace(0, 360, 8000)})


@pytest.mark.parametrize("change", [dict, own])
def test_a_clear_correlation_proves_the_frames(change):
    assert_same_angles(load(change(MANY))[1], MANY)


def test_no_frames_are_proved_by_chance_or_by_acceptance():
    """A false proof needs 5σ: one in a million for each of these."""
    for seed in range(30):
        table = angle_table(3000, visibility=0, seed=seed)
        if seed % 2:  # each head sees one plane best, at right angles to the other's
            table["phi1"] += 0.4 * np.sin(2 * table["phi1"])
            table["phi2"] -= 0.4 * np.sin(2 * table["phi2"])
        with pytest.raises(InputError, match="--azimuths common"):
            load(table)


def test_a_flag_against_the_evidence_is_obeyed_with_a_warning():
    with pytest.warns(GammapairWarning, match="correlation is in their sum"):
        assert_same_angles(load(own(MANY), azimuths="common")[1], own(MANY))


@pytest.mark.parametrize("change", [dict, own])
def test_the_file_s_own_difference_proves_the_frames(change):
    folded = np.arccos(np.cos(FEW["phi2"] - FEW["phi1"]))
    assert_same_angles(load(change(FEW) | {"DeltaPhi": folded})[1], FEW)


@pytest.mark.parametrize("change", [dict, own])
def test_crossed_polarisations_prove_the_frames(change):
    table = FEW | {"pol1": FEW["theta1"] * 2, "pol2": FEW["theta1"] * 2 + np.pi / 2}
    angles = load(change(table))[1]
    assert_same_angles(angles, FEW)
    assert_same_angle(angles["pol2"], table["pol2"])


def test_proofs_that_disagree_prove_nothing():
    with pytest.raises(InputError, match="--azimuths own"):
        load(own(MANY) | {"dphi": MANY["phi2"] + MANY["phi1"]})


def test_placeholders_neither_prove_degrees_nor_count_as_angles():
    table = {name: np.append(values, [500.0, -99, np.nan]) for name, values in FEW.items()}
    source, angles = load(table, azimuths="common")
    assert_same_angles(angles, FEW)
    assert sorted(source.dropped.values()) == [1, 2]
    source, angles = load({"dphi": np.append(np.degrees(FEW["phi1"]), [-99] * 9)})
    assert (len(angles), source.dropped.total()) == (50, 9)


def test_cosines_under_the_name_of_theta_are_refused():
    table = MANY | {name: np.cos(2 * MANY[name] - 1) for name in ("theta1", "theta2")}
    with pytest.raises(InputError, match="--column cos_theta1=THEIRS"):
        load(table)
    found = load(table, columns={"cos_theta1": "theta1", "cos_theta2": "theta2"})[1]
    assert np.array_equal(found["cos_theta2"], table["theta2"])


def test_theta_from_one_axis_is_warned_of():
    with pytest.warns(GammapairWarning, match="180° − θ₂"):
        load(MANY | {"theta2": np.pi - MANY["theta2"]})


def test_a_difference_alone_leaves_nothing_for_mixing():
    difference = MANY["phi2"] - MANY["phi1"]
    source, angles = load({"Δφ (°)": np.degrees(difference), "weight": MANY["theta1"]})
    assert source.difference_only
    assert_same_angle(angles["phi2"] - angles["phi1"], difference)
    assert np.array_equal(angles["weight"], MANY["theta1"])
    with pytest.raises(InputError, match="not Δφ alone"):
        gammapair.analyze({"dphi_rad": difference}, mixing=True)


def test_azimuths_alone_are_enough():
    assert_same_angle(load({"phi1": MANY["phi1"], "phi2": -MANY["phi2"]})[1]["phi2"], MANY["phi2"])


def test_one_azimuth_is_not_enough():
    with pytest.raises(InputError, match="no column for phi2"):
        load({name: FEW[name] for name in ("theta1", "theta2", "phi1")})


def first_scatters(bend=0.0):
    """FEW as vectors, each pair turned at random, with photon 2 bent away from the axis."""
    turn = Rotation.random(50, rng=np.random.default_rng(1))
    table = {}
    for photon, sign, frame in (
        ("1", 1, turn),
        ("2", -1, turn * Rotation.from_rotvec([bend, 0, 0])),
    ):
        theta, phi = FEW[f"theta{photon}"], FEW[f"phi{photon}"]
        vectors = {
            "dir": np.tile([0.0, 0, sign], (50, 1)),
            "pol": np.tile([1.0, 0, 0] if sign > 0 else [0, 1.0, 0], (50, 1)),
            "scattered": 0.3 * np.column_stack(
                [np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), sign * np.cos(theta)]
            ),
        }  # fmt: skip
        for name, vector in vectors.items():
            table |= {
                f"{name}{photon}_{a}": v for a, v in zip("xyz", frame.apply(vector).T, strict=True)
            }
    return table


@pytest.mark.parametrize("bend", [0, 0.1])
@pytest.mark.filterwarnings("ignore:.*not back to back")
def test_vectors_give_the_angles_they_were_made_from(bend):
    angles = load(first_scatters(bend))[1]
    for photon in "12":
        assert_same_angle(angles[f"phi{photon}"] - angles["pol1"], FEW[f"phi{photon}"])
        np.testing.assert_allclose(angles[f"cos_theta{photon}"], np.cos(FEW[f"theta{photon}"]))
    assert_same_angle(angles["pol2"] - angles["pol1"], np.full(50, np.pi / 2))


@pytest.mark.parametrize("zero", [False, True])
def test_first_scatters_with_no_polarisation(zero):
    table = {k: v * (k[0] != "p") for k, v in first_scatters().items() if zero or k[0] != "p"}
    table["k"] = table.pop("scattered1_x")
    angles = load(table | {"weight": FEW["theta1"]}, columns="scattered1_x=k")[1]
    assert "pol1" not in angles
    assert_same_angle(angles["phi2"] - angles["phi1"], FEW["phi2"] - FEW["phi1"])
    assert np.array_equal(angles["weight"], FEW["theta1"])


def test_polarisations_after_the_scatter_are_refused():
    table = first_scatters()
    with pytest.raises(InputError, match="pre-step"):
        load(table | {f"pol1_{a}": table[f"scattered1_{a}"] for a in "xyz"})


def test_unusable_first_scatters_are_dropped_or_kept_as_nan():
    table = first_scatters()
    for axis in "xyz":
        table[f"scattered2_{axis}"][3] = 0
        table[f"dir2_{axis}"][7] = table[f"pol1_{axis}"][7]
    source, angles = load(table)
    assert (len(angles), list(source.dropped.values())) == (48, [1, 1])
    (every,) = opened(table).scatters().batches()
    assert np.flatnonzero(np.isnan(every["phi1"])).tolist() == [3, 7]


COUNTS = np.array([973.0, 1029, 1450, 1800, 1400, 1000])
EDGES = np.linspace(-180, 180, 7)
CENTRES = EDGES[1:] - 30


def assert_bins(table):
    np.testing.assert_allclose(
        [table["low"], table["high"]], np.radians([EDGES[:-1], EDGES[1:]]), atol=1e-12
    )
    assert np.array_equal(table["count"], COUNTS)


def histograms(path, **named):
    with uproot.recreate(path) as file:
        file.update(named)
    return path


@pytest.mark.parametrize("edges", [EDGES, np.radians(EDGES)])
def test_the_only_histogram_of_the_difference_is_taken(tmp_path, edges):
    path = histograms(tmp_path / "h.root", energy=(COUNTS, EDGES + 400), h_dphi=(COUNTS, edges))
    assert_bins(load(path)[1])


def test_among_many_histograms_the_candidates_are_listed(tmp_path):
    named = {
        "energy": (COUNTS, EDGES),
        "dphi_all": (2 * COUNTS, EDGES),
        "cut/dphi": (COUNTS, EDGES),
    }
    path = histograms(tmp_path / "h.root", **named)
    with pytest.raises(InputError, match="--histogram NAME") as error:
        load(path)
    assert [name in str(error.value).split("NAME")[1] for name in named] == [False, True, True]
    assert_bins(load(path, histogram="cut/dphi")[1])
    with pytest.raises(InputError, match="Did you mean 'dphi_all'"):
        load(path, histogram="dphi_al")


def test_a_histogram_beside_an_unrelated_tree(tmp_path):
    path = write_trees(tmp_path / "h.root", settings={"voltage": np.ones(1)})
    with uproot.update(path) as file:
        file["dphi"] = (COUNTS, EDGES)
    assert_bins(load(path)[1])


@pytest.mark.parametrize(
    "table",
    [
        {"low": EDGES[:-1], "high": EDGES[1:], "count": COUNTS},
        {"bin_low_deg": EDGES[:-1], "Entries": COUNTS},
        {"dphi": CENTRES[::-1], "counts": COUNTS[::-1]},
        {"angle": CENTRES, "N": COUNTS, "error": np.sqrt(COUNTS)},
        {"center": np.radians(CENTRES), "content": COUNTS},
    ],
)
def test_histograms_as_tables(tmp_path, table):
    assert_bins(load(write(tmp_path / "h.csv", table, "csv"))[1])


def test_geant4_s_csv_histogram(tmp_path):
    head = "#class tools::histo::h1d\n#title x\n#dimension 1\n#axis fixed 6 -180 180\n"
    rows = "".join(f"{n:.0f},{n},{2 * n},0,0\n" for n in [3, *COUNTS, 4])
    (tmp_path / "h.csv").write_text(head + "#bin_number 8\nentries,Sw,Sw2,Sxw0,Sx2w0\n" + rows)
    source, bins = load(tmp_path / "h.csv")
    assert_bins(bins)
    assert np.array_equal(bins["variance"], 2 * COUNTS)
    assert source.dropped.total() == 7


def test_edges_are_not_taken_for_centres():
    table = {"dphi": EDGES[:-1], "count": COUNTS}
    with pytest.raises(InputError, match=r"centres.*--width-deg 60.*--column low=dphi"):
        load(table)
    assert_bins(load(table, columns="low=dphi")[1])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"count": COUNTS / 973}, "has been scaled"),
        ({"count": 0 * COUNTS}, "is empty"),
        ({"count": np.append(COUNTS[1:], np.nan)}, "NaN"),
        ({"centre": np.append(CENTRES[1:], 270)}, "not evenly spaced"),
        ({"centre": CENTRES / 10}, "--unit dphi=deg"),
    ],
)
def test_bad_histograms_get_their_cause(change, message):
    with pytest.raises(InputError, match=message):
        load({"centre": CENTRES, "count": COUNTS} | change)


@pytest.mark.parametrize(("axis", "filled"), [((-200, 200), (-180, 180)), ((0, 360), (0, 180))])
def test_bins_beyond_the_range_of_the_difference_are_left_out(axis, filled):
    low = np.arange(*axis, 10.0)
    inside = (low >= filled[0]) & (low < filled[1])
    table = {"phi_lo": low, "phi_hi": low + 10, "counts": 50 * inside}
    assert np.allclose(np.degrees(load(table)[1]["low"]), low[inside])
    assert len(load(table | {"counts": 2 * inside})[1]) == len(low)  # they may be empty by chance


def under_our_names(table):
    cosines = {f"cos_theta{photon}": np.cos(table[f"theta{photon}"]) for photon in "12"}
    return cosines | {"phi1": table["phi1"], "phi2": table["phi2"]}


@pytest.mark.parametrize("pairs", [1, 3000])
def test_our_four_names_state_the_frame_and_the_unit(pairs):
    flat = angle_table(pairs, visibility=0)
    assert_same_angles(load(under_our_names(flat))[1], flat)


def test_our_names_do_not_outweigh_the_values():
    assert_same_angles(load(under_our_names(own(MANY)))[1], MANY)
    with pytest.raises(InputError, match="--azimuths own"):
        load(under_our_names(own(angle_table(200))))
    one = under_our_names(angle_table(1)) | {"phi1": np.array([200.0])}
    with pytest.raises(InputError, match="--unit deg"):
        load(one)


def test_an_empty_column_is_named():
    with pytest.raises(InputError, match="'phi2' is empty"):
        load(MANY | {"phi2": MANY["phi2"] * np.nan})
