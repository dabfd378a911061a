"""Where the recommended form is a probability: only where A₁² + A₂² ≤ 1."""

from collections.abc import Callable
from typing import Any

from gammapair.core.errors import InputError
from gammapair.physics import arguments
from gammapair.physics.ansatz.family import power_extremes
from gammapair.physics.compton import ELECTRON_KEV


def largest_power(energy_kev: float = ELECTRON_KEV, theta_deg: Any = None) -> float:
    """The largest analysing power within a θ window."""
    _, (largest, _) = power_extremes(energy_kev, theta_deg)
    return largest


def _sum_of_squares(energies: tuple[float, float], theta_deg: Any = None) -> float:
    return sum(largest_power(energy, theta_deg) ** 2 for energy in energies)


def lowest_energy_kev(partner_kev: float | None = None) -> float:
    """The energy below which the recommended form turns negative at some angle.

    It is that of both photons, or with `partner_kev` that of one photon beside such a partner.
    """
    if partner_kev is None:
        return _lowest(lambda energy: _sum_of_squares((energy, energy)) <= 1)
    partner = float(arguments.energies(partner_kev))
    return _lowest(lambda energy: _sum_of_squares((energy, partner)) <= 1)


def _lowest(allowed: Callable[[float], bool]) -> float:
    """Bisection by hand, since SciPy takes longer to import than a million pairs take to draw."""
    low, high = 1e-6, 1e12
    while high / low > 1 + 1e-12:
        middle = (low * high) ** 0.5
        low, high = (low, middle) if allowed(middle) else (middle, high)
    return high


def require_probability(energies: tuple[float, float], theta_deg: Any = None) -> None:
    """Refuse energies at which the recommended form is negative within the window."""
    worst = _sum_of_squares(energies, theta_deg)
    if worst <= 1:
        return
    bound = f"{lowest_energy_kev():.2f} keV for equal energies"
    if energies[0] != energies[1]:
        partner = max(energies)
        bound += f", or {lowest_energy_kev(partner):.2f} keV beside a {partner:g} keV partner"
    raise InputError(
        f"The reconciled model is not a probability at {energies[0]:g} and {energies[1]:g} keV: "
        f"A₁² + A₂² reaches {worst:.4f}, above 1. Over all angles it needs at least {bound}. "
        "Raise the energy, or use the model pryce-ward, which has the same Δφ correlation."
    )
