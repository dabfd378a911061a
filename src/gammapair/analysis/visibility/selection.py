"""The pairs that the fit in ĉ takes, and their sums."""

import dataclasses
import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from gammapair.analysis.binning import histogram
from gammapair.analysis.histograms import Templates
from gammapair.analysis.poisson import Counts
from gammapair.analysis.selection.pairs import HitBatch, Selector
from gammapair.analysis.settings import MOST_HITS, Settings, flag, span
from gammapair.analysis.visibility.agreement import InputSpectra
from gammapair.analysis.visibility.estimator import Estimator
from gammapair.analysis.visibility.photons import Photons, photons_of
from gammapair.core.tables import Table
from gammapair.core.types import Array, Json

BINS = 32
"""Of ĉ. They lose 0.5% of the information."""
GEOMETRIC_CUTS = (
    "theta_deg", "min_distance_mm", "max_distance_mm", "max_cluster_pixels", "prescatter_deg",
)  # fmt: skip
"""The settings that need more than the sides' sums, and so are left to the selection for Δφ."""


class Optimal(NamedTuple):
    """What the fit in ĉ needs beside the `Settings`, whose default cuts it ignores."""

    estimator: Estimator
    max_hits: int | None = None
    min_pixels: int = 0
    min_pixels_per_photon: int = 0
    """The simulation's trigger. It kept no event with fewer, so the data must lose those too."""

    @property
    def edges(self) -> Array:
        """The bins of ĉ. The outer two also take what lies beyond them."""
        return np.linspace(-self.estimator.reach, self.estimator.reach, BINS + 1)


class Sample:
    """The data, or a simulation that is `reweighted` to the visibilities 0 and 1."""

    def __init__(self, optimal: Optimal, settings: Settings, reweighted: bool) -> None:
        self.optimal, self.settings, self._reweighted = optimal, settings, reweighted
        self.templates = Templates(*np.zeros((len(Templates._fields), BINS)))
        self.spectra = InputSpectra(optimal.estimator)
        self.pairs = 0
        self._left: Counter[str] = Counter()

    @property
    def counts(self) -> Counts:
        """The histogram of ĉ, for data."""
        return Counts(self.templates.at0, self.templates.square0)

    def add(self, batch: HitBatch) -> None:
        """Count a batch's events that pass the cuts."""
        photons = photons_of(batch)
        kept = np.ones(photons.row.size, bool)
        for name, passed in (self._cuts(photons) | self._geometric_cuts(batch, photons)).items():
            kept &= passed
            self._left[name] += int(kept.sum())
        photons, estimator = photons.where(kept), self.optimal.estimator
        weights = batch.per_event(photons.row)
        if not self._reweighted:
            weights |= dict.fromkeys(("weight0", "weight1"), weights["weight"])
        inputs, terms = estimator.inputs(photons), Templates.of(Table(weights))
        index = np.digitize(estimator.correlation(inputs), self.optimal.edges[1:-1])
        for total, term in zip(self.templates, terms, strict=True):
            total += histogram(index, term, BINS)
        self.spectra.add(inputs, terms)
        delayed = batch.table["delayed"][photons.row].sum() if "delayed" in batch.table else 0
        self.pairs += photons.row.size - int(delayed)
        if self.settings.delay_ns is not None:
            self._left["in the prompt window"] = self.pairs

    def describe(self) -> Json:
        """The cuts in force, what they left, and its histogram."""
        left = list(self._left.values())
        steps = zip(self._left, left[:1] + left, left, strict=False)
        return {
            "pairs": self.pairs,
            "learnt_from": self.optimal.estimator.photons,
            "settings": {"energy_kev": self.settings.energy_kev, "max_hits": self.optimal.max_hits},
            "cut_flow": [
                {"cut": cut, "removed": was - now, "left": now} for cut, was, now in steps
            ],
            "edges": self.optimal.edges,
            "counts": self.counts.value,
        }

    def _cuts(self, photons: Photons) -> dict[str, Array]:
        fewest, (_, most, pixels, each) = photons.hits.min(axis=0), self.optimal
        cuts = {
            "events read": fewest >= 0,
            "hits on two sides": fewest >= 1,
            "2 hits or more on each side": fewest >= 2,
        }
        if pixels > 4:
            cuts[f"the set-up's trigger of {pixels} pixels"] = photons.hits.sum(axis=0) >= pixels
        if each > 2:
            cuts[f"the set-up's trigger of {each} pixels on each side"] = fewest >= each
        if most:
            cuts[f"{most} hits at most on each side"] = photons.hits.max(axis=0) <= most
        if window := self.settings.energy_kev:
            inside = (photons.total_kev >= window[0]) & (photons.total_kev <= window[1])
            cuts[f"each side's sum in {span(window, ' keV')}"] = inside.all(axis=0)
        return cuts

    def _geometric_cuts(self, batch: HitBatch, photons: Photons) -> dict[str, Array]:
        given = [n for n in GEOMETRIC_CUTS if getattr(self.settings, n) != getattr(Settings, n)]
        if not given:
            return {}
        loose = dataclasses.replace(self.settings, energy_kev=(0.0, math.inf), max_hits=MOST_HITS)
        selector = Selector([batch.source], loose)
        rows = selector.within_window(selector.from_batch(batch))["row"]
        return {", ".join(map(flag, given)): np.isin(photons.row, rows)}
