"""Which inputs hold the same events. Ours say so by their seeds and ranges of pair indices."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from gammapair.core.errors import InputError
from gammapair.core.sources import Source
from gammapair.core.tables import Table


def _overlapping(sources: list[Source]) -> Iterator[tuple[int, int]]:
    """The positions of any two sources that record the same seed and some of the same indices."""
    by_seed: dict[tuple[str, int], list[tuple[float, float, int]]] = defaultdict(list)
    for k, source in enumerate(sources):
        if origin := source.origin:
            by_seed[origin.kind, origin.seed] += [(a, b, k) for a, b in origin.ranges]
    for ranges in by_seed.values():
        still_open: list[tuple[float, int]] = []
        for start, stop, k in sorted(ranges):
            still_open = [(end, other) for end, other in still_open if end > start]
            yield from ((min(k, other), max(k, other)) for _, other in still_open if stop > start)
            still_open.append((stop, k))


def _share_events(one: Source, other: Source) -> bool:
    """Of two sources whose ranges overlap. Tables may since have been cut to different rows."""
    a, b = (source.origin for source in (one, other) if source.origin)
    return (a.whole and b.whole) or bool(np.isin(a.identities(), b.identities()).any())


def _seed(source: Source) -> int | None:
    return source.origin.seed if source.origin else None


def require_distinct_events(sources: list[Source]) -> None:
    """Refuse inputs that would count events twice."""
    for i, j in _overlapping(sources):
        if _share_events(one := sources[i], other := sources[j]):
            names = f"{one.name} and {other.name}"
            names = f"Inputs {i + 1} and {j + 1}" if one.name == other.name else names
            raise InputError(
                f"{names} hold the same events: both have the seed {_seed(one)}, and their pair "
                "indices overlap. Counting those twice would make the errors too small. Leave one "
                "out, or make it with another --seed."
            )


def shared_seed(data: list[Source], template: list[Source]) -> int | None:
    """The seed of events that are in both the data and the template, if there are any."""
    both = data + template
    for i, j in _overlapping(both):
        if i < len(data) <= j and _share_events(both[i], both[j]):
            return _seed(both[i])
    return None


class Checksums:
    """Finds copies among inputs that record no seed, by a sum that ignores the order of rows."""

    def __init__(self, sources: list[Source]) -> None:
        self._names = {id(source): source.name for source in sources}
        self._sums: Counter[int] = Counter()

    def add(self, source: Source, batch: Table) -> None:
        """Take in a batch of hits or angles."""
        if len(self._names) > 1 and not source.origin:
            values = batch["x_mm"] + batch["energy_kev"] if "x_mm" in batch else batch["phi2"]
            self._sums[id(source)] += int(values.astype("f4").view("u4").sum(dtype=np.uint64))

    def warnings(self) -> Iterator[str]:
        """One for each input that repeats an earlier one."""
        first: dict[int, int] = {}
        for key, total in self._sums.items():
            if total and first.setdefault(total, key) != key:
                yield (
                    f"{self._names[key]} holds the same values as {self._names[first[total]]}. If "
                    "it is a copy, its pairs count twice and the errors are too small. Remove it."
                )
