"""The records that kernels read and write.

A set-up reaches the kernels as arrays of these, never as types, so no set-up needs a compile.
"""

from typing import Any, TypeAlias

import numpy as np

from gammapair.core.jit import formula
from gammapair.physics.vectors import Vector
from gammapair.setups.schema import SHAPES, TRIGGERS

Record: TypeAlias = Any
"""One element of an array of records. Its fields are attributes."""

BOX, CYLINDER, SPHERE, POINT = map(SHAPES.index, ("box", "cylinder", "sphere", "point"))
COMPTON, RAYLEIGH, PHOTOELECTRIC, CUTOFF, PASSED = range(5)
PROCESSES = ("compton", "rayleigh", "photoelectric", "cutoff")
"""A collision that is PASSED over changes nothing and leaves no hit."""
BOTH, ANY, ALL = map(TRIGGERS.index, ("both", "any", "all"))
NONE = -1
"""No solid, detector or pixel."""


def layout(**fields: Any) -> np.dtype:
    """A record type with these fields."""
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


def floats(*names: str) -> dict[str, str]:
    """Fields of double precision."""
    return dict.fromkeys(names, "f8")


VECTOR = layout(**floats("x", "y", "z"))

SOLID = layout(
    centre=VECTOR,
    x_axis=VECTOR,
    y_axis=VECTOR,
    z_axis=VECTOR,
    half=VECTOR,  # half the extent along its own axes; for a round shape, x is the radius
    inner=np.float64,
    kind=np.int64,
    material=np.uint32,
    gap_material=np.uint32,
    volume=np.uint32,
    detector=np.int64,
    clear=np.int64,  # 1 if it is certain that no later solid reaches into this one
)
"""One placed copy of a volume. Where solids overlap, the higher index wins."""

SENSOR = layout(
    counts=VECTOR,
    pitch=VECTOR,
    half_width=VECTOR,
    radius=np.float64,  # of the surface on which a cylinder's pitch is measured; 0 if flat
    variance_kev=np.float64,  # σ² / E
    threshold_kev=np.float64,
    depth_sigma=np.float64,  # negative if the depth is not measured
    ideal=np.int64,
)
"""How the copies of one volume are divided and read."""

NODE = layout(low=VECTOR, high=VECTOR, skip=np.int64, last=np.int64)
"""A box of the search tree. `skip` is the node after its subtree, `last` its latest solid."""

SPAN = layout(enter=np.float64, leave=np.float64, solid=np.int64)
"""A stretch of a ray that lies in a solid."""

JOB = layout(
    seed=np.uint64,
    region=SOLID,  # where the pairs start
    cone_axis=VECTOR,
    cone_share=np.float64,  # the double cone's share of all directions
    acollinearity=np.float64,  # σ of each projection
    visibility=np.float64,
    photopeak_low=np.float64,
    photopeak_high=np.float64,
    home=np.int64,  # the solid in which most pairs start: a hint, which may be wrong
    keep=np.int64,
    min_pixels=np.int64,
)

TALLY = layout(
    interacting=np.int64,
    singles=np.int64,
    coincidences=np.int64,
    kept_coincidences=np.int64,  # the same, unless the trigger asks for a number of pixels
    photopeak=np.int64,
    scattered=np.int64,
    at_cone_rim=np.int64,
)

EVENT = layout(
    event=np.int64,
    **floats("origin_x_mm", "origin_y_mm", "origin_z_mm"),
    **floats("dir1_x", "dir1_y", "dir1_z", "dir2_x", "dir2_y", "dir2_z"),
    **floats("cos_theta1", "cos_theta2", "phi1", "phi2", "pol1", "pol2", "correlation"),
    outside_scatters1=np.int32,
    outside_scatters2=np.int32,
    **floats("escaped1_kev", "escaped2_kev"),
    hits_end=np.int64,
)

HIT = layout(
    event=np.int64,
    photon=np.int8,
    volume=np.int16,
    detector=np.int32,
    pixel=np.int32,
    process=np.int8,
    fluorescence=np.int8,
    **floats("x_mm", "y_mm", "z_mm", "energy_kev", "time_ns", "dir_x", "dir_y", "dir_z"),
    solid=np.int32,
)

SIGNAL = layout(
    event=np.int64,
    detector=np.int32,
    pixel=np.int32,
    **floats("x_mm", "y_mm", "z_mm", "energy_kev", "first_photon_kev"),
    solid=np.int32,
)

WORKING_FIELDS = ("hits_end", "solid", "first_photon_kev")
"""The fields of EVENT, HIT and SIGNAL that are no columns of the tables."""


@formula
def unsigned(index: int) -> Any:
    """An index that Numba need not test for being negative. Do no arithmetic with it."""
    return np.uint64(index)


@formula
def vector(field: Record) -> Vector:
    """A VECTOR field as a Vector."""
    return Vector(field.x, field.y, field.z)


@formula
def store(field: Record, value: Vector) -> None:
    """The inverse of `vector`."""
    field.x, field.y, field.z = value


def components(field: Any) -> Any:
    """A VECTOR field of one record, or of many, as an array whose last axis is x, y, z."""
    return np.stack([field["x"], field["y"], field["z"]], axis=-1)


def assign(field: Any, values: Any) -> None:
    """The inverse of `components`."""
    field["x"], field["y"], field["z"] = np.moveaxis(np.asarray(values, dtype=float), -1, 0)
