"""What one thread knows of the batch of pairs that it is following."""

from typing import NamedTuple

import numpy as np

from gammapair.core.compiler.bundles import bundle
from gammapair.core.compiler.jit import formula
from gammapair.core.compiler.simd import VECTOR_TURNS
from gammapair.core.records import Record, floats, record_type
from gammapair.core.types import Array
from gammapair.geometry.records import NONE, VECTOR
from gammapair.transport.photons.lanes import WIDTH, new_lanes

FIRST, SECOND, PROMPT, STACK = range(0, 4 * WIDTH, WIDTH)
"""Where `photons` has each decay's photon 1, photon 2 and prompt γ, and then the secondaries."""
OWN, K_X_RAY, BREMSSTRAHLUNG, ANNIHILATION = range(4)
"""What made a hit, in the column `fluorescence`: the decay's photon, or a secondary of it."""

PHOTON = record_type(
    pair=np.int64,
    **floats("initial", "energy"),  # 0 if it was not emitted; what is left, or has escaped
    **dict.fromkeys(("last_entry", "hits", "detected"), np.int32),
    lively=np.int32,  # 1 if any of its entries is
    primary=np.int32,  # the place in `photons` of the decay's photon that it comes from
    lineage=np.int32,  # 0 to 2 for a primary; no other photon of its decay has the same
    # Of a primary.
    **dict.fromkeys(("secondaries", "secondary_hits"), np.int32),
    deferred=np.int32,  # 1 if its electrons wait for the trigger
    only_counted=np.int32,  # 1 if its pair cannot be kept, so that it ends once it is detected
    origin=VECTOR,
    direction=VECTOR,
    **floats("measured_q", "measured_u"),
    # Of a secondary or a prompt γ.
    **floats("path", "depth"),
    **dict.fromkeys(("solid", "kind"), np.int32),
    ancestor=np.int32,  # the entry of its primary that it comes from
    sibling=np.int32,  # the secondary before it that comes from the same
)
"""What is known of a photon apart from its lane, which it gives up when it ends."""

ENTRY = record_type(
    position=VECTOR,
    direction=VECTOR,
    **floats("lost", "after", "path", "cos_theta", "eps"),
    **floats("turns", "cos2", "sin2"),  # its Azimuth
    carried_off=np.float64,  # the part of `lost` that secondaries or an escaping electron took
    **dict.fromkeys(("solid", "pixel"), np.int32),
    material=np.int16,
    process=np.int8,
    lively=np.int8,  # 0 if it surely makes no pair, and no electron that need be followed
    previous=np.int32,  # the same photon's entry before it
    secondary=np.int32,  # the last one that comes from it
    first_piece=np.int32,  # of its electron's track, or NONE if that was not followed
    pieces=np.int32,
)
"""One interaction."""

PIECE = record_type(position=VECTOR, **floats("energy", "path"), solid=np.int32, pixel=np.int32)
"""An electron's stay in one pixel: its centre of energy, and its start as a path of light."""

ELECTRON = record_type(
    position=VECTOR,
    direction=VECTOR,
    **floats("energy", "path"),
    depth=np.float64,  # the mean number of photons that it has yet to pass before it emits one
    to_hinge=np.float64,  # in steps
    past_hinge=np.float64,  # the rest of that hinge's step
    range_scale=np.float64,
    **dict.fromkeys(("solid", "pixel", "material", "pair", "draw", "tries"), np.int64),
    seed=np.uint64,
    first_turn=np.int64,  # the try from which the first of `turns` is made
    turns=record_type(**dict.fromkeys(("x", "y", "z", "place"), (np.float64, VECTOR_TURNS))),
)
"""The electron that is being followed. `turns` has a few hinges, which are drawn together."""

USED = record_type(
    **dict.fromkeys(("log", "pieces", "photons", "triggered", "launched", "full"), np.int64)
)
"""How much of each array is in use, the end of the launched photons, and 1 if room ran out."""


@bundle
class Workspace(NamedTuple):
    """LANES, an ELECTRON, USED, and arrays of PHOTON, ENTRY and PIECE."""

    lanes: Record
    electron: Record
    used: Record
    photons: Array
    log: Array
    pieces: Array
    recent: Array
    """The places in `photons` of those that were launched last."""
    triggered: Array
    """The pairs that the trigger may keep, once their primaries have been followed."""


def new_workspace(entries: int) -> Workspace:
    """Working space with room for this many interactions."""
    return Workspace(
        lanes=new_lanes(),
        electron=np.zeros(1, ELECTRON)[0],
        used=np.zeros(1, USED)[0],
        photons=np.zeros(STACK + entries // 16, PHOTON),
        log=np.empty(entries, ENTRY),
        pieces=np.empty(entries // 2, PIECE),
        recent=np.empty(STACK + 1, np.int64),
        triggered=np.empty(WIDTH, np.int64),
    )


@formula
def start_photon(photon: Record, pair: int, primary: int, energy: float) -> None:
    """Clear a PHOTON, as for one of a decay's own."""
    photon.pair, photon.primary, photon.lineage = pair, primary, primary // WIDTH
    photon.initial = photon.energy = energy
    photon.last_entry, photon.hits, photon.detected = NONE, 0, 0
    photon.secondaries = photon.secondary_hits = photon.deferred = photon.lively = 0
    photon.only_counted = 0


@formula
def push_secondary(work: Workspace, parent: Record, entry: int, kind: int, energy: float) -> Record:
    """A new PHOTON on the stack, made at an entry of `parent`. Its flight is yet to be set."""
    work.used.full |= work.used.photons == len(work.photons)
    place = min(work.used.photons, len(work.photons) - 1)
    photon, primary = work.photons[place], work.photons[parent.primary]
    work.used.photons = place + 1
    primary.secondaries += 1
    start_photon(photon, parent.pair, parent.primary, energy)
    photon.lineage += 4 * primary.secondaries
    photon.kind, photon.ancestor = kind, entry if parent.lineage < 4 else parent.ancestor
    photon.sibling, work.log[photon.ancestor].secondary = work.log[photon.ancestor].secondary, place
    work.log[entry].carried_off += energy
    return photon
