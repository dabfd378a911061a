"""One photon's chain of scatters, and what it measures of the photon's first polarisation.

A frame (x, y, direction) is carried along by the least rotation at each scatter. It starts as the
common frame's x and y for both photons. Photon 2's frame is thus left-handed, which is harmless:
a scatter looks the same in a mirror.
"""

import copy
from typing import Any

import numpy as np

from gammapair.core import checks
from gammapair.core.errors import InputError
from gammapair.core.types import Array, Real
from gammapair.physics import arguments, mueller
from gammapair.physics.compton import ELECTRON_KEV, energy_ratio


def _matrix(eps: Array, cos_theta: Array, phi: Array) -> Array:
    """Turn into the scattering plane, scatter, and turn back."""
    c, s = np.cos(2 * phi)[..., None], np.sin(2 * phi)[..., None]
    in_plane = mueller.rotated(mueller.Stokes(*np.eye(3)), c, s)
    after = mueller.scattered(in_plane, eps[..., None], cos_theta[..., None])
    return np.stack(np.broadcast_arrays(*mueller.rotated(after, c, -s)), axis=-2)


def _least_rotation(cos_theta: Array, phi: Array) -> Array:
    """The new x, y and direction as rows, in the old frame."""
    x, c, s = np.broadcast_arrays(cos_theta, np.cos(phi), np.sin(phi))
    sin_theta, drop = np.sqrt((1 - x) * (1 + x)), 1 - x
    rows = [
        [1 - drop * c * c, -drop * c * s, -sin_theta * c],
        [-drop * c * s, 1 - drop * s * s, -sin_theta * s],
        [sin_theta * c, sin_theta * s, x],
    ]
    return np.moveaxis(np.array(rows), (0, 1), (-2, -1))


def require_broadcast(*shapes: tuple[int, ...]) -> tuple[int, ...]:
    """The shape that arrays of these shapes have together."""
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        raise InputError(
            f"Arrays of the shapes {', '.join(map(str, shapes))} do not go together. "
            "Give one value, or one for each history."
        ) from None


class History:
    """Photon 1, which leaves along +z, or photon 2, which leaves along −z, and its scatters.

    Each scatter returns a new history. Arrays of angles make as many histories at once.
    """

    matrix: Array
    """The product of the scatters' 3×3 matrices, from the first Stokes vector to the last."""
    frame: Array
    """The carried x, the carried y and the direction, as rows of the common frame's components."""
    energy_kev: Real
    """The photon's energy now."""

    def __init__(self, photon: int = 1, *, energy_kev: Any = ELECTRON_KEV) -> None:
        self.photon = checks.whole_number(photon, "The photon", 1, 2)
        self.energy_kev = arguments.energies(energy_kev)[()]
        self.matrix = np.eye(3)
        self.frame = np.diag([1.0, 1.0, 1.0 if self.photon == 1 else -1.0])

    def scatter(self, cos_theta: Any, phi: Any, *, rayleigh: Any = False) -> "History":
        """Add a scatter at the azimuth `phi`, in radians from the carried x toward the carried y.

        A Rayleigh scatter keeps the energy. Its form factor, which only scales rates, is left out.
        """
        cos_theta, phi = arguments.cosines(cos_theta), arguments.within(phi, "The azimuth")
        elastic = np.asarray(rayleigh)
        if elastic.dtype != bool:
            raise InputError("`rayleigh` must be True, False or an array of those.")
        require_broadcast(np.shape(self.energy_kev), cos_theta.shape, phi.shape, elastic.shape)
        cos_theta, phi = np.broadcast_arrays(cos_theta, phi)
        eps = np.where(elastic, 1.0, energy_ratio(cos_theta, self.energy_kev))
        after = copy.copy(self)
        after.matrix = _matrix(eps, cos_theta, phi) @ self.matrix
        after.frame = _least_rotation(cos_theta, phi) @ self.frame
        after.energy_kev = eps * self.energy_kev
        return after

    def scatter_to(self, direction: Any, *, rayleigh: Any = False) -> "History":
        """Add a scatter into a direction (x, y, z) of the common frame, of any length."""
        vector = arguments.within(direction, "The direction")
        if vector.shape[-1:] != (3,) or not vector.any(axis=-1).all():
            raise InputError("A direction needs three components on its last axis, not all zero.")
        require_broadcast(np.shape(self.energy_kev), vector.shape[:-1])
        x, y, z = np.einsum("...ij,...j->i...", self.frame, vector)
        cos_theta = z / np.hypot(np.hypot(x, y), z)
        return self.scatter(cos_theta, np.arctan2(y, x), rayleigh=rayleigh)

    @property
    def direction(self) -> Array:
        """The photon's direction now, in the common frame."""
        return self.frame[..., 2, :]

    @property
    def rate(self) -> Real:
        """The rate of this history for an unpolarised photon, in units of r₀²/2 a scatter."""
        return self.matrix[..., 0, 0][()]

    @property
    def measured(self) -> Array:
        """(1, q, u) on the last axis. One Compton scatter gives (q, u) = −A (cos 2φ, sin 2φ)."""
        return self.matrix[..., 0, :] / self.matrix[..., 0, :1]

    def __repr__(self) -> str:
        return f"<History of photon {self.photon}, shape {np.shape(self.energy_kev)}>"
