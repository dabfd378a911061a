"""Spectra that are drawn from closed forms, in keV, and read through an unknown gain."""

import numpy as np
import pytest

from gammapair.electronics.calibration.lines import lines_of
from gammapair.electronics.calibration.peaks import Shape

EDGES = 2 ** (2 + np.arange(2049) / 128)
ADC_PER_KEV = 3.7


def continuum(rng, kev, count):
    """Klein and Nishina's recoil electrons."""
    cos = rng.uniform(-1, 1, 8 * count)
    kept = 1 / (1 + kev / 511 * (1 - cos))
    return (kev * (1 - kept))[
        rng.uniform(0, 2, cos.size) < kept**2 * (kept + 1 / kept - 1 + cos**2)
    ][:count]


def lines(seed, peaks=(), continua=(), backscatter=0, noise=0, fwhm=0.1, top=np.inf, threshold=30):
    rng = np.random.default_rng(seed)
    kev = [np.full(n, e, float) for e, n in peaks] + [continuum(rng, *c) for c in continua]
    kev += [511 / (2 - rng.uniform(-1, -0.3, backscatter)), rng.exponential(15, noise)]
    kev = np.concatenate(kev)
    kev = rng.normal(kev, fwhm / 2.355 * np.sqrt(511 * kev))
    return lines_of(EDGES, np.histogram(ADC_PER_KEV * kev[kev > threshold].clip(0, top), EDGES)[0])


ANNIHILATION = {"peaks": [(511, 3000)], "continua": [(511, 8000)]}
SODIUM = {"peaks": [(511, 6000), (1274.5, 700)], "continua": [(511, 15_000), (1274.5, 7000)]}
GOOD = {
    "plain": ANNIHILATION,
    "BGO": ANNIHILATION | {"fwhm": 0.2},
    "CZT": ANNIHILATION | {"fwhm": 0.02},
    "no continuum": {"peaks": [(511, 2000)]},
    "high threshold": ANNIHILATION | {"threshold": 400},
    "a taller backscatter peak": ANNIHILATION | {"backscatter": 12_000},
    "lutetium's lines": ANNIHILATION | {"peaks": [(202, 6000), (307, 9000), (511, 3000)]},
    "an X-ray line": ANNIHILATION | {"peaks": [(75, 9000), (511, 3000)]},
    "noise": ANNIHILATION | {"noise": 10**6},
    "sodium beyond the ADC's range": SODIUM | {"top": 900},
    "a million counts": {"peaks": [(511, 10**6), (468, 30_000)], "continua": [(511, 10**5)]},
}
BAD = {
    "a Compton edge": {"continua": [(511, 20_000)]},
    "a plastic's edge": {"continua": [(511, 200_000)], "fwhm": 0.2},
    "a sharp edge": {"continua": [(511, 20_000)], "fwhm": 0.03},
    "a sparse edge": {"continua": [(511, 400)]},
    "an edge above a high threshold": {"continua": [(511, 20_000)], "threshold": 250},
    "both of sodium's edges": {"continua": SODIUM["continua"]},
    "backscatter on an edge": {"continua": [(511, 20_000)], "backscatter": 6000},
    "511 keV beyond the range": ANNIHILATION | {"backscatter": 4000, "top": 420},
    "half of the peak beyond the range": ANNIHILATION | {"top": 515},
    "noise alone": {"noise": 10**5},
    "a gain that jumped": ANNIHILATION | {"peaks": [(511, 3000), (590, 3000)]},
    "a handful of counts": {"peaks": [(511, 20)], "continua": [(511, 50)]},
    "nothing": {},
}
SEEDS = range(10)


@pytest.mark.parametrize("case", GOOD)
def test_511_kev_is_found_within_one_percent(case):
    for found in (lines(seed, **GOOD[case]) for seed in SEEDS[: 2 if "million" in case else None]):
        assert found.doubt == ""
        assert found.sodium is None
        assert found.annihilation.shape.position == pytest.approx(511 * ADC_PER_KEV, rel=0.01)


@pytest.mark.parametrize("case", BAD)
def test_nothing_else_passes_for_it(case):
    assert all(lines(seed, **BAD[case]).doubt for seed in SEEDS)


def test_sodium_shows_both_lines():
    for found in (lines(seed, **SODIUM) for seed in SEEDS):
        positions = found.annihilation.shape.position, found.sodium.shape.position
        assert positions == pytest.approx(ADC_PER_KEV * np.array([511, 1274.5]), rel=0.005)


def test_the_error_is_the_scatter():
    """The width of 200 pulls is known to 5%, so these limits fail once in 10⁴."""
    peaks = [lines(seed, [(511, 500)], [(511, 1500)]).annihilation for seed in range(200)]
    pulls = [(peak.shape.position - 511 * ADC_PER_KEV) / peak.error for peak in peaks]
    assert 0.8 < np.std(pulls) < 1.2
    assert abs(np.mean(pulls)) < 0.3


def test_slopes_are_the_derivatives():
    x, edges = np.array([900.0, 50, 3, 7, 2]), np.linspace(40, 60, 21)
    steps = [Shape(*x + h).counts(edges) - Shape(*x - h).counts(edges) for h in 1e-5 * np.eye(5)]
    assert Shape(*x).slopes(edges) == pytest.approx(np.array(steps) / 2e-5, abs=1e-5)
