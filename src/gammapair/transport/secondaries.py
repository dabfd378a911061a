"""What a photon's interactions set free: electrons, and the photons that go onto the stack."""

from gammapair.core.compiler.jit import formula, subroutine
from gammapair.core.records import Record, unsigned
from gammapair.geometry.navigation.rays import World
from gammapair.geometry.records import store, vector
from gammapair.physics.compton import ELECTRON_KEV
from gammapair.physics.vectors import scaled
from gammapair.sampling.draws import exponential
from gammapair.transport.electrons.tracks import follow_electron
from gammapair.transport.matter.tables import Matter
from gammapair.transport.photons.interactions import PAIR
from gammapair.transport.streams import ELECTRON_TRACK, LINEAGE_SHIFT, CollisionKey, for_collision
from gammapair.transport.workspace import ANNIHILATION, STACK, Workspace, push_secondary


@subroutine
def release(job: Record, world: World, matter: Matter, work: Workspace, count: int) -> None:
    """For the first `count` of the `recent` photons, which have ended.

    A primary that is detected already is put off until the trigger has seen its pair, since its
    electrons cannot change that verdict.
    """
    for i in range(count):
        photon = work.photons[unsigned(work.recent[i])]
        is_primary = work.recent[i] < STACK
        if photon.lively:
            if is_primary and photon.detected and not photon.deferred:
                photon.deferred = 1
            else:
                _set_free(job, world, matter, work, photon)
        if not is_primary:
            primary = work.photons[unsigned(photon.primary)]
            primary.energy += photon.energy
            primary.detected |= photon.detected
            primary.secondary_hits += photon.hits


@formula
def _set_free(job: Record, world: World, matter: Matter, work: Workspace, photon: Record) -> None:
    at = photon.last_entry
    for hit in range(photon.hits - 1, -1, -1):
        entry = work.log[unsigned(at)]
        if entry.lively and not work.used.full:
            if entry.process == PAIR:
                _push_other_photon(job, work, photon, at, hit)
            else:
                follow_electron(job, world, matter, work, photon, at, hit)
        at = entry.previous


@formula
def _push_other_photon(job: Record, work: Workspace, parent: Record, at: int, hit: int) -> None:
    """One annihilation photon of a pair production went on in the lane. This is the other."""
    entry, photon = work.log[at], push_secondary(work, parent, at, ANNIHILATION, ELECTRON_KEV)
    store(photon.origin, vector(entry.position))
    store(photon.direction, scaled(vector(entry.direction), -1.0))
    key = CollisionKey(job.seed, 0, (parent.lineage << LINEAGE_SHIFT) + hit)
    photon.depth = exponential(for_collision(key, parent.pair, ELECTRON_TRACK, 0).a)
    photon.solid, photon.path = entry.solid, entry.path
