"""The collisions of a batch's photons.

Most are Compton scatters whose first tries succeed, so every lane is put through that case in
vectorised loops. The others are then done one by one. The X-ray of an absorption, or one of
the two photons from a pair production, carries on in its parent's lane.
"""

import math

from gammapair.core.compiler.jit import formula
from gammapair.core.compiler.simd import simd_loop
from gammapair.core.records import Record, unsigned
from gammapair.core.types import Real
from gammapair.geometry.axes import tilted, turned
from gammapair.geometry.navigation.rays import World
from gammapair.physics.compton import ELECTRON_KEV
from gammapair.physics.mueller import Stokes
from gammapair.physics.vectors import combine
from gammapair.sampling.azimuth import cos_sin
from gammapair.sampling.draws import Uniforms, exponential
from gammapair.transport import streams
from gammapair.transport.matter.tables import CUTOFF_KEV, Matter, value_at
from gammapair.transport.photons.flight import opacity
from gammapair.transport.photons.interactions import (
    COMPTON,
    CUTOFF,
    PAIR,
    PASSED,
    PHOTOELECTRIC,
    RAYLEIGH,
    Proposal,
    broadened,
    draw_electron,
    either,
    is_accepted,
    propose_angle,
    try_rayleigh,
    x_ray_energy,
)
from gammapair.transport.photons.lanes import (
    draw,
    enlist,
    get,
    get_axes,
    note,
    own_key,
    put,
    put_axes,
)
from gammapair.transport.photons.places import UNLOCATED, locate
from gammapair.transport.photons.polarisation import scatter_light
from gammapair.transport.streams import CollisionKey, for_collision

_DOPPLER_TRIES = 100
_REJECTED = 2.0
"""As `screening`, more than any material gives."""


@formula
def collide(
    world: World, matter: Matter, key: CollisionKey, lanes: Record, count: int, electrons: int
) -> None:
    """Move the photons to their flights' ends and let them interact. `after` is what is left."""
    simd_loop(_arrive, count, (key, lanes))
    simd_loop(_propose, count, (key, lanes))
    if electrons:
        simd_loop(_draw_for_electron, count, (key.seed, lanes))
    locate(world, lanes, count, electrons)
    for i in range(count):
        _choose_process(world, matter, lanes, i)
    comptons = absorptions = 0
    for i in range(count):
        is_absorbed = (lanes.process[i] == PHOTOELECTRIC) | (lanes.process[i] == CUTOFF)
        absorptions = note(lanes.others, absorptions, i, is_absorbed)
        comptons = note(lanes.chosen, comptons, i, lanes.process[i] == COMPTON)
    for k in range(comptons):
        _consult_tables(matter, lanes, unsigned(lanes.chosen[k]))
    simd_loop(_broaden, count, (lanes,))
    for k in range(absorptions):
        enlist(lanes, unsigned(lanes.others[k]), k, 0)
    simd_loop(draw, absorptions, (key, streams.X_RAY, lanes.drawn))
    for k in range(absorptions):
        _absorb(matter, lanes, unsigned(lanes.others[k]), k)
    scatters = 0
    for i in range(count):
        is_scattered = (lanes.process[i] <= RAYLEIGH) | (lanes.process[i] == PASSED)
        scatters = note(lanes.chosen, scatters, i, is_scattered & (lanes.after[i] == 0.0))
    for k in range(scatters):
        lane = unsigned(lanes.chosen[k])
        _scatter_singly(matter, own_key(key, lanes, lane), lanes, lane)
    simd_loop(_deflect, count, (lanes,))


@formula
def _arrive(key: CollisionKey, lanes: Record, i: int) -> None:
    key, distance = own_key(key, lanes, i), lanes.distance[i]
    put(lanes.position, i, combine(1.0, get(lanes.position, i), distance, get(lanes.direction, i)))
    lanes.path[i], lanes.clearance[i] = lanes.path[i] + distance, UNLOCATED
    u = for_collision(key, lanes.pair[i], streams.FLIGHT, 0)
    lanes.u_process[i], lanes.turns[i], lanes.u_keep[i] = u.a, u.b, u.c
    lanes.depth[i] = exponential(u.d)
    u = for_collision(key, lanes.pair[i], streams.DOPPLER, 0)
    lanes.u_cell[i], lanes.u_alias[i], lanes.u_momentum[i], lanes.u_sign[i] = u


@formula
def _propose(key: CollisionKey, lanes: Record, i: int) -> None:
    key = own_key(key, lanes, i)
    first = propose_angle(lanes.energy[i], for_collision(key, lanes.pair[i], streams.ANGLE, 0))
    second = propose_angle(lanes.energy[i], for_collision(key, lanes.pair[i], streams.ANGLE, 1))
    lanes.cos_theta[i], lanes.eps[i], lanes.screening[i] = either(first, second)


@formula
def _draw_for_electron(seed: Real, lanes: Record, i: int) -> None:
    key = CollisionKey(seed, 0, lanes.electron_draw[i])
    lanes.u_radiate[i] = for_collision(key, lanes.pair[i], streams.ELECTRON_TRACK, 0).a


@formula
def _proposal(lanes: Record, i: int) -> Proposal:
    return Proposal(lanes.cos_theta[i], lanes.eps[i], lanes.screening[i])


@formula
def _choose_process(world: World, matter: Matter, lanes: Record, i: int) -> None:
    """In a pixel array collisions come at the rate of its more opaque part (Woodcock tracking)."""
    solid, row = world.solids[unsigned(lanes.solid[i])], unsigned(lanes.row[i])
    energy = lanes.energy[i]
    mu = matter.attenuation[unsigned(lanes.material[i]), row]
    ceiling = value_at(mu.total, energy)
    if solid.material != solid.gap_material:
        ceiling = opacity(matter, solid, row, energy)
    rate = lanes.u_process[i] * ceiling
    process = int(rate >= value_at(mu.compton, energy)) + int(rate >= value_at(mu.scatter, energy))
    process = PASSED if rate >= value_at(mu.total, energy) else process
    lanes.process[i] = CUTOFF if energy < CUTOFF_KEV else process


@formula
def _consult_tables(matter: Matter, lanes: Record, i: int) -> None:
    material = unsigned(lanes.material[i])
    accepted = is_accepted(matter, material, lanes.energy[i], _proposal(lanes, i))
    lanes.screening[i] = _REJECTED * (not accepted)
    u = Uniforms(lanes.u_cell[i], lanes.u_alias[i], lanes.u_momentum[i], 0.0)
    lanes.binding[i], lanes.momentum[i] = draw_electron(matter, material, u)


@formula
def _broaden(lanes: Record, i: int) -> None:
    angle = _proposal(lanes, i)
    after = broadened(lanes.energy[i], angle, lanes.binding[i], lanes.momentum[i], lanes.u_sign[i])
    lanes.after[i] = after if (lanes.process[i] == COMPTON) & (angle.screening < 1.0) else 0.0


@formula
def _absorb(matter: Matter, lanes: Record, i: int, k: int) -> None:
    material, row, u = unsigned(lanes.material[i]), unsigned(lanes.row[i]), lanes.drawn
    x_ray = x_ray_energy(matter, material, row, u.a[k], u.b[k])
    lanes.after[i] = x_ray if lanes.process[i] == PHOTOELECTRIC else 0.0
    if u.d[k] < matter.pair_shares[material, row]:
        lanes.process[i], lanes.after[i] = PAIR, ELECTRON_KEV
    lanes.cos_theta[i], lanes.eps[i] = 2.0 * u.c[k] - 1.0, 1.0
    lanes.q[i] = lanes.u[i] = 0.0  # so that its azimuth is uniform too


@formula
def _scatter_singly(matter: Matter, key: CollisionKey, lanes: Record, i: int) -> None:
    process, material, energy = lanes.process[i], unsigned(lanes.material[i]), lanes.energy[i]
    pair, cos_theta, eps, after = lanes.pair[i], 1.0, 1.0, energy
    if process == COMPTON:
        angle = _retry_angle(matter, material, energy, _proposal(lanes, i), key, pair)
        cos_theta, eps = angle.cos_theta, angle.eps
        after = _retry_doppler(matter, material, energy, angle, key, pair)
    elif process == RAYLEIGH:
        cos_theta = _rayleigh(matter, material, energy, key, pair)
    else:
        lanes.turns[i] = lanes.u_keep[i] = 0.0  # passed: through no angle, with no azimuth
    lanes.cos_theta[i], lanes.eps[i], lanes.after[i] = cos_theta, eps, after


@formula
def _retry_angle(
    matter: Matter, material: int, energy: float, angle: Proposal, key: CollisionKey, pair: int
) -> Proposal:
    attempt, accepted = 2, angle.screening < 1.0
    while not accepted:
        angle = propose_angle(energy, for_collision(key, pair, streams.ANGLE, attempt))
        accepted = is_accepted(matter, material, energy, angle)
        attempt += 1
    return angle


@formula
def _retry_doppler(
    matter: Matter, material: int, energy: float, angle: Proposal, key: CollisionKey, pair: int
) -> float:
    """So near θ = 0 that no shell will do, the electron counts as free."""
    for attempt in range(1, _DOPPLER_TRIES):
        u = for_collision(key, pair, streams.DOPPLER, attempt)
        binding, momentum = draw_electron(matter, material, u)
        after = broadened(energy, angle, binding, momentum, u.d)
        if after > 0.0:
            return after
    return energy * angle.eps


@formula
def _rayleigh(matter: Matter, material: int, energy: float, key: CollisionKey, pair: int) -> float:
    attempt, accepted, cos_theta = 0, False, 1.0
    while not accepted:
        u = for_collision(key, pair, streams.RAYLEIGH_ANGLE, attempt)
        attempt, (accepted, cos_theta) = attempt + 1, try_rayleigh(matter, material, energy, u)
    return cos_theta


@formula
def _deflect(lanes: Record, i: int) -> None:
    """Draw the azimuth, and turn the photon and its polarisation. A new one is unpolarised."""
    cos_theta, light = lanes.cos_theta[i], Stokes(1.0, lanes.q[i], lanes.u[i])
    azimuth, light = scatter_light(light, lanes.eps[i], cos_theta, lanes.turns[i], lanes.u_keep[i])
    lanes.turns[i], lanes.cos2[i], lanes.sin2[i] = azimuth
    is_new = (lanes.process[i] == PHOTOELECTRIC) | (lanes.process[i] == PAIR)
    scale = 0.0 if is_new else 1.0 / light.i
    lanes.q[i], lanes.u[i] = scale * light.q, scale * light.u
    (cos, sin), sin_theta = cos_sin(azimuth.turns), math.sqrt((1.0 - cos_theta) * (1.0 + cos_theta))
    put_axes(lanes, i, tilted(turned(get_axes(lanes, i), cos, sin), cos_theta, sin_theta))
