"""The distribution of both azimuths once both scattering angles are integrated out."""

from typing import Any

from gammapair.core.types import Real
from gammapair.physics import arguments
from gammapair.physics.compton import ELECTRON_KEV, f_term, power
from gammapair.physics.frames import TWO_PI
from gammapair.physics.integrals import integrals, integrate, mean_analysing_power
from gammapair.physics.laws import azimuth_rate
from gammapair.physics.models import MODELS, model_name


def reduced_density(model: str, phi1: Any, phi2: Any, energy_kev: Any = ELECTRON_KEV) -> Real:
    """A model's density of (ϕ₁, ϕ₂): the paper's R for "reconciled" and R′ for "pryce-ward"."""
    law, (energy1, energy2) = MODELS[model_name(model)], arguments.energy_pair(energy_kev)
    azimuths = [arguments.within(phi, "An azimuth")[..., None] for phi in (phi1, phi2)]
    a2 = mean_analysing_power(energy2)  # every law is linear in A₂, so its mean stands for it

    def rate(eps: Real, cos_theta: Real) -> Real:
        return f_term(eps, cos_theta) * azimuth_rate(law, power(eps, cos_theta), a2, *azimuths)

    return integrate(rate, -1.0, 1.0, energy1) / (TWO_PI**2 * integrals(energy1).F)
