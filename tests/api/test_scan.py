"""`scan`: its figures against `analyze`'s, bad points, clusters, and what is shown."""

import json
import math

import pytest

import gammapair
from gammapair import GammapairWarning, InputError, Setup, report
from gammapair.api.simulator import Simulator
from gammapair.cli.app import run
from gammapair.report.scan import plots
from gammapair.report.scan.text import scan_text

NEEDED, ERROR = "emitted_for_5_sigma", "emitted_for_5_sigma_error"
QUICK = {"optimal": False, "error_percent": 15, "theta_deg": (60, 100)}
GRID = {"material": ["GAGG", "<b>$x"], "distance_mm": [80, 20]}


@pytest.fixture(scope="module")
def result():
    with pytest.warns(GammapairWarning, match="is left out"):
        return gammapair.scan("gagg", GRID, **QUICK)


def test_a_bad_point_stops_no_other(result):
    assert [list(p["settings"].values()) for p in result.points] == [
        [m, d] for m in GRID["material"] for d in GRID["distance_mm"]
    ]
    far, near, *bad = result.points
    assert all(p[NEEDED] is None and "<b>$x" in p["error"] for p in bad)
    assert all(p[ERROR] <= 0.15 * p[NEEDED] and not p["warnings"] for p in (far, near))
    assert result.best is near


def test_a_point_is_the_forecast_of_a_run_with_no_cone(result):
    """Within 4σ, which fails by chance once in 16,000. The nominal cone would triple the figure."""
    keys = Setup("gagg").with_source(cone_half_angle_deg=90)
    whole = gammapair.simulate(keys.with_volume("matrix", position_mm=[0, 0, 30]), 3e6, seed=5)
    forecast = gammapair.analyze(whole, theta_deg=(60, 100)).forecast
    error = math.hypot(result.best[ERROR], forecast[ERROR])
    assert abs(result.best[NEEDED] - forecast[NEEDED]) < 4 * error < forecast[NEEDED]


def test_the_plot_and_the_page_hold_the_figures(result, tmp_path):
    line = report.plot_scan(result).lines[0]
    far, near = (point[NEEDED] for point in result.points[:2])
    assert line.get_xydata().tolist() == [[20, near], [80, far]]
    report.write_scan(result, tmp_path / "scan.html")
    page = (tmp_path / "scan.html").read_text(encoding="utf-8")
    assert f"Best: material=GAGG, distance_mm=20, with {near:.3g}" in page
    assert "<b>" not in page


def test_the_command_on_threads_gives_the_same(result, capsys):
    flags = "--vary distance_mm=20 --no-optimal --error-percent 15 --theta-deg 60:100 --threads 2"
    with pytest.raises(SystemExit):
        run(["scan", "gagg", *flags.split(), "--json"])
    found = json.loads(capsys.readouterr().out)
    assert found["best"] == found["points"][0]
    assert found["best"][NEEDED] == result.best[NEEDED]


def test_a_cluster_gives_the_same(result):
    distributed = pytest.importorskip("distributed")
    local = {"processes": False, "n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    idle = pytest.warns(GammapairWarning, match="--threads has no effect with --scheduler")
    with distributed.Client(**local) as client, idle:
        found = gammapair.scan("gagg", "distance_mm=80,20", scheduler=client, threads=2, **QUICK)
    assert [p[NEEDED] for p in found.points] == [p[NEEDED] for p in result.points[:2]]


def test_an_activity_gives_seconds_and_the_optimal_fit_needs_less():
    with pytest.warns(GammapairWarning, match=r"activity_bq=1e\+15 is left out"):
        found = gammapair.scan("gagg", "activity_bq=1e5,1e6,1e15", error_percent=15)
    slow, fast, _ = found.points
    assert fast["seconds_for_5_sigma"] == fast[NEEDED] / 1e6
    assert fast[NEEDED] < 0.7 * fast["delta_phi"][NEEDED]
    assert fast["rates"]["trues"] == pytest.approx(10 * slow["rates"]["trues"], rel=0.05)
    assert found.best is fast


@pytest.mark.filterwarnings("ignore:.*generated pairs gave")
def test_a_scanner_gets_its_curves(tmp_path):
    found = gammapair.scan("pet", "activity_bq=1e7,1e8", optimal=False, error_percent=30)
    low, high = (point["rates"] for point in found.points)
    assert high["randoms"] == pytest.approx(100 * low["randoms"], rel=0.25)
    assert found.points[1]["count_rates"]["necr"] == pytest.approx(high["necr"], rel=1e-6)
    drawn = {
        c.get_label(): list(c[0].get_ydata()) for c in report.plot_scan_rates(found).containers
    }
    assert drawn["Scatters"] == [low["scattered"], high["scattered"]]
    (bound,) = plots.plot_gains(found).containers
    assert bound[0].get_ydata()[1] == 100 * found.points[1]["count_rates"]["bound"]["gain"] > 0.01
    report.write_scan(found, tmp_path / "scan.html")
    for text in (scan_text(found), (tmp_path / "scan.html").read_text(encoding="utf-8")):
        assert "The rates count singles of any energy, within 5 ns" in text


def test_the_progress_moves_within_a_point():
    told = []
    keywords = {"optimal": False, "error_percent": 8, "progress": lambda *both: told.append(both)}
    gammapair.scan("gagg", "distance_mm=50", **keywords)
    assert told == sorted(told)
    assert any(0 < done < 1 for done, _ in told)
    assert told[-1] == (1, 1)


@pytest.mark.filterwarnings("ignore::gammapair.GammapairWarning")
def test_timed_counters_are_known_at_once_to_give_rates_but_no_pairs():
    (point,) = gammapair.scan("counters", "activity_bq=1e6").points
    assert point["rates"]["trues_error"] < 0.05 * point["rates"]["trues"]
    assert point["generated"] < 1e6
    assert "remove activity_bq" in point["warnings"][-1]
    timed = Setup("counters").with_source(activity_bq=1e6)
    with pytest.raises(InputError, match="gives no pairs: a timed run's event holds two"):
        gammapair.analyze(gammapair.simulate("gagg", 3e4, seed=1), against=timed)


def test_a_state_that_is_not_above_the_bound_is_never_the_best():
    with pytest.warns(GammapairWarning, match="state=0.5: no number of pairs"):
        found = gammapair.scan("gagg", "state=0.5,0.8", **QUICK)
    assert math.isnan(found.points[0][NEEDED])
    assert found.best["visibility"] == pytest.approx(0.8)
    assert "a visibility of 0.8 to lie" in scan_text(found)


def test_a_blind_detector_has_no_figure():
    with pytest.warns(GammapairWarning, match="no figure, since none passed"):
        found = gammapair.scan("gagg", "threshold_kev=400", optimal=False, error_percent=30)
    assert found.to_dict()["best"] is found.to_dict()["points"][0][NEEDED] is None


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({}, "Say what to scan"),
        ({"vary": "depht_mm=1"}, "Did you mean 'depth_mm'"),
        ({"vary": "depth_mm=0,-1"}, "No point is a valid set-up. depth_mm=0: .* above 0"),
        ({"vary": "summary.photopeak_kev=[400,600]"}, "only says what a run stores or prints"),
        ({"vary": "depth_mm=5", "error_percent": 0.05}, "from 0.1 to 30"),
        ({"vary": {"depth_mm": range(1, 200), "distance_mm": range(1, 200)}}, "39,601 points"),
    ],
)
def test_refusals_come_before_any_work(keywords, message, monkeypatch):
    monkeypatch.setattr(Simulator, "_chunk", None)
    with pytest.raises(InputError, match=message):
        gammapair.scan("gagg", **keywords)
