"""One pass over a set of inputs: the cuts, the histograms and the mixing."""

from dataclasses import dataclass, field

import numpy as np

from gammapair.analysis.binning import ON_EDGE, Bins
from gammapair.analysis.histograms import Census, WindowCensus
from gammapair.analysis.modulation.mixing import Mixer
from gammapair.analysis.poisson import Counts
from gammapair.analysis.selection.cut_flow import cut_flow
from gammapair.analysis.selection.pairs import Selector, blocks
from gammapair.core.errors import InputError
from gammapair.core.sources import Source
from gammapair.core.tables import Table, concatenate
from gammapair.core.types import Json


@dataclass
class Survey:
    """What a pass found. For histograms, that is their bins and counts alone."""

    sources: list[Source]
    bins: Bins
    counts: Counts
    cut_flow: list[Json] = field(default_factory=list)
    selector: Selector | None = None
    census: Census | None = None
    mixer: Mixer | None = None
    windows: WindowCensus | None = None

    @property
    def from_hits(self) -> bool:
        """Whether the inputs were hits."""
        return self.sources[0].kind == "hits"


def names(sources: list[Source]) -> str:
    """The inputs, for a message."""
    more = f" and {len(sources) - 3} more" if len(sources) > 3 else ""
    return ", ".join(source.name for source in sources[:3]) + more


def is_simulation(source: Source) -> bool:
    """Whether a source is the hits of one of our runs, which can be reweighted."""
    recorded = source.metadata
    return source.kind == "hits" and None not in map(recorded.get, ("visibility", "emitted"))


def survey_pairs(selector: Selector, bins: Bins, mixing: bool) -> Survey:
    """Stream hits or angles through the cuts."""
    sources = selector.sources
    census = Census(bins, selector.settings.theta_deg)
    mixer = Mixer(bins.size, census.cells) if mixing else None
    windows = WindowCensus(bins) if all(map(is_simulation, sources)) else None
    stream = map(windows.add, blocks(selector.pairs())) if windows else selector.pairs()
    foreign_angles = not selector.from_hits and not all(source.metadata for source in sources)
    for block in blocks(map(selector.within_window, stream)):
        pairs = census.add(block)
        if foreign_angles or selector.missing_z:
            census.add_harmonics(pairs)
        if mixer:
            mixer.add(pairs, census.counts.value)
    flow = cut_flow(selector, names(sources))
    return Survey(sources, bins, census.counts, flow, selector, census, mixer, windows)


def survey_histograms(sources: list[Source]) -> Survey:
    """Add up histograms that have the same bins."""
    tables = [concatenate(source.batches()) for source in sources]
    tables = [table[np.argsort(table["low"])] for table in tables]
    for source, table in zip(sources, tables, strict=True):
        if not _same_bins(table, tables[0]):
            raise InputError(
                f"{source.name} and {sources[0].name} have different bins, so they cannot be "
                "added. Analyse them one at a time."
            )
    values = [table["count"].astype(float) for table in tables]
    variances = [t["variance"] if "variance" in t else np.abs(t["count"]) for t in tables]
    counts = Counts(np.sum(values, axis=0), np.sum(variances, axis=0, dtype=float))
    if not counts.value.any():
        raise InputError(f"No pairs in {names(sources)}: the histogram is empty. Choose another.")
    return Survey(sources, Bins(tables[0]["low"], tables[0]["high"]), counts)


def _same_bins(one: Table, other: Table) -> bool:
    return len(one) == len(other) and all(
        np.allclose(one[edge], other[edge], atol=ON_EDGE) for edge in ("low", "high")
    )
