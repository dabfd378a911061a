"""A small job of each kind that still spans several parts."""

import functools
from typing import NamedTuple

import gammapair


class Job(NamedTuple):
    command: str
    setup: tuple
    n: int

    @property
    def arguments(self):
        return [self.command, *self.setup, "-n", str(self.n), "--seed", "1"]

    def write(self, output, **options):
        function = getattr(gammapair, f"{self.command}_to")
        return function(output, *self.setup, **{"n": self.n, "seed": 1, **options})


JOBS = {"sample": Job("sample", (), 2_000_003), "simulate": Job("simulate", ("gagg",), 800_003)}


@functools.cache
def whole(job):
    """The job done in memory, on one thread."""
    return getattr(gammapair, job.command)(*job.setup, job.n, seed=1)


def part_files(folder):
    """The finished files of a run folder's first table."""
    return sorted([*folder.glob("pairs/part-*"), *folder.glob("events/part-*")])
