"""The geometry as kernels read it.

A set-up reaches the kernels as arrays of these, never as types, so no set-up needs a compile.
"""

from typing import Any

import numpy as np

from gammapair.core.compiler.jit import formula
from gammapair.core.records import Record, floats, record_type
from gammapair.core.types import Array
from gammapair.physics.vectors import Vector

NONE = -1
"""No solid, detector or pixel."""
AXES = ("x_axis", "y_axis", "z_axis")

VECTOR = record_type(**floats("x", "y", "z"))

SOLID = record_type(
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
    image=np.int64,  # the voxel phantom that fills this box, or NONE
    clear=np.int64,  # 1 if it is certain that no later solid reaches into this one
    core=np.float64,  # an image shrunk by this factor is clear; 1 for any other solid
)
"""One placed copy of a volume. Where solids overlap, the higher index wins."""

SENSOR = record_type(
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

NODE = record_type(low=VECTOR, high=VECTOR, skip=np.int64, last=np.int64)
"""A box of the search tree. `skip` is the node after its subtree, `last` its latest solid."""

SPAN = record_type(enter=np.float64, leave=np.float64, solid=np.int64)
"""A stretch of a ray that lies in a solid."""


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


def frames(solids: Array) -> Array:
    """For each solid, a matrix whose rows are its own axes."""
    return np.stack([components(solids[axis]) for axis in AXES], axis=-2)
