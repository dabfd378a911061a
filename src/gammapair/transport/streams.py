"""The Philox streams of a simulated pair. The samplers have those below 16."""

from typing import NamedTuple

from gammapair.core.compiler.jit import formula
from gammapair.core.types import Real
from gammapair.sampling.draws import Uniforms, uniforms

DIRECTION, ORIGIN, PARTNER, POLARISATION, READOUT = range(16, 21)
FLIGHT, ANGLE, DOPPLER, RAYLEIGH_ANGLE, X_RAY = range(21, 26)
"""The streams of a collision. Each has a copy for either photon and for every further try."""
DECAY_TIME, TIME_STAMP = 26, 27
VOXELS = 29
"""As a collision's, with a try for each move through voxels of the flight that leads to it."""
ELECTRON_TRACK = 30
"""Likewise, with a try for each draw along the track of a collision's electron."""
DECAY_MODE = 31
LINEAGE_SHIFT = 20
"""A prompt γ's or a secondary's collisions count from its lineage, shifted by this many bits."""


class CollisionKey(NamedTuple):
    """Whose collision it is: photon 1's (0) or photon 2's (1), and how many it has had before."""

    seed: Real
    photon: int
    collisions: int


@formula
def for_collision(key: CollisionKey, pair: int, stream: int, attempt: int) -> Uniforms:
    """The numbers of one try at one part of a collision."""
    return uniforms(key.seed, pair, stream + 32 * (2 * attempt + key.photon), key.collisions)
