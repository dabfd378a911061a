import numpy as np
import pytest
from support.raw import toy_map

import gammapair
from gammapair import GammapairWarning, InputError, Table
from gammapair.electronics.measured.channels import Losses
from gammapair.io.layouts.raw.maps import checked_map, read_map_table, write_map


def mapped(**changes):
    columns = {k: v for k, v in (toy_map() | changes).items() if v is not None}
    return checked_map(*read_map_table(columns))


def changed(name, value, row=3, usual=None):
    column = np.array(toy_map().get(name, np.full(32, usual)), float)
    column[row] = value
    return {name: column}


def test_amplitudes_and_stamps_are_corrected_as_documented():
    channels = mapped(
        offset_kev=np.full(32, 5.0),
        time_offset_ps=np.arange(32.0),
        **changed("saturation_adc", 2e3, usual=np.nan),
    )
    seen = 2e3 * (1 - np.exp(-900 / 2e3))
    pulses = {"channel": [2, 3, 3], "adc": [900, seen, 2e3], "time_ps": np.full(3, 2**62 + 1)}
    found = channels.look_up(Table(pulses), Losses())
    assert channels.fired(found)["energy_kev"] == pytest.approx([455, 455, np.nan], nan_ok=True)
    assert (found["time_ps"] - 2**62).tolist() == [-1, -2, -2]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (changed("channel", 9), "channel 9 is repeated, in 2 rows"),
        (changed("channel", 9) | {"board": np.ones(32, int)}, "channel 1:9 is repeated"),
        (changed("channel", 2.5), "whole numbers, not 2.5"),
        (changed("channel", -4), "unlike -4"),
        (changed("x_mm", np.nan), "x_mm is missing in row 4"),
        (changed("detector", np.nan), "detector is missing in row 4"),
        (changed("kev_per_adc", 0), "above 0.*channel 3"),
        (changed("saturation_adc", -1, usual=1e4), "saturation_adc must be above 0"),
        ({"z_mm": None}, "lacks z_mm"),
        ({"z_mm": np.zeros(32)}, "different detectors have the same position"),
        ({"z_mm": np.zeros(32), "detector": None}, "needs a column detector"),
        ({"time_offset": np.zeros(32)}, "must state its unit, as in time_offset_ns"),
        ({"x_cm": np.zeros(32)}, "could be any of"),
    ],
)
def test_bad_maps(changes, message):
    with pytest.raises(InputError, match=message):
        mapped(**changes)


def test_a_misspelt_column_is_not_passed_over():
    with pytest.warns(GammapairWarning, match="'saturation' is not used.*saturation_adc"):
        mapped(saturation=np.ones(32))


def test_units_and_named_detectors():
    channels = mapped(
        x_mm=None, x_cm=toy_map()["x_mm"] / 10, detector=["left"] * 16 + ["Right"] * 16
    )
    assert channels.x_mm == pytest.approx(toy_map()["x_mm"])
    assert channels.detector.tolist() == channels.arm.tolist() == [0] * 16 + [1] * 16


@pytest.mark.parametrize(
    ("setup", "arms"), [("gagg", 2), ("counters", 2), ("active-scatterer", 2), ("pet", 192)]
)
def test_a_scatterer_and_its_counters_are_one_arm(setup, arms):
    channels = checked_map("map", gammapair.channel_map(setup))
    assert channels.arm.max() + 1 == arms
    assert arms > 2 or np.array_equal(channels.arm == channels.arm[0], channels.z_mm > 0)


def test_counters_give_the_pairs_of_the_run_itself():
    run = gammapair.simulate("counters", 5e5, seed=1)
    fired, channels = run.readout, gammapair.channel_map("counters")
    pulses = {
        "channel": fired["detector"],
        "adc": fired["energy_kev"],
        "time_ns": 999 * fired["event"],
    }
    channels = channels.with_columns({"kev_per_adc": np.ones(len(channels))})
    found, direct = (
        gammapair.analyze(pulses, channels=channels, window_ns=2),
        gammapair.analyze(run),
    )
    assert np.array_equal(found.delta_phi["counts"], direct.delta_phi["counts"])


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_a_written_map_reads_back(tmp_path, suffix):
    table = Table(toy_map(1 / 3) | changed("kev_per_adc", np.nan) | {"note": ['=1+1,"x"'] * 32})
    write_map(table, tmp_path / f"map{suffix}", False)
    back = read_map_table(tmp_path / f"map{suffix}")[1]
    assert back["note"].tolist() == table["note"].tolist()
    assert back["kev_per_adc"] == pytest.approx(table["kev_per_adc"], nan_ok=True)
    assert suffix != ".csv" or '"=' not in (tmp_path / "map.csv").read_text()


def test_the_skeleton_has_a_runs_pixels(cli, tmp_path):
    path = tmp_path / "map.csv"
    assert cli("example", "gagg", "--channels", "-o", path, "--json").json["channels"] == 128
    assert cli("example", "gagg", "--channels").out == path.read_text()
    table, fired = read_map_table(path)[1], gammapair.simulate("gagg", 3000, seed=1).readout
    for name in ("detector", "x_mm", "y_mm", "z_mm"):
        assert table[name][64 * fired["detector"] + fired["pixel"]] == pytest.approx(fired[name])
    refusal = cli("analyze", path, "--channels", path, "--window-ns", 3)
    assert "has no gains" in refusal.err


def test_a_folder_is_called_one(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        read_map_table(tmp_path)
