"""A pair's numbers depend on the seed and its index alone."""

import os
import platform
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gammapair
from gammapair.physics.laws import Harmonic
from gammapair.sampling.azimuth import cos_sin, draw_azimuth
from gammapair.sampling.pairs import METHODS, Sampler
from gammapair.sampling.philox import philox


def matrix(table):
    return np.array([table[column] for column in table.columns])


def produced(sampler, start, stop):
    return matrix(sampler.produce(start, stop).tables["pairs"])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((0, 0, 0, 0), (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)),
        (
            (2**64 - 1, 2**64 - 1, 2**32 - 1, 2**32 - 1),
            (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD),
        ),
        (
            (0x299F31D0A4093822, 0x85A308D3243F6A88, 0x13198A2E, 0x03707344),
            (0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1),
        ),
    ],
)
def test_philox_gives_the_known_answers_of_random123(arguments, words):
    assert philox(*arguments) == words


@given(st.floats(-3, 3))
def test_polynomial_cosine_and_sine(turns):
    angle = 2 * np.pi * turns
    assert cos_sin(turns) == pytest.approx((np.cos(angle), np.sin(angle)), abs=1e-14)


@given(st.floats(0, 1), st.floats(0, 1))
def test_a_drawn_azimuth_comes_with_its_cosine_and_sine(u_angle, u_keep):
    turns, *doubled = draw_azimuth(Harmonic(1.0, 0.3, -0.5), u_angle, u_keep)
    angle = 4 * np.pi * turns
    assert doubled == pytest.approx([np.cos(angle), np.sin(angle)], abs=3e-10)


@pytest.mark.parametrize("method", METHODS)
@given(st.sampled_from([0, 2**32 - 300, 2**61]), st.integers(0, 600), st.integers(0, 600))
def test_any_range_is_a_slice_of_a_longer_one(method, base, skip, count):
    sampler = Sampler(seed=2**64 - 1, method=method, columns="all", axis="isotropic")
    whole = produced(sampler, base, base + 1200)
    piece = produced(sampler, base + skip, base + skip + count)
    assert np.array_equal(piece, whole[:, skip : skip + count])


def test_threads_and_total_change_nothing():
    few = matrix(gammapair.sample(600_001, seed=9))
    assert np.array_equal(matrix(gammapair.sample(1e6, seed=9, threads=3))[:, :600_001], few)


@pytest.mark.parametrize("method", METHODS)
def test_high_bits_of_index_and_seed_matter(method):
    first = produced(Sampler(seed=1, method=method), 0, 100)
    assert not np.isin(produced(Sampler(seed=1, method=method), 2**32, 2**32 + 100), first).any()
    assert not np.isin(produced(Sampler(seed=1 + 2**32, method=method), 0, 100), first).any()


def test_a_drawn_seed_is_recorded_and_replays():
    pairs = gammapair.sample(10)
    assert np.array_equal(matrix(gammapair.sample(10, seed=pairs.metadata["seed"])), matrix(pairs))
    assert gammapair.sample(10).metadata["seed"] != pairs.metadata["seed"]


OLD_PROCESSOR = pytest.param(
    {"NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": ""},
    marks=pytest.mark.skipif(platform.machine() != "x86_64", reason="needs an x86-64 processor"),
)


@pytest.mark.parametrize("environment", [OLD_PROCESSOR, {"NUMBA_DISABLE_JIT": "1"}])
def test_the_same_pairs_without_avx_and_without_compiling(environment, tmp_path):
    command = [
        sys.executable,
        "-m",
        "gammapair",
        "sample",
        "-n",
        "300",
        "--seed",
        "4",
        "-o",
        "p.csv",
    ]
    subprocess.run(command, cwd=tmp_path, env=os.environ | environment, check=True)
    there, here = gammapair.read(tmp_path / "p.csv"), gammapair.sample(300, seed=4)
    assert matrix(there) == pytest.approx(matrix(here), abs=1e-12)
