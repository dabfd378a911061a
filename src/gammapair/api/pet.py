"""A timed run as a scanner's: the count rates and the image of `analyze`, and those of `scan`."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from gammapair.analysis.accidentals import SAME
from gammapair.analysis.pet.image import BackProjection
from gammapair.analysis.pet.tally import count_rates
from gammapair.analysis.result import Analysis
from gammapair.analysis.selection.clusters import clustered
from gammapair.analysis.settings import Settings
from gammapair.analysis.visibility.estimator import Estimator
from gammapair.core import checks
from gammapair.core.errors import InputError
from gammapair.core.sources import Source
from gammapair.core.tables import Table
from gammapair.core.types import Json
from gammapair.runs.plan import Progress, checked_threads

if TYPE_CHECKING:
    from gammapair.geometry.setup import Setup

LEARNING_PHOTONS = 100_000
"""A third of what a visibility is given. That takes seconds, and loses a few % of the gain."""
_HEADS = 2
"""A polarimeter has this many pixelated detectors, and a scanner more."""
_DRAWN_DECAYS = 400_000
_MARGIN_MM = 60.0
"""Around the source in an image. At 400 ps this is the FWHM along a line of response."""


def is_scanner(source: Source) -> bool:
    """Whether an input is a timed run of more than two pixelated detectors."""
    arrays = sum(d.copies for d in source.detectors if d.pixels and not d.is_counter)
    return bool(source.timing and "setup" in source.metadata and arrays > _HEADS)


def rates_of(sources: list[Source], settings: Settings, estimator: Estimator | None) -> Json:
    """Count rates, and their gains by cuts and weights, for timed runs of one set-up."""
    return count_rates(_prepared(sources, settings), settings, estimator)


def learnt(
    setup: "Setup", settings: Settings, seed: int, threads: int, progress: Progress | None = None
) -> Estimator:
    """ĉ for a scanner. It does not depend on the activity or on any key of the clock."""
    from gammapair.api.simulator import Simulator
    from gammapair.setups.timing import without_clock

    setup = setup._with_same_volumes(without_clock(setup.to_dict()))
    simulator = Simulator(
        setup, "the set-up", seed, threads=threads, progress=progress, settings=settings
    )
    return simulator.estimator(photons=LEARNING_PHOTONS)


def with_scanner(
    result: Analysis, sources: list[Source], settings: Settings, seed: Any, threads: Any,
    progress: Progress | None,
) -> Analysis:  # fmt: skip
    """An analysis of a scanner's runs, with its count rates and its image."""
    seed, threads = 0 if seed is None else checks.seed(seed), checked_threads(threads)
    learn = partial(learnt, settings=settings, seed=seed, threads=threads, progress=progress)
    found = _report(sources, settings, learn)
    return replace(result, **found | {"notes": result.notes + found["notes"]})


def _report(
    sources: list[Source], settings: Settings, learn: Callable[["Setup"], Estimator]
) -> Json:
    """The `count_rates` and the `image`, and `notes` on what they must do without."""
    from gammapair.geometry.scanner import decay_points, field_of_view, recorded_setup

    if fault := _why_no_rates(sources):
        return {"notes": [f"There are no count rates and no image, since {fault}."]}
    setup, image, estimator, notes = None, None, None, []
    try:
        setup = recorded_setup(sources[0].metadata)
        image = BackProjection(*field_of_view(setup, _MARGIN_MM))
        estimator = learn(setup) if sources[0].metadata.get("visibility") else None
    except InputError as error:
        notes.append(f"There are no optimal weights{'' if image else ' and no image'}: {error}")
    listener = image.add if image else None
    found = {
        "count_rates": count_rates(_prepared(sources, settings), settings, estimator, listener)
    }
    if setup and image:
        found["image"] = image.beside(decay_points(setup, _DRAWN_DECAYS))
    return found | {"notes": notes}


def _why_no_rates(sources: list[Source]) -> str | None:
    first, *others = (
        (run["setup"] | {"output": None}, run.get("images"), run.get("visibility"))
        for run in (source.metadata for source in sources)
    )
    if any(other != first for other in others):
        return "the inputs are not runs of one set-up"
    if sources[0].metadata["setup"]["trigger"]["min_pixels"] > _HEADS:
        return "[trigger] min_pixels kept only some of the coincidences"
    return None


def _prepared(sources: list[Source], settings: Settings) -> list[Source]:
    """With the analysis's window and clusters. The delayeds stay, unweighted."""
    narrowed = (replace(s, batches=partial(_within, s, settings.window_ns)) for s in sources)
    return [clustered(source, settings) for source in narrowed]


def _within(source: Source, window_ns: float | None) -> Iterator[Table]:
    for batch in source.batches():
        kept = batch[np.abs(batch["dt_ns"]) <= window_ns + SAME] if window_ns else batch
        if len(kept):
            yield kept
