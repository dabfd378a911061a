"""Put a batch's photons into their lanes.

Photon 1 starts unpolarised. Once its history has measured (1, q, u), photon 2 starts as
(1, −vq, −vu). Together the two histories then occur at the rate 1 + v·c.
"""

from gammapair.core.jit import formula
from gammapair.core.records import Record
from gammapair.core.types import Array
from gammapair.geometry.axes import axes_along
from gammapair.geometry.records import store, vector
from gammapair.physics.compton import ELECTRON_KEV
from gammapair.sampling.azimuth import cos_sin
from gammapair.sampling.draws import exponential, uniforms
from gammapair.transport.job import BOTH
from gammapair.transport.photons.lanes import Workspace, get, padded, put, put_axes
from gammapair.transport.photons.polarisation import measured
from gammapair.transport.source.emission import cone_direction, origin_of, second_axes
from gammapair.transport.streams import DIRECTION, PARTNER


@formula
def launch_firsts(job: Record, work: Workspace, start: int, offsets: Array) -> int:
    """Photon 1 of the pairs `start + offsets`. Count them."""
    lanes, count = work.lanes, len(offsets)
    for i in range(count):
        lanes.pair[i], lanes.slot[i] = start + offsets[i], i
        put(lanes.position, i, origin_of(job, lanes.pair[i]))
    seed, cone, share = job.seed, axes_along(vector(job.cone_axis)), job.cone_share
    for i in range(padded(count)):  # vectorises
        u = uniforms(seed, lanes.pair[i], DIRECTION, 0)
        cos, sin = cos_sin(u.b)
        put_axes(lanes, i, axes_along(cone_direction(cone, share, u.a, cos, sin)))
        lanes.depth[i], lanes.q[i], lanes.u[i] = exponential(u.c), 0.0, 0.0
    _begin(job, lanes, work.photons[0], count)
    return count


@formula
def launch_seconds(job: Record, work: Workspace, pairs: int) -> int:
    """Photon 2 of those pairs that the trigger may still keep. Count them."""
    lanes, count = work.lanes, 0
    for slot in range(pairs):
        lanes.slot[count] = slot
        count += int((work.photons[0, slot].detected != 0) | (job.keep != BOTH))
    for i in range(count):
        _take_over(job, work, i)
    seed, acollinearity = job.seed, job.acollinearity
    for i in range(padded(count)):  # vectorises
        u = uniforms(seed, lanes.pair[i], PARTNER, 0)
        put_axes(lanes, i, second_axes(get(lanes.direction, i), acollinearity, u))
        lanes.depth[i] = exponential(u.c)
    _begin(job, lanes, work.photons[1], count)
    return count


@formula
def _take_over(job: Record, work: Workspace, i: int) -> None:
    """Photon 2's own frame reverses U."""
    lanes = work.lanes
    first = work.photons[0, lanes.slot[i]]
    seen = measured(work.log, first)
    first.measured_q, first.measured_u = seen.q, seen.u
    lanes.pair[i] = first.pair
    lanes.q[i], lanes.u[i] = -job.visibility * seen.q, job.visibility * seen.u
    put(lanes.position, i, vector(first.origin))
    put(lanes.direction, i, vector(first.direction))


@formula
def _begin(job: Record, lanes: Record, photons: Array, count: int) -> None:
    for i in range(count):
        photon = photons[lanes.slot[i]]
        store(photon.origin, get(lanes.position, i))
        store(photon.direction, get(lanes.direction, i))
        photon.pair, photon.hits, photon.detected = lanes.pair[i], 0, 0
        photon.energy = lanes.energy[i] = ELECTRON_KEV
        lanes.path[i], lanes.solid[i] = 0.0, job.home
