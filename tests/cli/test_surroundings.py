"""Odd names, closed streams and full logs."""

import os
import subprocess
import sys

import pytest

import gammapair
from gammapair import InputError

OUTPUTS = ["p.parquet", "p.root", "p.csv", "folder"]


def command(*arguments, **streams):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    return subprocess.run([sys.executable, "-m", "gammapair", *arguments], text=True, **streams)


@pytest.fixture
def closed_pipe():
    reading, writing = os.pipe()
    os.close(reading)
    yield writing
    os.close(writing)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems allow only Unicode names")
@pytest.mark.parametrize("name", OUTPUTS)
@pytest.mark.parametrize("start", [b"m\xfcller", "光".encode() * 80], ids=["latin-1", "long"])
def test_any_name_that_the_system_takes_will_do(tmp_path, name, start):
    path = tmp_path / (os.fsdecode(start) + name)
    gammapair.sample_to(path, 5)
    assert len(gammapair.read(path)) == 5


@pytest.mark.parametrize("name", OUTPUTS)
def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch, name):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    gammapair.sample_to(f"~/{name}", 5)
    gammapair.merge(f"~/{name}", "~/merged")
    assert gammapair.sample_to("~/merged", 5, resume=True)["complete"]
    assert len(gammapair.read("~/merged")) == 5
    assert os.listdir() == ["home"]


@pytest.mark.parametrize("name", [3, b"run", "", "-", "a\0b", "x" * 300])
def test_what_is_no_name_is_refused(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    for use in (
        lambda: gammapair.read(name),
        lambda: gammapair.merge(name, "merged"),
        lambda: gammapair.sample_to(name, 5, resume=True),
        lambda: gammapair.simulate(name, 5),
    ):
        with pytest.raises(InputError):
            use()
    assert os.listdir() == []


def test_a_reader_that_has_gone_is_no_error(closed_pipe):
    done = command("example", "gagg", stdout=closed_pipe)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no /dev/full")
def test_a_result_that_cannot_be_written_gives_one_message():
    with open("/dev/full", "w") as full:
        done = command("example", "gagg", stdout=full)
    assert done.returncode == 2
    assert done.stderr.startswith("Error: Cannot write the standard output: the disk")
    assert done.stderr.count("\n") == 1


def test_a_lost_log_neither_ends_the_command_nor_enters_its_result(closed_pipe):
    arguments = ("simulate", "-n", "0", "--seed", "1", "--json")  # which warns
    expected = command(*arguments).stdout
    for lost in ({"stderr": closed_pipe}, {"preexec_fn": lambda: os.close(2)}):
        done = command(*arguments, **lost)
        assert (done.returncode, done.stdout) == (0, expected)
