"""A timed run's coincidences as the analysis takes them: one event to a coincidence."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from gammapair.core.batches import AXES, changes, leave_out
from gammapair.core.tables import COINCIDENCE_KINDS, Table
from gammapair.electronics.singles import PS_PER_S
from gammapair.io.store.own import InMemory
from gammapair.io.store.stored import Stored

_PIXEL = ("detector", "pixel", *AXES, "energy_kev")
_CUT_OUT = "the run's tables no longer hold their coincidence"
_SCATTERED, _DELAYED = map(COINCIDENCE_KINDS.index, ("scattered", "delayed"))


def coincidence_hits(own: Stored, dropped: Counter[str]) -> Iterator[Table]:
    """`photon` is the single. `outside_scatters` is 1 for a scattered coincidence, and else 0."""
    copied = own.present("coincidences", "kind", "dt_ns", "correlation", "weight")
    wanted = {
        "events": ["event"],
        "coincidences": ["coincidence", "time_ps", *copied],
        "readout": ["coincidence", "single", *_PIXEL],
    }
    done = 0
    for batch in own.batches(wanted):
        found, pixels = batch["coincidences"], batch["readout"]
        if isinstance(own, InMemory):
            found, pixels = _matched(batch["events"], found, pixels, dropped)
        kind = found.raw("kind")
        per_event = {name: found.raw(name) for name in copied} | {
            "delayed": (kind == _DELAYED).astype(np.int8),
            "outside_scatters": (kind == _SCATTERED).astype(np.int8),
            "clock_s": found["time_ps"] / PS_PER_S,
        }
        event = np.cumsum(changes(pixels["event"], pixels["coincidence"])) - 1
        columns = {"event": event + done, "photon": pixels["single"]}
        columns |= {name: pixels[name] for name in _PIXEL}
        columns |= {name: values[event] for name, values in per_event.items()}
        yield Table(columns, labels=found.labels)
        done += len(found)


def _matched(
    events: Table, found: Table, pixels: Table, dropped: Counter[str]
) -> tuple[Table, Table]:
    """The coincidences and pixels that belong together, in one order. A user may have cut any."""
    found = found[np.isin(found["event"], events["event"])]
    size = 1 + max(table["coincidence"].max(initial=0) for table in (found, pixels))
    own, theirs = (table["event"] * size + table["coincidence"] for table in (found, pixels))
    order = np.argsort(theirs, kind="stable")
    pixels = leave_out(pixels[order], ~np.isin(theirs[order], own), _CUT_OUT, dropped)
    return found[np.intersect1d(own, theirs, return_indices=True)[1]], pixels
