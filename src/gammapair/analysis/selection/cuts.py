"""The kernel that cuts on hits and turns each surviving event into angles."""

from typing import NamedTuple

from gammapair.analysis.selection.ordering import (
    LISTED,
    HitOrder,
    cos_from_positions,
    deposit,
    incoming_kev,
    lacks_depth,
    ordered,
)
from gammapair.analysis.selection.sides import (
    Hits,
    Side,
    are_separate,
    copy_event,
    distance,
    gather,
    label_sides,
    position,
    step,
)
from gammapair.core.compiler.jit import formula, kernel
from gammapair.core.types import Array
from gammapair.physics.compton import ELECTRON_KEV, cos_theta_from_energies
from gammapair.physics.vectors import Vector, combine, cross, dot, perpendicular, unit

SIDES, FEW, MANY, ENERGY, NEAR, FAR, DEPTH, PRESCATTER, CLUSTER, AZIMUTH, KEPT = range(11)
"""What becomes of an event: the first of these cuts that it fails, or KEPT."""

SPECTRUM_STEP_KEV, SPECTRUM_BINS = 5.0, 160

ACROSS_MM = 1e-3
"""Hits that are closer than this across the photon's direction have no azimuth."""


class Cuts(NamedTuple):
    """The settings, as the kernel takes them."""

    rule: int
    max_hits: int
    low_kev: float
    high_kev: float
    min_distance_mm: float
    max_distance_mm: float
    max_cluster_pixels: int
    theta_from_positions: bool
    theta_from_deposit: bool
    low_prescatter_cos: float
    high_prescatter_cos: float


class Spectra(NamedTuple):
    """Histograms of each side's summed energy, and of single deposits."""

    all_sides: Array
    scattered_sides: Array
    first_hits: Array
    second_hits: Array


class EventRoom(NamedTuple):
    """Room for one event: a copy of its hits, the rows that they came from, and their sides."""

    hits: Hits
    rows: Array
    side: Array


class Reconstructed(NamedTuple):
    """The kernel's output, with one entry for each kept event. `line` is photon 1's direction."""

    row: Array
    """The event's first row."""
    x_mm: Array
    """Photon 2's first hit."""
    y_mm: Array
    z_mm: Array
    step_x: Array
    """From there to its second hit, or 0 if that is a counter's, which cannot have been first."""
    step_y: Array
    step_z: Array
    partner_x: Array
    """Photon 1's entry."""
    partner_y: Array
    partner_z: Array
    cos_theta1: Array
    cos_theta2: Array
    x1: Array
    """Photon 1's step across the line, whose angle is φ₁."""
    y1: Array
    x2: Array
    y2: Array
    line_x: Array
    line_y: Array
    line_z: Array
    distance: Array
    """The shorter of the two sides' distances between hits."""
    prescattered: Array


@kernel
def select(
    batch: Hits, weights: Array, cluster_pixels: Array, cuts: Cuts, room: EventRoom,
    outcomes: Array, spectra: Spectra, out: Reconstructed,
) -> int:  # fmt: skip
    """Fill `out`, add to `outcomes` and `spectra`, and return the number of events kept."""
    hits, listed = room.hits, cuts.rule == LISTED
    start, kept = 0, 0
    while start < batch.event.size:
        stop = start + 1
        while stop < batch.event.size and batch.event[stop] == batch.event[start]:
            stop += 1
        size, weight = stop - start, weights[start] if weights.size else 1.0
        copy_event(batch, start, stop, listed, room.rows, hits)
        label_sides(hits, size, room.side)
        one = gather(hits, size, room.side, 0, listed)
        other = gather(hits, size, room.side, 1, listed)
        outcome = _cut_on_sides(hits, cuts, one, other)
        if outcome == KEPT and _has_large_cluster(cluster_pixels, start, stop, cuts):
            outcome = CLUSTER
        if outcome == KEPT:
            out.row[kept] = start
            outcome = _reconstruct(hits, cuts, one, other, spectra, weight, out, kept)
        if outcome != SIDES:
            _fill_sums(spectra, one, weight)
            _fill_sums(spectra, other, weight)
        outcomes[outcome] += 1
        start, kept = stop, kept + (outcome == KEPT)
    return kept


@formula
def _fill(spectrum: Array, energy_kev: float, weight: float) -> None:
    index = energy_kev / SPECTRUM_STEP_KEV
    if index < SPECTRUM_BINS:
        spectrum[int(index)] += weight


@formula
def _fill_sums(spectra: Spectra, side: Side, weight: float) -> None:
    _fill(spectra.all_sides, side.total_kev, weight)
    if side.size >= 2:
        _fill(spectra.scattered_sides, side.total_kev, weight)


@formula
def _cut_on_sides(hits: Hits, cuts: Cuts, one: Side, other: Side) -> int:
    fewest, totals = min(one.size, other.size), (one.total_kev, other.total_kev)
    if fewest < 2:
        return FEW if fewest else SIDES
    if max(one.size, other.size) > cuts.max_hits:
        return MANY
    if min(totals) < cuts.low_kev or max(totals) > cuts.high_kev:
        return ENERGY
    if _shorter_distance(hits, one, other) < cuts.min_distance_mm - ACROSS_MM:
        return NEAR
    if _longer_distance(hits, one, other) > cuts.max_distance_mm + ACROSS_MM:
        return FAR
    if cuts.theta_from_positions and (
        lacks_depth(hits, one, other.a) or lacks_depth(hits, other, one.a)
    ):
        return DEPTH
    lowest = min(incoming_kev(hits, one), incoming_kev(hits, other))
    cos_before = max(cos_theta_from_energies(ELECTRON_KEV, lowest), -1.0)
    return KEPT if cuts.low_prescatter_cos <= cos_before <= cuts.high_prescatter_cos else PRESCATTER


@formula
def _shorter_distance(hits: Hits, one: Side, other: Side) -> float:
    return min(distance(hits, one.a, one.b), distance(hits, other.a, other.b))


@formula
def _longer_distance(hits: Hits, one: Side, other: Side) -> float:
    return max(distance(hits, one.a, one.b), distance(hits, other.a, other.b))


@formula
def _has_large_cluster(pixels: Array, start: int, stop: int, cuts: Cuts) -> bool:
    large = False
    for row in range(start, stop if cuts.max_cluster_pixels else start):
        large |= pixels[row] > cuts.max_cluster_pixels
    return large


@formula
def _reconstruct(
    hits: Hits,
    cuts: Cuts,
    one: Side,
    other: Side,
    spectra: Spectra,
    weight: float,
    out: Reconstructed,
    k: int,
) -> int:
    order1, order2 = ordered(hits, one, other, cuts.rule)
    if hits.z.size and _points_back(step(hits, order2.entry, order1.entry)):
        one, other, order1, order2 = other, one, order2, order1
    line = unit(step(hits, order2.entry, order1.entry)) if hits.z.size else Vector(0.0, 0.0, 1.0)
    x1, y1 = _across(hits, order1, line, 1.0)
    x2, y2 = _across(hits, order2, line, -1.0)
    if not (x1 * x1 + y1 * y1 > ACROSS_MM**2 and x2 * x2 + y2 * y2 > ACROSS_MM**2):
        return AZIMUTH
    out.x1[k], out.y1[k], out.x2[k], out.y2[k] = x1, y1, x2, y2
    out.cos_theta1[k] = _cos_theta(hits, cuts, one, order1, order2.entry)
    out.cos_theta2[k] = _cos_theta(hits, cuts, other, order2, order1.entry)
    out.line_x[k], out.line_y[k], out.line_z[k] = line
    _record_entry(hits, order2, order1.entry, out, k)
    out.distance[k] = _shorter_distance(hits, one, other)
    out.prescattered[k] = max(one.scatterer, other.scatterer) >= 0
    for order in (order1, order2):
        _fill(spectra.first_hits, hits.energy[order.first], weight)
        _fill(spectra.second_hits, hits.energy[order.second], weight)
    return KEPT


@formula
def _record_entry(hits: Hits, order: HitOrder, partner: int, out: Reconstructed, k: int) -> None:
    rival = order.first if are_separate(hits, order.first, order.second) else order.second
    out.x_mm[k], out.y_mm[k], out.z_mm[k] = position(hits, order.first)
    out.step_x[k], out.step_y[k], out.step_z[k] = step(hits, order.first, rival)
    out.partner_x[k], out.partner_y[k], out.partner_z[k] = position(hits, partner)


@formula
def _points_back(line: Vector) -> bool:
    """Photon 1 is the one that flies up the nearest axis. Δφ is the same either way."""
    return max(line.x, line.y, line.z) < -min(line.x, line.y, line.z)


@formula
def _cos_theta(hits: Hits, cuts: Cuts, side: Side, order: HitOrder, partner: int) -> float:
    if cuts.theta_from_positions:
        return min(max(cos_from_positions(hits, order, partner), -1.0), 1.0)
    before, lost = incoming_kev(hits, side), deposit(hits, side, order.first)
    if cuts.theta_from_deposit:
        before = ELECTRON_KEV - (hits.energy[side.scatterer] if side.scatterer >= 0 else 0.0)
        before, lost = max(before, 1.0), hits.energy[order.first]
    return min(max(cos_theta_from_energies(before, max(before - lost, 1.0)), -1.0), 1.0)


@formula
def _across(hits: Hits, order: HitOrder, line: Vector, sense: float) -> tuple[float, float]:
    """The step between the hits, across the line. The photon flew along `sense` times the line."""
    after = step(hits, order.first, order.second)
    if order.entry != order.first:  # undo the pre-scatter by the least rotation
        before = unit(step(hits, order.entry, order.first))
        turn = dot(after, combine(sense, line, 1.0, before)) / (1.0 + sense * dot(line, before))
        after = combine(1.0, after, -turn, before)
    x_axis = perpendicular(line)
    return dot(after, x_axis), dot(after, cross(line, x_axis))
