"""The paper's quantum calculation (supplement C), in exact SymPy matrices.

Arguments are numbers or SymPy expressions, with angles in radians. Rates come in units of r₀²/2 for
one photon, and of the paper's r₀⁴/16 for two. `states` does the same sums on arrays.
"""

from typing import Any, NamedTuple, TypeAlias

import sympy
from sympy import Matrix, cos, kronecker_product, pi, sin, sqrt

from gammapair.core.errors import InputError

__all__ = [
    "Step",
    "crossed",
    "decomposition_weight",
    "density_matrix",
    "derivation",
    "integrand",
    "polarised",
    "rate",
    "scattering_matrix",
    "singlet",
]

Expression: TypeAlias = Any


def _exact(value: Any) -> Expression:
    try:
        return sympy.sympify(value, strict=True)  # strict: text is refused, never evaluated
    except sympy.SympifyError:
        raise InputError(f"Give a number or a SymPy expression, not {value!r}.") from None


def _sign(sign: int) -> int:
    if sign not in (1, -1):
        raise InputError(f"The sign in Φ ± π/2 must be 1 or -1, not {sign!r}.")
    return int(sign)


def scattering_matrix(f: Expression, g: Expression, phi: Expression) -> Matrix:
    """S = F − G cos 2φ σz − G sin 2φ σx, for an azimuth φ from the fixed x axis."""
    f, g, phi = map(_exact, (f, g, phi))
    sigma_z, sigma_x = Matrix([[1, 0], [0, -1]]), Matrix([[0, 1], [1, 0]])
    return f * sympy.eye(2) - g * cos(2 * phi) * sigma_z - g * sin(2 * phi) * sigma_x


def polarised(pol: Expression) -> Matrix:
    """|Φ⟩ = cos Φ |x⟩ + sin Φ |y⟩."""
    return Matrix([cos(_exact(pol)), sin(_exact(pol))])


def crossed(pol: Expression, sign: int = 1) -> Matrix:
    """|Φ⟩|Φ ± π/2⟩, two photons with definite, perpendicular polarisations."""
    return kronecker_product(polarised(pol), polarised(_exact(pol) + _sign(sign) * pi / 2))


def singlet(pol: Expression = 0) -> Matrix:
    """(|Φ⟩|Φ + π/2⟩ − |Φ + π/2⟩|Φ⟩)/√2, which is the same ket for every Φ."""
    return (crossed(pol) - crossed(_exact(pol) + pi / 2, -1)) / sqrt(2)


def density_matrix(ket: Matrix) -> Matrix:
    """ρ = |ψ⟩⟨ψ|. Declare symbolic angles as real, or their conjugates will appear."""
    return ket * ket.H


def rate(rho: Any, *matrices: Matrix) -> Expression:
    """Tr ρS for one photon, or Tr ρ S₁ ⊗ S₂ for two."""
    rows = rho.tolist() if hasattr(rho, "tolist") else rho
    rho = Matrix([[_exact(entry) for entry in row] for row in rows])
    if not matrices or rho.shape != (2 ** len(matrices),) * 2:
        raise InputError("Give a 2×2 density matrix and one S, or a 4×4 one and two.")
    return (rho * kronecker_product(*matrices)).trace()


def decomposition_weight(sign: int = 1) -> Expression:
    """The constant f for which ∫ f |Φ⟩|Φ ± π/2⟩ dΦ over a full turn is the singlet."""
    pol, weight = sympy.symbols("Phi f", real=True)
    (solution,) = sympy.solve(weight * _over_a_turn(crossed(pol, sign), pol) - singlet(), dict=True)
    return solution[weight]


def integrand(first: Matrix, second: Matrix, pol: Expression, sign: int = 1) -> Expression:
    """2πf ⟨Ψ| S₁ ⊗ S₂ |Φ⟩|Φ ± π/2⟩, whose average over Φ is the singlet's rate."""
    element = singlet().H * kronecker_product(first, second) * crossed(pol, sign)
    return 2 * pi * decomposition_weight(sign) * element[0]


def _harmonics(expression: Expression) -> Expression:
    """A sum of exponentials, in which equal trigonometric polynomials look the same."""
    return sympy.expand(expression.rewrite(cos, sin, sympy.exp))


def _over_a_turn(matrix: Matrix, pol: sympy.Symbol) -> Matrix:
    """∫ dΦ from 0 to 2π of whole harmonics of Φ: only the constant one is left."""
    return matrix.applyfunc(lambda x: 2 * pi * _harmonics(x).as_independent(pol, as_Add=True)[0])


class Step(NamedTuple):
    """One equation of the derivation."""

    claim: str
    computed: Expression
    """What the matrices give."""
    stated: Expression
    """The closed form that is claimed for it."""

    @property
    def holds(self) -> bool:
        """Whether the two sides are identically equal."""
        return all(_harmonics(entry) == 0 for entry in Matrix([self.computed - self.stated]))


def derivation() -> list[Step]:
    """Every step from the scattering matrix to the recommended form.

    The symbols are real: F1, G1, F2, G2, Phi, the fixed-frame azimuths phi1 and phi2, and the
    azimuths from the polarisations, rel1 and rel2.
    """
    f1, g1, f2, g2, phi1, phi2, pol = sympy.symbols("F1 G1 F2 G2 phi1 phi2 Phi", real=True)
    rel1, rel2 = sympy.symbols("rel1 rel2", real=True)
    s1, s2 = scattering_matrix(f1, g1, phi1), scattering_matrix(f2, g2, phi2)
    klein_nishina = f1 - g1 * cos(2 * (phi1 - pol))
    pryce_ward = f1 * f2 - g1 * g2 * cos(2 * (phi2 - phi1))
    one_sided = -f2 * g1 * cos(2 * (phi1 - pol)) + f1 * g2 * cos(2 * (phi2 - pol))
    recommended = f1 * f2 + g1 * g2 * cos(2 * (rel2 - rel1))
    recommended -= f2 * g1 * cos(2 * rel1) + f1 * g2 * cos(2 * rel2)
    one, two = rate(density_matrix(polarised(pol)), s1), rate(density_matrix(singlet()), s1, s2)
    steps = [
        Step("Tr ρS of one polarised photon is Klein-Nishina", one, klein_nishina),
        Step("Tr ρ S₁⊗S₂ of the singlet is Pryce-Ward", two, pryce_ward),
        Step("The singlet is the same in every turned basis", singlet(pol), singlet()),
    ]
    for sign, name in ((1, "Φ + π/2"), (-1, "Φ − π/2")):
        summed = sign / (pi * sqrt(2)) * _over_a_turn(crossed(pol, sign), pol)
        inside = integrand(s1, s2, pol, sign)
        relative = inside.subs({phi1: rel1 + pol, phi2: rel2 + pol + sign * pi / 2})
        average = _over_a_turn(Matrix([inside]), pol)[0] / (2 * pi)
        steps += [
            Step(f"The singlet is a sum of the products |Φ⟩|{name}⟩", summed, singlet()),
            Step(f"The integrand in the fixed frame, for {name}", inside, pryce_ward + one_sided),
            Step(f"It is the recommended form in ϕ₁ and ϕ₂, for {name}", relative, recommended),
            Step(f"Its average over Φ is Pryce-Ward, for {name}", average, pryce_ward),
        ]
    return steps
