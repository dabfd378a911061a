"""A timed run as a scanner's: the count rates and the image of `analyze`, and those of `scan`."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from gammapair.analysis.accidentals import narrowed
from gammapair.analysis.pet.image import BackProjection
from gammapair.analysis.pet.tally import count_rates
from gammapair.analysis.result import Analysis
from gammapair.analysis.selection.clusters import clustered
from gammapair.analysis.settings import Settings
from gammapair.analysis.visibility.estimator import Estimator
from gammapair.core import checks
from gammapair.core.errors import InputError
from gammapair.core.sources import Source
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
    correlated = result.pairs and sources[0].metadata.get("visibility")
    found = _report(sources, settings, learn if correlated else None)
    return replace(result, **found | {"notes": result.notes + found["notes"]})


def _report(
    sources: list[Source], settings: Settings, learn: Callable[["Setup"], Estimator] | None
) -> Json:
    """The `count_rates` and the `image`, and `notes` on what they must do without."""
    from gammapair.geometry.scanner import decay_points, field_of_view, recorded_setup

    if fault := why_no_rates(sources):
        return {"notes": [f"There are no count rates and no image, since {fault}."]}
    setup, image, estimator, notes = None, None, None, []
    try:
        setup = recorded_setup(sources[0].metadata)
        image = BackProjection(*field_of_view(setup, _MARGIN_MM))
        estimator = learn(setup) if learn else None
    except InputError as error:
        notes.append(f"There are no optimal weights{'' if image else ' and no image'}: {error}")
    sources = [narrowed(source, settings.window_ns) for source in sources]
    merged = [clustered(source, settings) for source in sources]
    found = {"count_rates": count_rates(merged, settings, estimator)}
    if setup and image:
        for batch in (batch for source in sources for batch in source.batches()):
            image.add(batch)
        found["image"] = image.beside(decay_points(setup, _DRAWN_DECAYS))
    return found | {"notes": notes}


def why_no_rates(sources: list[Source]) -> str | None:
    """For runs of scanners."""
    first, *others = (
        (run["setup"] | {"output": None}, run.get("images"), run.get("visibility"))
        for run in (source.metadata for source in sources)
    )
    if any(other != first for other in others):
        return "the inputs are not runs of one set-up"
    if sources[0].metadata["setup"]["trigger"]["min_pixels"] > _HEADS:
        return "[trigger] min_pixels kept only some of the coincidences"
    return None
