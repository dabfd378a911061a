"""How far the visibility moves when the data are fitted with the templates of a changed set-up.

Both set-ups are simulated with common random numbers, so most of their noise cancels in the shift.
What is left is found by the jackknife: the same slice of pair indices is left out of both in turn.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gammapair.analysis.accidentals import TimeGate
from gammapair.analysis.binning import Bins
from gammapair.analysis.dataset import Dataset
from gammapair.analysis.histograms import PairHistograms, Templates
from gammapair.analysis.selection.pairs import Selector
from gammapair.analysis.settings import Settings
from gammapair.analysis.visibility import asymmetry, templates
from gammapair.analysis.visibility.selection import Optimal, Sample
from gammapair.core.sources import Source
from gammapair.core.types import Array, Json

SLICES = 50
"""With so many, the jackknife knows an error to a tenth."""


class Filled(NamedTuple):
    """A piece of a simulation as arrays of `Templates`, which add up."""

    delta_phi: Array
    optimal: Array | None


def filled(source: Source, settings: Settings, bins: Bins, optimal: Optimal | None) -> Filled:
    """The templates of a piece, which may hold no pair."""
    sample = Sample(optimal, settings, reweighted=True) if optimal else None
    sources = TimeGate([source], settings).sources
    selector = Selector(sources, settings, listener=sample.add if sample else None)
    histograms = PairHistograms(bins, settings.theta_deg)
    for pairs in filter(len, map(selector.within_window, selector.pairs())):
        histograms.add(pairs)
    return Filled(np.array(histograms.templates), np.array(sample.templates) if sample else None)


class Refit:
    """The visibility's fit, for other templates. The data, their cuts and their ĉ stay the same."""

    def __init__(self, data: Dataset, seen: Sample | None, settings: Settings) -> None:
        self._data, self._seen, self._settings = data, seen, settings
        self._segments, self._cover = data.bins.segments()

    def sums(self, pieces: Iterable[tuple[int, Source]]) -> Array:
        """The templates of each slice, from the pieces of a simulation and their slices."""
        optimal, sums = self._seen.optimal if self._seen else None, dict[int, Array]()
        for index, source in pieces:
            both = filled(source, self._settings, self._segments, optimal)
            own = both.delta_phi if both.optimal is None else both.optimal
            sums[index] = sums.get(index, 0) + own
        return np.array(list(sums.values()))

    def visibilities(self, sums: Array) -> Array:
        """With all slices, and then with each left out."""
        total = sums.sum(axis=0)
        return np.array([self._fitted(Templates(*rest)) for rest in (total, *(total - sums))])

    def _fitted(self, simulated: Templates) -> float:
        if self._seen:
            return asymmetry.fit_asymmetry(self._seen.counts, simulated).value
        return templates.fit_visibility(self._data.counts, simulated, self._cover).value


def shift_of(changed: Array, nominal: Array) -> tuple[float, float]:
    """The shift and its error, from two results of `Refit.visibilities`."""
    whole, *partial = changed - nominal
    return float(whole), math.sqrt((len(partial) - 1) * np.var(partial))


def combined(variations: list[Json], visibility: Json) -> Json:
    """The attributes of `Analysis`. Each key counts with its largest shift, in quadrature."""
    if not variations:
        return {}
    by_size = sorted(variations, key=lambda row: abs(row["shift"]))
    largest = {row["key"]: row["shift"] for row in by_size}
    systematic = math.hypot(*largest.values())
    sigma, error = visibility["sigma_above_separable"], visibility["visibility_error"]
    return {
        "visibility_systematic": systematic,
        "sigma_with_systematic": sigma and sigma * error / math.hypot(error, systematic),
        "variations": variations,
    }
