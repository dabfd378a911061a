"""Which of a photon's two hits came first. These functions run inside a kernel."""

from typing import NamedTuple

import numpy as np

from gammapair._jit import formula
from gammapair.analysis.settings import FIRST_HIT_RULES
from gammapair.analysis.sides import Hits, Side, are_separate, distance, position, step
from gammapair.physics.compton import ELECTRON_KEV, energy_ratio
from gammapair.physics.vectors import Vector, combine, dot

KINEMATIC, LISTED, LOWER, HIGHER = (
    FIRST_HIT_RULES.index(rule) for rule in ("kinematic", "listed", "lower", "higher")
)

FULL_ENERGY_KEV = 90.0
"""A side whose sum is within this of 511 keV has absorbed its photon."""
SAME_DEPTH_MM = 1e-3

# Round figures for a dense detector, which weigh the evidence of `kinematic`. They affect how often
# the order is right, and no fit relies on them.
DEPOSIT_SIGMA_KEV = 12.0
POSITION_SIGMA_MM = 1.0
COUNTER_SIGMA_COS = 0.4
ATTENUATION_MM = 15.0

EXACT_KEV = 0.02
"""Sides that both add up to 511 keV as closely as this are a simulation's, with no blur."""
EXACT_PULLS = (1e-3, 0.3)
"""The span of sizes that the miss of such hits may have, over its size in a real detector."""


class Track(NamedTuple):
    """One photon's rows in the order of flight."""

    entry: int
    """The hit in an active scatterer, or else `first`."""
    first: int
    second: int


@formula
def _track(side: Side, swapped: bool) -> Track:
    first, second = (side.b, side.a) if swapped else (side.a, side.b)
    return Track(side.scatterer if side.scatterer >= 0 else first, first, second)


@formula
def deposit(hits: Hits, side: Side, row: int) -> float:
    """A hit's energy. Scaling a full side to 511 keV is the best estimate when σ² ∝ E."""
    full = abs(side.total_kev - ELECTRON_KEV) <= FULL_ENERGY_KEV
    return hits.energy[row] * (ELECTRON_KEV / side.total_kev if full else 1.0)


@formula
def incoming_kev(hits: Hits, side: Side) -> float:
    """The photon's energy at the scatter that is analysed."""
    lost = deposit(hits, side, side.scatterer) if side.scatterer >= 0 else 0.0
    return max(ELECTRON_KEV - lost, 1.0)


@formula
def _range(hits: Hits, origin: Vector, row: int) -> float:
    flight = combine(1.0, position(hits, row), -1.0, origin)
    return np.sqrt(dot(flight, flight))


@formula
def cos_from_positions(hits: Hits, track: Track, origin: Vector) -> float:
    """cos θ of a photon that arrived along the line from `origin`, its partner's entry."""
    start = origin if track.entry == track.first else position(hits, track.entry)
    before = combine(1.0, position(hits, track.first), -1.0, start)
    after = step(hits, track.first, track.second)
    return dot(before, after) / np.sqrt(dot(before, before) * dot(after, after))


@formula
def lacks_depth(hits: Hits, side: Side, partner: int) -> bool:
    """Whether two hits lie in a plane of pixels, which is taken to face the partner."""
    if not hits.z.size:
        return True
    if are_separate(hits, side.a, side.b):
        return False
    if hits.layout.flat:
        return True
    line, between = step(hits, partner, side.a), step(hits, side.a, side.b)
    x, y, z = abs(line.x), abs(line.y), abs(line.z)
    depth = between.z if z >= max(x, y) else between.x if x >= y else between.y
    return abs(depth) < SAME_DEPTH_MM


@formula
def _fixed_rule(hits: Hits, side: Side, partner: int, rule: int) -> int:
    """The rule for this side.

    With no depth, `kinematic` is `lower`: the higher deposit either lies beyond the Compton edge,
    or means a backward scatter that is further from the plane of the pixels than the forward one.
    """
    return LOWER if rule == KINEMATIC and lacks_depth(hits, side, partner) else rule


@formula
def _kinematic_cost(hits: Hits, side: Side, track: Track, origin: Vector, exact: bool) -> float:
    """−2 ln of the chance of the first deposit, given the θ and the depth that positions show.

    With `exact` energies the miss has no known scale, so a tenth of it is ten times as likely.
    """
    energy = incoming_kev(hits, side)
    eps = energy_ratio(cos_from_positions(hits, track, origin), energy)
    blur = POSITION_SIGMA_MM / distance(hits, track.first, track.second)
    blur = COUNTER_SIGMA_COS if are_separate(hits, track.first, track.second) else blur
    variance = DEPOSIT_SIGMA_KEV**2 + ((energy * eps) ** 2 / ELECTRON_KEV * min(blur, 0.5)) ** 2
    miss = deposit(hits, side, track.first) - energy * (1.0 - eps)
    path = _range(hits, origin, track.first) - _range(hits, origin, track.second)
    squared, (least, most) = miss * miss / variance, EXACT_PULLS
    scale = min(max(squared, least * least), most * most) if exact else 1.0
    return squared + np.log(variance * scale) + path / ATTENUATION_MM


@formula
def _by_rule(hits: Hits, side: Side, rule: int) -> Track:
    """The order under a rule that needs no geometry. Equal deposits stay as listed."""
    a, b = hits.energy[side.a], hits.energy[side.b]
    return _track(side, (rule == LOWER and b < a) or (rule == HIGHER and b > a))


@formula
def _cost(hits: Hits, side: Side, track: Track, origin: Vector, rule: int, exact: bool) -> float:
    if rule == KINEMATIC:
        return _kinematic_cost(hits, side, track, origin, exact)
    return 0.0 if track.first == _by_rule(hits, side, rule).first else np.inf


@formula
def _entry(hits: Hits, side: Side, track: Track, rule: int, exact: bool) -> Vector:
    """Where a photon entered, for judging its partner's order: if in doubt, midway.

    Trying each hit in turn would let noise choose a line that depends on both azimuths, and a θ
    window would turn that into a modulation. Only exact hits tell those lines apart.
    """
    if exact or rule != KINEMATIC or side.scatterer >= 0 or are_separate(hits, side.a, side.b):
        return position(hits, track.entry)
    return combine(0.5, position(hits, side.a), 0.5, position(hits, side.b))


@formula
def ordered(hits: Hits, one: Side, other: Side, rule: int) -> tuple[Track, Track]:
    """The likeliest of the four orders. Each photon's entry sets the other's direction."""
    rule1, rule2 = _fixed_rule(hits, one, other.a, rule), _fixed_rule(hits, other, one.a, rule)
    best, least = (_by_rule(hits, one, rule1), _by_rule(hits, other, rule2)), np.inf
    exact = max(abs(one.total_kev - ELECTRON_KEV), abs(other.total_kev - ELECTRON_KEV)) < EXACT_KEV
    for order in range(4 if rule1 == KINEMATIC or rule2 == KINEMATIC else 0):
        track1, track2 = _track(one, order % 2 == 1), _track(other, order >= 2)
        cost = _cost(hits, one, track1, _entry(hits, other, track2, rule2, exact), rule1, exact)
        cost += _cost(hits, other, track2, _entry(hits, one, track1, rule1, exact), rule2, exact)
        if cost < least:
            best, least = (track1, track2), cost
    return best
