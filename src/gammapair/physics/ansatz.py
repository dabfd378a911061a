"""The paper's ansatz (supplement B): densities with Pryce-Ward and Klein-Nishina statistics."""

from gammapair.physics.ansatz_checker import Condition, Verdict, check
from gammapair.physics.ansatz_family import Lowest, is_admissible, lowest
from gammapair.physics.ansatz_region import (
    Distance,
    admissible_range,
    admissible_region,
    l2_distance,
)
from gammapair.physics.ansatz_solver import EXTENDED, MINIMAL, Solution, solve
from gammapair.physics.reduced import reduced_density

__all__ = [
    "EXTENDED",
    "MINIMAL",
    "Condition",
    "Distance",
    "Lowest",
    "Solution",
    "Verdict",
    "admissible_range",
    "admissible_region",
    "check",
    "is_admissible",
    "l2_distance",
    "lowest",
    "reduced_density",
    "solve",
]
