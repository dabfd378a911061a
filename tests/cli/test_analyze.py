"""`gammapair analyze` from end to end. Statistical checks are at 4σ: 6e-5 false alarms each."""

import json
from html.parser import HTMLParser

import numpy as np
import pyarrow.parquet as pq
import pytest
from matplotlib.figure import Figure

import gammapair
from gammapair import report

pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "ignore::gammapair.GammapairWarning"
)


def simulate(name, n, seed, **more):
    return gammapair.simulate(name, n, seed=seed, threads=1, **more)


@pytest.fixture(scope="module")
def template():
    return simulate("gagg", 1.5e6, 1)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("analyze")
    for name, seed in (("data", 2), ("template", 3)):
        gammapair.simulate_to(folder / name, "gagg", 1e5, seed=seed, threads=1)
    return folder


def test_a_run_and_its_hit_list_give_one_result(cli, files, tmp_path):
    readout = gammapair.read(files / "data").readout
    pq.write_table(readout.to_arrow().replace_schema_metadata(), tmp_path / "hits.parquet")
    flags = "--theta-deg", "50:100", "--against", files / "template", "--json"
    run, listed = (
        cli("analyze", p, *flags).json for p in (files / "data", tmp_path / "hits.parquet")
    )
    for key in (
        "pairs",
        "mu",
        "mu_error",
        "R",
        "R_error",
        "chi2",
        "ndf",
        "visibility",
        "visibility_error",
    ):
        assert run[key] == listed[key]
    result = gammapair.analyze(files / "data", theta_deg=(50, 100), against=files / "template")
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False)) == run


def test_text_states_the_default_windows_and_the_cut_flow(cli, files):
    outcome = cli("analyze", files / "data")
    for words in ("--theta-deg 0:180 --energy-kev 425:650", "Removed", "at 5σ above ½", "keV, mm"):
        assert words in outcome.out
    assert "visibility" not in cli("analyze", files / "data", "--json").json


def test_singlet_and_unpolarised_runs_differ_by_their_visibility(template):
    for seed, (state, v) in enumerate((("singlet", 1), ("unpolarized", 0)), 4):
        result = gammapair.analyze(simulate("gagg", 1.5e6, seed, state=state), against=template)
        assert abs(result.visibility - v) < 4 * result.visibility_error < 0.7
        assert not any("set-up" in warning for warning in result.warnings)
    assert abs(result.mu) < 4 * result.mu_error


def test_another_setup_is_named(files):
    setup = gammapair.Setup("gagg").with_volume("matrix", detector={"threshold_kev": 60})
    result = gammapair.analyze(files / "data", against=simulate(setup, 1e5, 6))
    assert any("threshold_kev" in warning for warning in result.warnings)


def test_true_hits_in_order_give_the_true_first_scatters(template):
    cuts = {"theta_deg": (72, 90), "truth": True, "first_hit": "listed", "theta_from": "position"}
    result = gammapair.analyze(template, max_hits=9, **cuts)
    assert (
        abs(result.mu - gammapair.physics.ideal_mu(theta_deg=(72, 90))) < 4 * result.mu_error < 0.3
    )


@pytest.mark.parametrize("name", ["czt", "counters", "active-scatterer", "pet"])
def test_bundled_setups_analyse_with_default_flags(name):
    run = simulate(name, 1e6, 7)
    result = gammapair.analyze(run)
    assert result.pairs > 70
    needed, error = (result.forecast[f"emitted_for_5_sigma{end}"] for end in ("", "_error"))
    assert np.isnan(needed) or error < needed / 2
    assert (result.pet is not None) == (name == "pet")
    assert any("active scatterer" in note for note in result.notes) == (name == "active-scatterer")
    if name == "counters":
        assert abs(result.mu - 0.36) < 4 * result.mu_error < 0.25
        assert np.count_nonzero(result.delta_phi["counts"]) <= 18


def test_the_ratio_of_a_measured_histogram():
    """The counts are the CZT data of Watts et al., Nat. Commun. 12 (2021) 2646."""
    counts = [
        973, 1029, 1450, 1647, 1667, 1611, 1344, 1036, 914, 1062, 1092, 1395, 1581, 1701, 1477,
        1353, 1109, 883,
    ]  # fmt: skip
    result = gammapair.analyze({"low_deg": np.arange(-180, 180, 20), "count": np.array(counts)})
    assert (result.R, result.R_error) == pytest.approx((1.854, 0.037), abs=5e-4)
    assert (round(result.chi2), result.ndf) == (49, 16)
    assert any("Bad fit" in warning for warning in result.warnings)


def test_measured_czt_histogram(cli, shared):
    path = shared / "files" / "czt-measured.root"
    outcome = cli("analyze", path, "--histogram", "dPhiAngle_Ewin", "--json")
    result = outcome.json
    assert (result["R"], result["R_error"]) == pytest.approx((1.854, 0.037), abs=5e-4)
    assert (round(result["chi2"]), result["ndf"]) == (49, 16)
    assert "Bad fit" in outcome.err
    refused = cli("analyze", path, "--histogram", "dPhiAngle_Ewin", "--theta-deg", "70:110")
    assert (refused.code, "cannot be cut" in refused.err) == (2, True)


@pytest.mark.parametrize(
    ("name", "flags", "pairs"),
    [
        ("gate9-ring.root", (), 12),
        ("gate10-polarimeter.root", (), 175),
        ("one-row-per-pair.root", (), 81),
        ("angles-own-frames.csv", ("--azimuths", "own"), 199),
    ],
)
def test_users_files_give_a_result_and_a_page(cli, shared, tmp_path, name, flags, pairs):
    page = tmp_path / "page.html"
    result = cli("analyze", shared / "files" / name, *flags, "-o", page, "--json").json
    assert result["pairs"] == pairs
    assert 0.7 < result["mu_error"] / np.sqrt(2 / pairs) < 2
    assert "data:image/png" in page.read_text(encoding="utf-8")


def test_inputs_that_do_not_belong_together_are_refused(cli, files, tmp_path):
    pairs = tmp_path / "pairs.parquet"
    gammapair.sample_to(pairs, 1000, seed=1, threads=1)
    for arguments, message in (
        ((pairs, files / "data"), "separately"),
        ((pairs, "--against", files / "data"), "met no detector"),
        ((files / "data", "--against", pairs), "needs a run"),
        ((files / "data", "-o", pairs, "--force"), "does not end in .html"),
    ):
        outcome = cli("analyze", *arguments)
        assert (outcome.code, outcome.out, message in outcome.err) == (2, "", True)
    assert "--first-hit had no effect" in cli("analyze", pairs, "--first-hit", "lower").err


def test_dropped_rows_are_shown(cli, tmp_path):
    rows = [f"{k},{7 * k % 360}" for k in range(200)] + ["nan,5"] * 3
    path = tmp_path / "angles.csv"
    path.write_text("\n".join(["phi1_deg,phi2_deg", *rows]))
    outcome = cli("analyze", path, "--azimuths", "common")
    assert [line[-3:] for line in outcome.out.splitlines() if "Rows dropped" in line] == [": 3"]


class Reader(HTMLParser):
    def __init__(self):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_page_is_self_contained_and_shows_markup_as_text(cli, files, tmp_path):
    name = "<script>alert(1)<b>$x_$&amp;"
    (tmp_path / name).symlink_to(files / "data")
    page = tmp_path / "report.html"
    arguments = "analyze", tmp_path / name, "--against", files / "template", "-o", page
    assert cli(*arguments).code == 0
    reader = Reader()
    reader.feed(page.read_text(encoding="utf-8"))
    assert name in reader.text
    assert not reader.tags & {"script", "b"}
    assert [link[:14] for link in reader.links] == ["data:image/png"] * 7
    assert "--force" in cli(*arguments).err


def test_figures_draw_the_result_on_given_axes(files, tmp_path):
    result = gammapair.analyze(files / "data")
    ax = Figure().add_subplot()
    assert report.plot_delta_phi(result, ax) is ax
    assert np.array_equal(ax.containers[0][0].get_ydata(), result.delta_phi["counts"])
    curve = report.plot_modulation(result).lines[0].get_ydata()
    assert np.ptp(curve) == pytest.approx(2 * abs(result.mu), rel=1e-3)
    with pytest.raises(ValueError, match="a run to fit against"):
        report.plot_templates(result)
    report.write_analysis(gammapair.analyze(simulate("pet", 2e5, 8)), tmp_path / "pet.html")
    assert "True, scattered and mixed" in (tmp_path / "pet.html").read_text(encoding="utf-8")
