"""`reweight` from file to file. Statistical checks allow 4σ (6e-5 each)."""

import numpy as np
import pyarrow.csv
import pyarrow.parquet
import pytest
import uproot
from support import goodness, steps

import gammapair
from gammapair import GammapairWarning, InputError, Table
from gammapair.analysis.reweight.histories import pair_correlation

VECTORS = [f"{v}{p}_{c}" for v in ("dir", "pol", "scattered") for p in "12" for c in "xyz"]
PAIRS = 400_000


def first_scatters(model, n=20_000):
    pairs = gammapair.sample(n, model, seed=1, columns="vectors", axis="isotropic")
    return pairs, {name: pairs[name] for name in VECTORS}


def rate(pairs, visibility, energies=(goodness.MC2, goodness.MC2)):
    (f1, g1), (f2, g2) = (
        goodness.f_and_g(pairs[f"cos_theta{p}"], e) for p, e in enumerate(energies, 1)
    )
    return 1 - visibility * g1 * g2 / (f1 * f2) * np.cos(2 * (pairs["phi2"] - pairs["phi1"]))


@pytest.fixture(scope="module")
def unpolarised():
    return gammapair.simulate("gagg", PAIRS, seed=1, state="unpolarized")


@pytest.mark.parametrize("ending", [".parquet", ".root", ".csv"])
def test_a_table_keeps_its_rows_and_columns_and_gains_the_weight(tmp_path, cli, ending):
    pairs, columns = first_scatters("unpolarized")
    columns |= {
        "label": np.where(np.arange(20_000) % 2, "odd", "an even one"),
        "n": np.arange(20_000),
    }
    columns["scattered1_x"] = np.where(columns["n"] == 5, np.nan, columns["scattered1_x"])
    source, output = tmp_path / "in.parquet", tmp_path / f"out{ending}"
    pyarrow.parquet.write_table(pyarrow.table(columns), source)
    result = cli("reweight", source, "--visibility", "0.5", "-o", output, "--json").json
    assert (result["rows"], result["incomplete"], result["visibility"]) == (20_000, 1, 0.5)
    written = gammapair.read(output)
    assert written.columns == (*columns, "weight")
    for name, values in columns.items():
        np.testing.assert_array_equal(written[name], values)
    assert written["weight"] == pytest.approx(np.where(columns["n"] == 5, 1, rate(pairs, 0.5)))
    assert gammapair.audit(output).verdict == "separable"
    fit = gammapair.analyze(output)
    assert abs(fit.mu - 0.059) < 4 * fit.mu_error < 0.045
    with pytest.warns(GammapairWarning, match="incomplete"):
        again = gammapair.reweight(output).data["weight"]
    with pytest.raises(InputError, match="reweighted before"):
        gammapair.reweight(output, columns="weight=")
    assert again[6:] == pytest.approx(rate(pairs, 1)[6:])


def test_a_table_of_angles_needs_its_frame_and_all_its_rows():
    pairs = gammapair.sample(20_000, "unpolarized", seed=1)
    angles = {f"theta{p}_deg": np.degrees(np.arccos(pairs[f"cos_theta{p}"])) for p in "12"}
    angles |= {"phi1_rad": pairs["phi1"], "phi2_rad": 2 * np.pi - pairs["phi2"]}
    with pytest.raises(InputError, match="--azimuths"):
        gammapair.reweight(angles)
    assert gammapair.reweight(angles, azimuths="own").data["weight"] == pytest.approx(
        rate(pairs, 1)
    )
    angles["phi2_rad"][3] = np.nan
    with pytest.raises(InputError, match="can have no weight"):
        gammapair.reweight(angles, azimuths="own")


@pytest.mark.parametrize(("model", "n"), [("pryce-ward", 5000), ("separable", 600)])
def test_a_modulated_table_is_refused_and_nothing_is_written(tmp_path, model, n):
    with pytest.raises(InputError, match="modulated already"):
        gammapair.reweight(first_scatters(model, n)[1], tmp_path / "out.parquet")
    assert not list(tmp_path.iterdir())


def test_gate_hits_stay_gate_hits_with_their_weights(tmp_path):
    chains = steps.pair_chains(3000, (1, 1))
    hits = steps.gate_hits(chains)
    pyarrow.csv.write_csv(pyarrow.table(hits), tmp_path / "hits.csv")
    gammapair.reweight(tmp_path / "hits.csv", tmp_path / "out.root")
    written = gammapair.read(tmp_path / "out.root")
    assert np.array_equal(written["processName"], hits["processName"])
    assert written["weight"] == pytest.approx(np.repeat(steps.exact_weight(chains, 1), 4))
    result = gammapair.audit(tmp_path / "out.root")
    assert abs(result.visibility - 1) < 4 * result.visibility_error < 0.5


@pytest.mark.parametrize(
    ("settings", "old"),
    [({"model": "direct"}, 1), ({"model": "separable"}, 0.5), ({"state": 0.3}, 0.3)],
)
@pytest.mark.parametrize("name", ["out.csv", "folder"])
def test_our_pairs_go_from_any_visibility_to_any_other(tmp_path, cli, settings, old, name):
    gammapair.sample_to(tmp_path / "in", 30_000, seed=1, energy_kev=(600, 511), **settings)
    result = gammapair.reweight(tmp_path / "in", tmp_path / name, visibility=0)
    assert result.input_visibility == pytest.approx(old)
    pairs = gammapair.read(tmp_path / name)
    assert pairs["weight"] == pytest.approx(1 / rate(pairs, old, (600, 511)))
    assert (pairs.metadata["visibility"], pairs.metadata["seed"]) == (0, 1)
    assert gammapair.audit(tmp_path / name).verdict == "unpolarized"
    assert gammapair.reweight(pairs, visibility=old).data["weight"] == pytest.approx(1)
    assert "weight" in cli("info", tmp_path / name).out


@pytest.mark.parametrize(
    ("source", "output"), [("in", "out.root"), ("in.root", "out"), ("in", "out")]
)
def test_a_run_stays_a_run_with_the_weight_in_every_table(tmp_path, cli, source, output):
    gammapair.simulate_to(tmp_path / source, "gagg", 100_000, seed=1, state="separable")
    assert cli("reweight", tmp_path / source, "-o", tmp_path / output).code == 0
    old, new = gammapair.read(tmp_path / source), gammapair.read(tmp_path / output)
    assert (new.emitted, new.metadata["visibility"]) == (old.emitted, 1)
    c = dict(zip(old.events["event"], old.events["correlation"], strict=True))
    for name in ("events", "hits", "readout"):
        before, after = getattr(old, name), getattr(new, name)
        for column in before.columns:
            np.testing.assert_array_equal(before[column], after[column])
        each = np.array([c[event] for event in before["event"]])
        np.testing.assert_allclose(after["weight"], (1 + each) / (1 + each / 2))
    audited = gammapair.audit(tmp_path / output)
    assert abs(audited.visibility - 1) < 4 * audited.visibility_error < 0.4
    assert gammapair.analyze(tmp_path / output).mu > gammapair.analyze(tmp_path / source).mu
    assert cli("info", tmp_path / output).code == 0


def later_scatters(run, weights):
    """⟨d⟩/⟨d·c⟩ with d = c − c₁, which is the visibility that the later scatters alone show."""
    first = np.nan_to_num(pair_correlation(run.events))
    c = run.events["correlation"]
    d, w = c - first, np.broadcast_to(weights, len(c))
    return (w @ d) / (w @ (d * c)), np.sqrt(w**2 @ d**2) / (w @ (d * c))


def test_hits_alone_match_a_singlet_run_in_their_later_scatters_too(unpolarised):
    run, singlet = unpolarised, gammapair.simulate("gagg", PAIRS, seed=2)
    bare = Table({name: run.hits[name] for name in run.hits.columns}).to_arrow()
    result = gammapair.reweight(bare)
    weights = result.data["weight"][np.searchsorted(run.hits["event"], run.events["event"])]
    assert result.incomplete == 0
    # The hits do not show which photon has the acollinearity, so c differs by about as much.
    assert np.abs(weights - 1 - run.events["correlation"]).max() < 0.015
    (found, error), (wanted, its_error) = later_scatters(run, weights), later_scatters(singlet, 1)
    assert abs(found - wanted) < 4 * np.hypot(error, its_error) < 0.5
    from_first_only = 1 + np.nan_to_num(pair_correlation(run.events))
    assert later_scatters(run, from_first_only)[0] < wanted - 4 * np.hypot(error, its_error)
    ours, theirs = gammapair.analyze(result.data), gammapair.analyze(singlet.hits)
    assert abs(ours.mu - theirs.mu) < 4 * np.hypot(ours.mu_error, theirs.mu_error)


def test_hits_alone_know_their_visibility_where_they_keep_their_metadata(tmp_path):
    gammapair.simulate_to(tmp_path / "run.root", "pet", 100_000, seed=1)
    run = gammapair.read(tmp_path / "run.root")
    expected = gammapair.reweight(run, visibility=0.5).data.hits["weight"]
    alone = gammapair.reweight(run.events, visibility=0.5).data["weight"]
    np.testing.assert_allclose(
        alone, expected[np.searchsorted(run.hits["event"], run.events["event"])]
    )
    for given, tree in ((run.hits, None), (run, "hits"), (tmp_path / "run.root", "hits")):
        result = gammapair.reweight(given, visibility=0.5, tree=tree)
        assert result.input_visibility == 1
        assert np.abs(result.data["weight"] - expected).max() < 0.02


def test_a_trigger_behind_a_phantom_does_not_pass_for_modulation():
    hits = gammapair.simulate("pet", 1_500_000, seed=1, state=0).hits.to_arrow()
    result = gammapair.reweight(hits)
    assert abs(result.input_visibility) < 4 * result.input_visibility_error < 0.4


def test_bad_arguments_are_refused_and_lose_nothing(tmp_path, cli):
    run, taken = tmp_path / "run", tmp_path / "taken.root"
    gammapair.simulate_to(run, "gagg", 2000, seed=1)
    gammapair.sample_to(tmp_path / "bell.parquet", 10, state="psi+", seed=1)
    taken.write_text("mine")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    for arguments, cause in (
        ((run, "-o", taken), "--force"),
        ((run, "-o", run, "--force"), "would overwrite"),
        ((run, "-o", run / "inside.root"), "would overwrite"),
        ((run, "-o", tmp_path / "out.parquet"), "several tables"),
        ((run, "-o", tmp_path / "out.root", "--visibility", "1.1"), "from -1 to 1"),
        ((run, "-o", tmp_path / "out.root", "--visibility", "nan"), "finite"),
        ((tmp_path / "bell.parquet", "-o", tmp_path / "out.root"), "no visibility describes"),
        ((tmp_path / "bell.parquet", "--tree", "hits", "-o", tmp_path / "out.root"), "no hits"),
        ((tmp_path / "absent.root", "-o", tmp_path / "out.root"), "does not exist"),
    ):
        outcome = cli("reweight", *arguments)
        assert (outcome.code, cause in outcome.err) == (2, True), outcome.err
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == before


def test_geant4s_unpolarised_table_gains_the_amplitude_of_entangled_pairs(shared, tmp_path):
    gammapair.reweight(shared / "geant4/first-scatters-unpolarized.parquet", tmp_path / "w.parquet")
    amplitude = gammapair.audit(tmp_path / "w.parquet").moments["delta_phi"]
    assert abs(amplitude["value"] - 0.118) < amplitude["error"] < 0.007


@pytest.mark.parametrize(
    "name",
    [
        "geant4/first-scatters-entangled.parquet",
        "geant4/first-scatters-separable.parquet",
        "files/gate10-polarimeter.root",
    ],
)
def test_real_modulated_files_are_refused(shared, name):
    with pytest.raises(InputError, match="modulated already"):
        gammapair.reweight(shared / name)


def test_a_real_gate_9_file_keeps_its_rows_and_reports_its_phantom(shared, tmp_path, cli):
    source = shared / "files/gate9-ring.root"
    result = cli("reweight", source, "-o", tmp_path / "w.root", "--json").json
    with uproot.open(source) as old, uproot.open(tmp_path / "w.root") as new:
        names = [name for name in old["Hits"].keys() if name != "volumeID"]  # noqa: SIM118
        before, after = old["Hits"].arrays(names, library="np"), new["Hits"].arrays(library="np")
    assert all(np.array_equal(before[name], after[name]) for name in names)
    phantom = np.unique(before["eventID"][before["nPhantomCompton"] > 0])
    assert len(phantom) <= result["incomplete"] < 1.2 * len(phantom)
    assert result["mean_weight"] == pytest.approx(1, abs=4 * after["weight"].std() / 90)


def test_hits_with_no_directions_take_them_from_their_positions(unpolarised):
    hits, events = unpolarised.hits, unpolarised.events
    names = "event", "photon", "volume", "process", "x_mm", "y_mm", "z_mm", "energy_kev"
    names += "fluorescence", "carried_off_kev"
    with pytest.warns(GammapairWarning, match="incomplete history"):
        result = gammapair.reweight({name: hits[name] for name in names})
    assert result.scatters == "polarised"
    weights = result.data["weight"][np.searchsorted(hits["event"], events["event"])]
    absorbed = (events["escaped1_kev"] == 0) & (events["escaped2_kev"] == 0)
    assert np.mean(np.abs(weights - 1 - events["correlation"])[absorbed] < 0.015) > 0.999


def test_reweighted_hits_are_audited_like_their_run(unpolarised, tmp_path):
    gammapair.reweight(unpolarised, tmp_path / "hits.parquet", tree="hits")
    found = gammapair.audit(tmp_path / "hits.parquet")
    expected = gammapair.audit(gammapair.reweight(unpolarised).data)
    assert found.verdict == "entangled"
    # The hits lose the 5% that scatter first between pixels, which moves v by 0.009 (1σ).
    assert found.visibility == pytest.approx(expected.visibility, abs=0.036)


def test_an_audit_of_hits_leaves_out_scatters_in_the_phantom():
    hits = gammapair.simulate("pet", 100_000, seed=1).hits
    first = hits[np.unique(2 * hits["event"] + hits["photon"], return_index=True)[1]]
    usable = (first["process"] == "compton") & (first["detector"] >= 0)
    assert gammapair.audit(hits).pairs == usable.reshape(-1, 2).all(axis=1).sum()


def test_a_tilde_is_the_home_folder_and_cannot_hide_that_the_output_is_the_input(
    tmp_path, monkeypatch
):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    gammapair.sample_to("~/flat.parquet", 20_000, "unpolarized", seed=1)
    with pytest.raises(ValueError, match="would overwrite"):
        gammapair.reweight(tmp_path / "flat.parquet", "~/flat.parquet", force=True)
    gammapair.sample_to("~/flat", 20_000, "unpolarized", seed=1)
    gammapair.reweight("~/flat", "~/weighted")
    assert (tmp_path / "weighted").is_dir()
    assert not (tmp_path / "~").exists()
    assert (
        gammapair.analyze("~/weighted").pairs == gammapair.audit("~/flat.parquet").pairs == 20_000
    )
