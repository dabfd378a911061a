"""Which of a photon's two hits came first. These functions run inside a kernel."""

from typing import NamedTuple

import numpy as np

from gammapair.analysis.selection.sides import Hits, Side, are_separate, length, position, step
from gammapair.analysis.settings import FIRST_HIT_RULES
from gammapair.core.compiler.jit import formula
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
WIDEST_SIGMA_COS = 0.5
ATTENUATION_MM = 15.0

EXACT_KEV = 0.02
"""Sides that both add up to 511 keV as closely as this are a simulation's, with no blur."""
_EDGE_KEV = 380.0
"""The Compton edge, with room for Doppler broadening. No exact first deposit lies beyond."""
EXACT_PULLS = (1e-3, 0.3)
"""The range of such hits' kinematic residual, in units of a real detector's resolution."""


class HitOrder(NamedTuple):
    """One photon's rows in the order of flight."""

    entry: int
    """The hit in an active scatterer, or else `first`."""
    first: int
    second: int


class _Option(NamedTuple):
    """One order of a photon's hits, with all that its cost needs."""

    order: HitOrder
    allowed: bool
    kinematic: bool
    entry: Vector
    first: Vector
    second: Vector
    incoming_kev: float
    deposit_kev: float
    blur: float
    """Of cos θ from the positions."""


@formula
def _order(side: Side, swapped: bool) -> HitOrder:
    first, second = (side.b, side.a) if swapped else (side.a, side.b)
    return HitOrder(side.scatterer if side.scatterer >= 0 else first, first, second)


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
def _cos_at(start: Vector, corner: Vector, end: Vector) -> float:
    before, after = combine(1.0, corner, -1.0, start), combine(1.0, end, -1.0, corner)
    return dot(before, after) / np.sqrt(dot(before, before) * dot(after, after))


@formula
def cos_from_positions(hits: Hits, order: HitOrder, partner: int) -> float:
    """cos θ of a photon that arrived along the line from its partner's entry."""
    start = position(hits, partner if order.entry == order.first else order.entry)
    return _cos_at(start, position(hits, order.first), position(hits, order.second))


@formula
def lacks_depth(hits: Hits, side: Side, partner: int) -> bool:
    """Whether two hits lie in a plane of pixels, which is taken to face the partner."""
    if not hits.z.size:
        return True
    if are_separate(hits, side.a, side.b):
        return False
    if hits.apparatus.flat:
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
def _by_rule(hits: Hits, side: Side, rule: int) -> HitOrder:
    """The order under a rule that needs no geometry. Equal deposits stay as they are."""
    a, b = hits.energy[side.a], hits.energy[side.b]
    return _order(side, (rule == LOWER and b < a) or (rule == HIGHER and b > a))


@formula
def _option(hits: Hits, side: Side, swapped: bool, rule: int, exact: bool) -> _Option:
    """A side in one order.

    If that is in doubt, its partner is judged from midway between the hits. Trying each in turn
    would let noise choose a line that depends on both azimuths, and a θ window would turn that
    into a modulation. Only exact hits tell those lines apart.
    """
    order, separate = _order(side, swapped), are_separate(hits, side.a, side.b)
    entry, first, second = (
        position(hits, order.entry), position(hits, order.first), position(hits, order.second)
    )  # fmt: skip
    doubt = rule == KINEMATIC and not (exact or separate or side.scatterer >= 0)
    blur = COUNTER_SIGMA_COS if separate else POSITION_SIGMA_MM / length(first, second)
    deposited = deposit(hits, side, order.first)
    if rule == KINEMATIC:
        allowed = not exact or deposited < _EDGE_KEV
    else:
        allowed = order.first == _by_rule(hits, side, rule).first
    return _Option(
        order, allowed, rule == KINEMATIC, combine(0.5, first, 0.5, second) if doubt else entry,
        first, second, incoming_kev(hits, side), deposited, min(blur, WIDEST_SIGMA_COS),
    )  # fmt: skip


@formula
def _cost(photon: _Option, origin: Vector, exact: bool) -> float:
    """−2 ln of the chance of the first deposit, given the θ and the depth that positions show.

    With `exact` energies the residual's scale is unknown: it is taken from the residual itself.
    """
    if not photon.kinematic:
        return 0.0
    start = origin if photon.order.entry == photon.order.first else photon.entry
    left = photon.incoming_kev * energy_ratio(
        _cos_at(start, photon.first, photon.second), photon.incoming_kev
    )
    variance = DEPOSIT_SIGMA_KEV**2 + (left * left / ELECTRON_KEV * photon.blur) ** 2
    squared = (photon.deposit_kev - photon.incoming_kev + left) ** 2 / variance
    scale = min(max(squared, EXACT_PULLS[0] ** 2), EXACT_PULLS[1] ** 2) if exact else 1.0
    path = length(origin, photon.first) - length(origin, photon.second)
    return squared + np.log(variance * scale) + path / ATTENUATION_MM


@formula
def _likelier(options: tuple[_Option, _Option], origin: Vector, exact: bool) -> HitOrder:
    listed, swapped = options
    if listed.allowed and swapped.allowed:
        swap = _cost(swapped, origin, exact) < _cost(listed, origin, exact)
        return swapped.order if swap else listed.order
    return listed.order if listed.allowed else swapped.order


@formula
def ordered(hits: Hits, one: Side, other: Side, rule: int) -> tuple[HitOrder, HitOrder]:
    """The likeliest of the four orders. Each photon's entry sets the other's direction."""
    rule1, rule2 = _fixed_rule(hits, one, other.a, rule), _fixed_rule(hits, other, one.a, rule)
    best, least = (_by_rule(hits, one, rule1), _by_rule(hits, other, rule2)), np.inf
    if rule1 != KINEMATIC and rule2 != KINEMATIC:
        return best
    exact = max(abs(one.total_kev - ELECTRON_KEV), abs(other.total_kev - ELECTRON_KEV)) < EXACT_KEV
    ones = _option(hits, one, False, rule1, exact), _option(hits, one, True, rule1, exact)
    others = _option(hits, other, False, rule2, exact), _option(hits, other, True, rule2, exact)
    if ones[0].entry == ones[1].entry and others[0].entry == others[1].entry:
        return _likelier(ones, others[0].entry, exact), _likelier(others, ones[0].entry, exact)
    for two in others:
        for first in ones:
            if first.allowed and two.allowed:
                cost = _cost(first, two.entry, exact) + _cost(two, first.entry, exact)
                if cost < least:
                    best, least = (first.order, two.order), cost
    return best
