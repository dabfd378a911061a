"""A run folder has one writer, and outlives a killed one, whatever locks its file system has."""

import errno
import fcntl
import os
import signal
import subprocess
import sys
import time
import warnings
from contextlib import contextmanager

import pytest
from support.tables import assert_identical

import gammapair
from gammapair import GammapairWarning, InputError
from gammapair.io.store import lock

LEASE_S = 1.5
FLOCKS = {
    "ENOSYS": "raise OSError(errno.ENOSYS, 'Lustre')",
    "ENOLCK": "raise OSError(errno.ENOLCK, 'NFS')",
    "local": "pass",
}
ELSEWHERE = """
import errno, fcntl, socket, sys
def flock(*_): {flock}
fcntl.flock, socket.gethostname = flock, lambda: "another-host"
import gammapair
from gammapair.io.store import lock
lock._LEASE_S = {lease}
def pause(done, total):
    if 0 < done < total:
        print(flush=True)
        sys.stdin.readline()
gammapair.sample_to(sys.argv[1], {n}, seed=1, resume=True, progress=pause)
"""
N = 600_000  # three parts


@pytest.fixture(autouse=True)
def _short_lease(monkeypatch):
    monkeypatch.setattr(lock, "_LEASE_S", LEASE_S)


def without_locks(kind, monkeypatch):
    names = {"errno": errno}
    exec(f"def flock(*_): {FLOCKS[kind]}", names)
    monkeypatch.setattr(fcntl, "flock", names["flock"])


@contextmanager
def job_elsewhere(folder, kind):
    """A job on another host, which stays in the middle of its run until its input ends."""
    code = ELSEWHERE.format(flock=FLOCKS[kind], lease=LEASE_S, n=N)
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", code, folder], text=True, **pipes) as job:
        try:
            assert job.stdout.readline(), job.stderr.read()
            yield job
        finally:
            job.kill()


def resume(folder):
    with pytest.warns(GammapairWarning, match="Waiting"):
        gammapair.sample_to(folder, N, seed=1, resume=True)


@pytest.mark.parametrize("kind", FLOCKS)
def test_a_live_job_on_another_host_keeps_its_folder_and_a_killed_one_resumes(
    tmp_path, monkeypatch, kind
):
    without_locks(kind, monkeypatch)
    monkeypatch.setattr(time, "time", lambda now=time.time: now() + 3600)  # the clocks disagree
    with job_elsewhere(tmp_path, kind), pytest.raises(InputError, match="Another process is"):
        resume(tmp_path)
    resume(tmp_path)
    assert_identical(gammapair.read(tmp_path), gammapair.sample(N, seed=1))
    assert sorted(os.listdir(tmp_path)) == [".lock", "manifest.json", "pairs"]


def test_a_job_that_wakes_after_a_takeover_stops_and_spoils_nothing(tmp_path):
    with job_elsewhere(tmp_path, "ENOSYS") as job:
        job.send_signal(signal.SIGSTOP)
        resume(tmp_path)
        finished = (tmp_path / "manifest.json").read_bytes()
        job.send_signal(signal.SIGCONT)
        assert "took it over" in job.communicate()[1].splitlines()[-1]
    assert (tmp_path / "manifest.json").read_bytes() == finished
    assert_identical(gammapair.read(tmp_path), gammapair.sample(N, seed=1))


@pytest.mark.parametrize("left", [{".lock": "4242\nanother-host\n"}, {".lock.lease": ""}])
def test_what_a_killed_job_leaves_blocks_nothing_even_with_no_links(tmp_path, monkeypatch, left):
    def link(*_, **__):
        raise OSError(errno.EPERM, "no hard links")

    without_locks("ENOSYS", monkeypatch)
    monkeypatch.setattr(os, "link", link)
    for name, text in left.items():
        (tmp_path / name).write_text(text)
    with warnings.catch_warnings(action="ignore", category=GammapairWarning):
        assert gammapair.sample_to(tmp_path, 10, seed=1, resume=True)["complete"]
