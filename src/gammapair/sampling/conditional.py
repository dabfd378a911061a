"""Photon 2's scatter, for a Monte Carlo that has drawn photon 1's by itself."""

import math
from typing import Any

import numpy as np

from gammapair.core import checks
from gammapair.core.compiler.jit import kernel
from gammapair.core.errors import InputError
from gammapair.core.tables import Table
from gammapair.core.types import Array
from gammapair.physics import arguments
from gammapair.physics.compton import ELECTRON_KEV, energy_ratio, power
from gammapair.physics.frames import TWO_PI, to_fixed_frame, wrap
from gammapair.physics.laws import AzimuthLaw, second_azimuth
from gammapair.sampling import streams
from gammapair.sampling.azimuth import cos_sin, draw_azimuth
from gammapair.sampling.choice import choose_law
from gammapair.sampling.columns import Pairs
from gammapair.sampling.philox import philox, uniform
from gammapair.sampling.polar import InverseCdf, draw_cos_theta, inverse_cdf


def draw_second(
    cos_theta1: Any,
    phi1: Any,
    pol1: Any,
    *,
    model: str = "reconciled",
    seed: int | None = None,
    start: int = 0,
    energy_kev: Any = ELECTRON_KEV,
    theta_deg: Any = None,
) -> Table:
    """Draw photon 2 for each given scatter of photon 1, and return the table of pairs.

    `phi1` and `pol1` are photon 1's azimuth and polarisation angle in the fixed frame, in radians.
    If your azimuths count from the polarisation, pass `pol1=0`. The pairs follow `model` if photon
    1 follows Klein-Nishina (or is uniform in azimuth, for `pryce-ward` and `unpolarized`).
    `theta_deg` limits photon 2 alone. Row i takes the random numbers of index `start` + i, so give
    each batch of one seed its own `start`.
    """
    cos1, phi, pol = _first_photon(cos_theta1, phi1, pol1)
    energies, seed = arguments.energy_pair(energy_kev), checks.seed(seed)
    start = checks.whole_number(start, "start")
    law, described = choose_law(model, None, None, energies, None)
    table = inverse_cdf(energies[1], *arguments.cos_window(theta_deg))
    cos2, relative2, side = np.empty((3, len(cos1)))
    _draw(cos1, phi - pol, cos2, relative2, side, np.uint64(seed), start, law, energies[0], table)
    pol2 = wrap(pol + side)
    pairs = Pairs(cos1, cos2, wrap(phi), to_fixed_frame(relative2, pol2), wrap(pol), pol2)
    ranges = [[start, start + len(cos1)]]
    metadata = {**described, "seed": seed, "energy_kev": list(energies), "ranges": ranges}
    return Table(pairs._asdict(), metadata)


def _first_photon(cos_theta1: Any, phi1: Any, pol1: Any) -> list[Array]:
    given = [
        arguments.cosines(cos_theta1),
        arguments.within(phi1, "phi1, in radians,", -2 * TWO_PI, 2 * TWO_PI),
        arguments.within(pol1, "pol1, in radians,", -2 * TWO_PI, 2 * TWO_PI),
    ]
    shapes = [array.shape for array in given]
    if any(len(shape) > 1 for shape in shapes) or len(set(shapes) - {()}) > 1:
        raise InputError(f"Photon 1's angles must be numbers or equally long lists, not {shapes}.")
    return [np.array(array, ndmin=1) for array in np.broadcast_arrays(*given)]


@kernel
def _draw(
    cos1: Array,
    relative1: Array,
    cos2: Array,
    relative2: Array,
    side: Array,
    seed: np.uint64,
    start: int,
    law: AzimuthLaw,
    energy1: float,
    table: InverseCdf,
) -> None:
    for i in range(len(cos1)):
        words = philox(seed, start + i, streams.SECOND_PHOTON, 0)
        cos2[i] = draw_cos_theta(table, words.a)
        a1 = power(energy_ratio(cos1[i], energy1), cos1[i])
        a2 = power(energy_ratio(cos2[i], table.energy_kev), cos2[i])
        c1, s1 = cos_sin(relative1[i] / math.pi)
        density = second_azimuth(law, a1, a2, c1, s1)
        relative2[i] = TWO_PI * draw_azimuth(density, uniform(words.b), uniform(words.c)).turns
        side[i] = math.pi / 2 if words.d & np.uint64(1) else -math.pi / 2
