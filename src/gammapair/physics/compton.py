"""One Compton scatter on a free electron at rest: the paper's Eqs. (3) to (6).

These are the bare formulas, for NumPy and Numba alike. They check nothing; `cross_sections` does.
"""

from gammapair.core.compiler.jit import formula
from gammapair.core.types import Real

ELECTRON_KEV = 510.99895
"""The electron's rest energy, which is each annihilation photon's energy: the paper's 511 keV."""
ELECTRON_RADIUS_MM = 2.8179403262e-12
"""The classical electron radius r₀."""
LIGHT_MM_PER_NS = 299.792458


@formula
def energy_ratio(cos_theta: Real, energy_kev: Real) -> Real:
    """ε = E′/E."""
    return 1.0 / (1.0 + energy_kev / ELECTRON_KEV * (1.0 - cos_theta))


@formula
def cos_theta_from_energies(before_kev: Real, after_kev: Real) -> Real:
    """The inverse of `energy_ratio`. It is below -1 beyond the Compton edge."""
    return 1.0 - ELECTRON_KEV * (1.0 / after_kev - 1.0 / before_kev)


@formula
def g_term(eps: Real, cos_theta: Real) -> Real:
    """G = ε² sin²θ, the part of the rate that depends on the polarisation."""
    return eps * eps * (1.0 - cos_theta * cos_theta)


@formula
def f_term(eps: Real, cos_theta: Real) -> Real:
    """F = ε³ + ε − ε² sin²θ, the rate of an unpolarised photon in units of r₀²/2."""
    return eps * eps * eps + eps - g_term(eps, cos_theta)


@formula
def power(eps: Real, cos_theta: Real) -> Real:
    """The analysing power A = G/F."""
    return g_term(eps, cos_theta) / f_term(eps, cos_theta)
