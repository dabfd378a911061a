"""One point of a scan: simulate its set-up until the pairs to 5σ are known well enough."""

import itertools
import math
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gammapair.analysis.binning import Bins
from gammapair.analysis.histograms import Templates
from gammapair.analysis.pet.tally import count_rates
from gammapair.analysis.settings import Settings
from gammapair.analysis.visibility import forecast
from gammapair.analysis.visibility.estimator import LEARNING_PHOTONS, Estimator
from gammapair.analysis.visibility.scan import NEEDED
from gammapair.analysis.visibility.selection import Optimal
from gammapair.analysis.visibility.systematics import filled
from gammapair.analysis.visibility.templates import SEPARABLE
from gammapair.api.pet import is_scanner
from gammapair.api.simulator import MOST_EFFORT, Simulator, effort_of, why_no_pairs
from gammapair.core.errors import InputError
from gammapair.core.producer import add_tallies
from gammapair.core.sources import Source
from gammapair.core.tables import Table
from gammapair.core.types import Array, Json
from gammapair.geometry.setup import Setup
from gammapair.physics.states import as_state
from gammapair.setups.timing import coincidence_keys, without_clock
from gammapair.simulation.timed.producer import producer_of

USUAL_ERROR_PERCENT = 5.0
USUAL_PHOTONS, FEWEST_PHOTONS = 100_000, 20_000
"""To learn ĉ from, for the usual error and for any. Learning is most of a point's time."""
USUAL_EFFORT = MOST_EFFORT // 2
"""The most pairs that a point tracks for the usual error."""
FEWEST_PAIRS = 200
"""With fewer, the error is itself too uncertain to go by."""
MOST_KEPT_HITS = 2**20
"""Of a scanner's, which wait in memory for its count rates. They give those to 0.3%."""
LEARNING_SHARE = 0.5
"""Of a point's time, as its progress counts it."""
_BINS = Bins.even(Settings.bins)


class Method(NamedTuple):
    """What all points share."""

    settings: Settings
    optimal: bool
    max_hits: int | None
    error_percent: float
    seed: int
    threads: int
    varies_state: bool
    """If it does not, a state that is not above ½ stands for the singlet in the same apparatus."""

    @property
    def size(self) -> float:
        """Of the simulation, over that for the usual error."""
        return (USUAL_ERROR_PERCENT / self.error_percent) ** 2

    def evaluate(self, keys: Json, advance: Callable[[float], None] = lambda _: None) -> Json:
        """A point's figures and `warnings`, or the `error` that prevents them.

        `advance` is told roughly what share of the work is done.
        """
        try:
            return _Point(Setup._again(keys), self, advance).evaluate()
        except InputError as error:
            return {"error": str(error)}


class _Point:
    def __init__(self, setup: Setup, method: Method, advance: Callable[[float], None]) -> None:
        self._setup, self._method, self._advance = setup, method, advance
        self._learning_share = LEARNING_SHARE * method.optimal
        self._no_figure: str | None = None
        """Why there can be none, so that only count rates are left to find."""
        own = as_state(setup._spec.source.state).visibility
        self._visibility = own if own > SEPARABLE else 1.0
        if method.varies_state and own <= SEPARABLE:
            self._visibility = own
            self._no_figure = f"no number of pairs lifts a visibility of {own:g} above ½."
        self._tally: dict[str, float] = {}
        self._sums: dict[str, Array] = {}
        """The templates in Δφ and, if it is used, in ĉ."""
        self._kept: list[Table] = []
        self._kept_seconds = 0.0

    def evaluate(self) -> Json:
        """Count rates need the source's own state. Templates are most precise if unpolarised."""
        simulator, timed = self._simulator(self._setup), self._setup._spec.source.activity_bq
        with closing(simulator.pieces(self._setup if timed else simulator.setup)) as pieces:
            first = next(pieces)
            if no_pairs := why_no_pairs(first[1]):
                self._no_figure = f"this has count rates but no pairs: {no_pairs}"
            learns = is_scanner(first[1]) or not self._no_figure
            estimator = self._estimator() if self._method.optimal and learns else None
            for run, source in itertools.chain([first], pieces):
                self._add(run.metadata["tally"], source, estimator)
                if (share := self._share_done()) >= 1:
                    break
                self._advance(self._learning_share + (1 - self._learning_share) * share)
        summary = producer_of(self._setup, self._method.seed).summarize(self._tally)
        found = self._needed("optimal" if estimator else "delta_phi") | {
            "delta_phi": self._needed("delta_phi") if estimator else None,
            "visibility": self._visibility,
            "generated": int(self._tally["pairs"]),
            "cone_half_angle_deg": self._setup._spec.source.cone_half_angle_deg,
            "rates": summary.get("rates"),
            "coincidences": coincidence_keys(self._setup.to_dict()) if timed else None,
            "count_rates": self._count_rates(source, estimator) if self._kept else None,
        }
        return found | {"warnings": [*summary["warnings"], *self._doubts(found)]}

    def _simulator(self, setup: Setup) -> Simulator:
        method = self._method
        return Simulator(
            setup, "of this point", method.seed, threads=method.threads, settings=method.settings,
            progress=lambda done, total: self._advance(self._learning_share * done / total),
        )  # fmt: skip

    def _estimator(self) -> Estimator | None:
        """With no clock, so that points which differ only in that share what was learnt."""
        photons = np.clip(USUAL_PHOTONS * self._method.size, FEWEST_PHOTONS, LEARNING_PHOTONS)
        untimed = self._setup._with_same_volumes(without_clock(self._setup.to_dict()))
        try:
            return self._simulator(untimed).estimator(photons=int(photons))
        except InputError:
            raise InputError(
                "too few photons fire two pixels or counters for their polarisation to be seen. "
                "Check the threshold and the pixels, and look at it with `gammapair draw`."
            ) from None

    def _add(self, tally: dict[str, float], source: Source, estimator: Estimator | None) -> None:
        self._tally = add_tallies(self._tally, tally) if self._tally else tally
        trigger = self._setup._spec.trigger
        pixels = trigger.min_pixels, trigger.min_pixels_per_photon
        optimal = Optimal(estimator, self._method.max_hits, *pixels) if estimator else None
        for name, sums in filled(source, self._method.settings, _BINS, optimal)._asdict().items():
            if sums is not None:
                self._sums[name] = self._sums.get(name, 0) + sums
        has_rates = is_scanner(source) and not trigger.pixel_keys
        if has_rates and sum(map(len, self._kept)) < MOST_KEPT_HITS:
            assert source.timing is not None
            self._kept += source.batches()
            self._kept_seconds += source.timing.seconds

    def _needed(self, name: str) -> Json:
        """The emitted pairs and, with an activity, the seconds. Both are NaN if they are noise."""
        templates, v = Templates(*self._sums[name]), self._visibility
        pairs = error = math.nan
        if templates.at0.sum() >= FEWEST_PAIRS and not self._no_figure:
            information, emitted = forecast.information(templates, v), self._tally["emitted"]
            pairs, error = map(float, forecast.emitted_needed(information, emitted, v))
        found = {NEEDED: pairs, f"{NEEDED}_error": error}
        if activity := self._setup._spec.source.activity_bq:
            found |= {key.replace("emitted", "seconds"): n / activity for key, n in found.items()}
        return found

    def _precision(self) -> float:
        """The simulation so far, over that which the error asks for. With no figure it is 0."""
        wanted = self._method.error_percent / 100
        if self._no_figure:
            return self._tally.get("trues_counted", math.inf) * wanted**2
        found = self._needed("optimal" if self._method.optimal else "delta_phi")
        return float(np.nan_to_num(wanted * found[NEEDED] / found[f"{NEEDED}_error"])) ** 2

    def _share_done(self) -> float:
        return max(self._precision(), effort_of(self._tally) / (USUAL_EFFORT * self._method.size))

    def _doubts(self, found: Json) -> Iterator[str]:
        if self._no_figure:
            yield self._no_figure
        elif not self._sums["optimal" if self._method.optimal else "delta_phi"].any():
            yield (
                f"{found['generated']:,} generated pairs gave no figure, since none passed the "
                "cuts with two hits on each side. Check the cuts and the threshold."
            )
        elif self._precision() < 1:
            what = "no figure" if math.isnan(found[NEEDED]) else "a larger error than was asked for"
            yield (
                f"{found['generated']:,} generated pairs gave {what}, since few of them are "
                "informative. A lower --error-percent simulates more."
            )

    def _count_rates(self, source: Source, estimator: Estimator | None) -> Json:
        assert source.timing is not None
        whole = replace(
            source, batches=lambda: iter(self._kept),
            timing=source.timing._replace(seconds=self._kept_seconds),
        )  # fmt: skip
        return count_rates([whole], self._method.settings, estimator)
