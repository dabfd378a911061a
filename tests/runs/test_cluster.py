"""Runs on a real Dask cluster of two worker processes, bound to loopback."""

import os
import signal
import sys

import pytest
from distributed import Client, LocalCluster
from support.runs import JOBS, whole
from support.tables import assert_identical

import gammapair
from gammapair import InputError
from gammapair.io.store import manifest


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.parametrize("job", JOBS.values(), ids=JOBS)
def test_a_cluster_that_loses_a_worker_gives_the_same_tables(job, client, tmp_path):
    expected = whole(job)
    client.wait_for_workers(2)
    workers = list(client.run(os.getpid).values())

    def kill_one(done, total):
        if done and len(workers) == 2:
            os.kill(workers.pop(), signal.SIGKILL)

    job.write(tmp_path, scheduler=client, progress=kill_one)
    assert len(workers) == 1
    assert_identical(gammapair.read(tmp_path), expected)
    assert not list(tmp_path.rglob("*.partial"))


def test_finished_parts_are_not_made_again_when_their_workers_leave(client, tmp_path):
    client.wait_for_workers(2)
    finished = {}

    def kill_all_once(done, total):
        if done > total / 2 and not finished:
            for part in manifest.load(tmp_path)[1]:
                file = manifest.part_path(tmp_path, "pairs", part.start, part.stop)
                finished[file] = file.stat().st_mtime_ns
            for pid in client.run(os.getpid).values():
                os.kill(pid, signal.SIGKILL)

    JOBS["sample"].write(tmp_path, n=8e6, scheduler=client, progress=kill_all_once)
    assert finished
    assert finished == {file: file.stat().st_mtime_ns for file in finished}


def test_the_command_takes_an_address_and_a_relative_folder(client, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    job = JOBS["sample"]
    assert cli(*job.arguments, "-o", "run", "--scheduler", client.scheduler.address).code == 0
    assert_identical(gammapair.read("run"), whole(job))


def test_workers_leave_out_the_truth_if_asked(client, tmp_path):
    setup = gammapair.Setup("gagg").to_dict() | {"output": {"truth": False}}
    gammapair.simulate_to(tmp_path, setup, 20_000, seed=1, scheduler=client)
    assert_identical(gammapair.read(tmp_path), gammapair.simulate(setup, 20_000, seed=1))


def test_workers_that_cannot_see_the_folder_are_refused(client, tmp_path, monkeypatch):
    """To a worker, a file on another machine's disk is a file that was never made."""
    monkeypatch.setattr("pathlib.Path.touch", lambda path: None)
    monkeypatch.setattr("gammapair.io.atomic.require_free", lambda path, force: None)
    with pytest.raises(InputError, match="file system that they share"):
        JOBS["sample"].write(tmp_path, scheduler=client)


def test_workers_of_another_version_are_refused(client, tmp_path, monkeypatch):
    monkeypatch.setattr("gammapair.runs.cluster.__version__", "0.0.1")
    with pytest.raises(InputError, match="A worker has gammapair"):
        JOBS["sample"].write(tmp_path, scheduler=client)


def test_a_single_file_is_refused(client, tmp_path):
    with pytest.raises(InputError, match="run folder"):
        JOBS["sample"].write(tmp_path / "pairs.root", scheduler=client)


def test_a_malformed_address_and_a_missing_extra_are_named(cli, tmp_path, monkeypatch):
    arguments = ["sample", "-o", tmp_path / "run", "--scheduler", "tcp://127.0.0.1:port"]
    assert "tcp://HOST:PORT" in cli(*arguments).err
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "`cluster` extra" in cli(*arguments).err
    assert not list(tmp_path.iterdir())
