"""Checks of the arguments that the public formulas and samplers share."""

import math
from typing import Any

import numpy as np

from gammapair.core import checks
from gammapair.core.errors import InputError
from gammapair.core.types import Array

ALL_ANGLES = (0.0, 180.0)
ENERGY_RANGE_KEV = (1e-3, 1e6)


def within(values: Any, what: str, low: float = -math.inf, high: float = math.inf) -> Array:
    """A float array whose values are all finite and in [low, high]."""
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be a number or an array of numbers.") from None
    good = np.isfinite(array) & (array >= low) & (array <= high)
    if not good.all():
        bounds = f" and lie from {low:g} to {high:g}" if math.isfinite(low) else ""
        raise InputError(f"{what} must be finite{bounds}, but holds {array[~good].flat[0]:g}.")
    return array


def cosines(values: Any) -> Array:
    """Cosines of scattering angles."""
    return within(values, "cos θ", -1.0, 1.0)


def energies(values: Any) -> Array:
    """Photon energies in keV."""
    return within(values, "The energy in keV", *ENERGY_RANGE_KEV)


def each_photon(value: Any, what: str) -> tuple[Any, Any]:
    """One value for both photons, or a tuple or list with one for each."""
    if not isinstance(value, tuple | list):
        return value, value
    if len(value) not in (1, 2):
        raise InputError(f"Give one {what} for both photons or one for each, not {len(value)}.")
    return value[0], value[-1]


def energy_pair(value: Any) -> tuple[float, float]:
    """The photons' energies from 600, (600, 511) or "600,511"."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    first, second = each_photon(value.split(",") if isinstance(value, str) else value, "energy")
    checked = energies([checks.number(e, "The energy in keV") for e in (first, second)])
    return float(checked[0]), float(checked[1])


def theta_window(theta_deg: Any) -> tuple[float, float]:
    """A window of scattering angles in degrees, from (72, 90), "72:90" or None for all."""
    return ALL_ANGLES if theta_deg is None else checks.window(theta_deg, "The θ window", 0, 180)


def cos_window(theta_deg: Any) -> tuple[float, float]:
    """The lowest and highest cos θ of a window given in degrees."""
    lo, hi = theta_window(theta_deg)
    low, high = math.cos(math.radians(hi)), math.cos(math.radians(lo))
    if high - low < 1e-6:
        raise InputError(
            f"The θ window {lo:.10g}:{hi:.10g} spans under 1e-6 in cos θ, too little to resolve. "
            "Widen it."
        )
    return low, high
