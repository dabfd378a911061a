"""Follow the photons of a batch until all are absorbed or have escaped, and log what they do."""

from gammapair.core.jit import formula
from gammapair.core.records import Record, unsigned
from gammapair.core.types import Array
from gammapair.geometry.navigation import World, detector_of
from gammapair.geometry.records import NONE, store
from gammapair.transport.matter.tables import Matter
from gammapair.transport.photons.collision import collide
from gammapair.transport.photons.flight import fly
from gammapair.transport.photons.interactions import PASSED
from gammapair.transport.photons.lanes import Workspace, get, retire
from gammapair.transport.streams import CollisionKey


@formula
def track(
    job: Record, world: World, matter: Matter, work: Workspace, photon: int, count: int, logged: int
) -> int:
    """Log from entry `logged` on. Give the entry after the last, or NONE if the log is full."""
    lanes, collisions = work.lanes, 0
    while count > 0:
        count = fly(world, matter, job.home, lanes, count)
        if logged + count > len(work.log):
            return NONE
        collide(world, matter, CollisionKey(job.seed, photon, collisions), lanes, count)
        absorbed = 0
        for i in range(count):
            if lanes.process[i] != PASSED:
                _log(world, lanes, i, work.photons[photon], work.log, logged)
                logged += 1
            lanes.chosen[unsigned(absorbed)] = i
            absorbed += int(lanes.energy[i] == 0.0)
        count, collisions = retire(lanes, count, absorbed), collisions + 1
    return logged


@formula
def _log(world: World, lanes: Record, i: int, photons: Array, log: Array, at: int) -> None:
    entry, photon = log[unsigned(at)], photons[unsigned(lanes.slot[i])]
    solid, pixel, deposit = lanes.solid[i], lanes.pixel[i], lanes.energy[i] - lanes.after[i]
    store(entry.position, get(lanes.position, i))
    store(entry.direction, get(lanes.direction, i))
    entry.deposit, entry.path, entry.process = deposit, lanes.path[i], lanes.process[i]
    entry.cos_theta, entry.eps, entry.turns = lanes.cos_theta[i], lanes.eps[i], lanes.turns[i]
    entry.solid, entry.pixel, entry.previous = solid, pixel, photon.last_entry
    photon.energy = lanes.energy[i] = lanes.after[i]
    photon.last_entry, photon.hits = at, photon.hits + 1
    photon.detected |= (detector_of(world, solid, pixel) != NONE) & (deposit > 0.0)
