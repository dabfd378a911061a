"""What the paper states. Its numbers and formulas appear here only to be compared with ours."""

import math
from functools import partial

import sympy
from sympy import cos, pi

from gammapair import physics
from gammapair.core.types import Json
from gammapair.physics import ansatz, quantum
from gammapair.physics.ansatz.solver import SYMBOLS
from gammapair.report.paper.comparison import Comparison, identity, near, printed

_LN3 = math.log(3)


def numbers(values: Json) -> list[Comparison]:
    """Every number that the paper states."""
    v, weight = values, float(quantum.decomposition_weight())
    return [
        near("𝓕 = ∫ F", "(40 − 27 ln 3)/9", (40 - 27 * _LN3) / 9, v["F"]),
        near("𝓖 = ∫ G", "4 (ln 3 − 1)", 4 * (_LN3 - 1), v["G"]),
        printed("g = 𝓖/𝓕", "0.3434", v["g"]),
        printed("λ, the suppression of photon 2's modulation", "0.08457", v["lambda"]),
        printed("Its approximation 5 ln 3 / 18π𝓕", "0.08457", 5 * _LN3 / (18 * math.pi * v["F"])),
        printed("Peak of (2π)² R′", "1.118", v["peak_pryce_ward"]),
        printed("Peak of (2π)² R", "1.805", v["peak_reconciled"]),
        near("Free coefficients, minimal ansatz", "2", 2, v["free_minimal"], 0),
        near("Free coefficients, extended ansatz", "9", 9, v["free_extended"], 0),
        printed("L² coefficient a", "15.9", v["l2_a"]),
        printed("L² coefficient b", "0.2", v["l2_b"]),
        printed("L² coefficient c", "-2.7", v["l2_c"]),
        printed("L² coefficient d", "3.6e-5", v["l2_d"]),
        near("B_FF at the least L² distance", "0", 0, v["l2_minimum"][0]),
        near("B_GG at the least L² distance", "0", 0, v["l2_minimum"][1]),
        near("Weight f of the singlet's decomposition", "1/(π√2)", 0.5**0.5 / math.pi, weight),
        near("Largest F − G cos 2ϕ", "2", 2, v["max_single"]),
        near("Largest recommended numerator N", "4", 4, v["max_joint"]),
    ]


def _general_solution() -> sympy.Expr:
    f1, g1, phi1, f2, g2, phi2, f, g = SYMBOLS
    b_ff, b_gg = sympy.symbols("B_FF B_GG", real=True)
    c1, c2 = cos(2 * phi1), cos(2 * phi2)
    recommended = f1 * f2 + g1 * g2 * cos(2 * (phi2 - phi1)) - f2 * g1 * c1 - f1 * g2 * c2
    first = (g * f2 - f * g2) * (b_ff * f * f1 - b_gg * g * g1) * c1
    second = (g * f1 - f * g1) * (b_ff * f * f2 - b_gg * g * g2) * c2
    return recommended / (2 * pi * f) ** 2 + (first + second) / (f * g)


def derivations() -> list[Comparison]:
    """The paper's algebra: the ansatz, its four conditions, and the quantum calculation."""
    general = sympy.expand(ansatz.solve("minimal").expression - _general_solution())
    chosen = {"B_FF", "B_GG", "B_FG", "B_GF", "X_FF", "X_GG", "X_FG", "Y_FF", "Y_GG"}
    direct = ansatz.check(partial(physics.model_density, "direct"))
    return [
        identity("The general solution of the minimal ansatz", general == 0),
        identity(
            "The nine free coefficients by name", set(ansatz.solve("extended").free) == chosen
        ),
        *(
            identity(f"Recommended form: {condition.name}", condition.passed)
            for condition in ansatz.check(physics.reconciled_density)
        ),
        identity("Direct sampling keeps the Pryce-Ward average", direct.pryce_ward.passed),
        identity(
            "Direct sampling breaks a Klein-Nishina marginal", not direct.klein_nishina.passed
        ),
        *(identity(step.claim, step.holds) for step in quantum.derivation()),
    ]


def amplitudes(values: Json) -> dict[str, tuple[tuple[str, float], ...]]:
    """The amplitudes of ϕ₁, ϕ₂ and Δφ that the paper's formulas give each way of sampling."""
    g, flat = ("g", values["g"]), ("0", 0.0)
    entangled = ("g²", values["g"] ** 2)
    return {
        "separable": (g, g, ("g²/2", values["g"] ** 2 / 2)),
        "direct": (g, ("λg", values["lambda"] * values["g"]), entangled),
        "pryce-ward": (flat, flat, entangled),
        "reconciled": (g, g, entangled),
    }
