"""What the first rows of a hit list show about the detectors."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from gammapair.analysis.selection.sides import PLACE, Layout
from gammapair.core.sources import Source
from gammapair.core.tables import Table, concatenate
from gammapair.core.types import Array

LOOKED_AT = 20_000
FLAT_MM = 0.02
"""The hits of a detector without depth lie this close to one plane."""


def surveyed(source: Source) -> tuple[Iterator[Table], Layout]:
    """A pass over a source of hits, and its layout."""
    batches, head = source.batches(), []
    for batch in batches:
        head.append(batch)
        if sum(map(len, head)) >= LOOKED_AT:
            break
    clouds = _clouds(head)
    distinct = [np.unique(cloud, axis=0) for cloud in clouds]
    depths = [_thickness(cloud) for cloud in distinct if len(cloud) > 3]
    return chain(head, batches), Layout(bool(depths) and max(depths) < FLAT_MM, len(clouds))


def _clouds(head: list[Table]) -> list[Array]:
    """Each detector's positions."""
    names = ("detector", *PLACE)
    if not head or not all(name in head[0] for name in names):
        return []
    hits = concatenate(Table({name: batch.raw(name) for name in names}) for batch in head)
    hits = hits[np.argsort(hits["detector"][:LOOKED_AT])]
    positions = np.stack([hits[name] for name in PLACE], axis=1, dtype=float)
    return np.split(positions, np.flatnonzero(np.diff(hits["detector"])) + 1)


def _thickness(cloud: Array) -> float:
    return float(np.sqrt(abs(np.linalg.eigvalsh(np.cov(cloud.T))[0])))
