"""Azimuthal terms, read from text into exact Fourier series. No text is ever evaluated."""

import ast
import re
import unicodedata
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, TypeAlias

import sympy

from gammapair.core.errors import InputError

Series: TypeAlias = dict[tuple[int, int], Any]
"""The non-zero coefficients of exp i(mϕ₁ + nϕ₂), by (m, n), as SymPy numbers."""

LONGEST_TEXT = 300
HIGHEST_HARMONIC = 16
_HELP = (
    "A term is built from numbers, + - * / ^, and cos or sin of whole multiples of phi1 and phi2, "
    "as in cos(2*phi1)*cos(2*(phi2-phi1))."
)
_SPELLINGS = (("−", "-"), ("[·×]", "*"), (r"\^", "**"), ("(?:φ|phi)_?", "phi"))
_BARE = r"(cos|sin)\s*([0-9]+|(?=phi))\s*(phi[12]|\([^()]*\))"
"""A function with no brackets round its angle, as in cos 2ϕ₁."""


class _Unreadable(Exception):
    """The reason why a text is no term."""


def parse(term: Any) -> Series:
    """The series of a text such as "cos 2(ϕ₂ − ϕ₁)", of a number, or of a SymPy expression."""
    try:
        return _series(ast.parse(_as_python(str(term)), mode="eval").body)
    except (SyntaxError, ValueError, RecursionError):
        reason = "it is not a whole formula"
    except _Unreadable as error:
        reason = str(error)
    raise InputError(f"Cannot read the term {str(term)[:LONGEST_TEXT]!r}: {reason}. {_HELP}")


def _as_python(text: str) -> str:
    if len(text) > LONGEST_TEXT:
        raise _Unreadable(f"it is over {LONGEST_TEXT} characters long")
    if re.search("[⁰¹²³⁴⁵⁶⁷⁸⁹#]", text):
        raise _Unreadable("it holds a superscript or a #")
    text = unicodedata.normalize("NFKC", text).strip().lower()  # this also makes φ of ϕ
    for pattern, replacement in _SPELLINGS:
        text = re.sub(pattern, replacement, text)
    if re.search(rf"{_BARE}\s*(?:/|\*\*|\*?\s*[0-9])", text):
        raise _Unreadable("it is unclear where an angle ends, so put the angle in brackets")
    text = re.sub(_BARE, lambda bare: f"{bare[1]}({bare[2] or 1}*{bare[3]})", text)
    return re.sub(r"([0-9)])\s*(?=phi|cos|sin|\()", r"\1*", text)  # 2phi1, cos(…) cos(…)


def collect(pairs: Iterable[tuple[tuple[int, int], Any]]) -> Series:
    """The sum of ((m, n), coefficient) pairs."""
    total: Series = {}
    for key, value in pairs:
        total[key] = total.get(key, 0) + sympy.expand(value)
    if any(max(map(abs, key)) > HIGHEST_HARMONIC for key in total):
        raise _Unreadable(f"it has a harmonic above {HIGHEST_HARMONIC}")
    return {key: value for key, value in total.items() if value != 0}


def _scaled(series: Series, factor: Any) -> Series:
    return collect((key, factor * value) for key, value in series.items())


def _product(left: Series, right: Series) -> Series:
    pairs = ((a, x, b, y) for a, x in left.items() for b, y in right.items())
    product = collect(((a[0] + b[0], a[1] + b[1]), x * y) for a, x, b, y in pairs)
    if any(len(str(value)) > LONGEST_TEXT for value in product.values()):
        raise _Unreadable("its numbers grow too long")
    return product


def _series(node: ast.expr) -> Series:
    match node:
        case ast.Constant(value=int(value) | float(value)) if value < 1e100:
            return collect([((0, 0), sympy.Rational(*_ratio(value)))])
        case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
            return _scaled(_series(node.operand), _sign(node.op))
        case ast.BinOp(op=ast.Add() | ast.Sub()):
            right = _scaled(_series(node.right), _sign(node.op))
            return collect([*_series(node.left).items(), *right.items()])
        case ast.BinOp(op=ast.Mult()):
            return _product(_series(node.left), _series(node.right))
        case ast.BinOp(op=ast.Div()) if list(divisor := _series(node.right)) == [(0, 0)]:
            return _scaled(_series(node.left), 1 / divisor[0, 0])
        case ast.BinOp(op=ast.Pow(), right=ast.Constant(value=int(n))) if n <= HIGHEST_HARMONIC:
            return _power(_series(node.left), n)
        case ast.Call(func=ast.Name(id="cos" | "sin" as name), args=[angle], keywords=[]):
            m, n = _angle(angle)
            half = sympy.S.Half if name == "cos" else -sympy.I / 2
            return collect([((m, n), half), ((-m, -n), half.conjugate())])
    raise _Unreadable(f"{ast.unparse(node)!r} is not allowed there")


def _ratio(value: Any) -> tuple[int, int]:
    """A number as it was typed: 0.1 is one tenth."""
    return Fraction(repr(value)).as_integer_ratio()


def _sign(operator: ast.AST) -> int:
    return -1 if isinstance(operator, ast.USub | ast.Sub) else 1


def _power(base: Series, exponent: int) -> Series:
    return _product(base, _power(base, exponent - 1)) if exponent else {(0, 0): sympy.S.One}


def _angle(node: ast.expr) -> tuple[int, int]:
    """(m, n) of the angle mϕ₁ + nϕ₂."""
    match node:
        case ast.Name(id="phi1" | "phi2" as name):
            return (1, 0) if name == "phi1" else (0, 1)
        case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
            return _times(_sign(node.op), node.operand)
        case ast.BinOp(op=ast.Add() | ast.Sub()):
            (m, n), (p, q) = _angle(node.left), _times(_sign(node.op), node.right)
            return m + p, n + q
        case ast.BinOp(op=ast.Mult()):
            for factor, angle in ((node.left, node.right), (node.right, node.left)):
                if re.fullmatch(r"[+-]?[0-9]+", text := ast.unparse(factor)):
                    return _times(int(text), angle)
    raise _Unreadable(f"{ast.unparse(node)!r} is not a whole multiple of phi1 and phi2")


def _times(factor: int, node: ast.expr) -> tuple[int, int]:
    m, n = _angle(node)
    return factor * m, factor * n


def expression(series: Series, phi1: sympy.Symbol, phi2: sympy.Symbol) -> Any:
    """A real series as a sum of cosines and sines."""
    angles = {key: key[0] * phi1 + key[1] * phi2 for key in series}
    return sympy.Add(
        *(
            sympy.re(value) * sympy.cos(angles[key]) - sympy.im(value) * sympy.sin(angles[key])
            for key, value in series.items()
        )
    )
