import subprocess
import sys

import pytest

import gammapair


@pytest.mark.parametrize("count", ["1e3", "1_000", "1000", "1000.0"])
def test_counts_as_people_type_them(cli, count):
    assert cli("sample", "-n", count, "--json").json["pairs"] == 1000


def test_moments_stand_beside_their_expected_values(cli):
    out = cli("sample", "-n", 1e5, "--model", "direct", "--seed", 7).out
    assert "seed 7" in out
    assert "0.029043" in out
    assert out.count("±") == 5


def test_the_command_returns_what_python_does(cli):
    flags = ["--seed", 1, "--theta-deg", "72:90", "--energy-kev", "600,511"]
    python = gammapair.sample_to(None, 500, seed=1, theta_deg=(72, 90), energy_kev=(600, 511))
    assert cli("sample", "-n", 500, *flags, "--json").json == python


@pytest.mark.parametrize("count", [0, 1])
def test_too_few_pairs_for_an_error_give_valid_json(cli, count):
    assert cli("sample", "-n", count, "--json").json["moments"]["cos1"]["error"] is None
    assert cli("sample", "-n", count).code == 0


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-n -5", "whole number"),
        ("-n 2.5", "whole number"),
        ("-n nan", "whole number"),
        ("-n 1e400", "whole number"),
        ("-n 1,000", "whole number"),
        ("--seed -1", "seed"),
        ("--threads 0", "threads"),
        ("--theta-deg 90:72", "reversed"),
        ("--theta-deg 80:80", "empty"),
        ("--theta-deg nan:90", "finite"),
        ("--theta-deg 0:190", "0:180"),
        ("--theta-deg 80", "LO:HI"),
        ("--energy-kev nan", "finite"),
        ("--energy-kev 0", "energy"),
        ("--energy-kev 485.07", "485.07 keV for equal energies"),
        ("--energy-kev 460,511", "460.51 keV beside"),
        ("--energy-kev 1e6 --method staged", "method fast"),
        ("--model reconcilled", "Did you mean 'reconciled'"),
        ("--method quick", "Choose from"),
        ("--model direct --state singlet", "only one"),
        ("--columns energy", "Did you mean 'energies'"),
        ("-o pairs.parqet", "Did you mean '.parquet'"),
        ("--resume", "run folder"),
        ("--job 1/2 -o share", "same seed"),
        ("--job 0/2 --seed 1 -o share", "from 1"),
        ("--job 1/2 --seed 1", "-o"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(cli, flags, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code, out, err = cli("sample", *flags.split())
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert not list(tmp_path.iterdir())


def test_energies_just_above_the_bound_are_sampled(cli):
    assert cli("sample", "-n", 10, "--energy-kev", 485.08).code == 0


def test_more_pairs_than_fit_in_memory_are_refused():
    with pytest.raises(ValueError, match="sample_to"):
        gammapair.sample(1e15)


def test_help_imports_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "gammapair", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "numba", "pyarrow", "matplotlib", "pydantic", "scipy", "rich"}
