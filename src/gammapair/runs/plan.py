"""Which pairs a run covers, in which pieces, and what it records of itself."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from gammapair.core import checks
from gammapair.core.errors import InputError, warn
from gammapair.core.producer import Producer
from gammapair.core.types import Json
from gammapair.core.version import __version__
from gammapair.io.store.base import stamp
from gammapair.io.store.manifest import Outline, Part, Range

Progress = Callable[[int, int], None]
"""Told the pairs done and the pairs to do, at the start and as a run advances."""

_LEAST_PARTS, _MOST_PARTS, _CHUNKS_TO_A_PART = 32, 10_000, 16


@dataclass(frozen=True)
class Plan:
    """One job's share of a run of `requested` pairs."""

    producer: Producer
    requested: int
    job: tuple[int, int] = (1, 1)
    version: str = __version__
    """The version that draws the pairs, which for a merge may be an older one."""

    @property
    def share(self) -> Range:
        """The indices of this job's pairs."""
        return share_of(self.requested, *self.job)

    @property
    def count(self) -> int:
        """The number of this job's pairs."""
        return self.share[1] - self.share[0]

    @property
    def part_size(self) -> int:
        """Whole chunks: few enough to lose little to a kill, and to share among workers."""
        chunks = self.count // self.producer.chunk_size
        size = max(min(chunks // _LEAST_PARTS, _CHUNKS_TO_A_PART), chunks // _MOST_PARTS, 1)
        return size * self.producer.chunk_size

    def chunks(self) -> Iterator[Range]:
        """The share in chunks. An empty share has one, so that its tables get their columns."""
        return split([self.share], self.producer.chunk_size) if self.count else iter([self.share])

    def header(self) -> Json:
        """What is known before the run starts."""
        sizes = {"requested": self.requested, "job": list(self.job), "share": list(self.share)}
        return {**self.producer.describe(), **stamp(), "version": self.version, **sizes}

    def outline(self) -> Outline:
        """What a file or folder needs to record the run."""
        return Outline(self.header(), self.producer.produce(0, 0), self.producer.summarize)

    def metadata(self, tally: dict[str, float]) -> Json:
        """The header and the totals, once the whole share is done."""
        return self.outline().metadata([Part(*self.share, tally, {})])


def share_of(requested: int, index: int, count: int) -> Range:
    """The pairs of job `index` of `count`, from 1."""
    return requested * (index - 1) // count, requested * index // count


def split(ranges: Iterable[Range], size: int) -> Iterator[Range]:
    """The ranges in pieces of at most `size`."""
    for start, stop in ranges:
        yield from ((at, min(at + size, stop)) for at in range(start, stop, size))


def checked_plan(producer: Producer, n: Any, job: Any = None) -> Plan:
    """A plan from a count and a job as people type them."""
    requested = checks.whole_number(n, "The number of pairs")
    if job is None:
        return Plan(producer, requested)
    text = "/".join(map(str, job)) if isinstance(job, tuple | list) else str(job)
    match = re.fullmatch(r"\s*(\d{1,18})\s*/\s*(\d{1,18})\s*", text)
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise InputError(f"The job must be I/N with I from 1 to N, as in 3/10, not {text!r}.")
    if int(match[2]) > requested:
        raise InputError(f"{requested} pairs cannot be shared among {match[2]} jobs. Use fewer.")
    return Plan(producer, requested, (int(match[1]), int(match[2])))


@contextmanager
def within_memory(size: float, what: str, function: str) -> Iterator[None]:
    """Refuse work that needs more bytes than the machine has, and name the `function` to use."""
    try:
        if hasattr(os, "sysconf") and size > os.sysconf("SC_PHYS_PAGES") * os.sysconf(
            "SC_PAGESIZE"
        ):
            raise MemoryError
        yield
    except MemoryError:
        raise InputError(
            f"{what} need about {size / 1e9:,.0f} GB, which is more memory than there is. "
            f"Stream them to disk with {function}."
        ) from None


def require_progress(progress: Any) -> None:
    """Refuse a `progress` that cannot be called, before any work is done."""
    if progress is not None and not callable(progress):
        raise InputError(f"progress must be a function of (done, total), not {progress!r}.")


def checked_threads(threads: Any, scheduler: Any = None) -> int:
    """A number of threads. None means every core that this process may use."""
    if scheduler is not None and threads not in (None, 1, "1"):
        warn("--threads has no effect with --scheduler. Give the Dask workers their threads.")
    if threads is not None:
        return checks.whole_number(threads, "The number of threads", 1, 4096)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
