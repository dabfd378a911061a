"""The visibility's part of a result, from templates in Δφ and, if asked for, in ĉ."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from gammapair.analysis import diagnostics
from gammapair.analysis.accidentals import TimeGate
from gammapair.analysis.dataset import Dataset, from_pairs, is_simulation
from gammapair.analysis.overlap import require_distinct_events
from gammapair.analysis.poisson import Fit
from gammapair.analysis.selection.pairs import HitBatch, Selector
from gammapair.analysis.settings import Settings
from gammapair.analysis.visibility import agreement, asymmetry, templates
from gammapair.analysis.visibility.selection import Optimal, Sample
from gammapair.analysis.visibility.systematics import Refit
from gammapair.core.errors import InputError
from gammapair.core.sources import Source
from gammapair.core.types import Array, Json

NO_VISIBILITY: Json = dict.fromkeys(
    ("visibility", "visibility_error", "sigma_above_separable", "template", "optimal")
)
FEW_PAIRS = 300
"""In ĉ most pairs say little, so that with fewer than this the error is not yet Gaussian."""


class Against:
    """Stored runs, and what the fit in ĉ needs if it is wanted. `api.against` can simulate both."""

    def __init__(self, runs: list[Source], learnt: Optimal | None = None) -> None:
        self.runs, self._learnt = runs, learnt
        for run in runs:
            if not is_simulation(run):
                raise InputError(
                    f"--against needs a run from `gammapair simulate`, but {run.name} is "
                    f"{run.format}. Give your apparatus as a set-up (.toml), or a run of it."
                )
        require_distinct_events(runs)

    def templates(self, pairs: float, count: Callable[[Source], int]) -> list[Source]:
        """The simulation for data of so many `pairs`. `count` finds those of any source."""
        return self.runs

    def optimal(self, data: Dataset) -> Optimal | None:
        """None asks for the fit in Δφ alone."""
        return self._learnt

    def variations(self, refit: Refit, error: float, warnings: list[str]) -> list[Json]:
        """The visibility's shift for each changed set-up. `error` is its statistical error."""
        return []


class Simulated(NamedTuple):
    """A simulation after its pass through the cuts."""

    dataset: Dataset
    cover: Array
    """Turns its bins of Δφ into the data's."""
    sample: Sample | None
    """Its pairs in ĉ."""


def template_sources(against: Against, data: Dataset, settings: Settings) -> list[Source]:
    """The simulation to fit these data with. It has not been read yet."""

    def count(source: Source) -> int:
        selector = Selector(TimeGate([source], settings).sources, settings)
        return sum(len(selector.within_window(pairs)) for pairs in selector.pairs())

    return TimeGate(against.templates(data.counts.effective, count), settings).sources


def read_template(
    sources: list[Source], data: Dataset, settings: Settings, optimal: Optimal | None
) -> Simulated:
    """One pass fills the templates in Δφ and in ĉ."""
    sample = Sample(optimal, settings, reweighted=True) if optimal else None

    def listener(batch: HitBatch) -> None:
        if "correlation" not in batch.table:
            raise InputError(
                f"--against reweights a run by its column `correlation`, which {batch.source.name} "
                "has lost. Give the run as it was simulated, or its set-up."
            )
        if sample:
            sample.add(batch)

    selector = Selector(sources, settings, listener=listener)
    segments, cover = data.bins.segments()
    return Simulated(from_pairs(selector, segments, False), cover, sample)


def read_optimal(data: Dataset, optimal: Optimal) -> Sample:
    """A second pass over the data, for their ĉ."""
    assert data.selector is not None
    sample = Sample(optimal, data.selector.settings, reweighted=False)
    for batch in data.selector.hit_batches():
        sample.add(batch)
    return sample


def measure(data: Dataset, seen: Sample | None, simulated: Simulated, warnings: list[str]) -> Json:
    """The attributes of `Analysis` that NO_VISIBILITY names. `seen` is the data in ĉ."""
    template, cover, sample = simulated
    assert template.histograms is not None
    result = templates.fit_visibility(data.counts, template.histograms.templates, cover)
    warnings += diagnostics.visibility_warnings(data, template, result)
    if shared := diagnostics.shared_events(data, template):
        warnings.append(f"{shared}. No significance is given. Simulate with another seed.")
    subtracted = bool(data.selector and data.selector.settings.delay_ns)
    summary = {
        "inputs": [source.describe() for source in template.sources],
        "pairs": template.histograms.pairs - subtracted * template.histograms.negative,
        **templates.template_summary(data.counts, template.histograms.templates, cover, result),
        "assumptions": list(_assumptions(data, template, subtracted)),
    }
    plain = _figures(result, summary, not shared)
    if not (seen and sample):
        warnings += diagnostics.strict_trigger(data, template)
        warnings += diagnostics.beyond_any_state(result)
        return plain | {"optimal": None}
    result = asymmetry.fit_asymmetry(seen.counts, sample.templates)
    compared = agreement.compare(seen.spectra, sample.spectra, result.value)
    warnings += [*agreement.disagreements(compared), *_warnings(seen, result)]
    warnings += diagnostics.beyond_any_state(result)
    summary = summary | asymmetry.summary(seen.counts, sample.templates, result)
    optimal = {**seen.describe(), "agreement": compared, "delta_phi": plain}
    return _figures(result, summary | {"pairs": sample.pairs}, not shared) | {"optimal": optimal}


def _assumptions(data: Dataset, template: Dataset, subtracted: bool) -> Iterator[str]:
    yield "The simulation describes the apparatus: geometry, materials, resolutions and thresholds."
    yield (
        "Each photon scatters as Klein and Nishina predict, and the source has no preferred "
        "azimuth."
    )
    if subtracted:
        yield "The data hold no background but the accidentals, which are subtracted."
    elif template.timed:
        yield (
            "The data hold the timed simulation's share of accidentals, which the fit allows for, "
            "and no other background. If they hold fewer, the visibility is too high."
        )
    else:
        yield "The data hold no background. Random coincidences lower the visibility."
    yield "The error is statistical, from the data and the simulation, and taken as Gaussian."
    if not data.from_hits:
        yield "The data were selected with the settings shown, and not corrected for acceptance."


def _figures(result: Fit, summary: Json, independent: bool) -> Json:
    sigma = (result.value - templates.SEPARABLE) / result.error
    return {
        "visibility": result.value,
        "visibility_error": result.error,
        "sigma_above_separable": sigma if independent else None,
        "template": summary,
    }


def _warnings(seen: Sample, result: Fit) -> Iterator[str]:
    if seen.counts.effective < FEW_PAIRS:
        few = diagnostics.with_only(seen.counts, "pairs in ĉ")
        yield f"{few}, the visibility's error is rough."
    elif result.p_value < diagnostics.BAD_FIT:
        yield (
            f"Bad visibility fit in ĉ (χ² = {result.chi2:.1f}/{result.ndf}, p = "
            f"{result.p_value:.1g}): the asymmetry does not follow ĉ as it does in the simulation."
        )
