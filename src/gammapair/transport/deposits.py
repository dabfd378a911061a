"""The energy left in detectors, which is all that transport hands to the electronics."""

from typing import NamedTuple

import numpy as np

from gammapair.core.compiler.jit import formula
from gammapair.core.records import Record, floats, record_type, unsigned
from gammapair.core.types import Array
from gammapair.geometry.navigation.rays import World, detector_of
from gammapair.geometry.records import NONE, VECTOR, store, vector
from gammapair.physics.compton import LIGHT_MM_PER_NS

DEPOSIT = record_type(
    position=VECTOR,
    **floats("energy_kev", "time_ns"),  # the time counts from the decay
    **dict.fromkeys(("solid", "detector", "pixel"), np.int32),
    hit=np.int32,  # the interaction that it comes from
    parent=np.int32,  # the same, or for a secondary's hit the primary's hit that led to it
    photon=np.int8,  # 1, 2, or 3 for a prompt γ
    scattered=np.int8,  # 1 if that photon had scattered outside the detectors
)
"""Energy above 0 in one pixel: all of a hit's, or what its electron left in one stay there."""


class Descent(NamedTuple):
    """The fields of a DEPOSIT that tell where it comes from."""

    photon: int
    hit: int
    parent: int
    scattered: bool


@formula
def write_deposits(
    world: World, pieces: Array, entry: Record, descent: Descent, deposits: Array, at: int
) -> int:
    """Write an ENTRY's deposits from row `at` on, and give the row after them."""
    if entry.first_piece == NONE:
        energy = entry.lost - entry.carried_off
        _write(world, entry, energy, descent, deposits[unsigned(at)])
        return at + int((deposits[unsigned(at)].detector != NONE) & (energy > 0.0))
    for k in range(entry.pieces):
        piece, deposit = pieces[entry.first_piece + k], deposits[at + k]
        _write(world, piece, piece.energy, descent, deposit)
        if piece.pixel == NONE and piece.solid == entry.solid:  # an ideal detector reads the hit
            store(deposit.position, vector(entry.position))
    return at + entry.pieces


@formula
def _write(world: World, place: Record, energy: float, descent: Descent, deposit: Record) -> None:
    """`place` is an ENTRY or a PIECE."""
    store(deposit.position, vector(place.position))
    deposit.energy_kev, deposit.time_ns = energy, place.path * (1.0 / LIGHT_MM_PER_NS)
    deposit.solid, deposit.pixel = place.solid, place.pixel
    deposit.detector = detector_of(world, place.solid, place.pixel)
    deposit.photon, deposit.hit, deposit.parent, deposit.scattered = descent


@formula
def joins(deposit: Record, earlier: Record) -> bool:
    """Whether a DEPOSIT is read together with an earlier one, or with the SIGNAL that it began.

    An ideal detector reads each interaction apart, with what its secondaries leave there.
    """
    same_pixel = (deposit.detector == earlier.detector) & (deposit.pixel == earlier.pixel)
    related = (earlier.hit == deposit.hit) | (earlier.hit == deposit.parent)
    return same_pixel & ((deposit.pixel != NONE) | related)
