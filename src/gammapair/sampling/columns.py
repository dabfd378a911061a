"""The six columns of a table of pairs, and how a pair's azimuths become them."""

from typing import NamedTuple

import numpy as np

from gammapair.core.compiler.jit import formula
from gammapair.core.types import Real
from gammapair.physics.frames import TWO_PI, radians_of
from gammapair.sampling.philox import uniform


class Pairs(NamedTuple):
    """One array for each column."""

    cos_theta1: Real
    cos_theta2: Real
    phi1: Real
    phi2: Real
    pol1: Real
    pol2: Real


class Azimuths(NamedTuple):
    """A pair's four angles about z, in radians."""

    phi1: float
    phi2: float
    pol1: float
    pol2: float


@formula
def in_fixed_frame(
    polarised: bool, turns1: float, turns2: float, pol_word: Real, side_word: Real
) -> Azimuths:
    """Give a pair a uniform Φ and Φ ± π/2, and add them to its azimuths.

    A law with no polarisations is in the fixed frame already, and its `pol` columns are NaN.
    """
    pol1 = uniform(pol_word) if polarised else 0.0
    pol2 = pol1 + (0.25 if side_word & np.uint64(1) else 0.75) if polarised else 0.0
    return Azimuths(
        radians_of(turns1 + pol1),
        radians_of(turns2 + pol2),
        TWO_PI * pol1 if polarised else np.nan,
        radians_of(pol2) if polarised else np.nan,
    )
