"""The four moments that tell the models apart, and the amplitude of Δφ."""

from typing import Any, NamedTuple

import numpy as np

from gammapair.core.compiler.jit import formula
from gammapair.core.types import Real
from gammapair.physics import arguments
from gammapair.physics.compton import ELECTRON_KEV
from gammapair.physics.integrals import integrals
from gammapair.physics.laws import AzimuthLaw, first_azimuth, second_azimuth
from gammapair.physics.models import MODELS, model_name


class Moments(NamedTuple):
    """Means over pairs, with ϕ the azimuth from a photon's own polarisation.

    Where there are no polarisations, ϕ₁ counts from the x axis and ϕ₂ from the y axis.
    """

    cos1: Real
    """−2⟨cos 2ϕ₁⟩."""
    cos2: Real
    """−2⟨cos 2ϕ₂⟩."""
    cos_cos: Real
    """4⟨cos 2ϕ₁ cos 2ϕ₂⟩."""
    sin_sin: Real
    """4⟨sin 2ϕ₁ sin 2ϕ₂⟩."""
    delta_phi: Real
    """−2⟨cos 2Δφ⟩, the mean of the last two."""


LABELS = Moments(
    "-2<cos 2ϕ1>", "-2<cos 2ϕ2>", "4<cos 2ϕ1 cos 2ϕ2>", "4<sin 2ϕ1 sin 2ϕ2>", "Δφ amplitude"
)


@formula
def _with_amplitude(cos1: Real, cos2: Real, cos_cos: Real, sin_sin: Real) -> Moments:
    return Moments(cos1, cos2, cos_cos, sin_sin, 0.5 * (cos_cos + sin_sin))


@formula
def moment_terms(c1: Real, s1: Real, c2: Real, s2: Real) -> Moments:
    """What one pair adds to each mean, from cᵢ, sᵢ = cos 2ϕᵢ, sin 2ϕᵢ."""
    return _with_amplitude(-2.0 * c1, -2.0 * c2, 4.0 * c1 * c2, 4.0 * s1 * s2)


def moments_given(law: AzimuthLaw, a1: Real, a2: Real) -> Moments:
    """The expected moments of pairs whose analysing powers are a1 and a2."""
    first, second = first_azimuth(law, a1, a2), second_azimuth(law, a1, a2, 0.0, 0.0)
    cos2, cos_cos, sin_sin = -second.cos, a1 * a2 * law.cc, a1 * a2 * law.ss
    if not law.joint:  # photon 1's modulation leaks into photon 2's: the paper's λ
        cos2 = cos2 - a1 * a2 * (law.cc * first.cos + law.sc * first.sin) / 2
        cos_cos, sin_sin = cos_cos + first.cos * second.cos, sin_sin + first.sin * second.sin
    sign = 1.0 if law.polarised else -1.0  # counting ϕ₂ from y instead of x
    return _with_amplitude(-first.cos, sign * cos2, sign * cos_cos, sign * sin_sin)


def expected_moments(
    model: str | AzimuthLaw = "reconciled", energy_kev: Any = ELECTRON_KEV, theta_deg: Any = None
) -> Moments:
    """The moments of a model when both photons scatter within a θ window."""
    law = model if isinstance(model, AzimuthLaw) else MODELS[model_name(model)]
    a1, a2 = (_stand_ins(energy, theta_deg) for energy in arguments.energy_pair(energy_kev))
    given = moments_given(law, a1[:, None], a2[None, :])
    return Moments(*(float(np.mean(moment)) + 0.0 for moment in given))


def _stand_ins(energy_kev: float, theta_deg: Any) -> Real:
    """Two values with the mean and variance of A, which is all that the moments depend on."""
    total = integrals(energy_kev, theta_deg)
    mean = total.G / total.F
    spread = np.sqrt(max(total.G2_over_F / total.F - mean**2, 0.0))
    return np.array([mean - spread, mean + spread])
