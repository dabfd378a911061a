"""Pairs as a Monte Carlo of one's own wants them: vectors and energies in the laboratory."""

from typing import Any

import numpy as np

from gammapair.core import checks
from gammapair.core.errors import InputError
from gammapair.core.tables import Table
from gammapair.core.types import Array, Real
from gammapair.physics import arguments
from gammapair.physics.compton import ELECTRON_KEV, energy_ratio
from gammapair.physics.frames import TWO_PI
from gammapair.physics.vectors import Vector, combine, cross, perpendicular, scaled, unit
from gammapair.sampling import streams
from gammapair.sampling.philox import philox, uniform

Axis = str | tuple[float, float, float]
_NAMED_AXES = {"x": (1.0, 0.0, 0.0), "y": (0.0, 1.0, 0.0), "z": (0.0, 0.0, 1.0)}


def lab_frame(
    pairs: Table, axis: Any = "z", *, energy_kev: Any = None, seed: int | None = None
) -> Table:
    """Add directions, polarisation vectors and energies to a table of pairs.

    `axis` is photon 1's direction: "x", "y", "z", three numbers, or "isotropic" for a new one in
    each row. The energies and the seed are by default those that the table records. For each photon
    N the new columns are the unit vectors `dirN`, `polN` and `scatteredN` (each `_x`, `_y`, `_z`),
    `scatteredN_kev` and `electronN_kev`.
    """
    if energy_kev is None:
        energy_kev = pairs.metadata.get("energy_kev", ELECTRON_KEV)
    energies, checked = arguments.energy_pair(energy_kev), checked_axis(axis)
    seed = checks.seed(pairs.metadata.get("seed") if seed is None else seed)
    start = pairs.metadata.get("ranges", [[0]])[0][0]
    columns = vector_columns(pairs, checked, seed, start) | energy_columns(pairs, energies)
    return pairs.with_columns(columns)


def checked_axis(axis: Any) -> Axis:
    """The word "isotropic" or a unit vector, from a name, three numbers or "1,0,1"."""
    if isinstance(axis, str) and "," not in axis:
        name = checks.choice(axis, "axis", [*_NAMED_AXES, "isotropic"])
        return _NAMED_AXES.get(name, name)
    parts = arguments.within(axis.split(",") if isinstance(axis, str) else axis, "The axis")
    if parts.shape != (3,) or not parts.any():
        raise InputError(f"The axis needs three numbers that are not all zero, not {axis!r}.")
    x, y, z = unit(Vector(*parts / np.abs(parts).max()))
    return float(x), float(y), float(z)


def energy_columns(pairs: Table, energies: tuple[float, float]) -> dict[str, Array]:
    """The scattered photons' and the electrons' energies."""
    columns: dict[str, Array] = {}
    for photon, energy in enumerate(energies, 1):
        after = energy * energy_ratio(arguments.cosines(pairs[f"cos_theta{photon}"]), energy)
        columns |= {f"scattered{photon}_kev": after, f"electron{photon}_kev": energy - after}
    return columns


def vector_columns(pairs: Table, axis: Axis, seed: int, start: int) -> dict[str, Array]:
    """Both photons' vectors. Row i has the index `start` + i, which decides an isotropic axis."""
    x, y, z = _frame(axis, seed, start, len(pairs))
    columns: dict[str, Array] = {}
    for photon, direction in ((1, z), (2, scaled(z, -1.0))):
        cos_theta = arguments.cosines(pairs[f"cos_theta{photon}"])
        across = _turned(x, y, pairs[f"phi{photon}"])
        vectors = {
            "dir": direction,
            "pol": _turned(x, y, pairs[f"pol{photon}"]),
            "scattered": combine(cos_theta, direction, np.sqrt(1 - cos_theta**2), across),
        }
        for name, vector in vectors.items():
            for component, values in vector._asdict().items():
                columns[f"{name}{photon}_{component}"] = values + np.zeros(len(pairs))
    return columns


def _turned(x: Vector, y: Vector, angle: Real) -> Vector:
    return combine(np.cos(angle), x, np.sin(angle), y)


def _frame(axis: Axis, seed: int, start: int, count: int) -> tuple[Vector, Vector, Vector]:
    if not isinstance(axis, str):
        z = Vector(*axis)
        x = perpendicular(z)
        return x, cross(z, x), z
    words = philox(seed, np.arange(start, start + count, dtype=np.uint64), streams.AXIS, 0)
    cos_polar, azimuth = 2 * uniform(words.a) - 1, TWO_PI * uniform(words.b)
    sin_polar = np.sqrt(1 - cos_polar**2)
    z = Vector(sin_polar * np.cos(azimuth), sin_polar * np.sin(azimuth), cos_polar)
    x = perpendicular(z)
    x = _turned(x, cross(z, x), TWO_PI * uniform(words.c))  # no direction across z is special
    return x, cross(z, x), z
