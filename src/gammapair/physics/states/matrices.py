"""Two-photon density matrices as plain arrays: how each kind is built, and what makes one valid.

Rows and columns run over |xx⟩, |xy⟩, |yx⟩, |yy⟩, photon 1 first. Both photons use the same x and
y axes, those of a right-handed frame whose z is photon 1's direction.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from gammapair.core import checks
from gammapair.core.errors import InputError
from gammapair.core.types import Array

TOLERANCE = 1e-6
"""How far a typed matrix, or a sum of weights, may be from exact."""

PAULI = np.array([[[1, 0], [0, 1]], [[1, 0], [0, -1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]]])
"""1, σz, σx, σy: the operators of the Stokes parameters I, Q, U, V."""
PAULI_PAIRS = np.array([[np.kron(first, second) for second in PAULI] for first in PAULI])

BELL_KETS = {
    "psi-": (0, 1, -1, 0),
    "psi+": (0, 1, 1, 0),
    "phi+": (1, 0, 0, 1),
    "phi-": (1, 0, 0, -1),
}


def complex_array(values: Any, what: str) -> Array:
    """A new complex array whose entries are all finite."""
    try:
        array = np.array(values, dtype=np.complex128)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} must hold numbers only, in rows of equal length.") from None
    if not np.isfinite(array).all():
        raise InputError(f"{what} must hold finite numbers only.")
    return array


def of_ket(amplitudes: Any) -> Array:
    """|ψ⟩⟨ψ| for four amplitudes of any norm."""
    ket = complex_array(amplitudes, "A ket")
    if ket.shape not in ((4,), (4, 1)):
        raise InputError(
            f"A ket needs 4 amplitudes, those of xx, xy, yx and yy, not the shape {ket.shape}."
        )
    if not ket.any():
        raise InputError("A ket cannot be zero. Give at least one amplitude another value.")
    parts = ket.ravel().view(np.float64)
    ket = (parts / np.abs(parts).max()).view(np.complex128)
    return np.outer(ket, ket.conj()) / np.vdot(ket, ket).real


def of_linear(pol1: float, pol2: float) -> Array:
    """The product of two linear polarisations, at angles in radians from the x axis."""
    return of_ket(np.kron(*([math.cos(pol), math.sin(pol)] for pol in (pol1, pol2))))


def of_visibility(value: Any) -> Array:
    """The least entangled rotation-invariant state with this visibility.

    A visibility leaves the circular correlation open, and no Compton scatter sees it. It is taken
    as small as a valid state allows, which makes the concurrence max(0, 2|v| − 1).
    """
    v = checks.number(value, "The visibility")
    if abs(v) > 1:
        raise InputError(f"The visibility must lie from -1 to 1, not {v:.10g}. The singlet has 1.")
    diagonal = [1, -v, -v, min(0.0, 1 - 2 * abs(v))]
    return np.einsum("i,iikl->kl", diagonal, PAULI_PAIRS) / 4


def of_mixture(parts: Iterable[tuple[Any, Array]]) -> Array:
    """The incoherent sum of (probability, matrix) pairs."""
    weighted = [(checks.number(p, "A mixture's weight"), matrix) for p, matrix in parts]
    weights = [p for p, _ in weighted]
    if min(weights, default=0) < 0 or abs(sum(weights) - 1) > TOLERANCE:
        raise InputError(
            "A mixture's weights are probabilities, so none may be negative and they must add up "
            f"to 1. These are {weights}. For a coherent sum, give a ket."
        )
    return np.sum([p * matrix for p, matrix in weighted], axis=0) / sum(weights)


def from_own_frames(matrix: Array) -> Array:
    """A matrix written with photon 2's y reversed, as in a right-handed frame about its path."""
    return PAULI_PAIRS[0, 1] @ matrix @ PAULI_PAIRS[0, 1]


def checked(values: Any) -> Array:
    """A valid density matrix, or the reason why this is none. Rounding errors are removed."""
    matrix = complex_array(values, "A density matrix")
    if matrix.shape != (4, 4):
        raise InputError(f"A density matrix must be 4×4, not of the shape {matrix.shape}.")
    _require_hermitian(matrix)
    trace = matrix.trace().real
    if abs(trace - 1) > TOLERANCE:
        raise InputError(
            f"This matrix is not a state: its trace is {trace:.8g}, not 1. Divide it by its trace."
        )
    matrix = _hermitian(_non_negative(_hermitian(matrix)))
    trace = matrix.trace().real
    return matrix if abs(trace - 1) < 1e-14 else matrix / trace


def _hermitian(matrix: Array) -> Array:
    return (matrix + matrix.conj().T) / 2


def _require_hermitian(matrix: Array) -> None:
    gap = np.abs(matrix - matrix.conj().T)
    if gap.max() > TOLERANCE:
        row, column = divmod(int(gap.argmax()), 4)
        raise InputError(
            f"This matrix is not a state: it is not Hermitian. Row {row + 1}, column {column + 1} "
            f"holds {matrix[row, column]:.6g}, and must be the complex conjugate of row "
            f"{column + 1}, column {row + 1}, which holds {matrix[column, row]:.6g}."
        )


def _non_negative(matrix: Array) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -TOLERANCE:
        raise InputError(
            f"This matrix is not a state: it has the negative eigenvalue {values[0]:.3g}, so it "
            "gives a negative probability. Check the off-diagonal entries, or give more digits."
        )
    return matrix if values[0] > -1e-14 else (vectors * values.clip(0)) @ vectors.conj().T
