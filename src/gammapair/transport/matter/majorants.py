"""Bounds on the attenuation in the blocks of voxel phantoms."""

import numpy as np

from gammapair.core.types import Array
from gammapair.geometry.voxels import Voxels
from gammapair.transport.matter.tables import BAND_GRID, CUTOFF_KEV, Matter, nodes_of


def with_majorants(matter: Matter, voxels: Voxels) -> Matter:
    """The tables, with `majorants` for these phantoms."""
    own = _peaks(matter)[:, voxels.fillings["material"]] * voxels.fillings["density"]
    # A lighter filling may be the more opaque, as iodine is beside bone.
    images = np.split(own, voxels.images["first_filling"][1:], axis=1)
    bounds = np.hstack([np.maximum.accumulate(image, axis=1) for image in images])
    return matter._replace(majorants=np.ascontiguousarray(bounds))


def _peaks(matter: Matter) -> Array:
    """The largest attenuation, by band and material."""
    ends, lines = np.append(CUTOFF_KEV, matter.row_ends), matter.attenuation["total"]
    peaks = np.maximum(*(lines["level"] + lines["slope"] * at for at in (ends[:-1], ends[1:])))
    bands = nodes_of(BAND_GRID)[:, None]
    overlaps = (ends[:-1] < bands[1:]) & (ends[1:] > bands[:-1])
    return np.array([peaks[:, rows].max(axis=1) for rows in overlaps])
