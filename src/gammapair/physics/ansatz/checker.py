"""Test any candidate density against the paper's four conditions, numerically."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage, optimize

from gammapair.core import checks
from gammapair.core.errors import InputError
from gammapair.core.formatting import aligned
from gammapair.core.types import Array, Real
from gammapair.physics import arguments, frames
from gammapair.physics.ansatz.family import angles_text
from gammapair.physics.compton import ELECTRON_KEV
from gammapair.physics.cross_sections import F, analysing_power
from gammapair.physics.integrals import integrals, integrate

_NODES = 97
"""Azimuths in an average. A prime, so that no harmonic below it is mistaken for a constant."""
_TURN = (np.arange(_NODES) + 0.5) * frames.TWO_PI / _NODES
_BLOCK = 2**14
_SPANS = np.array([math.pi, frames.TWO_PI, math.pi, frames.TWO_PI])


class Condition(NamedTuple):
    """One condition's outcome."""

    name: str
    passed: bool
    deviation: float
    """The worst departure found, relative to the density of unpolarised photons there."""
    where: str
    """The angles of that departure."""


class Verdict(NamedTuple):
    """The outcome of the four conditions. It is true if all pass."""

    pryce_ward: Condition
    klein_nishina: Condition
    symmetric: Condition
    non_negative: Condition

    @property
    def passed(self) -> bool:
        """Whether every condition holds."""
        return all(condition.passed for condition in self)

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        return aligned(
            (c.name, "holds" if c.passed else f"fails by {c.deviation:.3g} at {c.where}")
            for c in self
        )


class _Candidate:
    """A user's density divided by that of unpolarised photons, as a function of θ and ϕ."""

    def __init__(self, density: Callable[..., Real], energy_kev: float) -> None:
        self.density, self.energy_kev = density, energy_kev
        self.total = integrals(energy_kev).F

    def single(self, cos_theta: Real) -> Real:
        return F(cos_theta, self.energy_kev) / (frames.TWO_PI * self.total)

    def power(self, theta: Real) -> Real:
        return analysing_power(np.cos(theta), self.energy_kev)

    def __call__(self, theta1: Real, phi1: Real, theta2: Real, phi2: Real) -> Array:
        cos1, cos2 = np.cos(theta1), np.cos(theta2)
        angles = cos1, frames.wrap(phi1), cos2, frames.wrap(phi2)
        shape = np.broadcast(*angles).shape
        flat = [np.broadcast_to(angle, shape).flatten() for angle in angles]
        starts = range(0, flat[0].size, _BLOCK)
        values = np.concatenate([self._block(*(x[i : i + _BLOCK] for x in flat)) for i in starts])
        return values.reshape(shape) / (self.single(cos1) * self.single(cos2))

    def _block(self, *angles: Array) -> Array:
        values = np.asarray(self.density(*angles))
        if values.shape not in ((), angles[0].shape) or values.dtype.kind not in "iuf":
            raise InputError("The density must return one real number for each set of angles.")
        return np.broadcast_to(arguments.within(values, "The density"), angles[0].shape)


def _probes(count: int) -> Array:
    """Rows θ₁, ϕ₁, θ₂, ϕ₂ of points that fill phase space evenly and share no period with it."""
    return (np.outer(np.sqrt([2, 3, 5, 7]), np.arange(1, count + 1)) % 1) * _SPANS[:, None]


def _worst(departures: Array, points: Array) -> tuple[float, str]:
    worst = np.abs(departures).argmax()
    return float(abs(departures[worst])), angles_text(*np.degrees(points[:, worst]))


def _pryce_ward(candidate: _Candidate) -> tuple[float, str]:
    theta1, phi1, theta2, phi2 = points = _probes(2000)
    pol, crossed = _TURN[:, None], np.array([-0.5, 0.5])[:, None, None] * math.pi
    average = candidate(theta1, phi1 - pol, theta2, phi2 - pol - crossed).mean(axis=(0, 1))
    target = 1 - candidate.power(theta1) * candidate.power(theta2) * np.cos(2 * (phi2 - phi1))
    deviation, where = _worst(average - target, points)
    return deviation, where.replace("ϕ", "φ")


def _marginal(candidate: _Candidate, photon: int) -> tuple[float, str]:
    theta, phi = _probes(120)[:2]

    def over_azimuth(_: Real, cos_theta: Array) -> Array:
        own, other = (theta[:, None], phi[:, None]), (np.arccos(cos_theta), _TURN[:, None, None])
        values = candidate(*own, *other) if photon == 1 else candidate(*other, *own)
        return frames.TWO_PI * candidate.single(cos_theta) * values.mean(axis=0)

    marginal = integrate(over_azimuth, -1.0, 1.0, candidate.energy_kev)
    departures = np.abs(marginal - (1 - candidate.power(theta) * np.cos(2 * phi)))
    worst, mark = departures.argmax(), "₁₂"[photon - 1]
    where = (
        f"θ{mark} = {math.degrees(theta[worst]):.2f}°, ϕ{mark} = {math.degrees(phi[worst]):.2f}°"
    )
    return float(departures[worst]), where


def _symmetric(candidate: _Candidate) -> tuple[float, str]:
    points = _probes(50_000)
    return _worst(candidate(*points) - candidate(*points[[2, 3, 0, 1]]), points)


def _starts(candidate: _Candidate) -> Array:
    """The deepest distinct valleys of a grid, and the lowest of many points off that grid."""
    theta, phi = np.linspace(0, math.pi, 19), np.linspace(0, frames.TWO_PI, 29, endpoint=False)
    grid = np.array(np.meshgrid(theta, phi, theta, phi, indexing="ij"))
    values = candidate(*grid)
    valleys = values == ndimage.minimum_filter(values, size=3, mode=["nearest", "wrap"] * 2)
    _, distinct = np.unique(values[valleys].round(10), return_index=True)
    probes = _probes(100_000)
    return np.hstack(
        [grid[:, valleys][:, distinct[:12]], probes[:, candidate(*probes).argsort()[:6]]]
    )


def _negativity(candidate: _Candidate) -> tuple[float, str]:
    steps = 1e-6 * np.hstack([np.zeros((4, 1)), np.eye(4), -np.eye(4)])

    def value_and_slope(point: Array) -> tuple[float, Array]:
        values = candidate(*(point[:, None] + steps))
        return values[0], (values[1:5] - values[5:]) / 2e-6

    options = {"bounds": [(0, math.pi), (None, None)] * 2, "jac": True, "tol": 1e-14}
    minima = (optimize.minimize(value_and_slope, x, **options) for x in _starts(candidate).T)
    least = min(minima, key=lambda result: result.fun)
    return max(0.0, -float(least.fun)), angles_text(*np.degrees(frames.wrap(least.x)))


def check(
    density: Callable[..., Real], *, energy_kev: Any = ELECTRON_KEV, tolerance: float = 1e-9
) -> Verdict:
    """Test `density(cos_theta1, phi1, cos_theta2, phi2)` and say where it fails.

    It gets flat arrays, with azimuths from the polarisations in [0, 2π), and must integrate to 1.
    The search for its minimum starts from 400,000 points, and can miss a dip a few degrees wide.
    """
    if not callable(density):
        raise InputError("Give the density as a function of (cos_theta1, phi1, cos_theta2, phi2).")
    limit = float(arguments.within(checks.number(tolerance, "The tolerance"), "The tolerance", 0))
    candidate = _Candidate(density, checks.number(energy_kev, "The energy in keV"))
    outcomes = {
        "Pryce-Ward average": _pryce_ward(candidate),
        "Klein-Nishina marginals": max(_marginal(candidate, photon) for photon in (1, 2)),
        "Exchange symmetry": _symmetric(candidate),
        "Non-negativity": _negativity(candidate),
    }
    return Verdict(*(Condition(name, x <= limit, x, at) for name, (x, at) in outcomes.items()))
