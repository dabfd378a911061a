"""The kernel that takes pairs, a batch at a time, from the source to the trigger."""

from typing import NamedTuple

from gammapair._jit import formula, kernel
from gammapair._types import Array
from gammapair.physics.vectors import dot
from gammapair.transport.events import write_pair
from gammapair.transport.lanes import WIDTH, Batch
from gammapair.transport.launch import launch_firsts, launch_seconds
from gammapair.transport.navigation import World
from gammapair.transport.records import ALL, BOTH, NONE, Record, vector
from gammapair.transport.tables import Matter
from gammapair.transport.tracking import track

RIM = 0.05
"""The outermost share of an emission cone, in which coincidences show that it is too narrow."""


class Output(NamedTuple):
    """Arrays of EVENT and HIT, at least as long as a batch and its log, and a TALLY."""

    events: Array
    hits: Array
    tally: Record


@kernel
def follow_pairs(
    job: Record, world: World, matter: Matter, start: int, offsets: Array, batch: Batch, out: Output
) -> tuple[int, int]:
    """Follow the pairs `start + offsets` until a buffer is full. Count the done and the kept."""
    done, kept, at = 0, 0, 0
    while done < len(offsets):
        if kept + WIDTH > len(out.events) or at + len(batch.log) > len(out.hits):
            break
        pairs, logged = launch_firsts(job, batch, start, offsets[done : done + WIDTH]), 0
        for photon in range(2):  # a loop, so that `track` is compiled in once
            count = launch_seconds(job, batch, pairs) if photon else pairs
            logged = track(job, world, matter, batch, photon, count, logged)
            if logged == NONE:
                return done, kept
        for slot in range(pairs):
            if _trigger(job, out.tally, batch.photons[0, slot], batch.photons[1, slot]):
                at = write_pair(job, world, batch, slot, out.events[kept], out.hits, at)
                kept += 1
        done += pairs
    return done, kept


@formula
def _trigger(job: Record, tally: Record, first: Record, second: Record) -> bool:
    """Tally a pair, and tell whether it is kept. Photon 1 stands for either in the singles."""
    both = first.detected & second.detected
    tally.interacting += first.hits > 0
    tally.singles += first.detected
    tally.coincidences += both
    if job.cone_share < 1.0:
        versine = 1.0 - abs(dot(vector(first.direction), vector(job.cone_axis)))
        tally.at_cone_rim += both & (versine > (1.0 - RIM) * job.cone_share)
    return (both if job.keep == BOTH else first.detected | second.detected) > 0 or job.keep == ALL
