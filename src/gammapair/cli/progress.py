"""Progress and the time left, on standard error."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from gammapair.cli.output import tell

_QUIET_SECONDS = 2.0
"""A run that is over sooner shows nothing."""


class _Display:
    """One line that is rewritten on a terminal, or a line every half minute in a log."""

    def __init__(self) -> None:
        self._terminal = sys.stderr.isatty()
        self._due = time.monotonic() + _QUIET_SECONDS
        self._first: tuple[float, int] | None = None
        self._calls = 0
        self.on_screen = False

    def __call__(self, done: int, total: int) -> None:
        now = time.monotonic()
        self._calls += 1
        if self._calls == 2:  # the rate counts from the first chunk's end, after any compiling
            self._first = now, done
        if self._first is None or now < max(self._due, self._first[0] + 0.5) or done == total:
            return
        left = (now - self._first[0]) / (done - self._first[1]) * (total - done)
        line = f"{done / total:4.0%} of {total:,} pairs, {duration(left)} left"
        self._due = now + (0.25 if self._terminal else 30.0)
        if self._terminal:
            print(f"\r{line}\x1b[K", end="", file=sys.stderr, flush=True)
            self.on_screen = True
        else:
            tell(line.strip())


def duration(seconds: float) -> str:
    """A time to the precision that an estimate deserves."""
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


@contextmanager
def shown() -> Iterator[_Display]:
    """The `progress` argument of a run. Its line is cleared when the block ends."""
    display = _Display()
    try:
        yield display
    finally:
        if display.on_screen:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
