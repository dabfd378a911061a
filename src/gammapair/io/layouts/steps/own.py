"""The `hits` table of a run of ours, taken out of it, as each photon's steps."""

from collections.abc import Iterator

import numpy as np

from gammapair.core.batches import AXES, earlier
from gammapair.core.errors import InputError
from gammapair.core.scatters import Scatters
from gammapair.core.tables import Table
from gammapair.io.columns.names import Names
from gammapair.io.formats.rows import numbers
from gammapair.io.layouts.events.numbering import whole_events
from gammapair.physics.compton import ELECTRON_KEV

_NUMBERS = ("event", "photon", *AXES, "energy_kev")
_DIRECTION = ("dir_x", "dir_y", "dir_z")
_OPTIONAL = (*_DIRECTION, "detector", "fluorescence", "carried_off_kev")


def own_scatters(names: Names) -> Scatters | None:
    """The steps of a hit list that has our columns, each hit's process among them."""
    columns = set(names.rows.columns)
    if not {"process", *_NUMBERS} <= columns or names.has("track"):
        return None
    directed = set(_DIRECTION) <= columns
    return Scatters(
        names.rows.name, "gammapair hits" if directed else "hits", "steps", lambda: _steps(names),
        selected=True, polarised=directed, advice="Keep the columns dir_x, dir_y and dir_z.",
        described=f"hit list ({names.rows.format})",
    )  # fmt: skip


def _numbered_hits(names: Names) -> Iterator[Table]:
    rows, done, last = names.rows, 0, -np.inf
    named = {name: name for name in (*_NUMBERS, *_OPTIONAL) if name in rows.columns}
    named |= names.find("weight")
    for table in rows.batches([*named.values(), "process"]):
        columns = {ours: numbers(table, theirs, rows.name) for ours, theirs in named.items()}
        in_order = np.all(np.diff(columns["event"], prepend=last) >= 0)
        if not (
            in_order and np.isin(columns["photon"], (1, 2, 3)).all() and "process" in table.labels
        ):
            raise InputError(
                f"{rows.name}: hits must be as `simulate` gives them: sorted by event, with photon "
                "1, 2 or 3, and with the process by name. Reweight the run itself."
            )
        columns |= {"row": np.arange(done, done + len(table)), "process": table.raw("process")}
        done, last = done + len(table), columns["event"][-1]
        yield Table(columns, labels=table.labels)


def _steps(names: Names) -> Iterator[Table]:
    """Our hits hold every deposit, which gives the photon's energy before each.

    `elsewhere` marks the hits before a photon's first in a detector. A trigger keeps such a photon
    only at some azimuths.
    """
    for hits in whole_events(_numbered_hits(names)):
        hits = hits[np.lexsort((hits["photon"], hits["event"]))]
        photon = hits["photon"].astype(int)
        owner = 3 * hits["event"] + photon
        own = hits["fluorescence"] == 0 if "fluorescence" in hits else np.ones(len(hits), bool)
        own &= earlier(own & (hits["process"] == "photoelectric"), owner) == 0  # then X-rays follow
        lost = sum(hits[name] for name in ("energy_kev", "carried_off_kev") if name in hits)
        seen = hits["detector"] >= 0 if "detector" in hits else np.zeros(len(hits), bool)
        steps = {
            "photon": np.where(photon == 3, 0, photon),  # a prompt γ is neither photon
            "primary": own,
            "before_kev": ELECTRON_KEV - earlier(own * np.nan_to_num(lost), owner),
            "elsewhere": seen.any() & ~seen & (earlier(own & seen, owner) == 0),
        }
        yield hits.with_columns(steps)
