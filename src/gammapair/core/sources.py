"""What the readers in `io/` hand to the analyses: the same few columns, whatever the file was.

Values are in keV, mm, ns and radians, and finite. Columns in brackets may be absent. Every kind
may carry [weight], which is one number for each event.

hits
    event, energy_kev, x_mm, y_mm, [z_mm], [photon], [detector], [pixel], [time_ns],
    [correlation], [outside_scatters].
    One row for each deposit in a detector, in the file's order within an event. An event's rows are
    adjacent and never split between batches, and `event` differs between neighbouring events. At
    least one of `photon` (1, 2) and `detector` (an integer) is there. The last two columns come
    from simulations and repeat on each of an event's rows: c, and both photons' scatters before
    the detectors.
angles
    phi1, phi2, [cos_theta1, cos_theta2], [pol1, pol2], [correlation], [energy1_kev, energy2_kev].
    One row for each pair, in the convention of `physics.frames`. The energies are the photons'
    before they scatter, where known. First-scatter tables arrive in this form.
histogram
    low, high, count, [variance], [live_time]. One batch, with one row for each bin of Δφ. With
    `live_time`, in any unit, the rows are counters: they may leave gaps, and may overlap.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeVar

from gammapair.core.detectors import DetectorDescription
from gammapair.core.errors import Reread
from gammapair.core.tables import Table
from gammapair.core.types import Array, Json

Kind = Literal["hits", "angles", "histogram"]
_Result = TypeVar("_Result")


class Origin(NamedTuple):
    """The random numbers from which we drew some events."""

    kind: str
    """`pairs` or `run`, which use a seed differently."""
    seed: int
    ranges: list[list[float]]
    """The [start, stop) of their pair indices."""
    whole: bool
    """No row can have been removed since."""
    identities: Callable[[], Array]
    """Reads what tells its events from that seed's others: a run's indices, or pairs' azimuths."""


class Timing(NamedTuple):
    """How coincidences were found. Their events have `delayed`, `dt_ns` and `clock_s`."""

    window_ns: float | None
    """The largest |dt_ns|, if it is known."""
    delay_ns: float | None
    """None if there are no delayed events. They are interleaved with the prompts, unweighted."""
    seconds: float
    strays: float = 0.0
    """For measured data, the mean number of unrelated pulses in a single's arm and window."""


@dataclass
class Source:
    """One opened input."""

    name: str
    """The file's name as the user gave it. It is the user's text: escape it."""
    format: str
    """What the file was recognised as, in words, such as "GATE 9 hits"."""
    kind: Kind
    batches: Callable[[], Iterator[Table]]
    """Starts a pass over the file in bounded memory. It may be called again.

    A pass that raises `Reread` is void, and the next one is right.
    """
    notes: list[str] = field(default_factory=list)
    """The units and azimuth convention that were used, and how each was known."""
    dropped: Counter[str] = field(default_factory=Counter)
    """Rows left out of the latest pass, by reason."""
    metadata: Json = field(default_factory=dict)
    """For our own pairs and runs, what the file records. Otherwise empty."""
    difference_only: bool = False
    """The file gives Δφ alone. `phi1` is then 0, of no use to mixing."""
    fold: float | None = None
    """π or π/2, if the file gives Δφ only as folded into 0 to that."""
    origin: Origin | None = None
    """For events that we drew, which they are."""
    detectors: tuple[DetectorDescription, ...] = ()
    """For hits, the detectors if they are known. Otherwise the analysis guesses from the hits."""
    pixels: Table | None = None
    """For hits, each pixel's `detector`, `x_mm`, `y_mm` and `z_mm`, if a channel map has them."""
    timing: Timing | None = None
    """For hits that are coincidences in a stream with a clock."""

    def describe(self) -> Json:
        """What a result records of this input, after a pass."""
        notes, dropped = list(self.notes), dict(self.dropped)
        return {"name": self.name, "format": self.format, "notes": notes, "dropped": dropped}


def until_read(one_pass: Callable[[], _Result]) -> _Result:
    """The outcome of the first pass over some sources that does not end in `Reread`."""
    while True:
        with suppress(Reread):
            return one_pass()
