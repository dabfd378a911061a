"""The three linear conditions on an ansatz, built from its basis functions and solved exactly.

A density is a sum of coefficient × polar product × azimuthal term. Each condition is a linear map
on Fourier series, so comparing the independent functions on both sides gives one equation each.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import sympy
from sympy.polys.matrices import DomainMatrix

from gammapair.core import checks
from gammapair.core.errors import InputError, unknown
from gammapair.core.types import Real
from gammapair.physics import arguments
from gammapair.physics.ansatz.terms import Series, expression, parse
from gammapair.physics.compton import ELECTRON_KEV
from gammapair.physics.cross_sections import F, G
from gammapair.physics.integrals import integrals

MINIMAL = ("1", "cos 2ϕ₁", "cos 2ϕ₂", "cos 2(ϕ₂ − ϕ₁)")
EXTENDED = (*MINIMAL, "cos 2ϕ₁ cos 2ϕ₂", "cos 2ϕ₁ cos 2(ϕ₂ − ϕ₁)", "cos 2ϕ₂ cos 2(ϕ₂ − ϕ₁)")
POLAR = ("FF", "GG", "FG", "GF")
"""The polar products, with photon 1's factor first."""
MOST_TERMS = 60

_LETTERS = "ABCDXYZ"
_NAMED = {"minimal": MINIMAL, "extended": EXTENDED}
_g = sympy.Symbol("g")  # 𝓖/𝓕. It is transcendental, so treating it as a symbol loses no case.
SYMBOLS = sympy.symbols("F1 G1 phi1 F2 G2 phi2 F_total G_total", real=True)

_Form = dict[tuple[str, int, int], Any]
"""A function's coefficients, by polar product and harmonic, in units of 1/(2π𝓕)²."""


def _form(polar: str, series: Series) -> _Form:
    return {(polar, m, n): value for (m, n), value in series.items()}


def _averaged(form: _Form) -> Iterator[tuple[Any, Any]]:
    """The average over Φ and the sign in Φ ± π/2, as a function of the fixed-frame azimuths."""
    for (polar, m, n), value in form.items():
        if m + n == 0:
            yield (polar, m, n), value * sympy.cos(n * sympy.pi / 2)


def _marginal(form: _Form) -> Iterator[tuple[Any, Any]]:
    """The integral over photon 2's angles, in units of 1/2π𝓕."""
    for (polar, m, n), value in form.items():
        if n == 0:
            yield (polar[0], m, 0), value * (_g if polar[1] == "G" else 1)


def _asymmetry(form: _Form) -> Iterator[tuple[Any, Any]]:
    """The function less its mirror image under exchange of the photons."""
    for (polar, m, n), value in form.items():
        yield (polar, m, n), value
        yield (polar[::-1], n, m), -value


class _Condition(NamedTuple):
    purpose: str
    operator: Callable[[_Form], Iterator[tuple[Any, Any]]]
    target: dict[str, str]
    """The azimuthal term that each polar factor must end up with."""


_CONDITIONS = (
    _Condition("averages to Pryce-Ward", _averaged, {"FF": "1", "GG": "-cos 2(ϕ₂ − ϕ₁)"}),
    _Condition("also has the Klein-Nishina marginal", _marginal, {"F": "1", "G": "-cos 2ϕ₁"}),
    _Condition("is also symmetric in the two photons", _asymmetry, {}),
)


def _equations(condition: _Condition, basis: list[_Form]) -> list[list[Any]]:
    """Rows of real coefficients, one for each basis function, and then the right-hand side."""
    images = [list(condition.operator(form)) for form in basis]
    targets = (_form(polar, parse(term)) for polar, term in condition.target.items())
    images.append([pair for form in targets for pair in form.items()])
    rows: dict[Any, list[Any]] = {}
    for column, image in enumerate(images):
        for key, value in image:
            for part, share in enumerate(sympy.expand(value).as_independent(sympy.I, as_Add=True)):
                row = rows.setdefault((key, part), [sympy.S.Zero] * len(images))
                row[column] += sympy.expand(share / sympy.I**part)
    return list(rows.values())


@dataclass(frozen=True)
class Solution:
    """Every density of an ansatz that meets the three linear conditions.

    Its expressions use the real symbols F1, G1, phi1, F2, G2, phi2, F_total (𝓕), G_total (𝓖) and
    the free coefficients. The azimuths count from the polarisations.
    """

    terms: dict[str, str]
    """The azimuthal terms, by the letter that their coefficients carry."""
    free: tuple[str, ...]
    """The names of the free coefficients, such as B_FF."""
    coefficients: dict[str, Any]
    """Every coefficient by name, in terms of the free ones."""
    expression: Any
    """The general solution."""

    def density(self, *, energy_kev: float = ELECTRON_KEV, **free: float) -> Callable[..., Real]:
        """One member as a function of (cos θ₁, ϕ₁, cos θ₂, ϕ₂). Coefficients not given are 0."""
        if strangers := [name for name in free if name not in self.free]:
            raise unknown("free coefficient", strangers[0], self.free)
        values = [checks.number(free.get(name, 0), name) for name in self.free]
        energy = arguments.energies(checks.number(energy_kev, "The energy in keV"))
        total = integrals(energy)
        symbols = [*SYMBOLS, *(sympy.Symbol(name, real=True) for name in self.free)]
        function = sympy.lambdify(symbols, self.expression, modules=np)

        def photon(cos_theta: Real, phi: Real) -> tuple[Real, Real, Real]:
            return F(cos_theta, energy), G(cos_theta, energy), arguments.within(phi, "An azimuth")

        def member(cos_theta1: Real, phi1: Real, cos_theta2: Real, phi2: Real) -> Real:
            angles = (*photon(cos_theta1, phi1), *photon(cos_theta2, phi2))
            return function(*angles, total.F, total.G, *values)

        return member


def solve(terms: Any = "minimal") -> Solution:
    """Solve the "minimal" or "extended" ansatz, or one with your own list of azimuthal terms.

    The paper's terms keep its letters A, B, C, D, X, Y, Z. Any other is T and its place in the
    list. As in the paper, the coefficients left free are those of the earliest terms but A and D.
    """
    texts = _texts(terms)
    series = [parse(text) for text in texts]
    _require_independent(texts, series)
    letters = [_letter(one, place) for place, one in enumerate(series, 1)]
    pairs = [(polar, *term) for term in zip(letters, series, strict=True) for polar in POLAR]
    names = [f"{letter}_{polar}" for polar, letter, _ in pairs]
    coefficients = _coefficients(names, [_form(polar, one) for polar, _, one in pairs])
    return Solution(
        terms=dict(zip(letters, texts, strict=True)),
        free=tuple(name for name, value in coefficients.items() if str(value) == name),
        coefficients=coefficients,
        expression=sum(coefficients[f"{x}_{polar}"] * _basis(polar, s) for polar, x, s in pairs),
    )


def _texts(terms: Any) -> list[str]:
    if isinstance(terms, str):
        return list(_NAMED[checks.choice(terms, "ansatz", _NAMED)])
    if not isinstance(terms, Sequence) or not 0 < len(terms) <= MOST_TERMS:
        raise InputError(f"Give a list of 1 to {MOST_TERMS} terms, such as {list(MINIMAL)}.")
    return [str(term) for term in terms]


def _require_independent(texts: list[str], series: list[Series]) -> None:
    keys = sorted({(0, 0)}.union(*series))
    matrix = sympy.Matrix([[one.get(key, 0) for one in series] for key in keys])
    _, pivots = DomainMatrix.from_Matrix(matrix).to_field().rref()
    if redundant := [text for place, text in enumerate(texts) if place not in pivots]:
        raise InputError(
            f"The term {redundant[0]!r} is zero or a combination of those before it, so it would "
            "only inflate the count of free coefficients. Leave it out."
        )


def _letter(series: Series, place: int) -> str:
    known = zip(_LETTERS, map(parse, EXTENDED), strict=True)
    return next((letter for letter, other in known if other == series), f"T{place}")


def _basis(polar: str, series: Series) -> Any:
    f1, g1, phi1, f2, g2, phi2, *_ = SYMBOLS
    factor = {"F": f1, "G": g1}[polar[0]] * {"F": f2, "G": g2}[polar[1]]
    return factor * expression(series, phi1, phi2)


def _reduced(basis: list[_Form]) -> dict[int, list[Any]]:
    """The reduced rows of all three conditions, by their pivot column."""
    rows: list[list[Any]] = []
    for condition in _CONDITIONS:
        rows += _equations(condition, basis)
        reduced, pivots = DomainMatrix.from_Matrix(sympy.Matrix(rows)).to_field().rref()
        if len(basis) in pivots:
            raise InputError(
                f"No combination of these terms {condition.purpose}. Add terms: "
                f"{', '.join(MINIMAL)} are enough."
            )
        rows = reduced.to_Matrix().tolist()[: len(pivots)]
    return dict(zip(pivots, rows, strict=True))


def _coefficients(names: list[str], basis: list[_Form]) -> dict[str, Any]:
    """Pivots go to the first columns, so the coefficients that should stay free come last."""
    *_, total_f, total_g = SYMBOLS
    order = sorted(range(len(names)), key=lambda i: (names[i][0] not in "AD", -i))
    symbols = [sympy.Symbol(names[i], real=True) for i in order]
    values = list(symbols)
    for pivot, (*row, right) in _reduced([basis[i] for i in order]).items():
        others = sum(x * symbol for x, symbol in zip(row, symbols, strict=True)) - symbols[pivot]
        value = right / (2 * sympy.pi * total_f) ** 2 - others
        values[pivot] = sympy.expand(value.subs(_g, total_g / total_f))
    return {name: values[order.index(i)] for i, name in enumerate(names)}
