"""Event mixing: the acceptance in Δφ, from photon 1 of one event and photon 2 of its neighbours.

Events i and j of a group share photon 2's acceptance. With g = 1 − μ cos 2Δφ, exchanging their
second photons gives a configuration that is g_ij g_ji / (g_ii g_jj) times as likely, whatever the
acceptance. So a mixed pair stands for the acceptance with the weight g_ji / (g_ii g_jj). Plain
mixing leaves that out, and absorbs part of μ wherever single photons are seen unevenly in azimuth.

Groups are independent, so the scatter of their residuals gives the covariance of data less mixing.
"""

from collections.abc import Callable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from gammapair.analysis.binning import ON_EDGE, doubled, even_bin, histogram
from gammapair.analysis.modulation.neighbours import LARGEST_GROUP, leaves_bias, neighbourhoods
from gammapair.analysis.modulation.shuffle import shuffled
from gammapair.analysis.poisson import LinearModel, most_likely
from gammapair.analysis.selection.pairs import LINE, PARTNER, STEP, blocks
from gammapair.analysis.selection.sides import POSITION
from gammapair.core.compiler.jit import formula, kernel
from gammapair.core.tables import Table
from gammapair.core.types import Array, Real
from gammapair.physics.frames import TWO_PI
from gammapair.physics.vectors import Vector, cross, dot, perpendicular

STRONGEST = 0.8
"""The largest |μ| that enters the weights. Compton scattering at 511 keV cannot exceed 0.48."""
PILOT = 20_000
"""The pairs from which μ is first estimated."""
LINEAR = 0.2
"""How far in μ from that estimate the acceptance is extrapolated linearly."""
LEAST_NET_SHARE = 0.1
_COLUMNS = ("phi1", "phi2", "weight", "cell1", "cell2", *POSITION, *STEP, *PARTNER, *LINE)


class Groups(NamedTuple):
    """A block in the order of its groups, with each group's azimuths in one frame."""

    bounds: Array
    weight: Array
    phi1: Array
    phi2: Array
    cos1: Array
    """cos 2φ₁, and so on."""
    sin1: Array
    cos2: Array
    sin2: Array
    cell1: Array
    cell2: Array
    net_share: float
    """Σ w / Σ |w|. Dividing by it keeps mixed pairs whole where negative weights cancel some."""


class MixingSums(NamedTuple):
    """What the kernel adds to."""

    acceptance: Array
    """[bin, k]: Σ cosᵏ 2Δφ of the weighted mixed pairs, for k = 0 and 1."""
    drift: Array
    """Its derivative in μ."""
    plain: Array
    """The same without the weights."""
    by_theta: Array
    """[θ₁ cell, θ₂ cell, k]: the acceptance's Σ cosᵏ 2Δφ."""
    residual: Array
    """[group, bin]: data less expectation."""


class Partners(NamedTuple):
    """Room for the terms of one event's mixed pairs, which are worked out several at a time."""

    bin: Array
    cos: Array
    plain: Array
    accepted: Array
    drift: Array


@formula
def _cos(groups: Groups, i: Real, j: Real) -> float:
    """cos 2Δφ of event i's photon 1 and event j's photon 2."""
    return groups.cos1[i] * groups.cos2[j] + groups.sin1[i] * groups.sin2[j]


@formula
def _add(sums: Array, index: Real, weight: float, cos: float) -> None:
    sums[index, 0] += weight
    sums[index, 1] += weight * cos


@formula
def _weigh(
    groups: Groups, i: int, start: int, size: int, total: float, mu: float, bins: int, out: Partners
) -> None:
    """Pair event i with each of its group. Unsigned indices let the loop be vectorised."""
    w, own_i, scaled = groups.weight, _cos(groups, i, i), groups.weight[i] / groups.net_share
    for k in range(size):
        j = np.uint64(start + k)
        # The divisor leaves out both events, so that weights bias nothing.
        plain = scaled * w[j] / (total - abs(w[i]) - abs(w[j])) if start + k != i else 0.0
        own_j, back = _cos(groups, j, j), _cos(groups, j, i)
        g_i, g_j = 1.0 - mu * own_i, 1.0 - mu * own_j
        inverse = 1.0 / (g_i * g_j)
        share = (size - 1) / size * plain * inverse
        accepted = share * (1.0 - mu * back)
        out.bin[k] = even_bin(groups.phi2[j] - groups.phi1[i], bins)
        out.cos[k], out.plain[k], out.accepted[k] = _cos(groups, i, j), plain, accepted
        out.drift[k] = accepted * (own_i * g_j + own_j * g_i) * inverse - share * back


@kernel
def _mix(groups: Groups, mu: float, typical: float, partners: Partners, sums: MixingSums) -> None:
    """An event's own pair takes the weight that its mixed pairs leave."""
    for group in range(groups.bounds.size - 1):
        start, stop = groups.bounds[group], groups.bounds[group + 1]
        total, size = typical, stop - start
        for i in range(start, stop):
            total += abs(groups.weight[i])
        for i in range(start, stop):
            _weigh(groups, i, start, size, total, mu, len(sums.plain), partners)
            lent, by_theta = 0.0, sums.by_theta[groups.cell1[i]]
            for k in range(size):
                index, cell = np.uint64(partners.bin[k]), np.uint64(groups.cell2[start + k])
                cos, accepted = partners.cos[k], partners.accepted[k]
                _add(sums.acceptance, index, accepted, cos)
                _add(sums.drift, index, partners.drift[k], cos)
                _add(sums.plain, index, partners.plain[k], cos)
                sums.residual[group, index] -= accepted * (1.0 - mu * cos)
                by_theta[cell, 0] += accepted
                by_theta[cell, 1] += accepted * cos
                by_theta[cell, 2] += accepted * cos * cos
                lent += (size - 1) / size * partners.plain[k]
            index, cos = np.uint64(partners.bin[i - start]), partners.cos[i - start]
            own = (groups.weight[i] - lent) / (1.0 - mu * cos)
            _add(sums.acceptance, index, own, cos)
            _add(sums.drift, index, own * cos / (1.0 - mu * cos), cos)
            sums.residual[group, index] += lent


def _frame_offsets(pairs: Table, order: Array, bounds: Array) -> Array | float:
    """The azimuth, in each event's own frame, of the x axis of its group's first event."""
    if LINE[0] not in pairs:
        return 0.0
    line = Vector(*(pairs[name][order] for name in LINE))
    x_axis = perpendicular(line)
    shared = Vector(*(np.repeat(part[bounds[:-1]], np.diff(bounds)) for part in x_axis))
    return np.arctan2(dot(shared, cross(line, x_axis)), dot(shared, x_axis))


def _net_share(pairs: Table) -> float:
    net, gross = (values.sum(dtype=float) for values in (pairs["weight"], np.abs(pairs["weight"])))
    return max(float(net / gross), LEAST_NET_SHARE) if gross else 1.0


def _grouped(pairs: Table) -> Groups:
    net_share = _net_share(pairs)
    order, bounds = neighbourhoods(pairs, net_share)
    offset = _frame_offsets(pairs, order, bounds)
    phi1, phi2 = (pairs[name][order].astype(float) - offset for name in ("phi1", "phi2"))
    harmonics = (f(doubled(phi)).astype(float) for phi in (phi1, phi2) for f in (np.cos, np.sin))
    cells = (pairs[name][order].astype(np.intp) for name in ("cell1", "cell2"))
    weight = pairs["weight"][order].astype(float)
    return Groups._make([bounds, weight, phi1, phi2, *harmonics, *cells, net_share])


def _off_the_cut(pairs: Table) -> Table:
    """Azimuths of −π and π, between which rounding chooses on a lattice, made one."""
    turned = {k: pairs[k] + TWO_PI * (pairs[k] < ON_EDGE - np.pi) for k in ("phi1", "phi2")}
    return pairs.with_columns(turned)


def as_model(sums: Array) -> LinearModel:
    """1 − μ cos 2Δφ over an acceptance given as each bin's Σ 1 and Σ cos 2Δφ."""
    return LinearModel(sums[:, 0], -sums[:, 1])


def _consistent(
    counts: Array, acceptance: Callable[[float], Array], low: float, high: float
) -> float:
    """The μ within bounds that is fitted over the acceptance which that same μ gives.

    The search goes outward from the middle: with negative weights, noise makes far roots too.
    """

    def miss(mu: float) -> float:
        model = as_model(acceptance(mu)).bounded()
        fitted = most_likely(counts, model) if model.base.max() > 0 else 0.0
        return min(max(fitted, low), high) - mu

    near = (low + high) / 2
    sign = 1 if miss(near) > 0 else -1
    while sign * miss(far := min(max(near + sign * LINEAR / 2, low), high)) > 0:
        near = far
    return brentq(miss, near, far, xtol=1e-7)


class Mixer:
    """Sums over blocks of pairs. Each block is mixed at the μ of those before it."""

    def __init__(self, bins: int, cells: int) -> None:
        self._at_zero, self.drift, self.plain = np.zeros((3, bins, 2))
        """As in `MixingSums`, with the acceptance extrapolated linearly to μ = 0."""
        self.by_theta = np.zeros((cells, cells, 3))
        self.covariance = np.zeros((bins, bins))
        self.groups = 0
        self.leaves_bias = False
        self._mu, self._counts = 0.0, np.zeros(bins)

    def mix(self, tables: Iterator[Table]) -> None:
        """Mix all pairs, as `PairHistograms.add` returns them."""
        if (first := next(tables, None)) is None:
            return
        columns = [name for name in _COLUMNS if name in first]
        for part in shuffled(map(_off_the_cut, chain([first], tables)), columns):
            for pairs in blocks([part]):
                self._add(pairs)

    def _histogram(self, pairs: Table) -> Array:
        index = even_bin(pairs["phi2"] - pairs["phi1"], len(self.plain)).astype(np.intp)
        return histogram(index, pairs["weight"], len(self.plain))

    def _add(self, pairs: Table) -> None:
        self._counts += self._histogram(pairs)
        if not self.groups:
            self._mu = self._pilot(pairs[: round(PILOT / _net_share(pairs) ** 2)])
            self.leaves_bias = leaves_bias(pairs)
        sums = self._mixed(_grouped(pairs), self._mu)
        self._at_zero += sums.acceptance
        self._at_zero -= self._mu * sums.drift
        self.drift += sums.drift
        self.plain += sums.plain
        self.by_theta += sums.by_theta
        self.covariance += sums.residual.T @ sums.residual
        self.groups += len(sums.residual)
        reach = np.clip([self._mu - LINEAR, self._mu + LINEAR], -STRONGEST, STRONGEST)
        self._mu = _consistent(self._counts, self._acceptance_at, *reach)

    def acceptance(self) -> LinearModel:
        """The model over the acceptance, at the μ that fits it."""
        return as_model(self._acceptance_at(self._mu)).bounded()

    def _acceptance_at(self, mu: float) -> Array:
        return self._at_zero + mu * self.drift

    def _pilot(self, pairs: Table) -> float:
        groups = _grouped(pairs)
        counts = self._histogram(pairs)
        return _consistent(
            counts, lambda mu: self._mixed(groups, mu).acceptance, -STRONGEST, STRONGEST
        )

    def _mixed(self, groups: Groups, mu: float) -> MixingSums:
        residual = np.zeros((groups.bounds.size - 1, len(self.plain)))
        acceptance, drift, plain = np.zeros((3, *self.plain.shape))
        sums = MixingSums(acceptance, drift, plain, np.zeros_like(self.by_theta), residual)
        partners = Partners(*np.empty((5, LARGEST_GROUP)))
        _mix(groups, float(mu), float(np.abs(groups.weight).mean()) or 1.0, partners, sums)
        return sums
