"""The histories of a table's events, for each layout that `reweight` can follow."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from gammapair.analysis.reweight.histories import (
    Histories,
    from_correlation,
    from_pairs,
    from_steps,
)
from gammapair.analysis.reweight.paths import earlier
from gammapair.core.errors import InputError, warn
from gammapair.core.sources import Source
from gammapair.core.tables import Run, Table
from gammapair.core.types import Array, Json
from gammapair.io.formats.detect import RECORD_HITS, is_path, no_hits
from gammapair.io.formats.rows import Rows, numbers
from gammapair.io.layouts.angles import angles_source
from gammapair.io.layouts.columns.names import Names
from gammapair.io.layouts.events.batches import (
    changes,
    not_finite,
    require_one_per_event,
    whole_events,
)
from gammapair.io.layouts.events.grouping import UNNUMBERED
from gammapair.io.layouts.first_scatters import is_first_scatters, scattered_angles
from gammapair.io.layouts.gate.steps import gate_steps, is_digitised, is_gate
from gammapair.io.reading import Reading
from gammapair.io.store.stored import open_stored
from gammapair.physics.compton import ELECTRON_KEV

_HIT_NUMBERS = ("event", "photon", "x_mm", "y_mm", "z_mm", "energy_kev")
_DIRECTION = ("dir_x", "dir_y", "dir_z")
_UNSELECTED, _SELECTED = 0.02, 0.15
"""The visibility that an acceptance may imitate, where the record does or does not depend on where
a scattered photon went."""


class Batch(NamedTuple):
    """Whole events, and the input's rows that hold them."""

    histories: Histories
    weights: Array
    """The weight that each event has already."""
    rows: Array
    event: Array
    """Each row's event within the batch."""
    angles: Table | None = None


class Layout(NamedTuple):
    """A recognised input."""

    format: str
    batches: Callable[[], Iterator[Batch]]
    acceptance: float


def recorded(given: Any) -> Json:
    """The metadata that we gave a file or a table, or {} if it is somebody else's."""
    if isinstance(given, Table | Run):
        return given.metadata
    if is_path(given):
        with suppress(InputError):
            return open_stored(given, quiet=True).metadata
    return {}


def recognise(rows: Rows, reading: Reading) -> Layout:
    """How to follow the photons of a table."""
    if is_first_scatters(rows, reading):
        return Layout(
            "first scatters",
            lambda: _pairs(scattered_angles(rows, reading), rows.name),
            _UNSELECTED,
        )
    if is_gate(rows):
        return _gate(rows, reading)
    if {"process", *_HIT_NUMBERS} <= set(rows.columns):
        what = "gammapair hits" if has_own_steps(rows) else "hits"
        return Layout(what, lambda: _own_hits(rows, reading), _SELECTED)
    if {"correlation", "outside_scatters1"} <= set(rows.columns):
        return Layout("gammapair events", lambda: _own_events(rows, reading), _SELECTED)
    if (names := Names(rows, reading)).has("phi1", "phi2"):
        source = angles_source(names)
        return Layout("angles", lambda: _pairs(_every_row(source), rows.name), _UNSELECTED)
    if is_digitised(rows):
        raise no_hits(rows.name)
    raise InputError(
        f"{rows.name} does not say how each photon truly scattered. `reweight` takes GATE hits, "
        "our own pairs, runs and hits, and first scatters (dir1_x … scattered2_z, or theta1, phi1, "
        f"theta2 and phi2), which --column NAME=THEIRS can map. Its columns are: {rows.listed}."
    )


def _old_weights(table: Table, name: str) -> Array:
    if "weight" not in table:
        return np.ones(len(table))
    if not np.isfinite(table["weight"]).all():
        raise InputError(
            f"{name} has a weight that is missing or infinite. Correct it, or leave the column "
            "out with --column weight= (nothing after the =)."
        )
    return table["weight"].astype(float)


def _every_row(source: Source) -> Iterator[Table]:
    for angles in source.batches():
        if "cos_theta1" not in angles:
            raise InputError(
                f"{source.name} has no scattering angles, on which the weights depend. Name them "
                "with --column theta1=THEIRS --column theta2=THEIRS."
            )
        yield angles
    if source.dropped:
        causes = "; ".join(f"in {count:,}, {why}" for why, count in source.dropped.items())
        raise InputError(f"{source.name} has rows that can have no weight: {causes}. Remove them.")


def _pairs(batches: Iterable[Table], name: str) -> Iterator[Batch]:
    done = 0
    for angles in batches:
        index, weights = np.arange(len(angles)), _old_weights(angles, name)
        usable = angles[~not_finite(angles)] if "pol1" in angles else None
        yield Batch(from_pairs(angles), weights, done + index, index, usable)
        done += len(angles)


def _of_steps(steps: Table, name: str) -> Batch:
    fresh = changes(steps["event"])
    event, weights = np.cumsum(fresh) - 1, _old_weights(steps, name)
    require_one_per_event(steps, name, ["weight"])
    histories = from_steps(steps, event)
    if UNNUMBERED in steps:
        histories.faults["a row's event or track number is missing"] = np.unique(
            event[steps[UNNUMBERED]]
        )
    return Batch(histories, weights[fresh], steps["row"], event)


def _gate(rows: Rows, reading: Reading) -> Layout:
    head = next(gate_steps(rows, reading), None)
    if head is None or "process" not in head:
        raise InputError(f"{rows.name} does not say which process made each hit. {RECORD_HITS}")
    if not any(
        name in head for name in ("outside_scatters", "before_kev", "before_x", "source_x_mm")
    ):
        warn(
            f"Nothing in {rows.name} would show a scatter before the detectors. None is assumed. "
            "If there is a phantom, record PreKineticEnergy and PreDirection too."
        )
    return Layout(
        "GATE hits",
        lambda: (_of_steps(steps, rows.name) for steps in gate_steps(rows, reading)),
        _UNSELECTED if "dir_x" in head else _SELECTED,
    )


def _own_events(rows: Rows, reading: Reading) -> Iterator[Batch]:
    named, done = {"c": "correlation"} | Names(rows, reading).find("weight"), 0
    for table in rows.batches(named.values()):
        events = Table({ours: numbers(table, theirs, rows.name) for ours, theirs in named.items()})
        histories = from_correlation(events["c"], "the correlation is missing or out of range")
        index = np.arange(len(events))
        yield Batch(histories, _old_weights(events, rows.name), done + index, index)
        done += len(events)


def _numbered_hits(rows: Rows, reading: Reading) -> Iterator[Table]:
    named = {
        name: name for name in (*_HIT_NUMBERS, *_DIRECTION, "detector") if name in rows.columns
    }
    named |= Names(rows, reading).find("weight")
    done, last = 0, -np.inf
    for table in rows.batches([*named.values(), "process"]):
        columns = {ours: numbers(table, theirs, rows.name) for ours, theirs in named.items()}
        in_order = np.all(np.diff(columns["event"], prepend=last) >= 0)
        if not (
            in_order and np.isin(columns["photon"], (1, 2)).all() and "process" in table.labels
        ):
            raise InputError(
                f"{rows.name}: hits must be as `simulate` gives them: sorted by event, with photon "
                "1 or 2, and with the process by name. Reweight the run itself."
            )
        columns |= {"row": np.arange(done, done + len(table)), "process": table.raw("process")}
        done, last = done + len(table), columns["event"][-1]
        yield Table(columns, labels=table.labels)


def own_steps(rows: Rows, reading: Reading) -> Iterator[Table]:
    """Our hits as `gate_steps` gives GATE's. They hold every deposit, which gives the energies.

    `elsewhere` marks the hits before a photon's first in a detector. A trigger keeps such a photon
    only at some azimuths.
    """
    for hits in whole_events(_numbered_hits(rows, reading)):
        hits = hits[np.lexsort((hits["photon"], hits["event"]))]
        photon = hits["photon"].astype(int)
        owner = 2 * hits["event"] + photon
        absorbed = earlier(hits["process"] == "photoelectric", owner) > 0  # then X-rays follow
        seen = hits["detector"] >= 0 if "detector" in hits else np.zeros(len(hits), bool)
        steps = {
            "photon": photon,
            "primary": ~absorbed,
            "before_kev": ELECTRON_KEV - earlier(np.nan_to_num(hits["energy_kev"]), owner),
            "elsewhere": seen.any() & ~seen & (earlier(seen, owner) == 0),
        }
        yield hits.with_columns(steps)


def has_own_steps(rows: Rows) -> bool:
    """Whether a table is our hits, with the direction after each."""
    return {"process", *_HIT_NUMBERS, *_DIRECTION} <= set(rows.columns)


def _own_hits(rows: Rows, reading: Reading) -> Iterator[Batch]:
    for steps in own_steps(rows, reading):
        batch = _of_steps(steps, rows.name)
        batch.histories.first_correlation[batch.event[steps["elsewhere"]]] = 0.0
        yield batch
