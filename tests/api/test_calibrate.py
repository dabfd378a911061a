"""`calibrate` on a toy with known constants, and the round trip of a simulated run."""

import numpy as np
import pytest
from support.raw import SINGLE, digitised, toy_map
from support.seen import (
    assert_shows,
    axes_with,
    page_text,
    printed,
    printed_json,
    rows_of,
    saved_figures,
)

import gammapair
from gammapair import GammapairWarning, InputError
from gammapair.io.layouts.raw.maps import read_map_table, write_map

RNG = np.random.default_rng(5)
GAIN, LATE = RNG.uniform(0.3, 0.6, 32), RNG.normal(0, 8, 32)
OFFSET = RNG.uniform(-30, 30, 32)
NO_GAINS = toy_map(np.nan)


def pulses(decays=150_000, offset=0.0, sodium=False, rate=1e5, saturation=None, seed=1):
    """A photon leaves all its energy in one pixel or in two, or part of it in one."""
    rng, parts = np.random.default_rng(seed), []
    clock = np.cumsum(rng.exponential(1e12 / rate, decays)).astype(np.int64)
    photons = [(0, 511.0, 1.0), (1, 511.0, 1.0)] + [(k, 1274.5, 0.2) for k in (0, 1)] * sodium
    for detector, kev, share in photons:
        time = clock[rng.random(decays) < share]
        fate, first = rng.integers(0, 3, time.size), rng.integers(0, 16, time.size)
        second = (first + rng.integers(1, 16, time.size)) % 16
        recoil = rng.uniform(0.1, 2 / 3, time.size) * kev
        parts.append((time, np.where(fate == 0, kev, recoil), 16 * detector + first))
        parts.append(tuple(v[fate == 1] for v in (time, kev - recoil, 16 * detector + second)))
    time, kev, channel = map(np.concatenate, zip(*parts, strict=True))
    singles = np.empty(time.size, SINGLE)
    adc = (rng.normal(kev, 0.04 * np.sqrt(511 * kev)) - (offset + 0 * GAIN)[channel]) / GAIN[
        channel
    ]
    singles["energy"] = adc if saturation is None else -saturation * np.expm1(-adc / saturation)
    singles["time"] = time + rng.normal(1e3 * LATE[channel], 200).astype(int)
    singles["channel"] = channel
    return np.sort(singles, order="time", kind="stable")


def calibrated(singles, channels=NO_GAINS, **keywords):
    return gammapair.calibrate(singles, channels=channels, units="ps", **keywords)


def assert_recovers(result, offset=0.0, rows=slice(None)):
    found = result.map[rows]
    assert found["kev_per_adc"] == pytest.approx(GAIN[rows], rel=0.015)
    assert found["offset_kev"] == pytest.approx((offset + 0 * GAIN)[rows], abs=8)
    assert np.ptp(found["time_offset_ns"] - LATE[rows]) < 0.06
    assert np.std((found["kev_per_adc"] - GAIN[rows]) / found["kev_per_adc_error"]) < 1.6


@pytest.mark.parametrize(
    ("offset", "sodium", "method"),
    [(0.0, False, "the map"), (OFFSET, False, "two pixels"), (OFFSET, True, "1275 keV peak (32")],
)
def test_gains_and_offsets(offset, sodium, method):
    result = calibrated(pulses(offset=offset, sodium=sodium), channels=NO_GAINS)
    assert_recovers(result, offset)
    assert method in result.offsets_from
    assert np.median(result.map["fwhm_percent"]) == pytest.approx(4 * 2.355, rel=0.06)
    assert result.time_fwhm_ns == pytest.approx(2.355 * 0.2 * 2**0.5, rel=0.1)
    assert result.named("good") == list(map(str, range(32)))


def test_time_offsets_among_many_accidentals():
    assert_recovers(calibrated(pulses(rate=1e7)))


def test_a_second_calibration_changes_nothing():
    singles = pulses(60_000, OFFSET)
    first = calibrated(singles).map
    second = calibrated(singles, first).map
    assert second.columns == first.columns
    assert second["kev_per_adc"] == pytest.approx(first["kev_per_adc"], rel=0.003)
    assert second["time_offset_ns"] == pytest.approx(first["time_offset_ns"], abs=0.01)


def test_saturation_is_undone_if_given_and_pointed_out_if_not():
    singles = pulses(60_000, sodium=True, saturation=8000.0)
    assert_recovers(calibrated(singles, NO_GAINS | {"saturation_adc": np.full(32, 8000.0)}))
    with pytest.warns(GammapairWarning, match="saturation_adc"):
        calibrated(singles)


def test_a_counter_behind_a_scatterer_gets_no_gain_but_modules_of_one_arm_do():
    singles, modules = pulses(40_000), NO_GAINS | {"detector": np.arange(32) // 4}
    relayed, rng = singles[singles["channel"] == 0], np.random.default_rng(1)
    relayed = relayed[relayed["energy"] * GAIN[0] < 200]
    relayed["channel"], relayed["energy"] = (
        9,
        rng.normal(600, 25, relayed.size),
    )
    singles = np.sort(np.append(singles[singles["channel"] != 9], relayed), order="time")
    with pytest.warns(GammapairWarning, match="1 of 32 channels have no gain"):
        assert "scattered in another" in calibrated(singles, modules).channels["reason"][9]


def test_one_detector_alone_and_whole_numbers():
    singles = pulses(60_000)
    singles = singles[singles["channel"] < 16]
    singles["time"] = np.arange(singles.size) * 10**6
    singles["energy"] = np.rint(singles["energy"] / 10)
    with pytest.warns(GammapairWarning, match="No peak of coincidences"):
        found = calibrated(singles, {k: v[:16] for k, v in NO_GAINS.items()}).map
    assert found["kev_per_adc"] == pytest.approx(10 * GAIN[:16], rel=0.01)
    assert not found["time_offset_ns"].any()


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    """Channel 1 is dead and 2 noisy. 3 has no peak, 4 no partners, 5 another line, 40 no row."""
    rng, singles, folder = np.random.default_rng(2), pulses(60_000), tmp_path_factory.mktemp("raw")
    channel = singles["channel"]
    singles["time"][channel == 4] = rng.choice(singles["time"], np.sum(channel == 4)) + 10**6
    singles["energy"][channel == 5] *= 3.5
    noise = rng.choice(singles, 50_000)
    noise["time"] += 10**6
    noise["channel"], noise["energy"] = [2] * 49_990 + [40] * 10, rng.exponential(30, 50_000)
    singles = singles[(channel != 1) & ((channel != 3) | (singles["energy"] * GAIN[3] < 420))]
    np.sort(np.append(singles, noise), order="time").tofile(folder / "run.ldat")
    write_map(gammapair.Table(NO_GAINS | {"label": ["<b>"] * 32}), folder / "map.csv", False)
    return folder, ("calibrate", folder / "run.ldat", "--channels", folder / "map.csv")


def test_bad_channels_get_no_gain(faulty):
    folder, command = faulty
    found = printed_json(*command, "-o", folder / "new.csv")
    assert [found[key] for key in ("dead", "noisy", "doubtful")] == [["1"], ["2"], ["3", "4", "5"]]
    assert (found["calibrated"], found["unmapped"]) == (28, {"40": 10})
    new = read_map_table(folder / "new.csv")[1]
    assert np.flatnonzero(np.isnan(new["kev_per_adc"])).tolist() == [1, 3, 4, 5]
    assert new["kev_per_adc"][2] == pytest.approx(GAIN[2], rel=0.01)
    assert new["label"][0] == "<b>"
    flags = "--channels", folder / "new.csv", "--window-ns", 2
    assert "no gain, which are left out: 3, 4, 5." in printed(
        "analyze", folder / "run.ldat", *flags
    )


def test_what_is_printed_and_drawn(faulty):
    folder, command = faulty
    with saved_figures() as figures:
        text = printed(*command, "--report", folder / "page.html")
    good = np.delete(GAIN, [1, 3, 4, 5])
    for shown in (text, page_text(folder / "page.html")):
        rows = rows_of(shown)
        assert_shows(rows["Channels with a gain"], 28, 32)
        gains = [
            float(word.strip("()")) for word in rows["keV per ADC unit"][0].split() if word != "to"
        ]
        assert gains == pytest.approx(np.quantile(good, [0.5, 0, 1]), rel=0.01)
        assert rows["dead"][-1] == "1"
    values, edges, _ = axes_with("Pulses per 10 keV", figures).patches[0].get_data()
    assert edges[40:][values[40:].argmax()] in (500, 510)
    drawn = next(f for f in figures if f.axes[0].get_xlabel() == "x (mm)").axes[3].collections[0]
    assert drawn.get_array().tolist() == pytest.approx(GAIN[16:], rel=0.01)


def test_refusals_come_first_and_write_nothing(faulty, cli, tmp_path):
    folder, command = faulty
    for flags, message in (
        (("-o", folder / "map.csv"), "exists"),
        (("-o", folder / "run.ldat", "--force"), "is an input"),
        (("-o", tmp_path / "map.txt"), ".csv or .parquet"),
        (("--report", tmp_path / "page.png"), ".html"),
        (("--window-ns", 0), "0.001 ns or more"),
    ):
        outcome = cli(*command, *flags)
        assert (outcome.code, message in outcome.err) == (2, True)
    with pytest.raises(InputError, match="No channel of the table has a sound 511 keV peak"):
        calibrated(pulses(300), output=tmp_path / "new.csv")
    assert not list(tmp_path.iterdir())


def test_round_trip_of_a_simulated_run(tmp_path):
    rng, run = np.random.default_rng(1), gammapair.simulate("gagg", 1.5e6, seed=1)
    gain, late = rng.uniform(0.03, 0.07, 128), rng.normal(0, 3, 128)
    digitised(run, 64, rng, gain=gain, late_ns=late).tofile(tmp_path / "run.ldat")
    new = gammapair.calibrate(tmp_path / "run.ldat", channels=gammapair.channel_map("gagg")).map
    assert new["kev_per_adc"] == pytest.approx(gain, rel=0.01)
    found = gammapair.analyze(
        tmp_path / "run.ldat", channels=new, window_ns=2, delay_ns=50, against=run
    )
    assert found.pairs == pytest.approx(gammapair.analyze(run).pairs, rel=0.01)
    assert abs(found.visibility - 1) < 0.5 * found.template["data_error"]


def test_a_flag_with_no_effect_is_pointed_out(tmp_path):
    pulses(30_000).tofile(tmp_path / "run.ldat")
    with pytest.warns(GammapairWarning, match="--tree had no effect on PETsys singles"):
        result = gammapair.calibrate(tmp_path / "run.ldat", channels=NO_GAINS, tree="data")
    assert "--tree had no effect" in result.warnings[-1]
