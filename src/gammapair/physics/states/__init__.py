"""Any polarisation state of two photons that fly back to back.

The basis is |xx⟩, |xy⟩, |yx⟩, |yy⟩, photon 1 first. Both photons use the same x and y axes, those
of a right-handed frame whose z is photon 1's direction. There the annihilation state is the
singlet (|xy⟩ − |yx⟩)/√2. Texts that give each photon its own right-handed frame write the same
state with a plus sign: pass their states through `from_own_frames`.
"""

import math
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np

from gammapair.core import checks
from gammapair.core.errors import InputError
from gammapair.core.types import Array, Json, Real
from gammapair.physics.compton import ELECTRON_KEV
from gammapair.physics.cross_sections import PAIR_PREFACTOR_MM4, law_density, law_rate
from gammapair.physics.laws import AzimuthLaw, Bilinear
from gammapair.physics.states import matrices, notation

__all__ = ["State", "as_state", "from_own_frames", "linear", "mixture", "product"]


class State:
    """A checked 4×4 density matrix. `as_state` makes one from any other description."""

    def __init__(self, matrix: Any) -> None:
        self._matrix = matrices.checked(matrix) + 0.0  # adding zero removes negative zeros
        self._typed = ""

    @property
    def matrix(self) -> Array:
        """A copy of the density matrix ρ."""
        return self._matrix.copy()

    @property
    def stokes_tensor(self) -> Array:
        """Tr ρ σᵢ ⊗ σⱼ over (1, σz, σx, σy), that is over the Stokes parameters (I, Q, U, V)."""
        return np.einsum("ijkl,lk->ij", matrices.PAULI_PAIRS, self._matrix).real + 0.0

    @property
    def correlation_tensor(self) -> Array:
        """T, the 3×3 part of `stokes_tensor` over (I, Q, U): all that Compton scatters can see."""
        return self.stokes_tensor[:3, :3]

    @property
    def visibility(self) -> float:
        """v = −(T_QQ + T_UU)/2. In every state Δφ follows 1 − A₁A₂ (v cos 2Δφ + w sin 2Δφ).

        It tells all that scatters can see only where `set_by_visibility` holds.
        """
        t = self.correlation_tensor
        return float(np.clip(-(t[1, 1] + t[2, 2]) / 2, -1, 1)) + 0.0

    @property
    def sine_visibility(self) -> float:
        """w = (T_UQ − T_QU)/2, which shifts the phase of Δφ. It is zero for every named state."""
        t = self.correlation_tensor
        return float(t[2, 1] - t[1, 2]) / 2

    @property
    def set_by_visibility(self) -> bool:
        """Whether T = diag(1, −v, −v), so that any two histories occur at the rate 1 + v·c."""
        v = self.visibility
        return bool(np.abs(self.correlation_tensor - np.diag([1, -v, -v])).max() < 1e-12)

    @property
    def concurrence(self) -> float:
        """Wootters' measure of entanglement: 0 for a separable state, 1 for a Bell state."""
        values, vectors = np.linalg.eigh(self._matrix)
        root = vectors * np.sqrt(np.where(values > 1e-15, values, 0))
        largest, *rest = np.linalg.svd(root.T @ matrices.PAULI_PAIRS[3, 3] @ root).S
        excess = float(largest - sum(rest))
        return min(excess, 1.0) if excess > 1e-14 else 0.0

    @property
    def purity(self) -> float:
        """Tr ρ²: 1 for a ket, ¼ for unpolarised light."""
        return float(np.vdot(self._matrix, self._matrix).real)

    def law(self) -> AzimuthLaw:
        """The azimuths of the two first scatters, counted from the fixed x axis."""
        (_, q2, u2), (q1, qq, qu), (u1, uq, uu) = self.correlation_tensor.tolist()
        return AzimuthLaw(
            first=Bilinear(a1=-q1),
            first_sin=-u1,
            second=Bilinear(a2=-q2),
            second_sin=-u2,
            cc=qq,
            cs=qu,
            sc=uq,
            ss=uu,
            polarised=False,
        )

    def cross_section(
        self, cos_theta1: Any, phi1: Any, cos_theta2: Any, phi2: Any, energy_kev: Any = ELECTRON_KEV
    ) -> Real:
        """r₀⁴/16 · Tr ρ S₁ ⊗ S₂ in mm⁴/sr², with both azimuths in radians from the x axis."""
        angles = (cos_theta1, phi1, cos_theta2, phi2)
        return PAIR_PREFACTOR_MM4 * law_rate(self.law(), *angles, energy_kev)

    def density(
        self, cos_theta1: Any, phi1: Any, cos_theta2: Any, phi2: Any, energy_kev: Any = ELECTRON_KEV
    ) -> Real:
        """The cross section, normalised to 1 over both cos θ and both azimuths."""
        return law_density(self.law(), cos_theta1, phi1, cos_theta2, phi2, energy_kev)

    def describe(self) -> Json:
        """What a file records. `as_state` turns `text` back into this state."""
        return {"text": str(self), "visibility": self.visibility, "concurrence": self.concurrence}

    def __str__(self) -> str:
        short = (*notation.NAMES, f"visibility:{self.visibility:.12g}")
        same = (text for text in short if np.array_equal(notation.read(text), self._matrix))
        return next(same, self._typed) or notation.write(self._matrix)

    def __repr__(self) -> str:
        return f"<State of visibility {self.visibility:.6g}, concurrence {self.concurrence:.6g}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, State) and np.array_equal(self._matrix, other._matrix)

    def __hash__(self) -> int:
        return hash(self._matrix.tobytes())


def as_state(spec: Any) -> State:
    """A State from a State, a 4×4 density matrix, a ket of 4 amplitudes, a visibility or a text.

    A text is one of:

        singlet, separable, unpolarized      the visibilities 1, ½ and 0
        psi-, psi+, phi+, phi-               the Bell states; psi- is the singlet
        0.8 or visibility:0.8                the least entangled state with that visibility
        linear-deg:0,90 or linear-rad:...    each photon's polarisation angle from the x axis
        ket:0,1,-i,0                         the amplitudes of xx, xy, yx, yy, of any norm
        matrix:ROW;ROW;ROW;ROW               four rows of four numbers
        own-frames:psi+                      any of these with photon 2's y axis reversed
        0.7*singlet+0.3*linear-deg:0,90      an incoherent mixture of any of these
    """
    if isinstance(spec, State):
        return spec
    if isinstance(spec, str):
        state = State(notation.read(spec))
        state._typed = " ".join(spec.split())
        return state
    if spec is None or isinstance(spec, bool | np.bool_):
        raise InputError(f"{spec!r} is not a state. {notation.FORMS}")
    if isinstance(spec, numbers.Real):
        return State(matrices.of_visibility(spec))
    array = matrices.complex_array(spec, "A ket or density matrix")
    return State(matrices.of_ket(array) if array.ndim == 1 or array.shape == (4, 1) else array)


def linear(*, pol1_deg: float, pol2_deg: float) -> State:
    """Two linearly polarised photons, with both angles from x toward y of the common frame."""
    angles = (checks.number(angle, "A polarisation angle") for angle in (pol1_deg, pol2_deg))
    return State(matrices.of_linear(*map(math.radians, angles)))


def product(first: Any, second: Any) -> State:
    """Two photons of any pure polarisation, each given as its amplitudes along (x, y)."""
    kets = [matrices.complex_array(ket, "A polarisation") for ket in (first, second)]
    if any(ket.shape != (2,) for ket in kets):
        raise InputError("Give each polarisation as two amplitudes (x, y), such as (1, 1j).")
    return State(matrices.of_ket(np.kron(*kets)))


def mixture(parts: Iterable[tuple[float, Any]]) -> State:
    """The incoherent mixture of (probability, state) pairs."""
    try:
        pairs = [(weight, state) for weight, state in parts]
    except (TypeError, ValueError):
        raise InputError(
            "Give a mixture as pairs, such as [(0.7, 'singlet'), (0.3, 'separable')]."
        ) from None
    return State(matrices.of_mixture((weight, as_state(state).matrix) for weight, state in pairs))


def from_own_frames(spec: Any) -> State:
    """A state that was written in one right-handed frame for each photon, with x shared."""
    return State(matrices.from_own_frames(as_state(spec).matrix))
