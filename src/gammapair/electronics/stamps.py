"""When a detector says that a decay's pixels fired, if it sees them at all.

They share one time stamp: that of the earliest deposit in any of them, blurred.
"""

import math
from typing import NamedTuple

import numpy as np

from gammapair.core.compiler.jit import kernel
from gammapair.core.tables import Table
from gammapair.core.types import Array, Real
from gammapair.electronics.singles import PS_PER_NS
from gammapair.sampling.azimuth import cos_sin
from gammapair.sampling.draws import gaussian_radius, uniforms
from gammapair.transport.streams import TIME_STAMP

_WIDEST_SIGMAS = 7
"""No Gaussian number made of 32 bits lies further out."""


class Stamping(NamedTuple):
    """The arrays have one entry for each detector."""

    seed: Real
    sigma_ps: Array
    efficiency: Array
    longest_flight_ps: int

    @property
    def span_ps(self) -> tuple[int, int]:
        """How long before and after its decay a stamp can lie."""
        blur = math.ceil(_WIDEST_SIGMAS * self.sigma_ps.max())
        return blur, self.longest_flight_ps + blur


def stamped(readout: Table, decay_ps: Array, stamping: Stamping) -> Table:
    """The pixels that are seen. `decay_ps`, the time of each row's decay, becomes `time_ps`.

    The read-out is sorted by event and detector, and its `time_ns` counts from the decay.
    """
    seen = np.empty(len(readout), bool)
    _stamp(stamping, readout["event"], readout["detector"], readout["time_ns"], decay_ps, seen)
    table = readout.with_columns({"time_ps": decay_ps})
    return table if seen.all() else table[np.flatnonzero(seen)]


@kernel
def _stamp(
    stamping: Stamping, event: Array, detector: Array, time_ns: Array, time_ps: Array, seen: Array
) -> None:
    first = 0
    while first < len(event):
        end, earliest, own = first, math.inf, detector[first]
        while end < len(event) and event[end] == event[first] and detector[end] == own:
            earliest, end = min(earliest, time_ns[end]), end + 1
        u = uniforms(stamping.seed, event[first], TIME_STAMP, own)
        blur = stamping.sigma_ps[own] * gaussian_radius(u.a) * cos_sin(u.b)[0]
        flight = min(earliest * PS_PER_NS, stamping.longest_flight_ps)
        for row in range(first, end):
            time_ps[row] += np.int64(np.rint(flight + blur))
            seen[row] = u.c < stamping.efficiency[own]
        first = end
