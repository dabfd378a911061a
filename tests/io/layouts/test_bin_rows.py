"""Counters at fixed angles, and folded Δφ. Statistical checks are at 4σ: 6e-5 false alarms each."""

import numpy as np
import pytest
from scipy.integrate import quad
from support.toy_hits import azimuths

import gammapair
from gammapair import GammapairWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture
def table(tmp_path):
    def write(text=None, name="counts.csv", **columns):
        rows = [columns, *zip(*columns.values(), strict=True)]
        text = text or "\n".join(",".join(map(str, row)) for row in rows)
        (tmp_path / name).write_text(text + "\n", encoding="utf-8")
        return tmp_path / name

    return write


def counts(centres, widths, times=1.0, mu=0.4):
    def one(centre, width, time):
        ends = np.radians([centre - width / 2, centre + width / 2])
        return round(1e7 * time * quad(lambda x: 1 - mu * np.cos(2 * x), *ends)[0])

    return [one(*row) for row in np.broadcast(centres, widths, times)]


@pytest.mark.parametrize("columns", [None, "centre=dphi_deg"])
def test_two_angles_need_their_width(table, cli, columns):
    path = table(dphi_deg=[0, 90], counts=[3000, 7000])
    with pytest.raises(InputError, match=r"counters.*--width-deg 0.*histogram.*--width-deg 90"):
        gammapair.analyze(path, columns=columns)
    narrow = gammapair.analyze(path, columns=columns, width_deg=0)
    assert pytest.approx(7 / 3, rel=1e-5) == narrow.R
    assert narrow.R_error == pytest.approx(7 / 3 * np.sqrt(1 / 3000 + 1 / 7000), rel=1e-4)
    assert gammapair.analyze(path, width_deg=90).mu == pytest.approx(0.4 * np.pi / 2)
    assert "R       2.333 ± 0.051" in cli("analyze", path, "--width-deg", "0").out


@pytest.mark.parametrize(
    "centres", [[0, 45, 90], [0, 90, 180, 270], np.arange(0, 181, 10), [0, 30, 90], [-90, 0, 90]]
)
def test_other_angles_that_may_be_counters_are_asked_about(table, centres):
    path = table(centre_deg=centres, counts=counts(centres, 8))
    with pytest.raises(InputError, match="--width-deg"):
        gammapair.analyze(path)
    assert gammapair.analyze(path, width_deg=8).mu == pytest.approx(0.4, abs=1e-5)


def test_a_whole_circle_is_a_histogram_with_a_warning_unless_its_name_says_so(table):
    centres = np.arange(0, 360, 30)
    with pytest.warns(GammapairWarning, match="--width-deg"):
        gammapair.analyze(table(dphi_deg=centres, n=counts(centres, 30)), columns="centre=dphi_deg")
    result = gammapair.analyze(table(bin_centre_deg=centres, n=counts(centres, 30)))
    assert result.mu == pytest.approx(0.4, abs=1e-5)


@pytest.mark.parametrize("name", ["live_time_s", "LiveTime", "duration [s]", "exposure", "seconds"])
def test_widths_and_live_times_with_rows_that_repeat_and_overlap(table, name):
    centres, widths = np.array([90, 0, 45, 0, 55, 360, 180]), np.array([10, 10, 30, 10, 30, 5, 20])
    times = [3, 1, 0.5, 2, 1, 4, 1]
    shared = {name: times, "counts": counts(centres, widths, times)}
    for place in (
        {"low_deg": centres - widths / 2, "high_deg": centres + widths / 2},
        {"angle_deg": centres, "width_deg": widths},
        {"dphi_rad": np.radians(centres), "width_deg": widths},
    ):
        result = gammapair.analyze(table(**place, **shared))
        assert (result.mu, result.chi2, result.ndf) == pytest.approx((0.4, 0, 4), abs=1e-5)
        assert (
            f"5° to 30° wide, and counted for the time in {name}" in result.inputs[0]["notes"][-1]
        )


def test_live_times_count_in_bins_that_touch_too(table):
    low, times = np.arange(0, 180, 30), [1, 2, 3, 1, 5, 1]
    path = table(low_deg=low, high_deg=low + 30, count=counts(low + 15, 30, times), live=times)
    assert gammapair.analyze(path).mu == pytest.approx(0.4, abs=1e-5)


def test_a_column_that_may_be_a_time_is_not_passed_over(table):
    known = {"low_deg": [-5, 85], "high_deg": [5, 95], "count": counts([0, 90], 10, [1, 2])}
    for name in ("time_s", "t", "live_time_min"):
        path = table(**known, **{name: [1, 2]})
        with pytest.raises(InputError, match=f"--column live_time={name}"):
            gammapair.analyze(path)
        assert gammapair.analyze(path, columns={"live_time": name}).mu == pytest.approx(0.4, 1e-5)
        assert gammapair.analyze(path, columns={"live_time": None}).mu > 0.6
    with pytest.warns(GammapairWarning, match="equally long. If one of the columns Dauer"):
        gammapair.analyze(table(**known, Dauer=[1, 2]))


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (
            "# run 7\nlow_deg,high_deg,count\n0,30,7\n\n30,60,\n60,90,9",
            {},
            "line 5.*'count'.*with 0",
        ),
        ("low_deg,high_deg,count\n0,30,70\n30,NaN,5", {}, "line 3.*'high_deg' is missing"),
        ("low_deg,high_deg,count\n0,30,3\n60,90,5", {}, "leave gaps. List each"),
        ("low_deg,high_deg,count\n0,45,30\n0,45,31\n45,90,50", {}, "overlap or repeat"),
        ("low_deg,high_deg,count\n5,-5,30\n85,95,50", {}, "empty or reversed"),
        ("low_deg,high_deg,count\n-5,5,30\n85,95,50", {"width_deg": 3}, "Leave out --width-deg"),
        ("dphi_deg,count,live_time\n0,30,1\n90,50,1", {}, "has live times.*--width-deg"),
        ("dphi_deg,count,live_time\n0,30,0\n90,50,1", {"width_deg": 3}, "live time is 0"),
        ("dphi_deg,count,half_width_deg\n0,30,5\n90,50,5", {}, "--column width="),
        ("dphi_deg,count\n0,30\n90,50", {"width_deg": -1}, "must be 0 or more"),
        ("dphi_deg\n20\n50\n80", {"width_deg": 3}, "Leave out --width-deg"),
    ],
)
def test_refusals_name_the_cause(table, text, flags, message):
    with pytest.raises(InputError, match=message):
        gammapair.analyze(table(text), **flags)


def test_files_with_live_times_are_not_added(table):
    text = "low_deg,high_deg,count,live_time\n-5,5,30,{}\n85,95,50,2"
    with pytest.raises(InputError, match="one file"):
        gammapair.analyze([table(text.format(k), f"{k}.csv") for k in (1, 2)])


FOLDS = {
    "0 to 180": lambda d: np.abs((d + 180) % 360 - 180),
    "0 to 90": lambda d: np.abs((d + 90) % 180 - 90),
    "-90 to 90": lambda d: (d + 90) % 180 - 90,
    "-180 to 0": lambda d: -np.abs((d + 180) % 360 - 180),
}


@pytest.fixture(scope="module")
def degrees():
    phi1, phi2 = azimuths(np.random.default_rng(1), 400_000, 0.4)
    return np.degrees(phi2 - phi1)


@pytest.mark.parametrize("bins", [32, 18, 7])
@pytest.mark.parametrize("fold", FOLDS)
def test_a_folded_column_fits_as_well_as_the_whole_circle(degrees, fold, bins):
    result = gammapair.analyze({"dphi_deg": FOLDS[fold](degrees)}, bins=bins)
    assert abs(result.mu - 0.4) < 4 * result.mu_error < 0.012
    assert not result.p_value < 6e-5
    assert (result.pairs, result.settings["bins"]) == (len(degrees), bins)
    assert f"folded into 0–{90 if '90' in fold else 180}°" in result.notes[-1]


def test_the_last_rows_and_all_inputs_decide_the_fold(degrees):
    ordered = np.sort(degrees % 360)
    assert gammapair.analyze({"dphi_deg": ordered}).delta_phi["counts"].size == 32
    both = [{"dphi_deg": degrees[:9000]}, {"dphi_deg": FOLDS["0 to 90"](degrees[9000:18_000])}]
    result = gammapair.analyze(both)
    assert (result.pairs, result.p_value > 6e-5) == (18_000, True)


@pytest.mark.parametrize("pairs", [150, 20_000])
@pytest.mark.parametrize("fold", ["0 to 180", "0 to 90"])
def test_a_folded_histogram_on_a_wider_axis(table, degrees, fold, pairs):
    found, edges = np.histogram(FOLDS[fold](degrees[:pairs]), np.arange(-180, 181, 5))
    result = gammapair.analyze(table(low_deg=edges[:-1], high_deg=edges[1:], count=found))
    assert result.delta_phi["high_deg"][-1] == pytest.approx(int(fold.split()[-1]))
    assert abs(result.mu - 0.4) < 4 * result.mu_error


@pytest.mark.parametrize("fold", FOLDS)
def test_an_audit_of_folded_angles(fold):
    pairs = gammapair.sample(30_000, seed=1, threads=1)
    columns = {name: pairs[name] for name in ("cos_theta1", "cos_theta2")}
    folded = FOLDS[fold](np.degrees(pairs["phi2"] - pairs["phi1"]))
    result = gammapair.audit(columns | {"dphi_deg": folded})
    assert result.verdict == "entangled"
    assert min(result.histograms["delta_phi"]["value"]) > 0.8


@pytest.fixture(scope="module")
def runs():
    """A template, and the Δφ of other events at the centres of 180 bins."""
    data, template = (gammapair.simulate("gagg", 1.5e6, seed=k, threads=1) for k in (1, 2))
    found = gammapair.analyze(data, bins=180, mixing=False).delta_phi
    centres = (found["low_deg"] + found["high_deg"]) / 2
    return centres.repeat(found["counts"].astype(int)), template


@pytest.mark.parametrize("fold", FOLDS)
@pytest.mark.filterwarnings("ignore:Bad fit")
def test_a_folded_column_against_a_run(runs, fold):
    degrees, template = runs
    whole, folded = (
        gammapair.analyze({"dphi_deg": d}, against=template, bins=8)
        for d in (degrees, FOLDS[fold](degrees))
    )
    assert abs(folded.visibility - 1) < 4 * folded.visibility_error < 0.9
    assert folded.visibility == pytest.approx(whole.visibility, abs=0.1)
    assert folded.template["p_value"] > 6e-5


@pytest.mark.filterwarnings("ignore:Bad fit")
def test_counters_against_a_run_follow_its_acceptance_and_their_live_times(table, runs):
    """Counts that are the template's own, times the live time, must give back its visibility."""
    _, template = runs
    fine = gammapair.analyze(template, bins=36, mixing=False).delta_phi["counts"]
    rows = [(-15, 15, 1), (5, 45, 7), (75, 105, 3), (165, 195, 2), (255, 285, 4)]
    low, high, times = np.array(rows).T
    found = [t * fine[np.arange((a + 185) // 10, (b + 185) // 10) % 36].sum() for a, b, t in rows]
    path = table(low_deg=low, high_deg=high, count=np.int64(found), live_time=times)
    result = gammapair.analyze(path, against=template)
    assert (result.visibility, result.template["chi2"]) == pytest.approx((1, 0), abs=1e-6)
    assert result.visibility_error > 1.5 * result.template["data_error"]
