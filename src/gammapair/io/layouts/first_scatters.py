"""First-scatter tables: each photon's direction, polarisation and scattered direction."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from gammapair.core.batches import NOT_FINITE, PAIR_ANGLES, drop, make_source, not_finite
from gammapair.core.errors import InputError
from gammapair.core.scatters import Scatters
from gammapair.core.sources import Source
from gammapair.core.tables import Table
from gammapair.core.types import Array
from gammapair.io.columns.names import Names, described
from gammapair.io.columns.units import Units
from gammapair.io.layouts.angles import energy_columns
from gammapair.io.layouts.checks.back_to_back import check_directions
from gammapair.io.layouts.layout import Layout
from gammapair.io.reading import VECTORS
from gammapair.physics.frames import wrap
from gammapair.physics.vectors import Vector, combine, cross, dot, perpendicular, scaled, unit

_WHAT = "a first-scatter table"
_BACK_TO_BACK = 0.98
"""The least cosine between one photon and the reverse of the other: 11°."""
_NOTE = (
    "Angles come from the vectors: both azimuths turn about photon 1's direction, "
    "and each θ is from that photon's own."
)


def _parts(*vectors: str) -> list[str]:
    return [f"{vector}_{axis}" for vector in vectors for axis in "xyz"]


def _carried(vector: Vector, old: Vector, new: Vector) -> Vector:
    """A vector under the least rotation that takes the unit vector `old` to `new`."""
    half = combine(1.0, old, 1.0, new)
    mirrored = combine(1.0, vector, -dot(vector, half) / (1 + dot(old, new)), half)
    return combine(1.0, mirrored, 2 * dot(vector, old), new)


class _Vectors:
    """A table's columns, as its first batch shows them."""

    def __init__(self, names: Names) -> None:
        self.rows = names.rows
        self.columns = names.require(_WHAT, *_parts("dir1", "scattered1", "scattered2"))
        for optional in (_parts("dir2"), _parts("pol1", "pol2")):
            if any(map(names.has, optional)):
                self.columns |= names.require(_WHAT, *optional)
        energies = energy_columns(names)
        self.columns |= energies | names.find("weight", "correlation")
        head = self.rows.head(self.columns.values())
        self.units = Units(names, head)
        self.units.settle("energy", energies.values())
        self.notes = [*described(self.columns), *self.units.require(), _NOTE]
        with np.errstate(all="ignore"):
            directions = self._vector(head, "dir1"), self._vector(head, "dir2")
            check_directions(-dot(*directions), self.rows.name)
            if "pol1_x" in self.columns:
                self._check_polarisations(head)

    def _vector(self, table: Table, name: str) -> Vector:
        if name == "dir2" and "dir2_x" not in self.columns:
            return scaled(self._vector(table, "dir1"), -1.0)
        return unit(Vector(*(self.units.convert(table, self.columns[c]) for c in _parts(name))))

    def _check_polarisations(self, head: Table) -> None:
        along = np.abs(
            [dot(self._vector(head, f"pol{p}"), self._vector(head, f"dir{p}")) for p in "12"]
        )
        if np.isnan(along).any(axis=0).all():
            self.columns = {r: name for r, name in self.columns.items() if not r.startswith("pol")}
            self.notes.append("The polarisation columns are zero or empty, and were left out.")
        elif np.mean(along > 0.1) > 0.05:
            raise InputError(
                f"{self.rows.name}: the polarisations are not across the photons' directions, so "
                "they are not those before the scatter. In Geant4, take the pre-step point's."
            )

    def angles(self, table: Table) -> tuple[Table, Array]:
        """The angles, and which pairs are not back to back."""
        with np.errstate(all="ignore"):
            z, other = self._vector(table, "dir1"), self._vector(table, "dir2")
            x = perpendicular(z)
            y, back = cross(z, x), scaled(z, -1.0)
            angles = {}
            for vector, name in (("scattered", "phi"), ("pol", "pol")):
                for photon in "12" if f"{vector}1_x" in self.columns else "":
                    v = self._vector(table, vector + photon)
                    if vector == "scattered":
                        along = dot(v, z if photon == "1" else other)
                        angles[f"cos_theta{photon}"] = np.clip(along, -1, 1)
                    v = v if photon == "1" else _carried(v, other, back)
                    angles[name + photon] = wrap(np.arctan2(dot(v, y), dot(v, x)))
            bent = dot(other, back) < _BACK_TO_BACK
        return Table(angles | self._passed_on(table)), bent

    def _passed_on(self, table: Table) -> dict[str, Array]:
        ours = {"energy1": "energy1_kev", "energy2": "energy2_kev"}
        roles = [role for role in ("weight", "correlation", *ours) if role in self.columns]
        return {ours.get(r, r): self.units.convert(table, self.columns[r]) for r in roles}


def _every_row(names: Names) -> Iterator[Table]:
    """The angles of every row, batch by batch. They are NaN where a row is of no use."""
    layout = _Vectors(names)
    for table in names.rows.batches(layout.columns.values()):
        angles, bent = layout.angles(table)
        useless = bent | np.isnan([angles[name] for name in PAIR_ANGLES]).any(axis=0)
        yield angles.with_columns({k: np.where(useless, np.nan, angles[k]) for k in PAIR_ANGLES})


def _source(names: Names) -> Source:
    """The pairs of a first-scatter table."""
    rows, layout = names.rows, _Vectors(names)

    def read(dropped: Counter[str]) -> Iterator[Table]:
        for table in rows.batches(layout.columns.values()):
            angles, bent = layout.angles(table)
            unscattered = np.maximum(angles["cos_theta1"], angles["cos_theta2"]) > 1 - 1e-14
            faults = {
                "the photons are not back to back": bent,
                f"{NOT_FINITE}, or a vector is zero": not_finite(angles),
                "a photon did not scatter": unscattered,
            }
            yield drop(angles, faults, dropped)

    return make_source(rows.name, f"first scatters ({rows.format})", "angles", layout.notes, read)


LAYOUT = Layout(
    lambda names: any(map(names.has, _parts("scattered1", "scattered2"))),
    _source,
    lambda names: Scatters(names.rows.name, "first scatters", "angles", lambda: _every_row(names)),
    roles=VECTORS,
)
