"""However a run is shared out, killed and resumed, its tables are the same."""

import json
import os
import random
import resource
import signal
import subprocess
import sys
import time

import pytest
from support.runs import JOBS, part_files, whole
from support.tables import assert_identical

import gammapair
from gammapair import GammapairWarning, InputError

either_job = pytest.mark.parametrize("job", JOBS.values(), ids=JOBS)
SAMPLE = JOBS["sample"]


class Interrupt(Exception):
    pass


def interrupt(job, folder, share=0.4, **options):
    def progress(done, total):
        if done > share * total:
            raise Interrupt

    with pytest.raises(Interrupt):
        job.write(folder, progress=progress, **options)


def start(job, folder, *flags, **options):
    command = [sys.executable, "-m", "gammapair", *job.arguments, "-o", str(folder), *flags]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, **pipes, **options)


def wait_for(condition, process):
    deadline = time.monotonic() + 300
    while not condition():
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.002)


@either_job
@pytest.mark.parametrize("threads", [1, 2])
def test_threads_change_nothing(job, tmp_path, threads):
    job.write(tmp_path / "run", threads=threads)
    assert len(part_files(tmp_path / "run")) > 3
    assert_identical(gammapair.read(tmp_path / "run"), whole(job))


@either_job
def test_an_unfinished_run_says_so_and_resumes(job, tmp_path):
    interrupt(job, tmp_path, threads=2)
    with pytest.warns(GammapairWarning, match="unfinished"):
        partial = gammapair.read(tmp_path).metadata
    assert 0 < partial["generated"] < job.n
    kept = {file: file.stat().st_mtime_ns for file in part_files(tmp_path)}
    result = job.write(tmp_path, resume=True, seed=None)
    assert partial["emitted"] / result["emitted"] == pytest.approx(partial["generated"] / job.n)
    assert kept == {file: file.stat().st_mtime_ns for file in kept}
    assert_identical(gammapair.read(tmp_path), whole(job))


@either_job
def test_a_run_stopped_before_its_first_part_reads_as_empty_and_resumes(job, tmp_path):
    interrupt(job, tmp_path, share=-1)
    with pytest.warns(GammapairWarning, match="holds 0 of"):
        assert gammapair.read(tmp_path).metadata["emitted"] == 0
    job.write(tmp_path, resume=True)
    assert_identical(gammapair.read(tmp_path), whole(job))


def test_a_run_killed_before_its_manifest_resumes(tmp_path):
    (tmp_path / ".lock").touch()
    (tmp_path / ".manifest.json.0a.partial").write_text("{")
    SAMPLE.write(tmp_path, resume=True)
    assert_identical(gammapair.read(tmp_path), whole(SAMPLE))
    assert not list(tmp_path.rglob("*.partial"))


@either_job
def test_sigkill_at_random_moments(job, tmp_path):
    whole(job)  # compiles
    moments = random.Random(1)
    folder = tmp_path / "run"
    for parts in (0, 1, 3):
        process = start(job, folder, "--resume", "--threads", "1")
        wait_for(lambda n=parts: folder.exists() and len(part_files(folder)) >= n, process)
        time.sleep(moments.uniform(0, 0.02))
        process.kill()
        process.communicate()
    job.write(tmp_path / "run", resume=True)
    assert_identical(gammapair.read(tmp_path / "run"), whole(job))
    assert not list(tmp_path.rglob("*.partial"))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_a_run_cleanly_and_a_second_process_is_refused(tmp_path, number):
    flags = ["-n", "1e9", "--method", "rejection"]
    process = start(SAMPLE, tmp_path, *flags, preexec_fn=lambda: signal.signal(2, signal.SIG_DFL))
    try:
        wait_for(lambda: list(tmp_path.glob("pairs/.part*")), process)
        for options in ({"resume": True}, {"force": True}):
            with pytest.raises(InputError, match="Another process"):
                SAMPLE.write(tmp_path, **options)
        process.send_signal(number)
        _, err = process.communicate(timeout=120)
    finally:
        process.kill()
    assert process.returncode == 128 + number
    assert "--resume" in err
    assert "Traceback" not in err
    assert not list(tmp_path.rglob("*.partial"))


def test_a_full_disk_keeps_the_finished_parts(tmp_path):
    def limit_file_size():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, 10**6))

    interrupt(SAMPLE, tmp_path)
    before = part_files(tmp_path)
    process = start(SAMPLE, tmp_path, "--resume", preexec_fn=limit_file_size)
    _, err = process.communicate()
    assert (process.returncode, err.count("\n")) == (2, 1)
    assert "full" in err
    assert "--resume" in err
    assert set(part_files(tmp_path)) >= set(before)
    SAMPLE.write(tmp_path, resume=True)
    assert_identical(gammapair.read(tmp_path), whole(SAMPLE))


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"seed": 2}, "seed is 1, not 2"),
        ({"n": 77}, "number of pairs"),
        ({"model": "direct"}, "model"),
        ({"theta_deg": (10, 20)}, "theta_deg"),
        ({"job": "1/2"}, "job"),
    ],
)
def test_resuming_another_run_is_refused(tmp_path, change, named):
    interrupt(SAMPLE, tmp_path)
    before = (tmp_path / "manifest.json").read_bytes()
    with pytest.raises(InputError, match=named):
        SAMPLE.write(tmp_path, resume=True, **change)
    assert (tmp_path / "manifest.json").read_bytes() == before


def test_resuming_another_setup_or_version_is_refused(tmp_path):
    job = JOBS["simulate"]
    interrupt(job, tmp_path)
    with pytest.raises(InputError, match="started differently"):
        job.write(tmp_path, resume=True, state="separable")
    path = tmp_path / "manifest.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"version": "0.0.1"}))
    with pytest.raises(InputError, match=r"version is '0\.0\.1'"):
        job.write(tmp_path, resume=True)


def test_resuming_remakes_a_damaged_part(tmp_path):
    SAMPLE.write(tmp_path)
    os.truncate(part_files(tmp_path)[1], 100)
    with pytest.raises(InputError, match=part_files(tmp_path)[1].name):
        gammapair.read(tmp_path)
    with pytest.warns(GammapairWarning, match="made again"):
        SAMPLE.write(tmp_path, resume=True)
    assert_identical(gammapair.read(tmp_path), whole(SAMPLE))


def test_force_removes_only_what_is_ours(tmp_path):
    SAMPLE.write(tmp_path / "run")
    (tmp_path / "run" / "notes.txt").write_text("mine")
    SAMPLE.write(tmp_path / "run", n=10, force=True)
    assert len(part_files(tmp_path / "run")) == 1
    assert (tmp_path / "run" / "notes.txt").read_text() == "mine"
    (tmp_path / "manifest.json").write_text('{"name": "a web site"}')
    with pytest.raises(InputError, match="holds other files"):
        SAMPLE.write(tmp_path, force=True)
