"""Follow the photons of a batch until all have ended, and log what they do."""

from gammapair.core.compiler.jit import formula, subroutine
from gammapair.core.records import Record, unsigned
from gammapair.geometry.navigation.rays import World, detector_of
from gammapair.geometry.records import NONE, store
from gammapair.transport.electrons.tracks import may_matter
from gammapair.transport.matter.tables import Matter
from gammapair.transport.photons.collision import collide
from gammapair.transport.photons.flight import fly
from gammapair.transport.photons.interactions import PAIR, PASSED
from gammapair.transport.photons.lanes import get, retire
from gammapair.transport.streams import CollisionKey
from gammapair.transport.workspace import Workspace


@subroutine
def track(
    job: Record, world: World, matter: Matter, work: Workspace, photon: int, count: int
) -> None:
    """Follow the first `count` lanes. `photon` is 1 for photons 2, and 0 for any others."""
    lanes, collisions, logged = work.lanes, 0, work.used.log
    while count > 0:
        key = CollisionKey(job.seed, photon, collisions)
        count = fly(world, matter, key, lanes, count)
        if logged + count > len(work.log):
            work.used.full = 1
            return
        collide(world, matter, key, lanes, count, job.electrons)
        for i in range(count):
            if lanes.process[i] != PASSED:
                _log(job, world, matter, work, i, logged)
                logged += 1
        count, collisions = retire(lanes, count), collisions + 1
    work.used.log = logged


@formula
def _log(job: Record, world: World, matter: Matter, work: Workspace, i: int, at: int) -> None:
    lanes = work.lanes
    entry, photon = work.log[unsigned(at)], work.photons[unsigned(lanes.slot[i])]
    solid, pixel, lost = lanes.solid[i], lanes.pixel[i], lanes.energy[i] - lanes.after[i]
    store(entry.position, get(lanes.position, i))
    store(entry.direction, get(lanes.direction, i))
    entry.lost, entry.after, entry.path = lost, lanes.after[i], lanes.path[i]
    entry.cos_theta, entry.eps, entry.turns = lanes.cos_theta[i], lanes.eps[i], lanes.turns[i]
    entry.cos2, entry.sin2 = lanes.cos2[i], lanes.sin2[i]
    entry.solid, entry.pixel, entry.material = solid, pixel, lanes.material[i]
    entry.process, entry.previous = lanes.process[i], photon.last_entry
    entry.carried_off, entry.secondary, entry.first_piece = 0.0, NONE, NONE
    has_electron = job.electrons != 0 and may_matter(
        matter, entry, lanes.clearance[i], lanes.u_radiate[i]
    )
    entry.lively = has_electron | (entry.process == PAIR)
    photon.lively |= entry.lively
    photon.energy = lanes.energy[i] = lanes.after[i]
    photon.last_entry, photon.hits = at, photon.hits + 1
    lanes.electron_draw[i] += 1
    photon.detected |= (detector_of(world, solid, pixel) != NONE) & (lost > 0.0)
    has_ended = (entry.after == 0.0) | (photon.detected & photon.only_counted)
    lanes.solid[i] = NONE if has_ended else solid
