"""Take a batch of pairs from the source to the trigger."""

from typing import NamedTuple

from gammapair.core.compiler.bundles import bundle
from gammapair.core.compiler.jit import formula, subroutine
from gammapair.core.records import Record, unsigned
from gammapair.core.types import Array
from gammapair.geometry.emitter import ActivityMap
from gammapair.geometry.navigation.rays import World
from gammapair.geometry.records import vector
from gammapair.physics.vectors import dot
from gammapair.transport.events import KeptPairs, ends_before, write_pair
from gammapair.transport.matter.tables import Matter
from gammapair.transport.photons.lanes import WIDTH, note
from gammapair.transport.photons.tracking import track
from gammapair.transport.secondaries import release
from gammapair.transport.source.launch import (
    launch_firsts,
    launch_others,
    launch_seconds,
    start_decays,
)
from gammapair.transport.trigger import hits_enough, is_triggered, may_hit_enough
from gammapair.transport.workspace import FIRST, PROMPT, SECOND, STACK, Workspace

RIM = 0.05
"""The outermost share of an emission cone, in which detected photons show that it is too narrow."""
_STAGES = (PROMPT, FIRST, SECOND, STACK)
"""The photons in the order in which they are followed. The last are those that were put off."""


@bundle
class Experiment(NamedTuple):
    """A JOB with its geometry, its materials, its activity map and its `positron_displacements`."""

    job: Record
    world: World
    matter: Matter
    activity: ActivityMap
    displacements: Array


@subroutine
def follow_pairs(
    experiment: Experiment, start: int, offsets: Array, work: Workspace, out: KeptPairs
) -> int:
    """Follow the pairs `start + offsets`, and count the kept. None is if the space runs `full`."""
    job, world, matter, activity, displacements = experiment
    start_decays(job, world, activity, displacements, work, start, offsets)
    for stage in _STAGES:
        count, recent = _launch(job, world, work, stage, len(offsets), out.tally[0])
        photon = int(stage == SECOND)
        while recent > 0 and not work.used.full:
            track(job, world, matter, work, photon, count)
            if work.used.full or not (job.electrons or job.decay.isotope):
                break
            release(job, world, matter, work, recent)
            count = recent = _launch_secondaries(work)
            photon = 0
        if work.used.full:
            return 0
    kept = 0
    for k in range(work.used.triggered):
        kept += int(_keep(job, world, work, work.triggered[k], out, kept))
    return kept


@subroutine
def _launch(
    job: Record, world: World, work: Workspace, stage: int, pairs: int, tally: Record
) -> tuple[int, int]:
    """Count the lanes that are filled, and the photons in `recent`."""
    if stage == STACK:
        _judge(job, world, work, pairs, tally)
        return 0, _list_deferred(job, work)
    if stage == PROMPT:
        count = launch_others(work, PROMPT, PROMPT + pairs) if job.decay.isotope else 0
    elif stage == FIRST:
        count = launch_firsts(job, work, pairs)
    else:
        count = launch_seconds(job, world, work, pairs)
    return count, count


@formula
def _launch_secondaries(work: Workspace) -> int:
    begin = work.used.launched
    work.used.launched = min(work.used.photons, begin + WIDTH)
    return launch_others(work, begin, work.used.launched)


@formula
def _list_deferred(job: Record, work: Workspace) -> int:
    count = 0
    for k in range(work.used.triggered):
        for place in range(work.triggered[k], STACK if job.decay.isotope else PROMPT, WIDTH):
            count = note(work.recent, count, place, work.photons[unsigned(place)].deferred)
    return count


@formula
def _judge(job: Record, world: World, work: Workspace, pairs: int, tally: Record) -> None:
    """Tally the pairs, and list the `triggered`. What was put off cannot change either.

    Photon 1 stands for either photon in the singles, since photon 2 is not always followed.
    """
    count = 0
    for slot in range(pairs):
        first, second = work.photons[FIRST + slot], work.photons[SECOND + slot]
        tally.interacting += first.hits > 0
        tally.singles += first.detected
        tally.coincidences += first.detected & second.detected
        if job.cone_share < 1.0:
            versine = 1.0 - abs(dot(vector(first.direction), vector(job.cone_axis)))
            tally.at_cone_rim += first.detected & (versine > (1.0 - RIM) * job.cone_share)
        count = note(work.triggered, count, slot, is_triggered(job, work, slot))
    if job.min_pixels_per_photon > 1:
        listed, count = count, 0
        for slot in work.triggered[:listed]:
            count = note(work.triggered, count, slot, may_hit_enough(job, world, work, slot))
    work.used.triggered = count


@formula
def _keep(job: Record, world: World, work: Workspace, slot: int, out: KeptPairs, row: int) -> bool:
    """Write a pair into this row, and tell whether it hit as many pixels as the trigger asks."""
    write_pair(job, world, work, slot, out, row)
    if not hits_enough(job, out.deposits, ends_before(out, row)[1], out.events[row].deposits_end):
        return False
    both = work.photons[FIRST + slot].detected & work.photons[SECOND + slot].detected
    out.tally[0].kept_coincidences += both
    return True
