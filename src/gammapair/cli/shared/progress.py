"""Progress and the time left, on standard error: a bar on a terminal, or lines in a log."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from time import monotonic
from typing import Any

from gammapair.cli.shared.output import tell, writing_to

QUIET_SECONDS, BAR_SECONDS, LOG_SECONDS = 2.0, 0.25, 30.0
"""Work that is over within the first shows nothing, and spares the import of Rich."""
LONG_SECONDS = 120.0
"""With more left, the user is told how to shorten the work."""


def _new_bar(things: str) -> Any:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TimeRemainingColumn

    bar = Progress(
        BarColumn(), "{task.percentage:.0f}% of {task.total:,} {task.description},",
        TimeRemainingColumn(), "left", get_time=monotonic, speed_estimate_period=86_400,
        console=Console(stderr=True, force_terminal=sys.stderr.isatty()),
        transient=True, auto_refresh=False, redirect_stdout=False,
    )  # fmt: skip
    bar.add_task(things)
    return bar


@contextmanager
def shown(things: str = "pairs", cure: str = "") -> Iterator[Callable[[float, int], None]]:
    """A function to call with the things done and their total. Its bar goes when the block ends.

    The `cure` is told once, as soon as the work turns out to be long.
    """
    bar, due = None, monotonic() + QUIET_SECONDS

    def display(done: float, total: int) -> None:
        nonlocal bar, due, cure
        if monotonic() < due or done == total:
            return
        bar = bar or _new_bar(things)
        (task,), (_, share, left, _) = bar.tasks, bar.columns
        bar.update(task.id, completed=done, total=total)
        if cure and (task.time_remaining or 0) > LONG_SECONDS:
            tell(f"This will take about {task.time_remaining / 60:,.0f} more minutes. {cure}")
            cure = ""
        if task.speed and bar.console.is_interactive:
            due = monotonic() + BAR_SECONDS
            with suppress(OSError), writing_to(sys.stderr):  # the terminal may have gone
                bar.refresh() if bar.live.is_started else bar.start()
        elif task.speed:
            due = monotonic() + LOG_SECONDS
            tell(f"{share.format(task=task)} {left.render(task)} left")

    try:
        yield display
    finally:
        if bar:
            with suppress(OSError), writing_to(sys.stderr):
                bar.live.stop()
