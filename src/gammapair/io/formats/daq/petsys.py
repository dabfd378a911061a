"""PETsys TOFPET2 files, as its converters write them (sw_daq_tofpet2, DataFileWriter).

None has a header. A hit is an int64 time in ps, a float32 amplitude and an int32 channel. In a
group each hit follows its group's size `mh_n` and its own rank `mh_j`. A row of coincidences is two
such hits: the first of one group beside each of the other's, and then the reverse. The compact
kinds give the size of one group, or of two, and then that many plain hits.

Columns have the names of PETsys's ROOT trees. The compact kinds are read as groups.
"""

import itertools
import re
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from gammapair.core.compiler.jit import kernel
from gammapair.core.errors import InputError
from gammapair.core.tables import Table
from gammapair.core.types import Array
from gammapair.io.formats.daq.binary import Damaged, Decode, fixed_records, gathered
from gammapair.io.formats.text.dialect import is_comment
from gammapair.io.formats.text.reader import opened_text

_HIT = [("time", "<i8"), ("energy", "<f4"), ("channelID", "<i4")]
_RANKED = [("mh_n", "u1"), ("mh_j", "u1"), *_HIT]
RECORDS = {
    "singles": np.dtype(_HIT),
    "groups": np.dtype(_RANKED),
    "coincidences": np.dtype([(name + side, kind) for side in "12" for name, kind in _RANKED]),
}
COMPACT = {"compact-groups": 1, "compact-coincidences": 2}
"""The groups that each record holds."""

CHANNELS = 2**24
"""Above any channel number, which is 131072 port + 4096 slave + 64 chip + channel."""
AMPLITUDES = (1e-12, 1e12)
"""Other fields, when misread as a float, nearly always lie outside this range."""
WIDEST_COINCIDENCE_PS = 10**7
_TEXT_LINES = 2**16
_TEXT_HIT = r"-?\d+ -?(\d+(\.\d+)?(e[-+]?\d+)?|nan|inf) \d{1,8}"
_TEXT_RANKED = rf"\d{{1,3}} \d{{1,3}} {_TEXT_HIT}"
_TEXT_START = {
    "singles": rf"({_TEXT_HIT}\n)+",
    "groups": rf"({_TEXT_RANKED}\n)+",
    "coincidences": rf"({_TEXT_RANKED} {_TEXT_RANKED}\n)+",
    "compact-groups": rf"(\d{{1,3}}\n({_TEXT_HIT}\n)*)+",
    "compact-coincidences": rf"(\d{{1,3}} \d{{1,3}}\n({_TEXT_HIT}\n)*)+",
}


def _columns(records: Array) -> Table:
    names = records.dtype.names or ()
    table = Table({name: np.require(records[name], requirements="A") for name in names})
    if any(table[n].view("<u4").max(initial=0) >= CHANNELS for n in names if "channel" in n):
        raise Damaged("a channel number is impossible")
    return table


def _fixed(record: np.dtype, data: Array) -> tuple[Table, int]:
    records, used = fixed_records(data, record)
    return _columns(records), used


@kernel
def _walk(data: Array, groups: int, size: int, starts: Array, sizes: Array) -> tuple[int, int, int]:
    """Note each hit's first byte and each group's size. Give the hits, groups and bytes used."""
    at, hits, found = 0, 0, 0
    while at + groups <= data.size:
        count = 0
        for group in range(groups):
            sizes[found + group] = data[at + group]
            count += data[at + group]
        if at + groups + count * size > data.size:
            break
        for hit in range(count):
            starts[hits + hit] = at + groups + hit * size
        at, hits, found = at + groups + count * size, hits + count, found + groups
    return hits, found, at


def _as_groups(hits: Array, sizes: Array) -> Table:
    if not sizes.all():
        raise Damaged("a group has no hits")
    rank = np.arange(hits.size) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    return _columns(hits).with_columns({"mh_n": np.repeat(sizes, sizes), "mh_j": rank})


def _compact(groups: int, data: Array) -> tuple[Table, int]:
    hit = RECORDS["singles"]
    starts, sizes = np.empty(data.size // hit.itemsize, np.int64), np.empty(data.size, np.int64)
    hits, found, used = _walk(data, groups, hit.itemsize, starts, sizes)
    return _as_groups(gathered(data, starts[:hits], hit), sizes[:found]), used


DECODERS: dict[str, Decode] = {
    **{kind: partial(_fixed, record) for kind, record in RECORDS.items()},
    **{kind: partial(_compact, groups) for kind, groups in COMPACT.items()},
}


def _are_ranked(table: Table) -> bool:
    """Whether a file of groups counts each one's hits from 0."""
    size, rank = table["mh_n"].astype(int), table["mh_j"].astype(int)
    continues = (rank[1:] == rank[:-1] + 1) & (size[1:] == size[:-1])
    return bool(rank[0] == 0 and (rank < size).all() and (continues | (rank[1:] == 0)).all())


def _are_paired(table: Table) -> bool:
    """Whether each row has one group's first hit, beside a hit of the other at about that time."""
    ranks = np.stack([table["mh_j1"], table["mh_j2"]])
    below = ranks < np.stack([table["mh_n1"], table["mh_n2"]])
    close = np.abs(table["time1"] - table["time2"]) < WIDEST_COINCIDENCE_PS
    return bool(not ranks[:, 0].any() and not ranks.min(0).any() and below.all() and close.all())


def _is_sound(kind: str, head: Array) -> bool:
    try:
        table, used = DECODERS[kind](head)
    except Damaged:
        return False
    with np.errstate(invalid="ignore"):
        sizes = np.abs([table[name] for name in table.columns if name.startswith("energy")])
    if not used or np.mean((sizes > AMPLITUDES[0]) & (sizes < AMPLITUDES[1])) <= 0.5:
        return False
    return kind == "singles" or (_are_paired if kind == "coincidences" else _are_ranked)(table)


def binary_kinds(head: Array) -> list[str]:
    """The kinds whose rules a file's first bytes keep."""
    return [kind for kind in DECODERS if _is_sound(kind, head)]


def text_kind(lines: Sequence[str]) -> str | None:
    """The kind that a text file's first lines are.

    In singles, only the time's size and the amplitude's point show the columns' order.
    """
    rows = [re.split(r"[\s,;]+", x.strip()) for x in lines if x.strip() and not is_comment(x)]
    text = "".join(" ".join(cells) + "\n" for cells in rows)
    kind = next(
        (k for k, pattern in _TEXT_START.items() if re.fullmatch(pattern, text, re.I)), None
    )
    if kind == "singles" and all(abs(int(cells[0])) < CHANNELS for cells in rows):
        return None
    return kind if "." in text or kind in ("groups", "coincidences") else None


def compact_text(path: Path, name: str, kind: str) -> Iterator[Table]:
    """The groups of a compact text file."""
    with opened_text(path, name) as file:
        lines = (line for line in file if line.strip() and not is_comment(line))
        sizes: list[int] = []
        hits: list[str] = []
        try:
            for header in lines:
                counts = [int(cell) for cell in header.split()]
                group = list(itertools.islice(lines, sum(counts)))
                if len(counts) != COMPACT[kind] or len(group) < sum(counts):
                    raise Damaged(f"the hits that {header.strip()!r} announces do not follow")
                sizes += counts
                hits += group
                if len(hits) >= _TEXT_LINES:
                    yield _parsed(hits, sizes)
                    sizes, hits = [], []
            if hits:
                yield _parsed(hits, sizes)
        except (ValueError, Damaged) as fault:
            raise InputError(
                f"{name} is cut off or damaged: it holds PETsys {kind}, but "
                f"{str(fault)[:120]}. Copy or convert it again."
            ) from None


def _parsed(hits: list[str], sizes: list[int]) -> Table:
    return _as_groups(np.loadtxt(hits, RECORDS["singles"], ndmin=1), np.array(sizes))
