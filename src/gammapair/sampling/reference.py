"""The paper's two rejection loops (its supplement D), as references for the fast sampler.

The paper's ceilings, 2 for one photon and 4 for two, are the largest F + G and its square. In a θ
window they are lower, which changes only the speed.
"""

from typing import NamedTuple

import numpy as np

from gammapair.core.compiler.jit import formula, kernel, subroutine
from gammapair.core.types import Real
from gammapair.physics.compton import energy_ratio, f_term, g_term, power
from gammapair.physics.frames import TWO_PI
from gammapair.physics.integrals import integrate
from gammapair.physics.laws import AzimuthLaw, azimuth_rate, first_azimuth, modulation
from gammapair.sampling import streams
from gammapair.sampling.columns import Pairs, in_fixed_frame
from gammapair.sampling.philox import philox, uniform


class Envelope(NamedTuple):
    """The box that one photon's trials are drawn in."""

    energy_kev: float
    low: float
    high: float
    ceiling: float
    mean_f: float
    mean_power: float


class _Try(NamedTuple):
    cos_theta: float
    turns: float
    f: float
    a: float


def envelope(energy_kev: float, low: float, high: float) -> Envelope:
    """The box for cos θ from `low` to `high`. F + G falls with θ."""
    eps = energy_ratio(high, energy_kev)
    f, g = (float(integrate(term, low, high, energy_kev)) for term in (f_term, g_term))
    ceiling = f_term(eps, high) + g_term(eps, high)
    return Envelope(energy_kev, low, high, ceiling, f / (high - low), g / f)


def headroom(law: AzimuthLaw) -> float:
    """A bound on a law's rate in units of (F₁ + G₁)(F₂ + G₂). It is 1 for every model and state."""
    const, a1, a2, both = np.abs(law.first) + np.abs(law.second)
    return float(max(1 + const, a1, a2, 1 + both))


def acceptance(law: AzimuthLaw, one: Envelope, two: Envelope) -> float:
    """The share of trials that the joint loop keeps."""
    return one.mean_f * two.mean_f / (headroom(law) * one.ceiling * two.ceiling)


def fill(
    out: Pairs, seed: int, start: int, law: AzimuthLaw, one: Envelope, two: Envelope, staged: bool
) -> None:
    """Fill `out` with the pairs from index `start` on."""
    _fill(out, np.uint64(seed), start, law, one, two, headroom(law), staged)


@kernel
def _fill(
    out: Pairs,
    seed: np.uint64,
    start: int,
    law: AzimuthLaw,
    one: Envelope,
    two: Envelope,
    room: float,
    staged: bool,
) -> None:
    for i in range(len(out.phi1)):
        if staged:
            first = _first_alone(seed, start + i, law, one, two, room)
            second = _second_given(first, seed, start + i, law, one, two, room)
        else:
            first, second = _both_at_once(seed, start + i, law, one, two, room)
        words = philox(seed, start + i, streams.POLARISATION, 0)
        out.cos_theta1[i], out.cos_theta2[i] = first.cos_theta, second.cos_theta
        out.phi1[i], out.phi2[i], out.pol1[i], out.pol2[i] = in_fixed_frame(
            law.polarised, first.turns, second.turns, words.a, words.b
        )


@subroutine
def _trial(box: Envelope, seed: Real, index: int, stream: int, attempt: int) -> tuple[_Try, float]:
    """Uniform angles in the box, and a uniform r in (0, 1) to test them with."""
    words = philox(seed, index, stream, attempt)
    x = box.low + (box.high - box.low) * uniform(words.a)
    eps = energy_ratio(x, box.energy_kev)
    return _Try(x, uniform(words.b), f_term(eps, x), power(eps, x)), uniform(words.c)


@formula
def _pair_rate(law: AzimuthLaw, first: _Try, second: _Try) -> float:
    """The paper's N."""
    phi1, phi2 = TWO_PI * first.turns, TWO_PI * second.turns
    return first.f * second.f * azimuth_rate(law, first.a, second.a, phi1, phi2)


@subroutine
def _both_at_once(
    seed: Real, index: int, law: AzimuthLaw, one: Envelope, two: Envelope, room: float
) -> tuple[_Try, _Try]:
    attempt = 0
    while True:
        first, r = _trial(one, seed, index, streams.FIRST_LOOP, attempt)
        second, _ = _trial(two, seed, index, streams.SECOND_LOOP, attempt)
        if r * room * one.ceiling * two.ceiling <= _pair_rate(law, first, second):
            return first, second
        attempt += 1


@subroutine
def _first_alone(
    seed: Real, index: int, law: AzimuthLaw, one: Envelope, two: Envelope, room: float
) -> _Try:
    """Photon 1 from its own distribution, which for `reconciled` is the paper's n."""
    attempt = 0
    while True:
        first, r = _trial(one, seed, index, streams.FIRST_LOOP, attempt)
        density, twice_phi = first_azimuth(law, first.a, two.mean_power), 2 * TWO_PI * first.turns
        rate = first.f * (1.0 + modulation(density, np.cos(twice_phi), np.sin(twice_phi)))
        if r * room * one.ceiling <= rate:
            return first
        attempt += 1


@subroutine
def _second_given(
    first: _Try, seed: Real, index: int, law: AzimuthLaw, one: Envelope, two: Envelope, room: float
) -> _Try:
    attempt = 0
    while True:
        second, r = _trial(two, seed, index, streams.SECOND_LOOP, attempt)
        if r * room * one.ceiling * two.ceiling <= _pair_rate(law, first, second):
            return second
        attempt += 1
