"""Our own pairs and runs, on disk or in memory, as the analyses take them."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from gammapair.core.batches import (
    AXES,
    NOT_FINITE,
    PAIR_ANGLES,
    changes,
    drop,
    leave_out,
    make_source,
    not_finite,
)
from gammapair.core.detectors import recorded_detectors
from gammapair.core.errors import warn
from gammapair.core.scatters import CHOSEN_BY_TRIGGER
from gammapair.core.sources import Origin, Source, Timing
from gammapair.core.tables import Table
from gammapair.core.truth import require_truth
from gammapair.core.types import Array, Json
from gammapair.io.store.own import InMemory, joins_previous
from gammapair.io.store.stored import Stored
from gammapair.io.store.timed import coincidence_hits

_OUTSIDE = ("outside_scatters1", "outside_scatters2")
_HIT = ("event", "detector", "pixel", *AXES, "energy_kev")
_NOTE = "Our own units and convention: keV, mm and radians, both azimuths about one axis."
_CUT_OUT = "its event is not in the run's table of events"


def _is_triggered(own: Stored) -> bool:
    """Whether a run kept only some events. A scatter before the detectors then has no fair φ."""
    setup = own.metadata.get("setup", {})
    trigger = setup.get("trigger", {"keep": "all"})
    min_pixels, sorter = trigger.get("min_pixels", 0), setup.get("coincidences", {})
    harmless = {"min_pixels": 2, "min_pixels_per_photon": 1}
    if keys := [f"{key} = 0" for key, most in harmless.items() if trigger.get(key, 0) > most]:
        warn(
            f"The trigger of {own.name} needs several pixels, and so selects azimuths. That can "
            f"bias the moments: audit a run with [trigger] {' and '.join(keys)}."
        )
    if "energy_kev" in sorter:
        warn(
            f"The energy window of {own.name} prefers photons that stay in a detector, and so "
            "selects azimuths. That can bias the moments: audit a run without energy_kev."
        )
    if sorter.get("multiples") == "none":
        warn(
            f"{own.name} drops multiples, and with them photons that scatter toward another "
            'detector. That can bias the moments: audit a run with multiples = "all".'
        )
    return trigger["keep"] != "all" or min_pixels > 0


def _angles(own: Stored, name: str, dropped: Counter[str]) -> Iterator[Table]:
    wanted = own.present(name, *PAIR_ANGLES, "pol1", "pol2", "correlation", "weight")
    energies = own.metadata.get("energy_kev", ()) if name == "pairs" else ()
    outside, polarised = _OUTSIDE if _is_triggered(own) else (), None
    for batch in own.batches({name: [*wanted, *outside]}):
        angles = Table({column: batch[name][column] for column in wanted})
        if outside:
            before = np.any([batch[name][column] for column in outside], axis=0)
            angles = leave_out(angles, before, CHOSEN_BY_TRIGGER, dropped)
        unscattered = (np.isnan(angles["phi1"]) | np.isnan(angles["phi2"])) & (name == "events")
        angles = drop(
            angles, {"a photon's first interaction is no Compton scatter": unscattered}, dropped
        )
        if polarised is None and len(angles):
            polarised = "pol1" in angles and not np.isnan(angles["pol1"]).all()
        columns = {c: angles[c] for c in wanted if polarised or not c.startswith("pol")}
        for photon, energy in enumerate(energies, 1):
            columns[f"energy{photon}_kev"] = np.full(len(angles), float(energy))
        yield drop(Table(columns), {NOT_FINITE: not_finite(Table(columns))}, dropped)


def true_hits(hits: Table) -> Table:
    """The pair's deposits in detectors, without those of a prompt γ.

    A secondary's, or a spent photon's, joins the interaction before.
    """
    inside = (hits["detector"] >= 0) & (hits["photon"] <= 2)
    follows = joins_previous(hits)
    index = np.arange(len(hits))
    home = np.maximum.accumulate(
        np.where(follows & ~changes(hits["event"], hits["photon"]), 0, index)
    )
    home = np.where(inside[home], home, index)
    energy = np.bincount(home, hits["energy_kev"] * inside, len(hits))
    return hits.with_columns({"energy_kev": energy})[energy > 0]


def _hits(own: Stored, truth: bool, dropped: Counter[str]) -> Iterator[Table]:
    if "coincidences" in own.tables and not truth:
        yield from coincidence_hits(own, dropped)
        return
    name = "hits" if truth else "readout"
    kept = own.present(name, *_HIT, "photon", "time_ns")
    per_event = own.present("events", "correlation", "weight")
    wanted = {
        "events": own.present("events", "event", *per_event, *_OUTSIDE),
        name: kept + own.present(name, "process", "fluorescence"),
    }
    for batch in own.batches(wanted):
        events, hits = batch["events"], batch[name]
        if isinstance(own, InMemory):
            hits = leave_out(hits, ~np.isin(hits["event"], events["event"]), _CUT_OUT, dropped)
        hits = true_hits(hits) if truth else hits
        starts = np.flatnonzero(changes(hits["event"]))
        owner = np.searchsorted(events["event"], hits["event"][starts])
        owner = np.repeat(owner, np.diff(starts, append=len(hits)))
        columns = {c: hits[c] for c in kept} | {c: events[c][owner] for c in per_event}
        if all(column in events for column in _OUTSIDE):
            columns["outside_scatters"] = np.add(*(events[c] for c in _OUTSIDE), dtype=int)[owner]
        yield Table(columns)


def origin_of(
    metadata: Json, whole: bool, read: Callable[[list[str]], Iterable[Table]]
) -> Origin | None:
    """Which events a table holds, if our metadata records that. `read` gives its columns."""
    if metadata.get("seed") is None:
        return None
    kind = "run" if "setup" in metadata else "pairs"

    def identities() -> Array:
        if kind == "run":
            return np.concatenate([[], *(np.unique(t["event"]) for t in read(["event"]))])
        return np.concatenate([[], *(t["phi1"] + 1j * t["phi2"] for t in read(["phi1", "phi2"]))])

    ranges = metadata.get("ranges", [[0, math.inf]])
    return Origin(kind, metadata["seed"], ranges, whole, identities)


def _origin(own: Stored, name: str) -> Origin | None:
    lead = "pairs" if name == "pairs" else "events"

    def read(columns: list[str]) -> Iterator[Table]:
        for batch in own.batches({lead: columns, name: columns}):
            rows = batch[name]
            yield rows if name == lead else rows[np.isin(rows["event"], batch[lead]["event"])]

    return origin_of(own.metadata, not isinstance(own, InMemory), read)


def own_angles(own: Stored) -> Source:
    """Pairs, or a run's first scatters."""
    require_truth(own.metadata, own.name)
    name = "pairs" if "pairs" in own.tables else "events"
    what = "gammapair pairs" if name == "pairs" else "gammapair run (first scatters)"
    source = make_source(own.name, what, "angles", [_NOTE], lambda n: _angles(own, name, n))
    source.metadata, source.origin = own.metadata, _origin(own, name)
    return source


def own_source(own: Stored, truth: bool) -> Source:
    """Pairs, or a run's read-out or true hits."""
    if "pairs" in own.tables:
        return own_angles(own)
    if truth:
        require_truth(own.metadata, own.name, "leave out --truth")
    what = f"gammapair run ({'true hits' if truth else 'read-out'})"
    advice = " ".join(own.metadata.get("summary", {}).get("warnings", ()))
    source = make_source(own.name, what, "hits", [_NOTE], lambda n: _hits(own, truth, n), advice)
    source.metadata, source.detectors = own.metadata, recorded_detectors(own.metadata, truth)
    source.origin = _origin(own, "hits" if truth else "readout")
    if "coincidences" in own.tables and not truth:
        windows = own.metadata["window_ns"], own.metadata["delay_ns"]
        source.timing = Timing(*windows, own.metadata["summary"]["seconds"])
    return source
