"""Formulas: kinematics, cross sections, states, Stokes algebra and the ansatz.

The names in `__all__` are public. Angles are in radians unless named `_deg`, energies in keV.
"""

from gammapair.core.lazy import exports

_HOMES = {
    "ELECTRON_KEV": "compton",
    "ELECTRON_RADIUS_MM": "compton",
    "epsilon": "cross_sections",
    "F": "cross_sections",
    "G": "cross_sections",
    "analysing_power": "cross_sections",
    "klein_nishina": "cross_sections",
    "klein_nishina_density": "cross_sections",
    "pryce_ward": "cross_sections",
    "pryce_ward_density": "cross_sections",
    "reconciled": "cross_sections",
    "reconciled_density": "cross_sections",
    "model_density": "cross_sections",
    "window_integrals": "integrals",
    "mean_analysing_power": "integrals",
    "suppression": "integrals",
    "window_share": "integrals",
    "ideal_mu": "integrals",
    "ideal_R": "integrals",
    "expected_moments": "moments",
    "lowest_energy_kev": "positivity",
    "to_polarisation_frame": "frames",
    "to_fixed_frame": "frames",
    "delta_phi": "frames",
    "ansatz": "",
    "quantum": "",
    "states": "",
    "stokes": "",
}

__getattr__, __dir__, __all__ = exports(__name__, _HOMES)
