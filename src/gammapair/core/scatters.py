"""How the photons truly scattered, as the readers hand it to `audit` and `reweight`.

steps
    One row for each recorded step, in batches of whole events, in keV, mm and ns.
    row, event: the row's place in the file, and a number that no other event has.
    photon, primary: the annihilation photon (1, 2 or 0) that the row descends from, and whether
    the row is that photon's own. Along a track, rows are in true order.
    process, x_mm, y_mm, z_mm, energy_kev: the process that ends the step, where, and the deposit.
    [dir_x…], [before_x…], [before_kev], [after_kev]: the direction after the step and before it,
    and the photon's energy.
    [outside_scatters], [elsewhere]: its scatters in a phantom, and whether this row is one.
    [pol_x…]: its polarisation after the step.
    [source_x_mm…], [time_ns], [weight], [unnumbered].
angles
    As in `core.sources`, but with every row of the file. One that is of no use holds NaN.
correlation
    correlation, [weight]. One row for each event.
"""

from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

import numpy as np

from gammapair.core.tables import Table
from gammapair.core.types import Array

PROCESSES = ("compton", "rayleigh", "photoelectric", "transport", "other")
UNNUMBERED = "unnumbered"
"""The column that marks a row with no event number, and its neighbours, whose event it may be."""
CHOSEN_BY_TRIGGER = "a photon scattered before the detectors, so the trigger chose its azimuth"


class Scatters(NamedTuple):
    """The true scatters that one input records."""

    name: str
    format: str
    """What the file was recognised as, in words."""
    kind: Literal["steps", "angles", "correlation"]
    batches: Callable[[], Iterator[Table]]
    selected: bool = False
    """Whether a scatter is on record can depend on where the photon went next."""
    polarised: bool = False
    """Each scatter is known to have felt the polarisation that the one before it left."""
    caveat: str = ""
    """What weights must assume, since the file cannot show it."""
    advice: str = ""
    """How to record what is missing."""
    described: str = ""
    """`format` at length, with the program's version and the file's format."""
    incomplete: bool = False
    """Steps are known to be missing, so that the advice applies."""
    notes: tuple[str, ...] = ()
    """How the input was read, such as its units."""


def ends_in(steps: Table, *processes: str) -> Array:
    """Whether each step ends in one of these processes."""
    return np.isin(steps.labels["process"], processes)[steps.raw("process")]


def photon_steps(steps: Table, event: Array) -> tuple[Array, Array]:
    """The annihilation photons' own rows, photon by photon, and 2 × `event` + (0 or 1) for each."""
    owner = 2 * event + steps["photon"] - 1
    rows = np.flatnonzero(steps["primary"] & (steps["photon"] > 0))
    rows = rows[np.argsort(owner[rows], kind="stable")]
    return rows, owner[rows]


def normalised(vectors: Array) -> Array:
    """Rows scaled to unit length. A row of zeros becomes NaN."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def vectors_of(steps: Table, pattern: str) -> Array:
    """Three columns as rows of vectors, or NaN if they were not recorded."""
    names = [pattern.format(axis) for axis in "xyz"]
    if not all(name in steps for name in names):
        return np.full((len(steps), 3), np.nan)
    return np.column_stack([steps[name] for name in names]).astype(float)
