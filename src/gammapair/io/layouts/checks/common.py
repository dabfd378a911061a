"""The checks that each kind of table passes. They judge its first rows, and mend every batch."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial, reduce

import numpy as np

from gammapair.core.batches import AXES, not_finite, peek
from gammapair.core.errors import warn
from gammapair.core.scatters import Scatters
from gammapair.core.sources import Source
from gammapair.core.tables import Table
from gammapair.io.columns.names import Names
from gammapair.io.layouts.checks import close_hits, processes
from gammapair.io.layouts.checks.back_to_back import check_heads
from gammapair.io.layouts.checks.placeholders import without_placeholders

JUDGED_ROWS = 20_000
Pass = Callable[[], Iterator[Table]]
Repair = Callable[[Table], Table]


def repaired(batches: Pass, judge: Callable[[Table], list[Repair | None]]) -> Pass:
    """Passes with the repairs that `judge` chooses, once, from the first rows."""
    repairs = None

    def read() -> Iterator[Table]:
        nonlocal repairs
        stream = batches()
        if repairs is None:
            head, stream = peek(stream, JUDGED_ROWS)
            repairs = [] if head is None else list(filter(None, judge(head)))
        for table in stream:
            yield reduce(lambda rows, repair: repair(rows), repairs, table)

    return read


def checked_source(source: Source, names: Names) -> Source:
    """Hits or angles that have no placeholders, and hits that are two photons' interactions."""
    if source.kind == "histogram":
        return source
    read = source.batches

    def sound() -> Iterator[Table]:
        return filter(len, (without_placeholders(t, source.dropped) for t in read()))

    judge = partial(_judge_hits, names=names, notes=source.notes)
    source.batches = repaired(sound, judge) if source.kind == "hits" else sound
    return source


def _judge_hits(head: Table, names: Names, notes: list[str]) -> list[Repair | None]:
    file, join = names.rows.name, None
    if close_hits.are_crowded(head):
        join = close_hits.joined
        notes.append(
            f"Rows within {close_hits.CLOSE_MM} mm of each other were summed into one hit."
        )
        warn(
            f"{file}: so many rows lie within {close_hits.CLOSE_MM} mm of another that they must "
            "be the electrons or X-rays of one interaction, and were summed. If a column has the "
            "particle, name it with --column particle=THEIRS. Check the unit of length too."
        )
    if mirror := check_heads(head, file, names.reading.azimuths):
        notes.append("One head's positions were mirrored, as --azimuths own asks.")
    return [mirror, join]


def checked_scatters(scatters: Scatters, names: Names) -> Scatters:
    """Steps whose labels, directions, energies and positions agree with each other."""
    if scatters.kind != "steps":
        return scatters

    def sound() -> Iterator[Table]:
        return map(_with_placeholders_marked, scatters.batches())

    return scatters._replace(batches=repaired(sound, partial(_judge_steps, names=names)))


def _with_placeholders_marked(steps: Table) -> Table:
    """`reweight` keeps every row, so a position that stands for "none" becomes NaN."""
    places = Table({name: steps[name] for name in AXES} | {"row": np.arange(len(steps))})
    unknown = np.ones(len(steps), bool)
    unknown[without_placeholders(places, Counter())["row"]] = False
    if not unknown.any():
        return steps
    return steps.with_columns({axis: np.where(unknown, np.nan, steps[axis]) for axis in AXES})


def _judge_steps(head: Table, names: Names) -> list[Repair | None]:
    file = names.rows.name
    places = Table({name: head[name] for name in ("event", *AXES)})
    acting = head["primary"] & (head["photon"] > 0) & ~not_finite(places)
    check_heads(places[acting], file, names.reading.azimuths, may_mirror=False)
    processes.require_directions_after(head, file)
    relabel = processes.check_labels(head, file)
    processes.require_compton_kinematics(relabel(head) if relabel else head, file)
    return [relabel]
