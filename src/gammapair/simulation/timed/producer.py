"""A simulation whose decays have times, and whose detectors are sorted for coincidences.

A chunk makes its neighbours' nearest decays again, so that it finds exactly the coincidences that
one long chunk would. The source goes on after the run's last decay.
"""

import functools
import math
from typing import Any

import numpy as np

from gammapair.core import checks
from gammapair.core.errors import InputError
from gammapair.core.producer import Chunk
from gammapair.core.tables import Table, concatenate
from gammapair.core.types import Array, Json
from gammapair.electronics.singles import PS_PER_NS, PS_PER_S, find_singles
from gammapair.electronics.stamps import stamped
from gammapair.geometry.setup import Setup
from gammapair.setups.timing import warn_of_blur, warn_of_counters
from gammapair.simulation.producer import Simulation
from gammapair.simulation.timed import rates
from gammapair.simulation.timed.clock import LAST_PS, Clock
from gammapair.simulation.timed.settings import sorter_of, stamping_of
from gammapair.simulation.timed.tables import DELAYED, Labelled, kept_tables, labelled

_LAST_DAY = f"{LAST_PS // (86_400 * PS_PER_S)} days"
_PILOT_DECAYS = 1 << 13
_SLICE_DECAYS, _SLICE_DELAYS = 64, 8
"""A slice of time is this long or longer, so that few of its coincidences touch the next one's."""
_HEAVIEST_LOAD = 8.0
"""Pulses to a dead time or pile-up time. Only one pulse in 3000 then finds its detector at rest."""
_MOST_OVERLAP_BYTES, _OVERLAPS_TO_A_CHUNK = 128e6, 4


class TimedSimulation:
    """A `Producer` of the tables `events`, `hits`, `readout` and `coincidences`.

    `decays` follows every photon. `seconds`, if given, is where the run is to end.
    """

    def __init__(self, decays: Simulation, seconds: float | None = None) -> None:
        self._decays, self._seconds, self._spec = decays, seconds, decays.setup._spec
        solids, activity = decays.setup._scene.solids, self._spec.source.activity_bq
        assert activity is not None
        simulated_bq = activity * float(decays._job.cone_share)
        self._clock = Clock(decays.seed, PS_PER_S / simulated_bq)
        self._stamping = stamping_of(self._spec, solids, decays.seed)
        self._sorter = sorter_of(self._spec, solids)
        self._end_ps = LAST_PS if seconds is None else round(seconds * PS_PER_S)
        self._slice_ps = math.ceil(
            max(
                min(_SLICE_DECAYS * self._clock.mean_gap_ps, LAST_PS / 64),
                _SLICE_DELAYS * self._sorter.logic.delay_ps,
            )
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return TimedSimulation, (self._decays, self._seconds)

    def checked_count(self, n: Any) -> int:
        """The number of decays to make, if their coincidences can be found and mean something."""
        count = self._clock.decays_before(self._end_ps) if n is None else n
        count = checks.whole_number(count, "The number of pairs")
        if n is None and not count:
            raise InputError(
                f"No decay falls into {self._seconds:g} s at this activity_bq. Raise either."
            )
        self._edge(count)
        self.require_workable()
        warn_of_blur(self._spec)
        warn_of_counters(self._spec)
        return count

    def require_workable(self) -> None:
        """Refuse an activity that would swamp the detectors, the sorter or the memory."""
        if self._overlap_decays * self._decays.bytes_per_pair > _MOST_OVERLAP_BYTES:
            raise InputError(
                f"At this activity_bq, each coincidence depends on {self._overlap_decays:,.0f} "
                "decays around it, which is too many. Lower the activity, or the longest of "
                "delay_ns, window_ns, dead_time_ns, pile_up_ns and time_fwhm_ns."
            )
        electronics, pilot_ps = self._sorter.electronics, _PILOT_DECAYS * self._clock.mean_gap_ps
        pixels = self._pixels(self._decays.fired(0, _PILOT_DECAYS).tables)
        _, first, pulse = np.unique(
            pixels["event"] << 32 | pixels["detector"], return_index=True, return_inverse=True
        )
        accepted = self._sorter.accepted(np.bincount(pulse, pixels["energy_kev"]))
        self._sorter.require_resolved(accepted.sum() / pilot_ps * PS_PER_S)
        pulses = np.bincount(pixels["detector"][first], minlength=len(electronics.dead_ps))
        busy = np.maximum(electronics.dead_ps, electronics.pile_up_ps)
        if (load := (pulses * busy / pilot_ps).max()) > _HEAVIEST_LOAD:
            raise InputError(
                f"A detector would never recover: about {load:.2g} pulses fall into each of its "
                f"dead_time_ns or pile_up_ns, and the limit is {_HEAVIEST_LOAD:g}. Shorten those, "
                "or lower activity_bq."
            )

    @property
    def _overlap_decays(self) -> float:
        span_ps = sum(self._stamping.span_ps) + sum(self._sorter.horizon_ps) + self._slice_ps
        return span_ps / self._clock.mean_gap_ps

    @functools.cached_property
    def bytes_per_pair(self) -> float:
        """The size of the output, from the first few decays."""
        return self.produce(0, _PILOT_DECAYS).size / _PILOT_DECAYS

    @property
    def chunk_size(self) -> int:
        """A power of two."""
        least = int(_OVERLAPS_TO_A_CHUNK * self._overlap_decays) + 1
        return max(self._decays.chunk_size, 1 << least.bit_length() - 1)

    def describe(self) -> Json:
        """All that decides the result."""
        windows = {
            "window_ns": self._sorter.window_ns,
            "delay_ns": self._sorter.logic.delay_ps / PS_PER_NS,
        }
        length = {} if self._seconds is None else {"requested_seconds": self._seconds}
        return self._decays.describe() | windows | length

    def summarize(self, tally: dict[str, float]) -> Json:
        """The efficiencies and the rates."""
        return rates.with_rates(self._decays.summarize(tally), tally)

    def produce(self, start: int, stop: int) -> Chunk:
        """The coincidences that are filed under the decays with indices in [start, stop)."""
        decays = self._decays.fired(start, stop)
        begin, end, step = self._edge(start), self._edge(stop), self._slice_ps
        pixels = self._pixels(decays.tables)
        if stop > start:
            pixels = self._with_neighbours(pixels, start, stop)
        stretch = find_singles(pixels, self._sorter.electronics)
        found = labelled(self._sorter.sort(stretch, checked=True))
        own = found.take(np.flatnonzero((found.event >= start) & (found.event < stop)))
        truth_of = functools.partial(self._decays.truth_of, start)
        names = decays.tables["readout"].columns
        tables = kept_tables(own, names, truth_of, self._spec.trigger.min_pixels)
        counted = self._counted(
            found, own, range(start, stop), range(begin + -begin % step, end, step)
        )
        stored = {f"{name}_stored": len(tables[name]) for name in ("events", "coincidences")}
        counted["related_delayed"] = int(own.related[own.kind == DELAYED].sum())
        return Chunk(tables, decays.tally | {"ps": end - begin} | counted | stored)

    def _edge(self, decay: int) -> int:
        """The time at which one chunk hands over to the next."""
        time = min(self._clock.time(decay), self._end_ps) if decay else 0
        if time >= LAST_PS:
            raise InputError(
                f"At this activity_bq, {decay:,} decays take longer than the clock's {_LAST_DAY}. "
                "Raise the activity, or make fewer."
            )
        return time

    def _counted(self, near: Labelled, own: Labelled, decays: range, slices: range) -> Json:
        pixels, singles = near.found.stretch.pixels, near.found.stretch.singles
        accepted = np.flatnonzero(self._sorter.accepted(singles.energy_kev))
        decay = pixels["event"][singles.first[accepted]]
        counts = [*np.bincount(own.kind, minlength=DELAYED + 1)]
        counts.append(np.count_nonzero((decay >= decays.start) & (decay < decays.stop)))
        times = [near.found.time_ps[near.kind == kind] for kind in range(DELAYED + 1)]
        return rates.tally_of(counts, [*times, singles.time_ps[accepted]], slices)

    def _pixels(self, tables: dict[str, Table]) -> Table:
        """Fired pixels with their time stamps, in the order of their decays."""
        readout = tables["readout"]
        return stamped(readout, self._clock.times(readout["event"]), self._stamping)

    def _with_neighbours(self, own: Table, start: int, stop: int) -> Table:
        """In time order, and complete for as long as they can matter to the chunk."""
        (early, late), (before, after) = self._stamping.span_ps, self._sorter.horizon_ps
        busy, window = self._sorter.electronics.busy_ps, self._sorter.logic.window_ps
        first_ps = self._edge(start) - early - busy - window - before
        last_ps = self._clock.time(stop) + max(late, self._slice_ps) + after + busy
        later = self._decays.fired(stop, self._clock.decays_before(last_ps + early + 1))
        pixels = concatenate([self._since_rest(first_ps, start), own, self._pixels(later.tables)])
        return pixels[np.argsort(pixels["time_ps"], kind="stable")]

    def _since_rest(self, moment_ps: int, start: int) -> Table:
        """The pixels of the decays before `start`, back to when each detector was last at rest.

        A detector forgets all that came before a pause longer than its dead time and pile-up.
        """
        busy, detectors = self._sorter.electronics.busy_ps, len(self._stamping.sigma_ps)
        back = 4 * busy + 1
        while True:
            first = self._clock.decays_before(moment_ps - back - self._stamping.span_ps[1])
            pixels = self._pixels(self._decays.fired(first, start).tables)
            if not first or _all_pause(pixels, detectors, moment_ps - back, moment_ps, busy):
                return pixels
            back *= 4


def _all_pause(pixels: Table, detectors: int, begin: int, end: int, pause_ps: int) -> bool:
    inside = pixels[(pixels["time_ps"] >= begin) & (pixels["time_ps"] < end)]
    time: Array = np.concatenate([np.repeat([begin, end], detectors), inside["time_ps"]])
    detector = np.concatenate([np.tile(np.arange(detectors), 2), inside["detector"]])
    pauses = np.diff(time[order := np.lexsort((time, detector))]) > pause_ps
    return len(set(detector[order][1:][pauses].tolist())) == detectors


def producer_of(setup: Setup, seed: int, seconds: Any = None) -> Simulation | TimedSimulation:
    """The simulation of a set-up, with a clock if it has an activity."""
    if setup._spec.source.activity_bq is None:
        if seconds is not None:
            raise InputError(
                "--seconds needs a clock. Add activity_bq to the set-up's [source], or give -n."
            )
        return Simulation(setup, seed)
    if seconds is not None:
        seconds = checks.number(seconds, "--seconds")
        if not 0 < seconds * PS_PER_S < LAST_PS:
            raise InputError(f"--seconds must be above 0 and under {_LAST_DAY}, not {seconds:g}.")
    return TimedSimulation(Simulation(setup, seed), seconds)
