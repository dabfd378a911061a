"""The rate of any two photon histories, for any state: the Stokes algebra of chains of scatters."""

import math
from typing import Any

import numpy as np

from gammapair.core.errors import InputError
from gammapair.core.types import Real
from gammapair.physics import arguments, mueller
from gammapair.physics.compton import ELECTRON_KEV
from gammapair.physics.histories import History, require_broadcast
from gammapair.physics.states import as_state

__all__ = ["History", "R_after_scatter", "correlation", "relative_rate"]


def _require_pair(first: History, second: History) -> None:
    if [getattr(history, "photon", None) for history in (first, second)] != [1, 2]:
        raise InputError("Give a History(1) and then a History(2): the photons fly opposite ways.")
    require_broadcast(np.shape(first.energy_kev), np.shape(second.energy_kev))


def correlation(first: History, second: History) -> Real:
    """c = −(q₁q₂ + u₁u₂). At the visibility v the two histories occur at the rate 1 + v·c."""
    _require_pair(first, second)
    e1, e2 = first.measured, second.measured
    return mueller.correlation(e1[..., 1], e1[..., 2], e2[..., 1], e2[..., 2])


def relative_rate(first: History, second: History, state: Any = "singlet") -> Real:
    """e₁ᵀ T e₂: the rate of two histories in any state, over their rate for unpolarised photons."""
    _require_pair(first, second)
    tensor = as_state(state).correlation_tensor
    return np.einsum("...i,ij,...j->...", first.measured, tensor, second.measured)


def R_after_scatter(
    alpha_deg: Any, theta_deg: Any, *, state: Any = "singlet", energy_kev: Any = ELECTRON_KEV
) -> Real:
    """R = N(90°)/N(0°) when photon 1 scatters through α, and then both photons through θ.

    Azimuths are taken in the carried frames. The first scatter's azimuth is not observed.
    """
    angles = (arguments.within(x, "An angle in degrees", 0, 180) for x in (alpha_deg, theta_deg))
    cos_alpha, cos_theta = (np.cos(np.radians(x))[..., None, None] for x in angles)
    energy1, energy2 = arguments.energy_pair(energy_kev)
    phi = np.arange(8) * math.pi / 8  # an exact average for the harmonics that occur
    first = History(1, energy_kev=energy1).scatter(cos_alpha, phi[:, None]).scatter(cos_theta, phi)

    def count(delta_phi: float) -> Real:
        second = History(2, energy_kev=energy2).scatter(cos_theta, phi + delta_phi)
        return np.sum(first.rate * second.rate * relative_rate(first, second, state), axis=(-2, -1))

    return count(math.pi / 2) / count(0.0)
