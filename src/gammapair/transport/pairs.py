"""The kernel that takes pairs, a batch at a time, from the source to the trigger."""

from typing import NamedTuple

from gammapair.core.jit import formula, kernel
from gammapair.core.records import Record
from gammapair.core.types import Array
from gammapair.geometry.navigation import World
from gammapair.geometry.records import NONE, vector
from gammapair.physics.vectors import dot
from gammapair.transport.events import is_deposit, same_pixel, write_pair
from gammapair.transport.job import ALL, BOTH
from gammapair.transport.matter.tables import Matter
from gammapair.transport.photons.lanes import WIDTH, Workspace
from gammapair.transport.photons.tracking import track
from gammapair.transport.source.launch import launch_firsts, launch_seconds

RIM = 0.05
"""The outermost share of an emission cone, in which detected photons show that it is too narrow."""


class KeptPairs(NamedTuple):
    """Arrays of EVENT and HIT, at least as long as a batch and its log, and a TALLY."""

    events: Array
    hits: Array
    tally: Record


@kernel
def follow_pairs(
    job: Record,
    world: World,
    matter: Matter,
    start: int,
    offsets: Array,
    work: Workspace,
    out: KeptPairs,
) -> tuple[int, int]:
    """Follow the pairs `start + offsets` until a buffer is full. Count the done and the kept."""
    done, kept, at = 0, 0, 0
    while done < len(offsets):
        if kept + WIDTH > len(out.events) or at + len(work.log) > len(out.hits):
            break
        pairs, logged = launch_firsts(job, work, start, offsets[done : done + WIDTH]), 0
        for photon in range(2):  # a loop, so that `track` is compiled in once
            count = launch_seconds(job, work, pairs) if photon else pairs
            logged = track(job, world, matter, work, photon, count, logged)
            if logged == NONE:
                return done, kept
        for slot in range(pairs):
            end = _keep(job, world, work, slot, out, kept, at)
            if end != NONE:
                kept, at = kept + 1, end
        done += pairs
    return done, kept


@formula
def _keep(
    job: Record, world: World, work: Workspace, slot: int, out: KeptPairs, kept: int, at: int
) -> int:
    """Tally a pair, and write it if the trigger accepts it. Give the row after its hits, or NONE.

    Photon 1 stands for either photon in the singles, since photon 2 is not always followed.
    """
    first, second, tally = work.photons[0, slot], work.photons[1, slot], out.tally
    tally.interacting += first.hits > 0
    tally.singles += first.detected
    if job.cone_share < 1.0:
        versine = 1.0 - abs(dot(vector(first.direction), vector(job.cone_axis)))
        tally.at_cone_rim += first.detected & (versine > (1.0 - RIM) * job.cone_share)
    both = first.detected & second.detected
    if not (both if job.keep == BOTH else first.detected | second.detected) and job.keep != ALL:
        return NONE
    tally.coincidences += both
    end = write_pair(job, world, work, slot, out.events[kept], out.hits, at)
    if job.min_pixels > 0 and _pixels_hit(out.hits, at, end) < job.min_pixels:
        return NONE
    tally.kept_coincidences += both
    return end


@formula
def _pixels_hit(hits: Array, begin: int, end: int) -> int:
    """The pixels with a deposit. In an ideal detector each interaction counts, but no X-ray's."""
    count = 0
    for i in range(begin, end):
        new = is_deposit(hits[i]) and not (hits[i].pixel == NONE and hits[i].fluorescence)
        for j in range(begin, i if hits[i].pixel != NONE else begin):
            new &= not (is_deposit(hits[j]) and same_pixel(hits[i], hits[j]))
        count += int(new)
    return count
