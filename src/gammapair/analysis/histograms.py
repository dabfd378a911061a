"""The histograms that one pass over the pairs fills."""

import math
from typing import NamedTuple

import numpy as np

from gammapair.analysis.binning import Bins, doubled, histogram
from gammapair.analysis.poisson import Counts
from gammapair.analysis.settings import Window
from gammapair.core.tables import Table
from gammapair.core.types import Array, Real

THETA_STEP_DEG = 5
THETA_BINS = 180 // THETA_STEP_DEG
DISTANCE_EDGES_MM = np.geomspace(0.53, 530.0, 19)


def _cell(theta: Array, low_deg: float, step_deg: float, cells: int) -> Array:
    """Each angle's cell. An unknown one goes to the first."""
    index = (theta - math.radians(low_deg)) * (1 / math.radians(step_deg))
    index[np.isnan(index)] = 0
    return index.clip(0, cells - 1).astype(np.intp)


def _theta_bins(pairs: Table) -> list[Array]:
    return [_cell(pairs[f"theta{p}"], 0, THETA_STEP_DEG, THETA_BINS) for p in "12"]


def _fill(sums: tuple[Array, ...], index: Array, terms: tuple[Array, ...]) -> None:
    for total, term in zip(sums, terms, strict=True):
        total += histogram(index, term, *total.shape)


class Templates(NamedTuple):
    """A simulation's Δφ at visibility 0 and 1: each bin's Σ w₀, w₁, w₀², w₀w₁ and w₁²."""

    at0: Array
    at1: Array
    square0: Array
    product: Array
    square1: Array

    @classmethod
    def of(cls, pairs: Table) -> "Templates":
        """What each pair adds."""
        w0, w1 = pairs["weight0"], pairs["weight1"]
        return cls(w0, w1, w0 * w0, w0 * w1, w1 * w1)

    def at(self, v: float) -> Array:
        """The counts at any visibility."""
        return self.at0 + v * (self.at1 - self.at0)

    def variance(self, a: Real, b: Real) -> Array:
        """That of a · at0 + b · at1, which share their events and so their noise."""
        return a**2 * self.square0 + 2 * a * b * self.product + b**2 * self.square1


class CosineSums(NamedTuple):
    """Σ w, w c, w², w² c and w² c², where c is cos 2Δφ."""

    w: Array
    wc: Array
    w2: Array
    w2c: Array
    w2c2: Array


class PairHistograms:
    """Sums over the pairs that pass every cut."""

    def __init__(self, bins: Bins, theta_deg: Window) -> None:
        self.bins = bins
        self.pairs = self.prescattered = 0
        self.negative = 0
        """The pairs with a weight below 0, as delayed coincidences have."""
        self.has_theta = self.has_templates = True
        self.counts = Counts.zeros(bins.size)
        self.scattered = Counts.zeros(bins.size)
        """Δφ of the pairs that scattered before the detectors."""
        self.cells = max(2, min(9, math.ceil((theta_deg[1] - theta_deg[0]) / 10)))
        self.cell_edges_deg = np.linspace(*theta_deg, self.cells + 1)
        self.by_theta = CosineSums(*np.zeros((5, self.cells, self.cells)))
        self.theta = np.zeros(THETA_BINS)
        self.distance = np.zeros(DISTANCE_EDGES_MM.size + 1)
        self.templates = Templates(*np.zeros((5, bins.size)))
        self.harmonics = np.zeros((2, 2), complex)
        """Σ w exp(ikφ) for k = 2 and 4, and for φ₁ and φ₂."""
        self.products = Counts.zeros(2)
        """Σ w cos 2φ₁ cos 2φ₂ and Σ w sin 2φ₁ sin 2φ₂."""

    def add(self, pairs: Table) -> Table:
        """Count a block, and return it with each pair's `bin`, `cell1` and `cell2`."""
        low, step = self.cell_edges_deg[0], self.cell_edges_deg[1] - self.cell_edges_deg[0]
        cells = {f"cell{p}": _cell(pairs[f"theta{p}"], low, step, self.cells) for p in "12"}
        pairs = pairs.with_columns(
            {"bin": self.bins.locate(pairs["phi2"] - pairs["phi1"]), **cells}
        )
        self.pairs += len(pairs)
        self.negative += int(np.count_nonzero(pairs["weight"] < 0))
        self._add_delta_phi(pairs)
        self._add_theta(pairs)
        if "distance" in pairs:
            self.prescattered += int(pairs["prescattered"].sum())
            index = np.searchsorted(DISTANCE_EDGES_MM, pairs["distance"])
            self.distance += histogram(index, pairs["weight"], self.distance.size)
        return pairs

    def add_harmonics(self, pairs: Table) -> None:
        """Sum what shows an uneven acceptance or a mirrored frame, where either may occur."""
        angles, weight = doubled(np.stack([pairs["phi1"], pairs["phi2"]])), pairs["weight"]
        cos, sin = np.cos(angles), np.sin(angles)
        phasors = cos + 1j * sin
        self.harmonics += phasors @ weight, phasors**2 @ weight
        products = weight * np.stack([cos[0] * cos[1], sin[0] * sin[1]])
        self.products.value[:] += products.sum(axis=1)
        self.products.variance[:] += (products**2).sum(axis=1)

    def _add_delta_phi(self, pairs: Table) -> None:
        index, weight = pairs["bin"], pairs["weight"]
        outside = np.flatnonzero(pairs["outside_scatters"] > 0)
        self.counts.fill(index, weight)
        self.scattered.fill(index[outside], weight[outside])
        self.has_templates &= "weight0" in pairs
        if self.has_templates:
            _fill(self.templates, index, Templates.of(pairs))

    def _add_theta(self, pairs: Table) -> None:
        self.has_theta &= not np.isnan(pairs["theta1"] + pairs["theta2"]).any()
        w = pairs["weight"]
        wc = w * np.cos(doubled(pairs["phi2"] - pairs["phi1"]))
        cell = pairs["cell1"] * self.cells + pairs["cell2"]
        _fill(self.by_theta, cell, CosineSums(w, wc, w * w, w * wc, wc * wc))
        for cells in _theta_bins(pairs):
            self.theta += histogram(cells, w, THETA_BINS)


class WindowTemplates:
    """A simulation's templates for every θ window, from its pairs before the θ cut."""

    def __init__(self, bins: Bins) -> None:
        self.bins = bins
        self.shape = (THETA_BINS, THETA_BINS, bins.size + 1)
        self._pairs = np.zeros(self.shape)
        self._templates = Templates(*np.zeros((5, *self.shape)))

    def add(self, pairs: Table) -> Table:
        """Count a block, and return it."""
        if "weight0" in pairs:
            cells, bins = _theta_bins(pairs), self.bins.locate(pairs["phi2"] - pairs["phi1"])
            index = np.ravel_multi_index((np.minimum(*cells), np.maximum(*cells), bins), self.shape)
            terms = np.ones(len(pairs)), *Templates.of(pairs)
            _fill((self._pairs, *self._templates), index, terms)
        return pairs

    def windows(self) -> tuple[Array, Templates]:
        """Counts and templates by [low, high, Δφ bin], of pairs with both θ in bins low to high."""
        sums = self._pairs, *self._templates
        pairs, *templates = (s[::-1, :, :-1].cumsum(axis=0)[::-1].cumsum(axis=1) for s in sums)
        return pairs, Templates(*templates)
