"""The numbers from which a photon's polarisation is estimated, and the frame that they are in.

z is the line of flight, and x points from the photon's largest hit toward its second. So no input
changes when the apparatus is turned about the source, or mirrored.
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
    borrowed: bool = False
    """It is one of the partner's own inputs."""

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


class Inputs(NamedTuple):
    """All that the estimate of some pairs depends on."""

    quantities: tuple[Quantity, ...]
    values: Array
    """By quantity, side and event, compressed."""
    frame: Frame


def partner(vector: Vector) -> Vector:
    """The other side's."""
    return Vector._make(component[::-1] for component in vector)


def seen_from(photons: Photons, source_mm: Array, has_z: bool) -> Photons:
    """The photons with the source as their origin. Without z, the heads face each other."""
    positions = photons.position_mm - np.reshape(source_mm, (3, 1, 1))
    if not has_z:
        positions[:, 2] = [[FACING_MM], [-FACING_MM]]
    return photons._replace(position_mm=positions)


def inputs_of(photons: Photons) -> Inputs:
    """The inputs of photons whose origin is the source."""
    hits, entry = photons.positions(), _entry(photons)
    missed = _from_line(hits[0], partner(entry))
    frame = _frame(photons, _direction(_step(partner(entry), entry)), missed)
    named = [*_deposits(photons), *_steps(photons, frame), *_alignment(photons, entry, frame)]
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


def _either(condition: Array, one: Vector, other: Vector) -> Vector:
    return Vector._make(np.where(condition, a, b) for a, b in zip(one, other, strict=True))


def _from_line(hit: Vector, point: Vector) -> Vector:
    """From a hit to the line through the source and a point."""
    return scaled(_across(hit, _direction(point)), -1.0)


def _entry(photons: Photons) -> Vector:
    """The centre of energy of the hits nearest to the source: a scatterer's, if there is one."""
    distance = np.array([_length(hit) for hit in photons.positions()])
    weight = photons.energy_kev * (distance <= distance.min(axis=0) + UPSTREAM_MM)
    return Vector(*(photons.position_mm * weight[:, None]).sum(axis=0) / weight.sum(axis=0))


def _frame(photons: Photons, line: Vector, missed: Vector) -> Frame:
    """y points to the third hit or, with none, to the line that the partner shows."""
    first, second, third, _ = photons.positions()
    step = _across(_step(first, second), line)
    x = _either(_length(step) > TINY_MM, _direction(step), perpendicular(line))
    y = cross(line, x)
    mirrored = dot(_either(photons.hits > 2, _step(first, third), missed), y) < -TINY_MM
    return Frame(x, scaled(y, np.where(mirrored, -1.0, 1.0)), line)


_Named = Iterator[tuple[Quantity, Array]]


def _deposits(photons: Photons) -> _Named:
    yield Quantity("number of hits"), photons.hits
    yield Quantity("summed energy", "keV"), photons.total_kev
    for rank in range(LARGEST):
        yield Quantity(f"{_NTH[rank]} deposit", "keV"), photons.energy_kev[rank]
    for rank in range(2):
        borrowed = Quantity(f"partner's {_NTH[rank]} deposit", "keV", borrowed=True)
        yield borrowed, photons.energy_kev[rank, ::-1]


def _steps(photons: Photons, frame: Frame) -> _Named:
    hits = photons.positions()
    for start, end in _STEPS:
        present = photons.hits > end
        step = scaled(_step(hits[start], hits[end]), present)
        x, y, z = (dot(step, axis) for axis in frame)
        across = np.maximum(np.sqrt(x * x + y * y), TINY_MM)
        cos_theta, name = z / np.sqrt(across**2 + z * z), f"from hit {start + 1} to {end + 1}"
        yield Quantity(f"distance {name} across the line", "mm"), across
        yield Quantity(f"distance {name} along the line", "mm"), z
        yield Quantity(f"cos θ {name}"), cos_theta
        if end > 1:
            yield Quantity(f"x {name}", "mm"), x
            yield Quantity(f"y {name}", "mm"), y
            yield Quantity(f"cos 2φ {name}"), (x * x - y * y) / across**2
            yield Quantity(f"sin 2φ {name}"), 2 * x * y / across**2
        if end < 3:
            for first, sense in ((start, 1), (end, -1)):
                left = ELECTRON_KEV * energy_ratio(sense * cos_theta, ELECTRON_KEV)
                excess = present * (photons.energy_kev[first] + left - ELECTRON_KEV)
                name = (
                    f"excess of hit {first + 1} over a scatter toward hit {start + end - first + 1}"
                )
                yield Quantity(name, "keV"), excess


def _alignment(photons: Photons, entry: Vector, frame: Frame) -> _Named:
    """The first hit lies on the line through the source and the partner's first hit."""
    first, second, *_ = photons.positions()
    yield Quantity("distance from the source", "mm"), _length(first)
    yield (
        Quantity("distance of hit 2 from the line through the source and the partner", "mm"),
        _length(_from_line(second, partner(entry))),
    )
    for name, point in (
        ("partner", entry),
        ("partner's hit 1", first),
        ("partner's hit 2", second),
    ):
        missed = _from_line(first, partner(point))
        for letter, axis in (("x", frame.x), ("y", frame.y)):
            what = f"{letter} from hit 1 to the line through the source and the {name}"
            yield Quantity(what, "mm"), dot(missed, axis)
