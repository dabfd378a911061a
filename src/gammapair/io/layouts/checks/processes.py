"""Whether the photons' steps have the directions and energies of the processes that they name."""

from collections.abc import Callable
from functools import partial

import numpy as np

from gammapair.core.batches import changes
from gammapair.core.errors import InputError, warn
from gammapair.core.scatters import PROCESSES, ends_in, normalised, photon_steps, vectors_of
from gammapair.core.tables import Table
from gammapair.core.types import Array
from gammapair.physics.compton import ELECTRON_KEV, energy_ratio

_STRAIGHT = 1e-4
"""Directions that differ by less are one direction, stored twice."""
_RECOIL_KEV, _TURNING_KEV = 1.0, 20.0
"""More than an atom takes in a Rayleigh scatter, and more than a scatter through 0° leaves."""
_DOPPLER_KEV = 40.0
"""Binding, or a detector's blur, seldom moves a Compton scatter's energy further."""
_MISLABELLED, _IMPOSSIBLE, _ASTRAY = 0.05, 0.2, 0.75
"""The shares of steps at which a fault is the file's rule, and no accident."""
_ENOUGH = 20
_FLIGHT_MM, _AIMED = 1.0, 0.99


class _Flights:
    """The annihilation photons' own steps, photon by photon."""

    def __init__(self, steps: Table) -> None:
        event = np.cumsum(changes(steps["event"])) - 1
        self.rows, photon = photon_steps(steps, event)
        self.steps = own = steps[self.rows]
        self.last = np.diff(photon, append=-1) != 0
        self.after = normalised(vectors_of(own, "dir_{}"))
        self.before = normalised(vectors_of(own, "before_{}"))
        self.recorded = "before_x" in own
        if not self.recorded:  # right unless a Rayleigh scatter went unrecorded
            self.before[1:] = np.where(self.last[:-1, None], np.nan, self.after[:-1])
        turn = np.linalg.norm(self.after - self.before, axis=1)
        self.turned, self.straight = turn > _STRAIGHT, turn <= _STRAIGHT
        self.exact = "before_kev" in own and "after_kev" in own
        self.loss = own["before_kev"] - own["after_kev"] if self.exact else own["energy_kev"]
        """What the photon lost, or if not `exact` the part of it that no electron carried off."""
        family = np.where(steps["photon"] > 0, 2 * event + steps["photon"] - 1, 2 * event[-1] + 2)
        self.total = np.bincount(family, np.nan_to_num(steps["energy_kev"]))[photon]

    def contradictions(self) -> Array:
        """The steps that cannot have ended as their label says."""
        own, lost, turned = self.steps, self.loss > _RECOIL_KEV, self.turned & self.recorded
        ended = self.absorbed() & ~ends_in(own, "photoelectric").any()
        return (
            (ends_in(own, "transport", "other") & (lost | turned))
            | (ends_in(own, "rayleigh") & lost)
            | (ends_in(own, "photoelectric") & (turned | ~self.last))
            | (ends_in(own, "compton") & (ended | (self.straight & (self.loss > _TURNING_KEV))))
        )

    def absorbed(self) -> Array:
        """The steps that end a photon."""
        if "after_kev" in self.steps:
            return self.steps["after_kev"] == 0
        whole = (self.total > ELECTRON_KEV - _RECOIL_KEV) & (not self.recorded)
        return self.last & (self.loss > 0) & (self.straight | whole)


def check_labels(head: Table, file: str) -> Callable[[Table], Table] | None:
    """If the processes are mislabelled, warn, and return what labels them from the physics."""
    if "process" not in head or not len((flights := _Flights(head)).rows):
        return None
    wrong = np.count_nonzero(flights.contradictions())
    acting = np.count_nonzero((flights.loss > 0) | flights.turned)
    if wrong <= max(_MISLABELLED * acting, 1):
        return None
    late = not ends_in(flights.steps, "photoelectric").any()
    cause = " GATE 10.0.0 to 10.0.2 do that: they name the previous step's process." * late
    warn(
        f"{file}: {min(wrong / acting, 1):.0%} of the photons' interactions contradict the process "
        f"that they name.{cause} The processes were taken from the directions and energies instead."
    )
    return partial(_relabelled, late=late)


def _relabelled(steps: Table, late: bool) -> Table:
    """A turn with no deposit is a Rayleigh scatter, or a Compton scatter with a tracked electron.

    Late labels tell which, in the next row. Otherwise the photon's history must end there.
    """
    flights, labels = _Flights(steps), (*steps.labels["process"], *PROCESSES)
    code = {name: len(labels) - len(PROCESSES) + k for k, name in enumerate(PROCESSES)}
    elastic = flights.exact or steps["primary"].all()
    cases = [
        (flights.absorbed(), code["photoelectric"]),
        (flights.loss > 0, code["compton"]),
        (flights.straight, code["transport"]),
        (flights.turned & elastic, code["rayleigh"]),
        (~flights.last & late, np.roll(flights.steps.raw("process"), -1)),
        (flights.turned | ~flights.last, code["other"]),
    ]
    process = steps.raw("process").astype(np.int32)
    process[flights.rows] = np.select(
        [c[0] for c in cases], [c[1] for c in cases], code["transport"]
    )
    columns = {name: steps.raw(name) for name in steps.columns} | {"process": process}
    return Table(columns, labels=steps.labels | {"process": labels})


def require_directions_after(head: Table, file: str) -> None:
    """Refuse directions that do not lead from a scatter to the photon's next step."""
    flights = _Flights(head)
    paths = np.diff(vectors_of(flights.steps, "{}_mm"), axis=0)
    acting = ends_in(flights.steps, "compton") | (flights.loss > _RECOIL_KEV)
    rows = np.flatnonzero(
        (acting & ~flights.last)[:-1] & (np.linalg.norm(paths, axis=1) > _FLIGHT_MM)
    )
    own, following = (np.vecdot(flights.after[rows + k], normalised(paths[rows])) for k in (0, 1))
    if len(rows) < _ENOUGH or np.mean(own < _AIMED) < _ASTRAY:
        return
    if np.mean(following < _AIMED) < _ASTRAY:
        cure = "They are those before each step: record the direction at the post-step point."
    else:
        cure = "Record directions and positions in the world's frame, at the post-step point."
    raise InputError(f"{file}: the directions do not lead to each photon's next step. {cure}")


def require_compton_kinematics(head: Table, file: str) -> None:
    """Refuse Compton scatters whose energies do not go with their angles."""
    flights = _Flights(head)
    own, cos_theta = flights.steps, np.vecdot(flights.before, flights.after)
    energy = own.raw("before_kev") if "before_kev" in own else ELECTRON_KEV
    excess = flights.loss - energy * (1 - energy_ratio(cos_theta, energy))
    excess = excess[ends_in(own, "compton") & np.isfinite(excess)]
    impossible = (np.abs(excess) if flights.exact else excess) > _DOPPLER_KEV
    if len(excess) >= _ENOUGH and impossible.mean() > _IMPOSSIBLE:
        raise InputError(
            f"{file}: in {impossible.mean():.0%} of the Compton scatters, the energy does not go "
            "with the angle. Each row must be one step, and not a sum of several such as a single, "
            "with its directions in one frame."
        )
