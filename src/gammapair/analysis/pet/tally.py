"""One pass over timed runs, which sorts their prompts by Δφ, by ĉ and by the true c."""

from collections.abc import Callable

import numpy as np

from gammapair.analysis.pet import gains
from gammapair.analysis.selection.pairs import HitBatch, Selector
from gammapair.analysis.settings import Settings
from gammapair.analysis.visibility.estimator import Estimator
from gammapair.core.batches import changes
from gammapair.core.sources import Source
from gammapair.core.tables import COINCIDENCE_KINDS
from gammapair.core.types import Array, Json
from gammapair.setups.timing import coincidence_keys

_TRUE, _DELAYED = map(COINCIDENCE_KINDS.index, ("true", "delayed"))
_UNCORRELATED = gains.Prompts._fields.index("uncorrelated")


def count_rates(sources: list[Source], settings: Settings, estimator: Estimator | None) -> Json:
    """The rates of runs of one set-up, and what cuts and weights make of them.

    The `settings` choose the pairs that have a Δφ.
    """
    seconds = sum(source.timing.seconds for source in sources if source.timing)
    visibility = sources[0].metadata.get("visibility")
    by_cut, by_estimate, by_truth = (
        np.zeros((gains.SLICES, len(gains.Prompts._fields), bins))
        for bins in (len(gains.HALF_WIDTHS_DEG) + 1, *[gains.CORRELATIONS.size] * 2)
    )
    selector = Selector(sources, settings)
    for batch in selector.hit_batches():
        rows = np.flatnonzero(changes(batch.hits.event))
        add = _adder(batch, rows, seconds)
        add(by_cut, _cuts_passed(selector, batch, rows))
        if "correlation" in batch.table:
            add(by_truth, gains.correlation_bin(batch.table["correlation"][rows]))
        else:
            visibility = None
        if estimator:
            add(by_estimate, gains.correlation_bin(estimator.of_events(batch)))
    found = {"seconds": seconds, **gains.rates(by_cut), "optimal": None, "bound": None}
    found["cuts"] = [gains.with_cut(by_cut, width) for width in gains.HALF_WIDTHS_DEG]
    if visibility is not None:
        found["bound"] = gains.with_weights(by_truth, visibility, counted=False)
        if estimator:
            found["optimal"] = gains.with_weights(by_estimate, visibility, counted=True)
    windows = coincidence_keys(sources[0].metadata["setup"])
    windows["window_ns"] = settings.window_ns or windows["window_ns"]
    return found | {"visibility": visibility, "coincidences": windows}


def _cuts_passed(selector: Selector, batch: HitBatch, rows: Array) -> Array:
    """An event with no Δφ passes none."""
    pairs, passed = selector.within_window(selector.from_batch(batch)), np.zeros(rows.size, np.intp)
    passed[np.searchsorted(rows, pairs["row"])] = gains.cuts_passed(pairs["phi2"] - pairs["phi1"])
    return passed


def _adder(batch: HitBatch, rows: Array, seconds: float) -> Callable[[Array, Array], None]:
    """A function that adds the batch's prompts to an array [slice, kind, bin], given their bins."""
    kind, weights = batch.table.raw("kind")[rows], batch.per_event(rows)
    assert batch.source.timing is not None
    slice_s = batch.source.timing.seconds / gains.SLICES  # each run gives to all slices alike
    when = (batch.table["clock_s"][rows] / slice_s).astype(np.intp) % gains.SLICES
    prompt, true = kind != _DELAYED, kind == _TRUE

    def add(sums: Array, bins: Array) -> None:
        np.add.at(
            sums, (when[prompt], kind[prompt], bins[prompt]), weights["weight"][prompt] / seconds
        )
        if "weight0" in weights:
            np.add.at(
                sums, (when[true], _UNCORRELATED, bins[true]), weights["weight0"][true] / seconds
            )

    return add
