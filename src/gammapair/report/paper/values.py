"""Every number on the page, computed by the library. Nothing here comes from the paper."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import optimize

from gammapair import physics
from gammapair.core.types import Json, Real
from gammapair.physics import ansatz, stokes
from gammapair.physics.ansatz.family import power_extremes
from gammapair.physics.compton import ELECTRON_KEV
from gammapair.physics.cross_sections import PAIR_PREFACTOR_MM4, SINGLE_PREFACTOR_MM2
from gammapair.physics.frames import TWO_PI

ALPHAS_DEG = (0, 10, 20, 30, 45, 60, 90, 120)
_COSINE, _AZIMUTH = (-1.0, 1.0), (0.0, math.pi)


def _peak(function: Callable[..., Real], unit: float, *bounds: tuple[float, float]) -> float:
    """The maximum of a smooth function in the given unit, refined from a grid's best point."""
    grid = np.array(np.meshgrid(*(np.linspace(*ends, 12) for ends in bounds))).reshape(
        len(bounds), -1
    )
    start = grid[:, function(*grid).argmax()]
    found = optimize.minimize(
        lambda x: -function(*x) / unit, start, bounds=bounds, jac="3-point", tol=1e-14
    )
    return -float(found.fun)


def _integrals() -> Json:
    total = physics.window_integrals()
    return {
        "F": float(total.F),
        "G": float(total.G),
        "g": float(physics.mean_analysing_power()),
        "lambda": float(physics.suppression()),
    }


def _peaks() -> Json:
    def reduced(model: str) -> float:
        return _peak(partial(ansatz.reduced_density, model), TWO_PI**-2, _AZIMUTH, _AZIMUTH)

    joint = _peak(physics.reconciled, PAIR_PREFACTOR_MM4, *(_COSINE, _AZIMUTH) * 2)
    return {
        "peak_pryce_ward": reduced("pryce-ward"),
        "peak_reconciled": reduced("reconciled"),
        "max_single": _peak(physics.klein_nishina, SINGLE_PREFACTOR_MM2, _COSINE, _AZIMUTH),
        "max_joint": joint,
        "acceptance": float(physics.window_integrals().F / 2) ** 2 / joint,
    }


def _ansatz() -> Json:
    distance = ansatz.l2_distance()
    return {
        **{f"l2_{name}": getattr(distance, name) for name in "abcd"},
        "l2_minimum": list(distance.minimum),
        "free_minimal": len(ansatz.solve("minimal").free),
        "free_extended": len(ansatz.solve("extended").free),
        "b_ff_range": list(ansatz.admissible_range("B_FF")),
        "b_gg_range": list(ansatz.admissible_range("B_GG")),
        "min_energy_kev": physics.lowest_energy_kev(),
        "min_energy_beside_511_kev": physics.lowest_energy_kev(ELECTRON_KEV),
    }


def _best_angle() -> Json:
    _, (largest, cos_theta) = power_extremes(ELECTRON_KEV)
    theta_deg = math.degrees(math.acos(cos_theta))
    ratios = stokes.R_after_scatter(ALPHAS_DEG, theta_deg).tolist()
    return {
        "max_analysing_power": largest,
        "best_theta_deg": theta_deg,
        "R_singlet": float(stokes.R_after_scatter(0, theta_deg)),
        "R_separable": float(stokes.R_after_scatter(0, theta_deg, state="separable")),
        "R_after_scatter": {"alpha_deg": list(ALPHAS_DEG), "R": ratios},
    }


def compute() -> Json:
    """The `values` of the command's JSON, all at 511 keV."""
    return _integrals() | _peaks() | _ansatz() | _best_angle()
