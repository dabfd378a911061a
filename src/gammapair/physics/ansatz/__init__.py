"""The paper's ansatz (supplement B): densities with Pryce-Ward and Klein-Nishina statistics."""

from gammapair.core.lazy import exports

_HOMES = {
    **dict.fromkeys(("Condition", "Verdict", "check"), "checker"),
    **dict.fromkeys(("Lowest", "is_admissible", "lowest"), "family"),
    **dict.fromkeys(("Distance", "admissible_range", "admissible_region", "l2_distance"), "region"),
    **dict.fromkeys(("EXTENDED", "MINIMAL", "Solution", "solve"), "solver"),
    "reduced_density": "reduced",
}
__getattr__, __dir__, __all__ = exports(__name__, _HOMES)
