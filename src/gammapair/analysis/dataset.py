"""The data, or a template, after one pass through the cuts, the histograms and the mixing."""

from collections import deque
from dataclasses import dataclass, field

import numpy as np

from gammapair.analysis.binning import ON_EDGE, Bins
from gammapair.analysis.histograms import PairHistograms, WindowTemplates
from gammapair.analysis.modulation.mixing import Mixer
from gammapair.analysis.poisson import Counts
from gammapair.analysis.selection.cut_flow import cut_flow
from gammapair.analysis.selection.pairs import Selector, blocks
from gammapair.core.errors import InputError
from gammapair.core.formatting import listed
from gammapair.core.sources import Source, until_read
from gammapair.core.tables import Table, concatenate
from gammapair.core.types import Json


@dataclass
class Dataset:
    """Pooled inputs. Those that are histograms already have only `bins` and `counts`."""

    sources: list[Source]
    bins: Bins
    counts: Counts
    cut_flow: list[Json] = field(default_factory=list)
    selector: Selector | None = None
    histograms: PairHistograms | None = None
    mixer: Mixer | None = None
    windows: WindowTemplates | None = None

    @property
    def from_hits(self) -> bool:
        """Whether the inputs were hits."""
        return self.sources[0].kind == "hits"

    @property
    def timed(self) -> bool:
        """Whether any input has a clock, and so accidentals."""
        return any(source.timing for source in self.sources)


def is_simulation(source: Source) -> bool:
    """Whether a source is the hits of one of our runs, which can be reweighted."""
    recorded = source.metadata
    return source.kind == "hits" and None not in map(recorded.get, ("visibility", "emitted"))


def from_pairs(selector: Selector, bins: Bins, mixing: bool) -> Dataset:
    """Stream hits or angles through the cuts."""
    return until_read(lambda: _one_pass(selector, bins, mixing))


def _one_pass(selector: Selector, bins: Bins, mixing: bool) -> Dataset:
    sources = selector.sources
    histograms = PairHistograms(bins, selector.settings.theta_deg)
    mixer = Mixer(bins.size, histograms.cells) if mixing else None
    windows = WindowTemplates(bins) if all(map(is_simulation, sources)) else None
    stream = map(windows.add, blocks(selector.pairs())) if windows else selector.pairs()
    foreign_angles = not selector.from_hits and not all(source.metadata for source in sources)
    foreign_angles &= not any(source.difference_only for source in sources)

    def counted(block: Table) -> Table:
        if foreign_angles or selector.missing_z:
            histograms.add_harmonics(block)
        return histograms.add(block)

    pairs = map(counted, blocks(map(selector.within_window, stream)))
    if mixer:
        mixer.mix(pairs)
    deque(pairs, maxlen=0)
    flow = cut_flow(selector, listed([source.name for source in sources]))
    return Dataset(sources, bins, histograms.counts, flow, selector, histograms, mixer, windows)


def from_histograms(sources: list[Source]) -> Dataset:
    """Add up histograms that have the same bins."""
    tables = [concatenate(source.batches()) for source in sources]
    tables = [table[np.argsort(table["low"], kind="stable")] for table in tables]
    for source, table in zip(sources, tables, strict=True):
        if not _same_bins(table, tables[0]):
            raise InputError(
                f"{source.name} and {sources[0].name} have different bins, so they cannot be "
                "added. Analyse them one at a time."
            )
    if len(tables) > 1 and any(np.any(t["live_time"] != 1) for t in tables if "live_time" in t):
        raise InputError(
            "Counts with live times cannot be added across files, whose units of time or sources "
            "may differ. Put all rows in one file, where an angle may come several times."
        )
    values = [table["count"].astype(float) for table in tables]
    variances = [t["variance"] if "variance" in t else np.abs(t["count"]) for t in tables]
    counts = Counts(np.sum(values, axis=0), np.sum(variances, axis=0, dtype=float))
    if not counts.value.any():
        names = listed([source.name for source in sources])
        raise InputError(f"No pairs in {names}: the histogram is empty. Choose another.")
    return Dataset(sources, _bins(tables[0]), counts)


def _bins(table: Table) -> Bins:
    bins = Bins(table["low"], table["high"])
    return bins._replace(live_time=table["live_time"]) if "live_time" in table else bins


def _same_bins(one: Table, other: Table) -> bool:
    return len(one) == len(other) and all(
        np.allclose(one[edge], other[edge], atol=ON_EDGE) for edge in ("low", "high")
    )
