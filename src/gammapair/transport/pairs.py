"""The kernel that takes pairs, a batch at a time, from the source to the trigger."""

from typing import NamedTuple

from gammapair.core.jit import formula, kernel
from gammapair.core.records import Record
from gammapair.core.types import Array
from gammapair.geometry.emitter import ActivityMap
from gammapair.geometry.navigation import World
from gammapair.geometry.records import NONE, vector
from gammapair.physics.vectors import dot
from gammapair.transport.deposits import joins
from gammapair.transport.events import KeptPairs, ends_before, write_pair
from gammapair.transport.job import ANY, BOTH
from gammapair.transport.matter.tables import Matter
from gammapair.transport.photons.lanes import WIDTH
from gammapair.transport.photons.tracking import track
from gammapair.transport.secondaries import release
from gammapair.transport.source.launch import (
    launch_firsts,
    launch_others,
    launch_seconds,
    prompt_detected,
    start_decays,
)
from gammapair.transport.workspace import FIRST, PROMPT, SECOND, STACK, Workspace

RIM = 0.05
"""The outermost share of an emission cone, in which detected photons show that it is too narrow."""
_STAGES = (PROMPT, FIRST, SECOND, STACK)
"""The photons in the order in which they are followed. The last are those that were put off."""


class Experiment(NamedTuple):
    """A JOB with its geometry, its materials, its activity map and its `positron_displacements`."""

    job: Record
    world: World
    matter: Matter
    activity: ActivityMap
    displacements: Array


@kernel
def follow_pairs(
    experiment: Experiment, start: int, offsets: Array, work: Workspace, out: KeptPairs
) -> tuple[int, int]:
    """Follow the pairs `start + offsets` until a buffer is full. Count the done and the kept."""
    job, world, matter, activity, displacements = experiment
    done, kept = 0, 0
    while done < len(offsets) and _has_room(work, out, kept):
        pairs = min(len(offsets) - done, WIDTH)
        start_decays(job, world, activity, displacements, work, start, offsets[done : done + pairs])
        for stage in _STAGES:  # loops, so that `track` is compiled in once
            count, recent = _launch(job, work, stage, pairs)
            photon = int(stage == SECOND)
            while recent > 0 and not work.used.full:
                track(job, world, matter, work, photon, count)
                if work.used.full or not (job.electrons or job.decay.isotope):
                    break
                release(job, world, matter, work, recent)
                count = recent = _launch_secondaries(work)
                photon = 0
            if work.used.full:
                return done, kept
        for slot in range(pairs):
            kept += int(_keep(job, world, work, slot, out, kept))
        done += pairs
    return done, kept


@formula
def _has_room(work: Workspace, out: KeptPairs, kept: int) -> bool:
    hits, deposits = ends_before(out, kept)
    return (
        kept + WIDTH <= len(out.events)
        and hits + len(work.log) <= len(out.hits)
        and deposits + len(work.log) + len(work.pieces) < len(out.deposits)
    )


@formula
def _launch(job: Record, work: Workspace, stage: int, pairs: int) -> tuple[int, int]:
    """Count the lanes that are filled, and the photons in `recent`."""
    if stage == STACK:
        return 0, _list_deferred(job, work, pairs) if job.electrons or job.decay.isotope else 0
    if stage == PROMPT:
        count = launch_others(work, PROMPT, PROMPT + pairs) if job.decay.isotope else 0
    elif stage == FIRST:
        count = launch_firsts(job, work, pairs)
    else:
        count = launch_seconds(job, work, pairs)
    return count, count


@formula
def _launch_secondaries(work: Workspace) -> int:
    begin = work.used.launched
    work.used.launched = min(work.used.photons, begin + WIDTH)
    return launch_others(work, begin, work.used.launched)


@formula
def _list_deferred(job: Record, work: Workspace, pairs: int) -> int:
    count = 0
    for slot in range(pairs):
        if _is_triggered(job, work, slot):
            for place in range(slot, STACK if job.decay.isotope else PROMPT, WIDTH):
                work.recent[count] = place
                count += work.photons[place].deferred
    return count


@formula
def _is_triggered(job: Record, work: Workspace, slot: int) -> bool:
    """A prompt γ counts as a photon, since no detector can tell it from one of the pair."""
    detected = work.photons[FIRST + slot].detected + work.photons[SECOND + slot].detected
    needed = 2 if job.keep == BOTH else 1 if job.keep == ANY else 0
    return detected + prompt_detected(job, work, slot) >= needed


@formula
def _keep(job: Record, world: World, work: Workspace, slot: int, out: KeptPairs, row: int) -> bool:
    """Tally a pair. Tell whether the trigger accepts it, and if so write it into this row.

    Photon 1 stands for either photon in the singles, since photon 2 is not always followed.
    """
    first, second, tally = work.photons[FIRST + slot], work.photons[SECOND + slot], out.tally
    tally.interacting += first.hits > 0
    tally.singles += first.detected
    if job.cone_share < 1.0:
        versine = 1.0 - abs(dot(vector(first.direction), vector(job.cone_axis)))
        tally.at_cone_rim += first.detected & (versine > (1.0 - RIM) * job.cone_share)
    if not _is_triggered(job, work, slot):
        return False
    both = first.detected & second.detected
    tally.coincidences += both
    write_pair(job, world, work, slot, out, row)
    begin, end = ends_before(out, row)[1], out.events[row].deposits_end
    if job.min_pixels > 0 and _pixels_hit(out.deposits, begin, end) < job.min_pixels:
        return False
    tally.kept_coincidences += both
    return True


@formula
def _pixels_hit(deposits: Array, begin: int, end: int) -> int:
    """The pixels with a deposit. In an ideal detector each of a primary's hits counts."""
    count = 0
    for i in range(begin, end):
        new = deposits[i].pixel != NONE or deposits[i].hit == deposits[i].parent
        for j in range(begin, i):
            new &= not joins(deposits[i], deposits[j])
        count += int(new)
    return count
