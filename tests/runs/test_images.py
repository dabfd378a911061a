"""A run's images: the same for every thread, job and worker, and not needed afterwards."""

import pickle
import shutil

import numpy as np
import pytest
from distributed import Client, LocalCluster
from support.images import write_image
from support.tables import assert_identical

import gammapair
from gammapair import InputError
from gammapair.io.store import manifest
from gammapair.simulation.producer import Simulation

SETUP = """
[source]
shape = "image"
image = "images/activity.nii.gz"
{clock}
[[volume]]
name = "body"
shape = "image"
image = "images/ct.mhd"
hounsfield = true
[[volume]]
shape = "box"
size_mm = [48, 48, 20]
position_mm = [0, 0, 45]
material = "GAGG"
ring = {{ count = 2, axis = [1, 0, 0] }}
detector = {{ pixels = [16, 16] }}
"""
PAIRS = 60_000


def write_images(folder, ct=0, activity=0):
    values = np.random.default_rng(1).integers(-1000, 1500, (20, 20, 20), "i2")
    values[0, 0, 0] += ct
    write_image(folder / "images" / "ct.mhd", values)
    write_image(folder / "images" / "activity.nii.gz", np.arange(27.0).reshape(3, 3, 3) + activity)


def write_setup(folder, clock=""):
    (folder / "images").mkdir(parents=True)
    write_images(folder)
    (folder / "setup.toml").write_text(SETUP.format(clock=clock))
    return folder / "setup.toml"


@pytest.fixture
def setup(tmp_path):
    return write_setup(tmp_path / "patient")


def run_job(folder, setup, job):
    gammapair.simulate_to(folder / f"job{job}", setup, PAIRS, seed=1, job=(job, 2))
    return folder / f"job{job}"


@pytest.mark.parametrize("clock", ["", "activity_bq = 1e6"], ids=["plain", "timed"])
def test_jobs_merge_wherever_their_images_lay_and_a_run_outlives_them(tmp_path, cli, clock):
    setups = [write_setup(tmp_path / name, clock) for name in ("here", "there")]
    whole = gammapair.simulate(setups[0], PAIRS, seed=1, threads=2)
    jobs = [run_job(tmp_path, setup, job) for job, setup in enumerate(setups, 1)]
    for setup in setups:
        shutil.rmtree(setup.parent)
    merged = gammapair.merge(jobs, tmp_path / "run")
    assert_identical(gammapair.read(tmp_path / "run"), whole)
    for key in ("images", "setup", "materials", "detectors"):
        assert merged[key] == whole.metadata[key]
    assert merged["scatter_fraction"] == whole.metadata["summary"]["scatter_fraction"] > 0
    row = next(line for line in cli("info", tmp_path / "run").out.splitlines() if "ct.mhd" in line)
    assert "20 × 20 × 20" in row
    assert merged["images"]["volume"]["body"]["sha256"][:12] in row
    assert cli("analyze", tmp_path / "run", "--json").code == 0


@pytest.mark.parametrize(("change", "name"), [("ct", "volume.body"), ("activity", "source")])
def test_no_merge_or_resume_once_an_image_has_changed(tmp_path, setup, change, name):
    first = run_job(tmp_path, setup, 1)
    part = manifest.load(first)[1][0]
    write_images(setup.parent, **{change: 1})
    message = rf"an image has changed \(images.{name}.sha256"
    with pytest.raises(InputError, match=message):
        gammapair.merge([first, run_job(tmp_path, setup, 2)], tmp_path / "run")
    with pytest.raises(InputError, match=message):
        gammapair.simulate_to(first, setup, PAIRS, job=(1, 2), resume=True)
    write_images(setup.parent)
    before = gammapair.read(first)
    manifest.part_path(first, "hits", part.start, part.stop).unlink()
    moved = setup.parent.rename(tmp_path / "moved") / setup.name
    with pytest.warns(gammapair.GammapairWarning, match="made again"):
        gammapair.simulate_to(first, moved, PAIRS, job=(1, 2), resume=True)
    assert_identical(gammapair.read(first), before)


def test_workers_get_the_same_images_or_refuse(tmp_path, setup):
    loaded = gammapair.Setup(setup)
    assert len(pickle.dumps(Simulation(loaded, 1))) < 4000
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, processes=True, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        gammapair.simulate_to(tmp_path / "run", loaded, PAIRS, seed=1, scheduler=client)
        write_images(setup.parent, ct=1)
        with pytest.raises(InputError, match="A worker found other images"):
            gammapair.simulate_to(tmp_path / "other", loaded, PAIRS, seed=2, scheduler=client)
    assert_identical(gammapair.read(tmp_path / "run"), gammapair.simulate(loaded, PAIRS, seed=1))
