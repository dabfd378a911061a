"""The files are read back as CASToR's manual describes them, with no code of the writer's."""

import shlex

import numpy as np
import pytest
from support.images import write_image
from support.timed import scanner

import gammapair

SOURCE_MM = np.array([15.0, -8.0, 5.0])
WATER_PER_CM, BONE_PER_CM = 0.0960, 0.167  # NIST's, at 511 keV


def keys_of(path, separator=":"):
    lines = (line.split(separator, 1) for line in path.read_text().splitlines())
    return {key.strip(): value.strip() for key, value in lines}


def read_back(folder):
    """Each event's two crystals, as rows of the look-up table, and its t₁ − t₂ in ps."""
    header = keys_of(folder / "prompts.Cdh")
    words = np.fromfile(folder / header["Data filename"], "<u4").reshape(-1, 4)
    table = folder / "config" / "scanner" / header["Scanner name"]
    crystals = np.fromfile(table.with_suffix(".lut"), "<f4").reshape(-1, 6)
    assert len(words) == int(header["Number of events"])
    assert len(crystals) == int(keys_of(table.with_suffix(".hscan"))["number of elements"])
    assert words[:, 0].max() < int(1000 * float(header["Duration (s)"]))  # or CASToR drops it
    return crystals[words[:, 2]], crystals[words[:, 3]], words[:, 1].view("<f4")


def attenuation_at(folder, points):
    header = keys_of(folder / "attenuation.hdr", ":=")
    counts = np.array([int(header[f"!matrix size [{k}]"]) for k in (1, 2, 3)])
    mu = np.fromfile(folder / header["!name of data file"], "<f4").reshape(counts[::-1])
    cells = np.array(points) / float(header["scaling factor (mm/pixel) [1]"]) + counts / 2
    return mu[tuple(cells.astype(int).T[::-1])]


@pytest.fixture(scope="module")
def run():
    """With a second ring, whose crystals are layered and whose depth is their own x."""
    keys = scanner(detector={"time_fwhm_ns": 0.05})
    keys["source"]["position_mm"] = SOURCE_MM
    outer = {"name": "outer", "position_mm": [85, 0, 0], "rotation_deg": [0, 0, 180]}
    outer |= {"size_mm": [20, 48, 80], "detector": {"pixels": [2, 6, 10], "time_fwhm_ns": 0.05}}
    keys["volume"].append(keys["volume"][1] | outer)
    return gammapair.simulate(keys, 60_000, seed=1)


def test_each_prompt_names_its_crystals_and_they_face_outward(run, tmp_path):
    result = gammapair.export(run, tmp_path)
    prompts = run.coincidences[run.coincidences["kind"] != "delayed"]
    assert result["events"] == len(prompts) < len(run.coincidences)
    assert result["crystals"] == 8 * (16 * 8 + 2 * 6 * 10)
    for n, crystals in zip("12", read_back(tmp_path), strict=False):
        places = np.column_stack([prompts[f"{axis}{n}_mm"] for axis in "xyz"])
        np.testing.assert_allclose(crystals[:, :3], places, atol=1e-3)
        assert set((crystals[:, :3] * crystals[:, 3:]).sum(axis=1).round()) == {60, 80, 90}
    layers = keys_of(tmp_path / "config/scanner/PET_gammapair.hscan")
    assert (layers["crystals size depth"], layers["crystals size axial"]) == ("20,10", "5,8")


def test_a_positive_time_of_flight_is_nearer_to_the_second_crystal(run, tmp_path):
    gammapair.export(run, tmp_path)
    first, second, tof_ps = read_back(tmp_path)
    far1, far2 = (np.linalg.norm(end[:, :3] - SOURCE_MM, axis=1) for end in (first, second))
    flight_ps = (far1 - far2) / 0.29979
    true = run.coincidences["kind"][run.coincidences["kind"] != "delayed"] == "true"
    assert np.polyfit(flight_ps[true], tof_ps[true], 1)[0] == pytest.approx(1, abs=0.1)
    stated = float(keys_of(tmp_path / "prompts.Cdh")["TOF resolution (ps)"])
    assert 2.355 * (tof_ps - flight_ps)[true].std() == pytest.approx(stated, rel=0.25)


@pytest.mark.parametrize("seconds", [0.0003, 0.0027])
def test_no_event_lies_beyond_the_last_whole_millisecond(tmp_path, seconds):
    gammapair.export(gammapair.simulate(scanner(2e6), seconds=seconds, seed=1), tmp_path)
    read_back(tmp_path)
    header = keys_of(tmp_path / "prompts.Cdh")
    duration, factor = float(header["Duration (s)"]), float(header["Calibration factor"])
    assert duration / factor == pytest.approx(seconds)


def test_the_attenuation_map_has_solids_and_images_in_their_places(tmp_path):
    labels = np.zeros((2, 2, 2), "u1")
    labels[1, 0, 1] = 1
    image = {"shape": "image", "image": write_image(tmp_path / "a.mha", labels, (30, 30, 30))}
    keys = scanner()
    keys["volume"][0] |= {"radius_mm": 12, "position_mm": [-15, 15, 15]}
    keys["volume"].insert(0, image | {"labels": {"0": "vacuum", "1": "bone"}})
    gammapair.export(run := gammapair.simulate(keys, 2000, seed=1), tmp_path / "out")
    points = [
        [15, -15, 15],
        [-15, 15, 15],
        [15, 15, 15],
        [-15, -15, 15],
        [15, -15, -15],
        [45, 45, 0],
    ]
    expected = [BONE_PER_CM, WATER_PER_CM, 0, 0, 0, 0]
    np.testing.assert_allclose(attenuation_at(tmp_path / "out", points), expected, rtol=0.04)
    write_image(tmp_path / "a.mha", 1 - labels, (30, 30, 30))
    with pytest.raises(gammapair.InputError, match="has changed"):
        gammapair.export(run, tmp_path / "again")


def test_the_command_names_what_was_written_and_nothing_is_replaced_unasked(cli, tmp_path):
    gammapair.simulate_to(tmp_path / "run", scanner(), 2000, seed=1)
    folder = tmp_path / "it's; here"
    line = "export", tmp_path / "run", "--to", "castor", "-o", folder
    words = shlex.split(cli(*line, "--json").json["command"])
    assert words[:4] == ["cd", str(folder), "&&", "castor-recon"]
    assert all(
        (folder / words[words.index(flag) + 1]).exists() for flag in ("-df", "-atn", "-conf")
    )
    assert "--force" in cli(*line).err
    assert "castor-recon" in cli(*line, "--force").out
    assert "castor" in cli("export", tmp_path / "run", "--to", "stir", "-o", folder).err


def test_what_castor_could_not_use_is_refused(run, tmp_path):
    ideal, facing = scanner(), gammapair.Setup("gagg").with_source(activity_bq=1e6)
    ideal["volume"][1]["detector"] = True
    for given, cause in (
        (gammapair.simulate("gagg", 100, seed=1), "no timed run"),
        (gammapair.simulate(ideal, 100, seed=1), "flat crystals"),
        (gammapair.simulate(facing, 1000, seed=1), "surround the z axis"),
        (gammapair.reweight(run, visibility=0.5).data, "reweighted"),
        (run.coincidences, "not Table"),
    ):
        with pytest.raises(gammapair.InputError, match=cause):
            gammapair.export(given, tmp_path / "out")
    assert not (tmp_path / "out").exists()
