"""What a timed run keeps: its coincidences, their pixels, and the truth of the decays behind them.

Each coincidence is filed under one decay, its `event`: the one that both singles have pixels of, or
else the one that began the earlier single. So it belongs to one chunk, however the run is split.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gammapair.core.compiler.jit import kernel
from gammapair.core.tables import COINCIDENCE_KINDS, Table
from gammapair.core.types import Array
from gammapair.electronics.coincidences import Coincidences, fired_rows
from gammapair.electronics.singles import NO_ROW, PS_PER_NS
from gammapair.simulation.columns import CLOCK_FIELDS

TRUE, SCATTERED, RANDOM, DELAYED = range(len(COINCIDENCE_KINDS))
_NO_DECAY = -1
_LEFT_OUT = ("event", *CLOCK_FIELDS)


class Labelled(NamedTuple):
    """Coincidences with their decay and their kind."""

    found: Coincidences
    event: Array
    kind: Array
    related: Array
    """Whether the singles share a decay. A delayed pair should not."""

    def take(self, rows: Array) -> "Labelled":
        """Some of them."""
        found = Coincidences(self.found.stretch, *(column[rows] for column in self.found[1:]))
        return Labelled(found, self.event[rows], self.kind[rows], self.related[rows])


def labelled(found: Coincidences) -> Labelled:
    """A true has its two largest pixels from the two photons of one decay, and neither scattered.

    Any other prompt whose singles share a decay is `scattered`, since no delayed window counts it.
    """
    pixels, singles = found.stretch.pixels, found.stretch.singles
    decay, photon = pixels["event"], pixels["photon"]
    first1, first2 = singles.first[found.single1], singles.first[found.single2]
    shared = np.empty(len(first1), np.int64)
    _find_shared(first1, first2, found.stretch.members.following, decay, shared)
    one, two = singles.largest[found.single1], singles.largest[found.single2]
    same = decay[one] == decay[two]
    direct = (pixels["scattered"][one] == 0) & (pixels["scattered"][two] == 0)
    true = same & direct & (photon[one] + photon[two] == 1 + 2)
    kind = np.select(
        [found.delayed != 0, shared == _NO_DECAY, true], [DELAYED, RANDOM, TRUE], SCATTERED
    )
    event = np.select(
        [kind >= RANDOM, same], [decay[np.minimum(first1, first2)], decay[one]], shared
    )
    return Labelled(found, event, kind.astype(np.int8), shared != _NO_DECAY)


@kernel
def _find_shared(first1: Array, first2: Array, following: Array, decay: Array, out: Array) -> None:
    for i in range(len(out)):
        out[i], one = _NO_DECAY, first1[i]
        while one != NO_ROW:
            two = first2[i]
            while two != NO_ROW:
                out[i] = decay[one] if decay[one] == decay[two] else out[i]
                two = following[two]
            one = following[one]


def kept_tables(
    own: Labelled,
    readout: tuple[str, ...],
    truth_of: Callable[[Array], dict[str, Table]],
    min_pixels: int,
) -> dict[str, Table]:
    """The four tables of a chunk. `truth_of` makes `events` and `hits` of some decays."""
    own = own.take(np.argsort(own.event, kind="stable"))
    if min_pixels:
        pixels = np.bincount(fired_rows(own.found)[1] >> 1, minlength=len(own.event))
        own = own.take(np.flatnonzero(pixels >= min_pixels))
    first = np.diff(own.event, prepend=_NO_DECAY) != 0
    starts, place = np.flatnonzero(first), np.cumsum(first) - 1
    number = (np.arange(len(first)) - starts[place]).astype(np.int32)
    truth = truth_of(own.event[starts])
    correlation = np.where(own.kind < RANDOM, truth["events"]["correlation"][place], 0.0)
    return truth | {
        "readout": _readout(own, number, readout),
        "coincidences": _coincidences(own, number, correlation),
    }


def _readout(own: Labelled, number: Array, names: tuple[str, ...]) -> Table:
    rows, sides = fired_rows(own.found)
    stretch, owner = own.found.stretch, sides >> 1
    pixels = stretch.pixels.with_columns({"energy_kev": stretch.members.energy_kev})
    single = ((sides & 1) + 1).astype(np.int8)
    columns = {"event": own.event[owner], "coincidence": number[owner], "single": single}
    return Table(columns | {name: pixels[name][rows] for name in names if name not in _LEFT_OUT})


def _coincidences(own: Labelled, number: Array, correlation: Array) -> Table:
    found = own.found
    pixels, singles = found.stretch.pixels, found.stretch.singles
    columns = {"event": own.event, "coincidence": number, "kind": own.kind}
    columns |= {"time_ps": found.time_ps, "dt_ns": found.dt_ps / PS_PER_NS}
    for n, single in enumerate((found.single1, found.single2), 1):
        row = singles.largest[single].astype(np.intp)
        columns |= {f"{name}{n}": pixels[name][row] for name in ("detector", "pixel")}
        columns |= {f"{axis}{n}_mm": pixels[f"{axis}_mm"][row] for axis in "xyz"}
        columns[f"energy{n}_kev"] = singles.energy_kev[single]
    return Table(columns | {"correlation": correlation}, labels={"kind": COINCIDENCE_KINDS})
