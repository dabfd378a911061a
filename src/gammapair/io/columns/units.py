"""Deciding each column's unit: from the user, from its name, or from what its values prove."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gammapair.core.errors import InputError, warn
from gammapair.core.tables import Table
from gammapair.core.types import Array
from gammapair.io.columns.names import Names, split_unit
from gammapair.io.formats.rows import finite_or_nan, numbers
from gammapair.io.reading import FAMILIES, QUANTITY, UNITS

PLACEHOLDERS = (-99.0, -999.0, -9999.0, -99999.0, 999.0, 9999.0, 99999.0)
"""What programs write for "none"."""
_ENOUGH = 6
"""Distinct values for a proof. So many azimuths in degrees all lie within 2π once in 10⁷."""
_TURN = 2 * math.pi + 0.01
_CHOICES = {"energy": ("keV", "MeV"), "length": ("mm", "cm"), "angle": ("deg", "rad")}


class Proof(NamedTuple):
    """The only unit in which some values make sense."""

    unit: str
    reason: str


def _distinct(values: Array) -> Array:
    """The sizes of some thousands of the values, each once."""
    some = values[:: len(values) // 4096 + 1]
    return np.unique(np.abs(some[np.isfinite(some) & (some != 0) & ~np.isin(some, PLACEHOLDERS)]))


def prove_energy(values: Array) -> Proof | None:
    """Annihilation photons leave some hundreds of keV, and the units lie a thousand apart."""
    sizes = _distinct(values)
    if len(sizes) < _ENOUGH:
        return None
    top = float(np.quantile(sizes, 0.98, method="higher"))
    if top > 700 and np.all(sizes == np.round(sizes)):
        return None  # as likely a digitiser's channels
    for unit, kev in UNITS["energy"].items():
        if 100 <= top * kev <= 1500:
            return Proof(
                unit, f"deposits reach {top:.3g}, which fits 511 keV photons in no other unit"
            )
    return None


def prove_angle(values: Array) -> Proof | None:
    """Radians stay within a turn or two; degrees do not."""
    sizes = _distinct(values)
    small = int(np.count_nonzero(sizes <= _TURN))
    large = np.count_nonzero((sizes > 4 * math.pi) & (sizes <= 720))
    if large >= 3 and large > small:
        return Proof("deg", "most values are far beyond 2π")
    if small >= _ENOUGH and large <= max(2, small // 100) and np.any((sizes > 0.8) & (sizes < 6.3)):
        return Proof("rad", "the values stay within 2π")
    return None


def _prove(family: str, values: Array) -> Proof | None:
    prover = {"energy": prove_energy, "angle": prove_angle}.get(FAMILIES[family])
    return prover(values) if prover else None


class Units:
    """The units of one input's columns, settled on its first batch and checked on every other."""

    def __init__(self, names: Names, head: Table) -> None:
        self._names, self._head, self._file = names, head, names.rows.name
        self._units: dict[str, str] = {}
        self._checked: list[tuple[str, list[str]]] = []
        self._said: dict[tuple[str, str], list[str]] = {}
        self._unknown: dict[str, list[str]] = {}

    def settle(self, family: str, columns: Iterable[str]) -> None:
        """Decide for columns that hold the same kind of value, such as both azimuths."""
        by_statement: dict[str | None, list[str]] = {}
        for column in columns:
            by_statement.setdefault(split_unit(column)[1], []).append(column)
        for stated, group in by_statement.items():
            if decision := self._decide(family, group, stated):
                self._units |= dict.fromkeys(group, decision.unit)
                self._said.setdefault(decision, []).extend(group)
            else:
                self._unknown.setdefault(FAMILIES[family], []).extend(group)

    def _decide(self, family: str, group: list[str], stated: str | None) -> Proof | None:
        reading, quantity = self._names.reading, FAMILIES[family]
        proof = self._proof(family, group, self._head)
        if forced := reading.forced_units.get(family) or reading.forced_units.get(quantity):
            if proof and proof.unit != forced:
                warn(f"{self._file}: {group[0]} is read in {forced} as asked, but {proof.reason}.")
            return Proof(forced, "given by --unit")
        self._checked.append((family, group))
        default = reading.default_units.get(quantity)
        if stated and QUANTITY[stated] != quantity:
            raise InputError(
                f"{self._file}: {group[0]!r} is in {stated}, which is no unit of {quantity}. "
                f"Name another column with --column, or overrule it with --unit {family}=UNIT."
            )
        if stated and default and stated != default:
            warn(
                f"{self._file}: {group[0]!r} states {stated}, so --unit {default} does not apply "
                f"to it. --unit {family}={default} would overrule the name."
            )
        if stated or default:
            return (
                Proof(stated, "stated by name")
                if stated
                else Proof(default or "", "given by --unit")
            )
        if self._names.rows.ours and quantity == "angle":
            return Proof("rad", "as in every Table")
        if not proof and family in ("phi", "pol") and self._names.are_our_pairs:
            reach = np.max(_distinct(self._values(group, self._head)), initial=0)
            return Proof("rad", "as in our pairs") if reach <= _TURN else None
        return proof

    def _proof(self, family: str, group: list[str], batch: Table) -> Proof | None:
        return _prove(family, self._values(group, batch))

    def _values(self, group: list[str], batch: Table) -> Array:
        step = len(batch) // 4096 + 1
        return np.concatenate([numbers(batch, column, self._file)[::step] for column in group])

    def require(self, *also: str) -> list[str]:
        """Ask in one message for all that is still unknown, with `also`. Returns the notes."""
        asks = [
            f"Nothing proves the unit of {', '.join(columns)}: add "
            f"{' or '.join(f'--unit {unit}' for unit in _CHOICES[quantity])}."
            for quantity, columns in self._unknown.items()
        ]
        if asks or also:
            raise InputError(f"{self._file}: {' '.join([*asks, *also])}")
        self.check(self._head)
        return [f"{', '.join(cs)} in {unit}: {why}." for (unit, why), cs in self._said.items()]

    @property
    def settled(self) -> bool:
        """Whether every unit is known."""
        return not self._unknown

    @property
    def columns(self) -> list[str]:
        """The columns that have a unit."""
        return list(self._units)

    def check(self, batch: Table) -> None:
        """Refuse a batch whose values prove another unit than the one in use."""
        for family, group in self._checked:
            proof, unit = self._proof(family, group, batch), self._units[group[0]]
            if proof and proof.unit != unit and (batch is self._head or len(batch) >= 100):
                where = "" if batch is self._head else "further on, "
                raise InputError(
                    f"{self._file}: {', '.join(group)} should be in {unit}, but {where}the values "
                    f"look like {proof.unit}: {proof.reason}. Split a file that mixes units, or "
                    f"settle it with --unit {family}={proof.unit} or --unit {family}={unit}."
                )

    def convert(self, batch: Table, column: str) -> Array:
        """A column in keV, mm, ns or radians. One with no unit is only made floating point."""
        values, unit = numbers(batch, column, self._file), self._units.get(column)
        values = (
            values.astype(float, copy=False) if unit in UNITS["time"] else finite_or_nan(values)
        )
        factor = UNITS[QUANTITY[unit]][unit] if unit else 1.0
        return values if factor == 1 else values * factor
