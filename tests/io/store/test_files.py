"""Our files come back as they were written, or not at all."""

import json
import resource
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import uproot
from hypothesis import given
from hypothesis import strategies as st
from support.tables import assert_identical

import gammapair
from gammapair import InputError, Table
from gammapair.core.tables import concatenate
from gammapair.io.store import stored, writers

FILES = ["p.parquet", "p.root", "p.csv"]


@pytest.mark.parametrize("count", [0, 1, 300_000])
@pytest.mark.parametrize("name", [*FILES, "folder", "odd: name*.ROOT"])
def test_pairs_come_back_bit_for_bit(tmp_path, name, count):
    settings = {"seed": 2**64 - 1, "theta_deg": (30, 100), "columns": "energies"}
    gammapair.sample_to(tmp_path / name, count, "direct", threads=2, **settings)
    pairs = gammapair.read(tmp_path / name)
    assert_identical(pairs, gammapair.sample(count, "direct", **settings))
    recorded = {key: pairs.metadata[key] for key in ("seed", "model", "format_version", "version")}
    assert list(recorded.values()) == [2**64 - 1, "direct", 2, gammapair.__version__]
    assert "radians" in pairs.metadata["units"]
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize("name", FILES)
def test_a_states_missing_polarisations_survive(tmp_path, name):
    gammapair.sample_to(tmp_path / name, 10, state="psi+", seed=1)
    assert_identical(gammapair.read(tmp_path / name), gammapair.sample(10, state="psi+", seed=1))


def test_parquet_packs_integers_and_repeats_and_changes_no_bit(tmp_path):
    rng, rows = np.random.default_rng(1), 100_000
    columns = {
        "event": np.cumsum(rng.integers(0, 9, rows)),
        "x_mm": rng.choice([0.0, -0.0, 3.2, np.nan, np.inf], rows),
        "energy_kev": rng.random(rows),
        "widest": rng.integers(0, 2**64, rows, np.uint64),
    }
    with writers.open_writer(tmp_path / "t.parquet", {}) as writer:
        writer.write({"table": Table(columns)})
    back = gammapair.read(tmp_path / "t.parquet")
    assert all(back[name].tobytes() == values.tobytes() for name, values in columns.items())
    group = pq.read_metadata(tmp_path / "t.parquet").row_group(0)
    sizes = [group.column(k).total_compressed_size / rows for k in range(len(columns))]
    assert np.all(np.less(sizes, [1, 1, 8.1, 8.2]))


def test_other_programs_open_our_files(tmp_path):
    for name in [*FILES, "folder"]:
        gammapair.sample_to(tmp_path / name, 100, seed=1)
    phi = gammapair.sample(100, seed=1)["phi1"]
    for path in (tmp_path / "p.parquet", tmp_path / "folder" / "pairs"):
        assert np.array_equal(pq.read_table(path)["phi1"], phi)
    assert pd.read_csv(tmp_path / "p.csv", comment="#")["phi1"].to_numpy() == pytest.approx(phi)
    with uproot.open(tmp_path / "p.root") as file:
        assert file["pairs"].classname == "TTree"
        assert np.array_equal(file["pairs"]["phi1"].array(library="np"), phi)
        assert json.loads(str(file["gammapair"]))["seed"] == 1


def test_tables_convert_and_slice():
    table = Table({"x": [1.0, 2.0, 3.0], "kind": np.int8([1, 0, 1])}, labels={"kind": ["a", "b"]})
    assert pa.table(table).to_pydict() == {"x": [1, 2, 3], "kind": ["b", "a", "b"]}
    assert list(table.to_pandas()["kind"]) == ["b", "a", "b"]
    assert list(table[table["kind"] == "b"]["x"]) == [1, 3]
    with pytest.raises(KeyError, match="Did you mean 'kind'"):
        table["kinds"]


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("keep", [0, 3, 0.1, 0.5, 0.99, -1])
def test_a_truncated_file_is_refused(tmp_path, cli, name, keep):
    path = tmp_path / name
    gammapair.sample_to(path, 1000, seed=1)
    data = path.read_bytes()
    path.write_bytes(data[: int(keep * len(data)) if isinstance(keep, float) else keep])
    with pytest.raises(InputError, match="truncated"):
        gammapair.read(path)
    assert cli("info", path).code == 2


def test_a_csv_with_another_separator_is_refused_and_windows_line_ends_are_not(tmp_path):
    path = tmp_path / "p.csv"
    gammapair.sample_to(path, 10, seed=1)
    comment, rows = path.read_bytes().split(b"\n", 1)
    path.write_bytes(comment + b"\r\n" + rows.replace(b"\n", b"\r\n"))
    assert_identical(gammapair.read(path), gammapair.sample(10, seed=1))
    path.write_bytes(comment + b"\n" + rows.replace(b",", b";"))
    with pytest.raises(InputError, match="saved again"):
        gammapair.read(path)


def test_a_csv_that_lost_whole_rows_is_refused(tmp_path, cli):
    path = tmp_path / "p.csv"
    gammapair.sample_to(path, 100)
    path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:-7]))
    assert "truncated" in cli("info", path).err
    with pytest.raises(InputError, match="truncated"):
        gammapair.read(path)


@pytest.mark.parametrize("name", ["p.parquet", "p.root"])
@pytest.mark.parametrize("place", [0.25, 0.6, 0.9])
def test_a_flipped_bit_is_noticed(tmp_path, name, place):
    path = tmp_path / name
    gammapair.sample_to(path, 10_000, seed=1)
    data = bytearray(path.read_bytes())
    data[int(place * len(data))] ^= 1
    path.write_bytes(data)
    with pytest.raises(InputError, match="damaged"):
        gammapair.read(path)
    with pytest.raises(InputError, match="damaged"):
        gammapair.merge([path], tmp_path / "merged.root")


@pytest.mark.parametrize("name", FILES)
def test_another_programs_rows_are_not_given_our_units(tmp_path, cli, name):
    with writers.open_writer(tmp_path / name, {"note": "In the input's own units."}) as writer:
        writer.write({"rows": Table({"edep": [0.511]})})
    assert not {"units", "convention"} & set(gammapair.read(tmp_path / name).metadata)
    assert "units" not in cli("info", tmp_path / name, "--json").json
    assert "keV" not in cli("info", tmp_path / name).out


@pytest.mark.parametrize("name", [*FILES, "folder"])
def test_a_newer_format_is_refused_by_name(tmp_path, monkeypatch, name):
    with monkeypatch.context() as future:
        future.setattr("gammapair.io.store.base.FORMAT_VERSION", 99)
        future.setattr(writers, "FORMAT_VERSION", 99)
        gammapair.sample_to(tmp_path / name, 5)
    with pytest.raises(InputError, match=r"format version 99.*Upgrade"):
        gammapair.read(tmp_path / name)


def test_foreign_and_missing_files_are_named(tmp_path, cli):
    pq.write_table(pa.table({"x": [1]}), tmp_path / "theirs.parquet")
    assert "not written by gammapair" in cli("info", tmp_path / "theirs.parquet").err
    assert "does not exist" in cli("info", tmp_path / "absent.root").err
    assert "holds no run" in cli("info", tmp_path).err


@pytest.mark.parametrize("name", [*FILES, "folder"])
def test_nothing_is_overwritten_without_force(tmp_path, cli, name):
    path = tmp_path / name
    cli("sample", "-n", 5, "-o", path)
    assert "--force" in cli("sample", "-n", 6, "-o", path).err
    assert cli("info", path, "--json").json["tables"]["pairs"]["rows"] == 5
    cli("sample", "-n", 6, "-o", path, "--force")
    assert "6 rows" in cli("info", path).out


@pytest.mark.parametrize("name", [*FILES, "folder"])
def test_a_place_that_cannot_be_written_is_named(tmp_path, cli, name):
    (tmp_path / "file").touch()
    code, _, err = cli("sample", "-o", tmp_path / "file" / name)
    assert code == 2
    assert "Cannot write" in err


@pytest.mark.parametrize("name", FILES)
def test_a_full_disk_gives_one_message_and_keeps_the_old_file(tmp_path, name):
    def limit_file_size():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, 10**6))

    gammapair.sample_to(tmp_path / name, 5)
    command = [sys.executable, "-m", "gammapair", "sample", "-o", name, "--force"]
    done = subprocess.run(
        command, cwd=tmp_path, preexec_fn=limit_file_size, capture_output=True, text=True
    )
    assert done.returncode == 2
    assert done.stderr.startswith(f"Error: Cannot write {name}: the disk or quota is full")
    assert done.stderr.count("\n") == 1
    assert [path.name for path in tmp_path.iterdir()] == [name]
    assert len(gammapair.read(tmp_path / name)) == 5


def test_text_in_a_csv_cannot_become_a_formula(tmp_path):
    table = Table({"=name": ["=1+1", "@x", "-cmd|a", "-1.5", "plain"]})
    with writers.open_writer(tmp_path / "t.csv", {"source": "a,=SUM(1)"}) as writer:
        writer.write({"rows": table})
    comment, *lines = (tmp_path / "t.csv").read_text().splitlines()
    assert ",=" not in comment
    assert lines == ['"\'=name"', '"\'=1+1"', '"\'@x"', '"\'-cmd|a"', '"-1.5"', '"plain"']
    assert gammapair.info(tmp_path / "t.csv")["source"] == "a,=SUM(1)"


EVENTS = st.lists(st.integers(0, 12), max_size=30).map(sorted)


@given(EVENTS, EVENTS, st.integers(1, 7), st.integers(1, 7))
def test_batches_hold_the_same_whole_events_of_every_table(one, two, size_one, size_two):
    def batches(events, size):
        table = Table({"event": np.array(events, int)})
        return iter([table[at : at + size] for at in range(0, len(events) + 1, size)])

    out = list(stored._aligned({"a": batches(one, size_one), "b": batches(two, size_two)}))
    assert list(concatenate(batch["a"] for batch in out)["event"]) == one
    assert list(concatenate(batch["b"] for batch in out)["event"]) == two
    seen = [{*batch["a"]["event"], *batch["b"]["event"]} for batch in out]
    assert sum(map(len, seen)) == len({*one, *two})
