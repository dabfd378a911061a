"""What the selection needs to know of the detectors, and a guess for files that do not say."""

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from gammapair.analysis.selection.sides import POSITION, Apparatus
from gammapair.core.detectors import DetectorDescription
from gammapair.core.sources import Source
from gammapair.core.tables import Table, concatenate

LOOKED_AT = 20_000
FLAT_MM = 0.02
"""The hits of a detector without depth lie this close to one plane."""


def hits_and_apparatus(source: Source) -> tuple[Iterator[Table], Apparatus]:
    """A pass over a source of hits, and the apparatus that recorded them."""
    batches, head = source.batches(), []
    if source.detectors:
        return batches, _described(source.detectors)
    for batch in batches:
        head.append(batch)
        if sum(map(len, head)) >= LOOKED_AT:
            break
    return chain(head, batches), _guessed(head)


def _described(detectors: Sequence[DetectorDescription]) -> Apparatus:
    flat = [not (one.has_depth or one.curved) for one in detectors if not one.is_counter]
    return Apparatus(bool(flat) and all(flat), sum(one.copies for one in detectors))


def _guessed(head: list[Table]) -> Apparatus:
    names = ("detector", *POSITION)
    if not head or not all(name in head[0] for name in names):
        return Apparatus(False, 0)
    hits = concatenate(Table({name: batch.raw(name) for name in names}) for batch in head)
    hits = hits[np.argsort(hits["detector"][:LOOKED_AT])]
    positions = np.stack([hits[name] for name in POSITION], axis=1, dtype=float)
    clouds = np.split(positions, np.flatnonzero(np.diff(hits["detector"])) + 1)
    distinct = [np.unique(cloud, axis=0) for cloud in clouds]
    depths = [abs(np.linalg.eigvalsh(np.cov(c.T))[0]) ** 0.5 for c in distinct if len(c) > 3]
    return Apparatus(bool(depths and max(depths) < FLAT_MM), len(clouds))
