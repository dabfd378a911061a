"""The numbers from which a photon's polarisation is estimated, and the frame that they are in.

z is the line of flight, and x points from the photon's largest hit toward its second. So no input
changes when the apparatus is turned about the source, or mirrored.

Of its partner a photon knows the line alone. The entry point that the partner predicts would save
3% of the beam time in `gagg`, but it ties â to Δφ: unpolarised pairs then show an asymmetry of 10%
in ĉ, half the singlet's, and the result rests on the simulation of that.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gammapair.analysis.selection.sides import UPSTREAM_MM
from gammapair.analysis.visibility.photons import LARGEST, Photons
from gammapair.core.types import Array
from gammapair.physics.compton import ELECTRON_KEV, energy_ratio
from gammapair.physics.vectors import Vector, combine, cross, dot, perpendicular, scaled

KNEE_MM = 2.0
"""Lengths enter linearly below this and by their logarithm above, to suit pixels and counters."""
TINY_MM = 1e-3
"""Shorter vectors have no direction. Rounded positions must not give them one."""
FACING_MM = 100.0
"""How far from the source the heads are put when the data have no z. Any distance will do."""

_STEPS = ((0, 1), (0, 2), (1, 2), (0, 3))
_NTH = ("largest", "second largest", "third largest", "fourth largest")


class Quantity(NamedTuple):
    """What an input is, for people."""

    name: str
    unit: str = ""
    learnt: bool = True
    """If not, it serves only to compare the data with the simulation."""

    def compressed(self, values: Array) -> Array:
        """Values as they are learnt from, and compared."""
        return np.arcsinh(values / KNEE_MM) if self.unit == "mm" else values

    def expanded(self, values: Array) -> Array:
        """The inverse of `compressed`."""
        return np.sinh(values) * KNEE_MM if self.unit == "mm" else values


class Frame(NamedTuple):
    """Each photon's axes, with components by side and event."""

    x: Vector
    y: Vector
    z: Vector
    handed: Array
    """Whether a third hit fixes the sign of y. If not, u is as often negative as positive."""


class Inputs(NamedTuple):
    """All that the estimate of some pairs depends on."""

    quantities: tuple[Quantity, ...]
    values: Array
    """By quantity, side and event, compressed."""
    frame: Frame


def seen_from(photons: Photons, source_mm: Array, has_z: bool) -> Photons:
    """The photons with the source as their origin. Without z, the heads face each other."""
    positions = photons.position_mm - np.reshape(source_mm, (3, 1, 1))
    if not has_z:
        positions[:, 2] = [[FACING_MM], [-FACING_MM]]
    return photons._replace(position_mm=positions)


def inputs_of(photons: Photons) -> Inputs:
    """The inputs of photons whose origin is the source."""
    entry = _entry(photons)
    partner = Vector._make(component[::-1] for component in entry)
    frame = _frame(photons, _direction(_step(partner, entry)))
    named = list(_deposits(photons))
    for start, end in _STEPS:
        named += _between(photons, start, end, frame)
    named.append((Quantity("distance from the source", "mm"), _length(photons.positions()[0])))
    missed = Quantity("distance by which the line misses the source", "mm", learnt=False)
    named.append((missed, _length(_across(entry, frame.z))))
    values = np.stack([quantity.compressed(value) for quantity, value in named])
    return Inputs(tuple(quantity for quantity, _ in named), values, frame)


def _step(start: Vector, end: Vector) -> Vector:
    return combine(1.0, end, -1.0, start)


def _length(vector: Vector) -> Array:
    return np.sqrt(dot(vector, vector))


def _direction(vector: Vector) -> Vector:
    return scaled(vector, 1 / np.maximum(_length(vector), TINY_MM))


def _across(vector: Vector, axis: Vector) -> Vector:
    return combine(1.0, vector, -dot(vector, axis), axis)


def _entry(photons: Photons) -> Vector:
    """The centre of energy of the hits nearest to the source: a scatterer's, if there is one."""
    distance = np.array([_length(hit) for hit in photons.positions()])
    weight = photons.energy_kev * (distance <= distance.min(axis=0) + UPSTREAM_MM)
    return Vector(*(photons.position_mm * weight[:, None]).sum(axis=0) / weight.sum(axis=0))


def _frame(photons: Photons, line: Vector) -> Frame:
    """y points toward the third hit, if there is one."""
    first, second, third, _ = photons.positions()
    step = _across(_step(first, second), line)
    x = Vector(*np.where(_length(step) > TINY_MM, _direction(step), perpendicular(line)))
    y = cross(line, x)
    aside = dot(_step(first, third), y)
    return Frame(x, scaled(y, np.where(aside < -TINY_MM, -1, 1)), line, np.abs(aside) > TINY_MM)


_Named = Iterator[tuple[Quantity, Array]]


def _deposits(photons: Photons) -> _Named:
    yield Quantity("number of hits"), photons.hits
    yield Quantity("summed energy", "keV"), photons.total_kev
    for rank in range(LARGEST):
        yield Quantity(f"{_NTH[rank]} deposit", "keV"), photons.energy_kev[rank]


def _between(photons: Photons, start: int, end: int, frame: Frame) -> _Named:
    """The step from one hit to another, which is 0 if the second is missing."""
    hits, present = photons.positions(), photons.hits > end
    step = scaled(_step(hits[start], hits[end]), present)
    x, y, z = (dot(step, axis) for axis in (frame.x, frame.y, frame.z))
    across = np.maximum(np.sqrt(x * x + y * y), TINY_MM)
    cos_theta, name = z / np.sqrt(across**2 + z * z), f"from hit {start + 1} to {end + 1}"
    yield Quantity(f"distance {name} across the line", "mm"), across
    yield Quantity(f"distance {name} along the line", "mm"), z
    yield Quantity(f"cos θ {name}"), cos_theta
    if end > 1:  # the first step lies along x
        yield Quantity(f"x {name}", "mm"), x
        yield Quantity(f"y {name}", "mm"), y
        yield Quantity(f"cos 2φ {name}"), (x * x - y * y) / across**2
        yield Quantity(f"sin 2φ {name}"), 2 * x * y / across**2
    for first, second, sense in ((start, end, 1), (end, start, -1)) if end < 3 else ():
        deposit = ELECTRON_KEV * (1 - energy_ratio(sense * cos_theta, ELECTRON_KEV))
        name = f"deposit of hit {first + 1} less that of a scatter toward hit {second + 1}"
        yield Quantity(name, "keV"), present * (photons.energy_kev[first] - deposit)
