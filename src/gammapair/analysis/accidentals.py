"""Coincidences with a clock: the time window, and the delayed-window method for accidentals.

A delayed coincidence joins two photons of different decays, as often as the prompt window does by
chance. With the weight −1 it takes those accidentals out of every sum, and adds its own variance.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from gammapair.analysis.dataset import Dataset
from gammapair.analysis.poisson import Fit
from gammapair.analysis.selection.pairs import Selector
from gammapair.analysis.settings import Settings
from gammapair.core.batches import changes
from gammapair.core.errors import InputError
from gammapair.core.sources import Source, Timing
from gammapair.core.tables import COINCIDENCE_KINDS, Table
from gammapair.core.types import Array, Json

DT_BINS, CLOCK_BINS = 61, 50
SAMPLED_ROWS = 2**19
"""Of the delayed events that are not subtracted, so many are kept to estimate their share."""
FEWEST_DELAYED = 3
LARGE_SHARE, LARGE_BIAS_SIGMA = 0.05, 0.5
"""Accidentals matter above this share, or if they shift μ by this much of its error."""
OUTER_BINS, CUT_PEAK = 3, 0.03
"""With this share of the trues in its outer tenth, a window cuts into their peak."""
MUCH_PILE_UP = 0.03
"""Stray pulses to a window. In pixel arrays, about as large a share of the pairs is pile-up."""
MOST_FOR_MIXING = 0.6
"""Above this share of accidentals, toy experiments' μ scatters twice as much as its error says."""
SAME = 1e-9
CLEAR_SIGMA = 5


def _timing(source: Source) -> Timing:
    assert source.timing is not None
    return source.timing


def _require_clock(source: Source, settings: Settings) -> None:
    if source.timing is None:
        flag = "--window-ns" if settings.delay_ns is None else "--delay-ns"
        raise InputError(
            f"{source.name} is {source.format}, not a stream with a clock, so {flag} does not "
            "apply. Raw data need --channels MAP. A simulation needs source.activity_bq, and must "
            "be read without --truth."
        )
    window_ns, delay_ns = source.timing.window_ns, source.timing.delay_ns
    if window_ns and (settings.window_ns or 0) > window_ns + SAME:
        raise InputError(
            f"{source.name} keeps coincidences within {window_ns:g} ns only. Give --window-ns "
            f"{window_ns:g} or less, or simulate with a wider coincidences.window_ns."
        )
    if settings.delay_ns is not None and delay_ns is None:
        raise InputError(
            f"{source.name} has no delayed window. Simulate with coincidences.delay_ns."
        )


def _only(source: Source, kept: Callable[[Table], Array]) -> Source:
    def batches() -> Iterator[Table]:
        return filter(len, (batch[kept(batch)] for batch in source.batches()))

    return replace(source, batches=batches)


def narrowed(source: Source, window_ns: float | None) -> Source:
    """With only the prompts and delayeds that lie within a narrower window than its own."""
    if window_ns is None or window_ns >= (_timing(source).window_ns or 0):
        return source
    return _only(source, lambda batch: np.abs(batch["dt_ns"]) <= window_ns + SAME)


def without_accidentals(source: Source) -> Source:
    """A timed run's trues and scatters, which the simulation has labelled."""
    return _only(source, lambda batch: batch.raw("kind") < COINCIDENCE_KINDS.index("random"))


class TimeGate:
    """Passes on sources with their window narrowed, and their delayeds weighted −1 or left out.

    Sources with no clock stay as they are. The latest pass over the others fills the spectra.
    """

    def __init__(self, sources: list[Source], settings: Settings) -> None:
        self._settings, self._subtracts = settings, settings.delay_ns is not None
        self._timed = [source for source in sources if source.timing]
        self._seconds = np.cumsum([0.0, *(_timing(source).seconds for source in self._timed)])
        windows = [_timing(source).window_ns or 0.0 for source in self._timed]
        self.window_ns = settings.window_ns or max(windows, default=0.0)
        self._by_dt = np.zeros((len(windows), 2, DT_BINS))
        self._by_clock = np.zeros((len(windows), 2, CLOCK_BINS))
        """[source, prompt or delayed, bin]."""
        self._sample: list[Table] = []
        self._sampled_rows = 0
        gated = (replace(s, batches=partial(self._pass, k)) for k, s in enumerate(self._timed))
        self.sources = [next(gated) if source.timing else source for source in sources]

    @classmethod
    def of_data(cls, sources: list[Source], settings: Settings) -> "TimeGate":
        """The data must obey the flags. A template need not have a clock."""
        for source in sources if settings.window_ns or settings.delay_ns else ():
            _require_clock(source, settings)
        return cls(sources, settings)

    def _pass(self, index: int) -> Iterator[Table]:
        source, start_s = self._timed[index], None
        self._by_dt[index] = self._by_clock[index] = 0
        if not index:
            self._sample, self._sampled_rows = [], 0
        for batch in filter(len, narrowed(source, self._settings.window_ns).batches()):
            start_s = batch["clock_s"][0] if start_s is None else start_s
            self._count(index, batch, start_s)
            yield self._weighted(batch) if self._subtracts else self._prompts(batch)

    def _count(self, index: int, batch: Table, start_s: float) -> None:
        rows = np.flatnonzero(changes(batch["event"]))
        dt, delayed = batch["dt_ns"].take(rows), batch["delayed"].take(rows).astype(np.intp)
        self.window_ns = self.window_ns or float(np.abs(dt).max()) or 1.0
        clock = batch["clock_s"].take(rows) - (start_s - self._seconds[index])
        for counts, share in (
            (self._by_dt[index], dt * (0.5 / self.window_ns) + 0.5),
            (self._by_clock[index], clock / (self._seconds[-1] or 1.0)),
        ):
            bins = counts.shape[1]
            place = (share * bins).astype(np.intp).clip(0, bins - 1) + bins * delayed
            counts += np.bincount(place, minlength=counts.size).reshape(counts.shape)

    @staticmethod
    def _weighted(batch: Table) -> Table:
        sign = 1.0 - 2.0 * batch["delayed"]
        return batch.with_columns({"weight": sign * batch["weight"] if "weight" in batch else sign})

    def _prompts(self, batch: Table) -> Table:
        if not (delayed := batch["delayed"] != 0).any():
            return batch
        if self._sampled_rows < SAMPLED_ROWS:
            self._sample.append(batch[np.flatnonzero(delayed)])
            self._sampled_rows += len(self._sample[-1])
        return batch[np.flatnonzero(~delayed)]

    def _delayed_pairs(self, data: Dataset) -> int:
        return data.histograms.negative if self._subtracts and data.histograms else 0

    def prompt_pairs(self, data: Dataset) -> int:
        """The selected pairs that are not delayed, or a histogram's sum."""
        pairs = data.histograms.pairs if data.histograms else round(data.counts.value.sum())
        return pairs - self._delayed_pairs(data)

    def cut_flow(self, data: Dataset) -> list[Json]:
        """The data's, in which delayed events pass the cuts along with the prompts."""
        delayed, prompts = self._delayed_pairs(data), self.prompt_pairs(data)
        last = {"cut": "in the prompt window", "removed": delayed, "left": prompts}
        return data.cut_flow + [last] * self._subtracts

    def accidentals(self, data: Dataset) -> Json | None:
        """What was subtracted."""
        if not self._subtracts:
            return None
        delayed, prompts = self._delayed_pairs(data), self.prompt_pairs(data)
        return {
            "pairs": delayed,
            "share": delayed / prompts,
            "share_error": math.sqrt(max(delayed, 1) * (1 + delayed / prompts)) / prompts,
            "delay_ns": _timing(self._timed[0]).delay_ns,
        }

    def spectra(self) -> Json | None:
        """All coincidences before any cut, by their time difference and over the clock."""
        if not self._timed:
            return None
        seconds, by_dt, by_clock = self._seconds[-1], self._by_dt.sum(0), self._by_clock.sum(0)
        rates: Array = by_clock * CLOCK_BINS / (seconds or np.nan)
        has_delayed = all(_timing(source).delay_ns for source in self._timed)
        return {
            "seconds": seconds,
            "dt_edges_ns": np.linspace(-self.window_ns, self.window_ns, DT_BINS + 1),
            "prompts": by_dt[0],
            "delayeds": by_dt[1] if has_delayed else None,
            "clock_edges_s": np.linspace(0, seconds, CLOCK_BINS + 1),
            "prompts_per_s": rates[0],
            "delayeds_per_s": rates[1] if has_delayed else None,
        }

    def notes(self) -> Iterator[str]:
        """What was done about accidentals."""
        delays = {_timing(source).delay_ns or 0.0 for source in self._timed}
        if self._subtracts:
            used = ", ".join(f"{delay:g}" for delay in sorted(delays))
            asked = self._settings.delay_ns
            why = "" if delays == {asked} else f" The input cannot give the {asked:g} ns asked for."
            yield f"Accidentals are subtracted with a window delayed by {used} ns.{why}"

    def warnings(self, data: Dataset, result: Fit, template: Dataset | None) -> Iterator[str]:
        """Of accidentals and pile-up that were left in, and of a window that is too narrow."""
        if self._sample and data.histograms:
            seen, pairs = self._sampled_pairs()
            share = min(pairs / data.histograms.pairs, 1.0)
            shifts = share * abs(result.value) > LARGE_BIAS_SIGMA * result.error
            lowered = "μ" if template and template.timed else "μ and the visibility"
            if seen >= FEWEST_DELAYED and (share > LARGE_SHARE or shifts):
                yield (
                    f"At these rates about {share:.1%} of the pairs are accidental, which lowers "
                    f"{lowered} by that share. Subtract them with --delay-ns "
                    f"{_timing(self._timed[0]).delay_ns or 0:g}."
                )
        if data.mixer and self._delayed_pairs(data) > MOST_FOR_MIXING * self.prompt_pairs(data):
            yield "Most pairs are accidental, so mixing is unsteady: trust --against, and not μ."
        if (strays := max((_timing(s).strays for s in self._timed), default=0)) > MUCH_PILE_UP:
            yield (
                f"At these rates a detector's window holds {strays:.2g} unrelated pulses. About "
                "that share of the pairs may be pile-up, which is not subtracted and lowers μ. "
                "Narrow --window-ns, or give --against a timed set-up with pile_up_ns."
            )
        if template and not self._subtracts:
            yield from self._narrower_template(template)
        if self._cuts_into_peak():
            yield (
                f"The window of ±{self.window_ns:g} ns cuts into the peak of true coincidences, "
                "and may split a photon's hits. Widen --window-ns, or calibrate the time offsets."
            )

    def _narrower_template(self, template: Dataset) -> Iterator[str]:
        windows = (source.timing.window_ns for source in template.sources if source.timing)
        narrowest = min(filter(None, windows), default=math.inf)
        if narrowest + SAME < self.window_ns:
            yield (
                f"The simulation's window of {narrowest:g} ns is narrower than the data's, so it "
                "holds too few accidentals, which lowers the visibility. Set its "
                f"coincidences.window_ns to {self.window_ns:g}, or add --delay-ns."
            )

    def _sampled_pairs(self) -> tuple[int, float]:
        """The sample's pairs that pass the cuts, and how many of all delayeds that stands for."""
        source = replace(self._timed[0], batches=lambda: iter(self._sample))
        selector = Selector([source], self._settings)
        seen = sum(len(selector.within_window(pairs)) for pairs in selector.pairs())
        events = sum(np.count_nonzero(changes(batch["event"])) for batch in self._sample)
        return seen, seen * self._by_dt[:, 1].sum() / events

    def _cuts_into_peak(self) -> bool:
        known = self._timed and all(_timing(source).delay_ns for source in self._timed)
        if not (self._settings.window_ns and known):
            return False
        by_dt, outer = self._by_dt.sum(axis=0), np.r_[:OUTER_BINS, -OUTER_BINS:0]
        trues = by_dt[0] - by_dt[1]
        noise = CLEAR_SIGMA * np.sqrt(by_dt[:, outer].sum())
        return bool(trues[outer].sum() > max(CUT_PEAK * trues.sum(), noise))
