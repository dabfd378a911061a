"""PETsys's groups and coincidences as pulses, each with the number of its `group`.

In a batch of coincidences, groups 2n and 2n + 1 belong together.
"""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from gammapair.core.batches import leave_out
from gammapair.core.tables import Table, concatenate
from gammapair.core.types import Array

INCOMPLETE = "the file lacks some of its group's hits (convert with a higher --writeMultipleHits)"
_FIELDS = ("mh_n", "mh_j", "time", "energy", "channelID")
_KINDS = {"groups": _FIELDS, "coincidences": tuple(k + side for side in "12" for k in _FIELDS)}


def grouping(columns: Iterable[str]) -> tuple[str, tuple[str, ...]] | None:
    """Whether a tree holds groups or coincidences, and its branches that matter."""
    return next((item for item in _KINDS.items() if set(item[1]) <= set(columns)), None)


def _starts(table: Table) -> Array:
    ranks = [table[name] for name in table.columns if name.startswith("mh_j")]
    return ~np.any(ranks, axis=0)


def _whole(batches: Iterable[Table]) -> Iterator[Table]:
    """The same rows, with no group or coincidence split between batches."""
    held: list[Table] = []
    for batch in batches:
        table = concatenate([*held, batch])
        last = len(table) - 1 - int(_starts(table)[::-1].argmax())
        held = [table[last:]]
        yield table[:last]
    yield from held


def _as_pulses(hits: Table, group: Array, dropped: Counter[str]) -> Table:
    columns = {"time_ps": hits["time"], "adc": hits["energy"], "channel": hits["channelID"]}
    incomplete = np.bincount(group)[group] != hits["mh_n"]
    return leave_out(Table({**columns, "group": group}), incomplete, INCOMPLETE, dropped)


def _numbered(table: Table) -> Array:
    starts = _starts(table)
    return np.cumsum(starts) - starts[0]


def group_pulses(batches: Iterable[Table], dropped: Counter[str]) -> Iterator[Table]:
    """From rows of groups."""
    return (_as_pulses(hits, _numbered(hits), dropped) for hits in filter(len, _whole(batches)))


def compact_pulses(batches: Iterable[Table], dropped: Counter[str]) -> Iterator[Table]:
    """From the compact kinds, whose batches end between records."""
    return (_as_pulses(hits, _numbered(hits), dropped) for hits in batches)


def coincidence_pulses(batches: Iterable[Table], dropped: Counter[str]) -> Iterator[Table]:
    """From rows of coincidences, in which a hit is new where it stands beside the other's first."""
    for table in filter(len, _whole(batches)):
        event = _numbered(table)
        one, two = table["mh_j2"] == 0, table["mh_j1"] == 0
        group = np.concatenate([2 * event[one], 2 * event[two] + 1])
        order = np.argsort(group, kind="stable")
        hits = {k: np.concatenate([table[k + "1"][one], table[k + "2"][two]]) for k in _FIELDS}
        yield _as_pulses(Table(hits)[order], group[order], dropped)
