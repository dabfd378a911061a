"""The text that people type for a two-photon state, read into a density matrix."""

import math
import re
from collections.abc import Callable

from gammapair.core.errors import InputError, unknown
from gammapair.core.types import Array
from gammapair.physics.states import matrices

VISIBILITIES = {"singlet": 1.0, "separable": 0.5, "unpolarized": 0.0}
NAMES = (*VISIBILITIES, *matrices.BELL_KETS)
FORMS = (
    "A state is a name, a visibility such as 0.8, linear-deg:0,90, ket:0,1,-1,0, "
    "matrix:ROW;ROW;ROW;ROW or a mixture such as 0.7*singlet+0.3*separable."
)

_SPELLINGS = {"−": "-", "ψ": "psi", "φ": "phi", "-minus": "-", "-plus": "+", "ised": "ized"}
_UNSIGNED = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[+-]?[0-9]+)?"
_REAL = rf"[+-]?{_UNSIGNED}(?:\s*/\s*{_UNSIGNED})?"
_NEXT_PART = re.compile(rf"(?<![0-9.]e)\+\s*(?!\+)(?={_REAL}\s*\*)")


def read(text: str) -> Array:
    """The matrix that a text stands for. Whether it is a valid state is left to the caller."""
    text = text.strip().lower()
    for variant, spelling in _SPELLINGS.items():
        text = text.replace(variant, spelling)
    if re.match(rf"{_REAL}\s*\*", text):
        return matrices.of_mixture(map(_weighted, _NEXT_PART.split(text)))
    return _single(text)


def _weighted(text: str) -> tuple[float, Array]:
    weight, _, state = text.partition("*")
    return _real(weight), matrices.checked(_single(state))


def _single(text: str) -> Array:
    form, colon, body = (part.strip() for part in text.partition(":"))
    if colon and form == "own-frames":
        return matrices.from_own_frames(matrices.checked(_in_common_frame(body)))
    return _in_common_frame(text.strip())


def _in_common_frame(text: str) -> Array:
    if text in VISIBILITIES:
        return matrices.of_visibility(VISIBILITIES[text])
    if text in matrices.BELL_KETS:
        return matrices.of_ket(matrices.BELL_KETS[text])
    if re.fullmatch(_REAL, text):
        return matrices.of_visibility(_real(text))
    form, colon, body = (part.strip() for part in text.partition(":"))
    if not colon:
        raise InputError(f"{unknown('state', text, NAMES)} {FORMS}")
    if form == "linear":
        raise InputError(f"Name the unit: write linear-deg:{body} or linear-rad:{body}.")
    if form not in _READERS:
        raise InputError(f"{unknown('form of state', form, _READERS)} {FORMS}")
    return _READERS[form](body)


def _real(text: str) -> float:
    """A number such as -0.5, 1e-3 or 1/3."""
    top, _, bottom = text.partition("/")
    if re.fullmatch(_REAL, text.strip()) and float(bottom or 1) != 0:
        value = float(top) / float(bottom or 1)
        if math.isfinite(value):
            return value
    raise InputError(f"{text.strip()!r} in the state is no number. Write it as 0.5, 1/3 or 1e-3.")


def _complex(text: str) -> complex:
    """A real number, or one such as i, -0.5i or 0.1+0.2j."""
    if not text.strip().endswith(("i", "j")):
        return _real(text)
    try:
        return complex(re.sub(r"\s*([+-])\s*", r"\1", text.strip())[:-1] + "j")
    except ValueError:
        raise InputError(
            f"{text.strip()!r} in the state is no number. Write it as 0.5i or 0.1-0.2i."
        ) from None


def _row(text: str) -> list[complex]:
    return [_complex(entry) for entry in text.strip("[]() \n\t").split(",")]


def _matrix(text: str) -> Array:
    rows = [_row(row) for row in re.split(r";|\]\s*,\s*\[", text.rstrip(";"))]
    if [len(row) for row in rows] != [4] * 4:
        raise InputError(
            "A matrix needs 4 rows of 4 numbers, with commas between numbers and semicolons "
            f"between rows. These rows hold {[len(row) for row in rows]} numbers."
        )
    return matrices.complex_array(rows, "A density matrix")


def _linear(text: str, unit: float) -> Array:
    angles = [_real(angle) * unit for angle in text.split(",")]
    if len(angles) != 2:
        raise InputError(f"Give one angle for each photon, as in linear-deg:0,90, not {text!r}.")
    return matrices.of_linear(*angles)


_READERS: dict[str, Callable[[str], Array]] = {
    "visibility": lambda body: matrices.of_visibility(_real(body)),
    "linear-deg": lambda body: _linear(body, math.pi / 180),
    "linear-rad": lambda body: _linear(body, 1.0),
    "ket": lambda body: matrices.of_ket(_row(body)),
    "matrix": _matrix,
}


def write(matrix: Array) -> str:
    """A text that `read` turns back into the same matrix, bit for bit."""
    return "matrix:" + ";".join(",".join(map(_entry, row)) for row in matrix.tolist())


def _entry(z: complex) -> str:
    return f"{z.real:z}{z.imag:+}i" if z.imag else f"{z.real:z}"
