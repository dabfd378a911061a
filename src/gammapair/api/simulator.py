"""A set-up's templates and learning sample, simulated while they are read, and never stored."""

import functools
import itertools
import json
import math
import threading
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gammapair.analysis.selection.clusters import clustered
from gammapair.analysis.settings import Settings
from gammapair.analysis.visibility import estimator as learning
from gammapair.analysis.visibility.estimator import Estimator
from gammapair.core.errors import InputError
from gammapair.core.producer import Producer, add_tallies
from gammapair.core.sources import Source
from gammapair.core.tables import Run, Table
from gammapair.core.types import Json
from gammapair.geometry.setup import Setup
from gammapair.io.inputs import open_sources
from gammapair.io.reading import Reading
from gammapair.runs.execute import pass_on_warnings
from gammapair.runs.plan import Plan, Progress, split
from gammapair.runs.threads import in_order
from gammapair.setups.timing import without_clock
from gammapair.simulation.timed.producer import TimedSimulation, producer_of

TEMPLATE, LEARNING, PILOT, TRAINING = range(4)
"""Each purpose has a seed of its own, so that none shares events with another or with a run."""
PILOT_FINDS, FEWEST_FINDS = 1000, 10
"""A pilot run that finds this many knows the efficiency to 3%. With the fewer it gives up."""
MOST_EFFORT = 2**25
"""The pairs that a pilot or a learning sample may track, which is half a minute's work."""
MISSES_TO_A_PAIR = 64
"""So many pairs that meet nothing cost as much as one that is tracked."""

_latest: dict[str, Estimator] = {}
"""The last estimator, by all that decides it. Trying other cuts or data then costs no learning."""
_learning = threading.Lock()
"""Training changes settings of the whole process, and a Dask worker has several threads."""


class Efficiency(NamedTuple):
    """What a pilot run found, for each generated pair."""

    found: float
    effort: float


def effort_of(tally: dict[str, float]) -> float:
    """The work that went into a simulation, in tracked pairs."""
    return tally["interacting"] + tally["pairs"] / MISSES_TO_A_PAIR


def why_no_pairs(source: Source) -> str | None:
    """A reason, with its cure, why no simulation of this set-up can give two hits on a side."""
    if not (source.timing and all(detector.is_counter for detector in source.detectors)):
        return None
    return (
        "a timed run's event holds two detectors only, and each of these is one counter. To join "
        "a scatterer and its counter, remove activity_bq."
    )


class Simulator:
    """Simulates unpolarised pairs, whose weights 1 + v·c give every state.

    Two set-ups with one seed draw the same random numbers for each pair. Pixels are merged into
    clusters as the `settings` ask.
    """

    def __init__(
        self, setup: Setup, name: str, seed: int, *, truth: bool = False, threads: int = 1,
        progress: Progress | None = None, settings: Settings | None = None,
    ) -> None:  # fmt: skip
        self.setup = setup.with_source(state="unpolarized")._with_truth(truth)
        self.name, self.seed = name, seed
        self._truth, self._threads, self._progress = truth, threads, progress
        self._settings = settings or Settings()
        self._done = self._planned = 0

    def efficiency(
        self, count: Callable[[Source], int], what: str, wanted: float, clock: bool = True
    ) -> Efficiency:
        """From a pilot run, in each chunk of which `count` finds `what` is wanted.

        The progress already allows for the `wanted` number, which is to be simulated afterwards.
        """
        found, pairs, effort = 0, 0, 0.0
        for run, source in self._chunks(self._plan(PILOT, MOST_EFFORT * MISSES_TO_A_PAIR, clock)):
            if fault := why_no_pairs(source):
                raise InputError(f"The set-up {self.name} gives no pairs: {fault}")
            tally = run.metadata["tally"]
            found, pairs = found + count(source), pairs + int(tally["pairs"])
            effort += effort_of(tally)
            if (share := max(found / PILOT_FINDS, effort / MOST_EFFORT)) >= 1:
                break
            afterwards = wanted / found if found >= FEWEST_FINDS else 0
            self._tell(pairs, math.ceil(pairs * (1 / share + afterwards)))
        self._done, self._planned = self._done + pairs, self._planned + pairs
        if found < FEWEST_FINDS:
            raise InputError(
                f"The set-up {self.name} gives {found} {what} from {pairs:,} generated pairs, "
                "which is too few to go on. Check with `gammapair draw` that it is this "
                "apparatus, loosen the cuts, or narrow its emission cone."
            )
        return Efficiency(found / pairs, effort / pairs)

    def template(self, generated: int) -> Source:
        """The hits of this many pairs. Its metadata have `emitted` once they have been read."""
        plan = self._plan(TEMPLATE, generated)
        self._planned += generated

        def batches() -> Iterator[Table]:
            tallies = []
            for run, hits in self._reported(self._chunks(plan)):
                tallies.append(run.metadata["tally"])
                yield from hits.batches()
            tally = add_tallies(*tallies)
            source.metadata["emitted"] = tally["emitted"]
            summary = plan.producer.summarize(tally)
            source.notes.extend(summary["warnings"])
            pass_on_warnings(summary)

        source = self._chunk(plan, 0, 0)[1]
        source.name, source.format, source.batches = self.name, "set-up", batches
        source.metadata["setup"] = self.setup._with_truth(True).to_dict()  # as a result shows it
        source.notes = [f"{generated:,} pairs were simulated, with --seed {self.seed}."]
        return source

    def pieces(self, setup: Setup) -> Generator[tuple[Run, Source], None, None]:
        """The chunks of any set-up's template, for as long as they are asked for."""
        return self._chunks(self._template_plan(setup, MOST_EFFORT**2))

    def slices(self, setup: Setup, share: range, count: int) -> Iterator[tuple[int, Source]]:
        """The chunks of any set-up's template, each with the number of its slice of the `share`."""
        plan = self._template_plan(setup, share.stop)
        edges = share.start + len(share) * np.arange(count + 1) // count
        ranges = list(split(itertools.pairwise(edges.tolist()), plan.producer.chunk_size))
        chunks = in_order(functools.partial(self._chunk, plan), ranges, self._threads)
        for (start, _), (_, source) in zip(ranges, self._reported(chunks), strict=True):
            yield int(np.searchsorted(edges, start, "right")) - 1, source

    def expect(self, generated: int) -> None:
        """Add pairs that `slices` will be asked for to those that the progress counts."""
        self._planned += generated

    def estimator(self, has_z: bool = True, photons: int | None = None) -> Estimator:
        """ĉ, learnt from about this many photons, or from as many as half a minute gives."""
        photons = photons or learning.LEARNING_PHOTONS
        merging = self._settings.clusters, self._settings.trigger_kev
        apparatus = self.setup.to_dict(), self.setup._images
        key = json.dumps([*apparatus, self.seed, self._truth, has_z, photons, merging])
        with _learning:
            found = _latest.get(key) or self._learnt(has_z, photons)
            _latest.clear()
            return _latest.setdefault(key, found)

    def _learnt(self, has_z: bool, photons: int) -> Estimator:
        what = "photons with two hits or more"
        rate = self.efficiency(learning.count_examples, what, photons, clock=False)
        wanted = photons / rate.found
        plan = self._plan(LEARNING, math.ceil(min(wanted, MOST_EFFORT / rate.effort)), clock=False)
        self._planned += plan.count
        source_mm = self.setup._emitter.centre
        chunks = self._reported(self._chunks(plan))
        return learning.learn(chunks, source_mm, has_z, self._seed_for(TRAINING), self.name)

    def _seed_for(self, purpose: int) -> int:
        return int(np.random.SeedSequence([purpose, self.seed]).generate_state(1, np.uint64)[0])

    def _plan(self, purpose: int, generated: int, clock: bool = True) -> Plan:
        """A template has the set-up's clock. Learning needs each decay alone, with its truth.

        It also takes the photons whose partner has one hit, which are most of them.
        """
        setup = self.setup
        if not clock:
            keys = without_clock(setup.to_dict())
            keys["trigger"] = keys["trigger"] | {"min_pixels_per_photon": 0}
            setup = setup._with_same_volumes(keys)._with_truth(True)
        return Plan(_workable(setup, self._seed_for(purpose)), generated)

    def _template_plan(self, setup: Setup, generated: int) -> Plan:
        return Plan(_workable(setup._with_truth(self._truth), self._seed_for(TEMPLATE)), generated)

    def _chunks(self, plan: Plan) -> Generator[tuple[Run, Source], None, None]:
        return in_order(functools.partial(self._chunk, plan), plan.chunks(), self._threads)

    def _chunk(self, plan: Plan, start: int, stop: int) -> tuple[Run, Source]:
        tables, tally = plan.producer.produce(start, stop)
        metadata: Json = plan.header() | {"tally": tally, "summary": plan.producer.summarize(tally)}
        run = Run(tally["emitted"], metadata=metadata, **tables)
        (source,) = open_sources(run, Reading(truth=self._truth))
        if not len(run.hits if self._truth else run.readout):
            source.batches = lambda: iter(())  # a file with no hits is refused, but not a chunk
        return run, clustered(replace(source, name=self.name), self._settings)

    def _reported(self, chunks: Iterator[tuple[Run, Source]]) -> Iterator[tuple[Run, Source]]:
        for run, source in chunks:
            yield run, source
            self._done += int(run.metadata["tally"]["pairs"])
            self._tell()

    def _tell(self, done: int = 0, planned: int = 0) -> None:
        """The progress, with that of a pilot run added."""
        if self._progress:
            self._progress(min(self._done, self._planned) + done, self._planned + planned)


def _workable(setup: Setup, seed: int) -> Producer:
    producer = producer_of(setup, seed)
    if isinstance(producer, TimedSimulation):
        producer.require_workable()
    return producer
