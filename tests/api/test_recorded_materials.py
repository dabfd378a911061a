"""A run says what its materials were, and one that did not is never given today's reading."""

import json

import pytest
from support.setups import ball, setup_of

import gammapair
from gammapair import GammapairWarning

CRYSTAL = {"formula": "NaI(Tl)", "density_g_cm3": 3.67}
SETUP = setup_of(ball("crystal", 20), ball("BC-408", 5), materials={"crystal": CRYSTAL})


def test_simulate_info_and_merge_show_the_compositions(tmp_path, cli):
    result = gammapair.simulate_to(tmp_path / "run", SETUP, 10, seed=1)
    shares = pytest.approx({"I": 126.90 / 149.89, "Na": 22.99 / 149.89}, abs=1e-4)
    assert result["materials"]["crystal"] == {"density_g_cm3": 3.67, "mass_fractions": shares}
    assert gammapair.merge([tmp_path / "run"], tmp_path / "run.root")["materials"]
    assert cli("info", tmp_path / "run.root", "--json").json["materials"] == result["materials"]
    lines = [line.split() for line in cli("info", tmp_path / "run.root").out.splitlines()]
    assert ["crystal", "3.67", "I", "84.66%,", "Na", "15.34%"] in lines
    assert ["BC-408", "1.032", "C", "91.5%,", "H", "8.5%"] in lines


@pytest.mark.parametrize(
    ("recipe", "said"),
    [
        (CRYSTAL, r"'NaI\(Tl\)'.* Tl 57\.69%"),
        ({"formula": "SS304", "density_g_cm3": 8.0}, "'SS304'.* S 100%"),
        ({"mass_fractions": {"PPS": 0.5, "PB": 0.5}, "density_g_cm3": 2.0}, "'PPS'.* P 65"),
    ],
)
def test_a_run_with_a_misread_formula_merges_and_is_described_truly(tmp_path, recipe, said):
    """The manifest is made as 0.1.0 wrote it."""
    gammapair.simulate_to(tmp_path / "old", SETUP, 10, seed=1)
    manifest = json.loads((tmp_path / "old" / "manifest.json").read_text())
    del manifest["materials"]
    manifest["setup"]["materials"]["crystal"] = recipe
    (tmp_path / "old" / "manifest.json").write_text(json.dumps(manifest))
    with pytest.warns(GammapairWarning, match=said):
        gammapair.merge([tmp_path / "old"], tmp_path / "merged.root")
    with pytest.warns(GammapairWarning, match=said) as warnings:
        merged = gammapair.info(tmp_path / "merged.root")
    assert len(warnings) == 1
    assert merged["setup"] == manifest["setup"]
    assert "materials" not in merged
