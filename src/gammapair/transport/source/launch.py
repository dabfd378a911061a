"""Put a batch's photons into their lanes, and list them in `recent`.

Photon 1 starts unpolarised. Once its history has measured (1, q, u), photon 2 starts as
(1, −vq, −vu). Together the two histories then occur at the rate 1 + v·c.
"""

from gammapair.core.compiler.jit import formula, subroutine
from gammapair.core.compiler.simd import simd_loop
from gammapair.core.records import Record, unsigned
from gammapair.core.types import Array, Real
from gammapair.geometry.axes import Axes, axes_along
from gammapair.geometry.emitter import ActivityMap
from gammapair.geometry.navigation.rays import World
from gammapair.geometry.records import store, vector
from gammapair.physics.compton import ELECTRON_KEV
from gammapair.physics.mueller import Stokes
from gammapair.sampling.azimuth import cos_sin
from gammapair.sampling.draws import exponential, uniforms
from gammapair.transport.job import BOTH
from gammapair.transport.photons.lanes import get, put, put_axes
from gammapair.transport.photons.polarisation import measured
from gammapair.transport.source.decay import decay
from gammapair.transport.source.emission import cone_direction, place_decays, second_axes
from gammapair.transport.streams import DIRECTION, LINEAGE_SHIFT, PARTNER
from gammapair.transport.trigger import may_suffice, prompt_detected
from gammapair.transport.workspace import FIRST, PROMPT, SECOND, STACK, Workspace, start_photon


@subroutine
def start_decays(
    job: Record, world: World, activity: ActivityMap, displacements: Array, work: Workspace,
    start: int, offsets: Array,
) -> None:  # fmt: skip
    """Begin a batch with the decays `start + offsets`."""
    used = work.used
    used.log, used.pieces, used.photons, used.launched, used.full = 0, 0, STACK, STACK, 0
    for slot in range(len(offsets)):
        work.lanes.pair[slot] = start + offsets[slot]
    place_decays(job, activity, work.lanes, len(offsets))
    for slot in range(len(offsets)):
        first, pair = work.photons[FIRST + slot], work.lanes.pair[slot]
        start_photon(first, pair, FIRST + slot, ELECTRON_KEV)
        start_photon(work.photons[SECOND + slot], pair, SECOND + slot, 0.0)
        store(first.origin, get(work.lanes.position, slot))
        if job.decay.isotope:
            decay(job, world, displacements, first, work.photons[PROMPT + slot])


@formula
def launch_firsts(job: Record, work: Workspace, pairs: int) -> int:
    """Photon 1 of the decays that have a positron. Count them."""
    lanes, count = work.lanes, 0
    for slot in range(pairs):
        first = work.photons[FIRST + slot]
        lanes.pair[count], lanes.slot[count] = first.pair, FIRST + slot
        put(lanes.position, count, vector(first.origin))
        count += int(first.initial > 0.0)
    cone = axes_along(vector(job.cone_axis))
    simd_loop(_aim_first, count, (job.seed, cone, job.cone_share, lanes))
    _begin(job, work, count)
    return count


@formula
def _aim_first(seed: Real, cone: Axes, share: float, lanes: Record, i: int) -> None:
    u = uniforms(seed, lanes.pair[i], DIRECTION, 0)
    cos, sin = cos_sin(u.b)
    put_axes(lanes, i, axes_along(cone_direction(cone, share, u.a, cos, sin)))
    lanes.depth[i], lanes.q[i], lanes.u[i] = exponential(u.c), 0.0, 0.0


@formula
def launch_seconds(job: Record, world: World, work: Workspace, pairs: int) -> int:
    """Photon 2 of those pairs that the trigger may still keep. Count them."""
    lanes, count = work.lanes, 0
    for slot in range(pairs):
        lanes.slot[count], first = SECOND + slot, work.photons[FIRST + slot]
        wanted = (job.keep != BOTH) | (first.detected + prompt_detected(job, work, slot) > 0)
        count += int(wanted & (first.initial > 0.0))
    for i in range(count):
        _take_over(job, world, work, i)
    simd_loop(_aim_second, count, (job.seed, job.acollinearity, lanes))
    _begin(job, work, count)
    return count


@formula
def _aim_second(seed: Real, acollinearity: float, lanes: Record, i: int) -> None:
    u = uniforms(seed, lanes.pair[i], PARTNER, 0)
    put_axes(lanes, i, second_axes(get(lanes.direction, i), acollinearity, u))
    lanes.depth[i] = exponential(u.c)


@formula
def _take_over(job: Record, world: World, work: Workspace, i: int) -> None:
    """Photon 2's own frame reverses U."""
    lanes = work.lanes
    first = work.photons[lanes.slot[i] - SECOND + FIRST]
    is_needed = job.correlation or job.visibility != 0.0
    seen = measured(work.log, first) if is_needed else Stokes(1.0, 0.0, 0.0)
    first.measured_q, first.measured_u = seen.q, seen.u
    if job.min_pixels_per_photon > 1 and not prompt_detected(job, work, first.primary):
        work.photons[lanes.slot[i]].only_counted = not may_suffice(job, world, work.log, first)
    lanes.pair[i] = first.pair
    lanes.q[i], lanes.u[i] = -job.visibility * seen.q, job.visibility * seen.u
    put(lanes.position, i, vector(first.origin))
    put(lanes.direction, i, vector(first.direction))


@formula
def _begin(job: Record, work: Workspace, count: int) -> None:
    lanes = work.lanes
    for i in range(count):
        photon, work.recent[i] = work.photons[unsigned(lanes.slot[i])], lanes.slot[i]
        store(photon.direction, get(lanes.direction, i))
        photon.initial = photon.energy = lanes.energy[i] = ELECTRON_KEV
        lanes.path[i], lanes.solid[i], lanes.first_draw[i] = 0.0, job.home, 0
        lanes.electron_draw[i] = photon.lineage << LINEAGE_SHIFT


@subroutine
def launch_others(work: Workspace, begin: int, end: int) -> int:
    """The prompt γs or secondaries at these places in `photons`, unpolarised. Count them."""
    lanes, i = work.lanes, 0
    for place in range(begin, end):
        photon = work.photons[place]
        if photon.initial > 0.0:
            lanes.pair[i], lanes.slot[i], work.recent[i] = photon.pair, place, place
            put(lanes.position, i, vector(photon.origin))
            put_axes(lanes, i, axes_along(vector(photon.direction)))
            lanes.energy[i], lanes.path[i] = photon.initial, photon.path
            lanes.solid[i], lanes.first_draw[i] = photon.solid, photon.lineage << LINEAGE_SHIFT
            lanes.electron_draw[i] = lanes.first_draw[i]
            lanes.depth[i], lanes.q[i], lanes.u[i] = photon.depth, 0.0, 0.0
            i += 1
    return i
