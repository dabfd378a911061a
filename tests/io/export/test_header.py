"""The shipped C header. The statistical tests' false-alarm rate is that of `support.goodness`."""

import os
import shutil
import subprocess

import numpy as np
import pytest
from support.goodness import assert_follows

from gammapair import physics
from gammapair.io.export.geant4 import write_geant4

COLUMNS = ("cos_theta1", "cos_theta2", "phi1", "phi2", "pol1", "pol2")
LANGUAGES = {
    "c99": ("cc", "-std=c99", "-xc"),
    "c++17": ("c++", "-std=c++17", "-xc++", "-Wold-style-cast"),
}
STRICT = ("-O2", "-Wall", "-Wextra", "-Wpedantic", "-Wshadow", "-Wconversion", "-Werror")
DRIVER = r"""
#include "gammapair.h"
#include "gammapair.h"
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#ifdef __cplusplus
#define AS(type, value) static_cast<type>(value)
#else
#define AS(type, value) ((type)(value))
#endif

static int coarse; /* then the generator gives only 0, 1/2 and 1 */

static double splitmix(void *state)
{
    uint64_t z = *AS(uint64_t *, state) += 0x9e3779b97f4a7c15u;
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9u;
    z = (z ^ (z >> 27)) * 0x94d049bb133111ebu;
    z = (z ^ (z >> 31)) >> 11;
    return coarse ? AS(double, z % 3) / 2 : AS(double, z) / 9007199254740992.0;
}

int main(int argc, char **argv)
{
    uint64_t state = 1;
    double row[2];
    coarse = argc > 2;
    for (long n = atol(argv[1]); n > 0; --n) {
        const gammapair_pair pair = gammapair_sample(splitmix, &state);
        fwrite(&pair, sizeof pair, 1, stdout);
    }
    while (fread(row, sizeof row, 1, stdin)) {
        row[0] = gammapair_analysing_power(row[0], row[1]);
        fwrite(row, sizeof row[0], 1, stdout);
    }
    return 0;
}
"""


def build(folder, language, edit=lambda text: text, driver=DRIVER):
    compiler, *flags = LANGUAGES[language]
    if shutil.which(compiler) is None:
        if os.environ.get("CI") == "true":
            pytest.fail(f"CI must compile the header, and has no {compiler}")
        pytest.skip(f"there is no {compiler} to compile the header with")
    header = write_geant4(folder)[0]
    header.write_text(edit(header.read_text()))
    (folder / "driver.c").write_text(driver)
    command = [compiler, *flags, *STRICT, "driver.c", "-o", "driver", "-lm"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return folder / "driver"


def numbers(program, *arguments, given=b""):
    command = [program, *map(str, arguments)]
    return np.frombuffer(subprocess.check_output(command, input=given, timeout=120))


def draw(program, *arguments):
    return dict(zip(COLUMNS, numbers(program, *arguments).reshape(-1, 6).T, strict=True))


@pytest.fixture(scope="module", params=LANGUAGES)
def program(request, tmp_path_factory):
    return build(tmp_path_factory.mktemp("header"), request.param)


def test_its_pairs_pass_the_samplers_tests(program):
    pairs = draw(program, 1_000_000)
    assert_follows(pairs, "reconciled")
    turn = (pairs["pol2"] - pairs["pol1"]) % (2 * np.pi)
    assert np.allclose(np.abs(turn - np.pi), np.pi / 2)
    assert abs(np.mean(turn > np.pi) - 0.5) < 5 * 0.5e-3
    assert abs(np.mean(np.exp(2j * pairs["pol1"]))) < 4e-3


def test_a_generator_that_returns_0_and_1_gives_angles_in_range(program):
    pairs = draw(program, 20_000, "coarse")
    for name, values in pairs.items():
        low, high = (-1, 1) if name.startswith("cos") else (0, np.nextafter(2 * np.pi, 0))
        assert low <= values.min() < values.max() <= high, name


def test_its_analysing_power_is_the_packages(program):
    cos_theta, energy = (a.ravel() for a in np.meshgrid(np.linspace(-1, 1, 41), [30, 511, 1275]))
    power = numbers(program, 0, given=np.column_stack([cos_theta, energy]).tobytes())
    assert power == pytest.approx(physics.analysing_power(cos_theta, energy), abs=1e-14)


@pytest.mark.parametrize("language", LANGUAGES)
def test_it_compiles_cleanly_where_nothing_of_it_is_used(tmp_path, language):
    alone = '#include "gammapair.h"\nint main(void) { return 0; }\n'
    assert subprocess.run(build(tmp_path, language, driver=alone)).returncode == 0


def test_a_header_that_never_mirrors_is_caught_as_separable(tmp_path):
    pairs = draw(build(tmp_path, "c99", lambda text: text.replace("x2 = -x2", "x2 += 0")), 400_000)
    assert_follows(pairs, "separable")
    with pytest.raises(AssertionError, match="pulls"):
        assert_follows(pairs, "reconciled")
