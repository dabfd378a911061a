import numpy as np
import pyarrow.csv
import pytest

import gammapair
from gammapair.report.audit.plots import plot_azimuth, plot_correlation


@pytest.fixture(scope="module")
def pairs():
    return gammapair.sample(40_000, "direct", seed=1, columns="vectors", axis="isotropic")


def test_the_points_lie_on_the_verdicts_curve_and_off_the_others(pairs):
    """χ² for 24 points exceeds 65 in 1e-5 of seeds."""
    result = gammapair.audit(pairs)
    for ax, true in (
        (plot_azimuth(result, photon=1), "reconciled, direct, separable"),
        (plot_azimuth(result, photon=2), "direct"),
        (plot_correlation(result), "entangled"),
    ):
        x, y = ax.containers[0].lines[0].get_data(orig=False)
        curves = [line for line in ax.lines if not line.get_label().startswith("_")]
        chi2 = {
            line.get_label(): np.sum((y - np.interp(x, *line.get_data())) ** 2) * 40_000 / 24
            for line in curves
        }
        assert min(chi2, key=chi2.get) == true
        assert chi2[true] < 65 < max(chi2.values())


def test_the_command_reads_mapped_columns_and_writes_a_safe_page(pairs, tmp_path, cli):
    names = [f"{v}{p}_{c}" for v in ("dir", "pol", "scattered") for p in "12" for c in "xyz"]
    table = pairs.to_arrow().select(names).rename_columns({"scattered2_z": "<b>out"})
    path, page = tmp_path / "<i>pairs.csv", tmp_path / "audit.html"
    pyarrow.csv.write_csv(table, path)
    assert "scattered2_z" in cli("audit", path).err
    arguments = ("audit", path, "--column", "scattered2_z=<b>out", "-o", page)
    assert "Verdict: direct (40,000 pairs)" in cli(*arguments).out
    html = page.read_text()
    assert html.count("<img") == 2
    assert "&lt;i&gt;pairs.csv" in html
    assert "<i>" not in html
    assert "<b>" not in html
    assert cli(*arguments).code == 2
    assert cli("audit", path, "-o", path, "--force").code == 2


def test_one_pair_with_no_polarisations_has_a_page_but_no_f_of_phi(tmp_path, cli):
    gammapair.sample_to(tmp_path / "one.parquet", 1, state="singlet", seed=1)
    result = cli("audit", tmp_path / "one.parquet", "-o", tmp_path / "one.html", "--json").json
    assert result == gammapair.audit(tmp_path / "one.parquet").to_dict()
    assert "undecided (1 pair, on Δφ alone)" in (tmp_path / "one.html").read_text()
    with pytest.raises(gammapair.InputError, match="no polarisations"):
        plot_azimuth(gammapair.audit(tmp_path / "one.parquet"))
