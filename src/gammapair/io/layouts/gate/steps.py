"""The `Hits` of GATE 9 and GATE 10, row by row under one set of names."""

import re
from collections.abc import Iterator

import numpy as np

from gammapair.core.batches import AXES, without
from gammapair.core.errors import InputError, warn
from gammapair.core.scatters import PROCESSES, ends_in
from gammapair.core.tables import Table
from gammapair.core.types import Array
from gammapair.io.columns.names import Names, split_unit
from gammapair.io.columns.units import prove_energy
from gammapair.io.formats.rows import Rows, finite_or_nan, numbers
from gammapair.io.layouts.checks.common import JUDGED_ROWS
from gammapair.io.layouts.events.grouping import EventGrouper
from gammapair.io.layouts.events.numbering import with_keys
from gammapair.io.layouts.steps.codes import ELECTRON, GAMMA, particle_codes, process_codes
from gammapair.io.layouts.steps.named import whole_numbers
from gammapair.io.layouts.steps.tracks import find_tracks, number_photons, track_keys
from gammapair.io.reading import UNITS, Reading

KEEP_ZERO = (
    "GATE 10 leaves out the steps that deposit nothing, Rayleigh scatters among them, unless the "
    "hits actor has keep_zero_edep = True."
)
RECORD_HITS = (
    "Record the hits: in GATE 9 with /gate/output/root/setRootHitFlag 1, in GATE 10 with a "
    "DigitizerHitsCollectionActor that has keep_zero_edep = True and the attributes EventID, "
    "TrackID, ParentID, PDGCode, ProcessDefinedStep, TotalEnergyDeposit, PostPosition, "
    "PreDirection and PostDirection."
)


def _vector(ours: str, theirs: str) -> dict[str, str]:
    return {ours.format(axis): theirs + axis.upper() for axis in "xyz"}


_VERSIONS = {
    9: {
        "event": "eventID", "run": "runID", "track": "trackID", "parent": "parentID",
        "energy_kev": "edep", **_vector("{}_mm", "pos"), "particle": "PDGEncoding",
        "process": "processName|postStepProcess", **_vector("dir_{}", "momDir"), "time_ns": "time",
        **_vector("source_{}_mm", "sourcePos"), "photon_id": "photonID", "gamma_type": "gammaType",
        "phantom_compton": "nPhantomCompton", "phantom_rayleigh": "nPhantomRayleigh",
    },
    10: {
        "event": "EventID", "run": "RunID", "track": "TrackID", "parent": "ParentID",
        "energy_kev": "TotalEnergyDeposit",
        **_vector("{}_mm", "PostPosition_|Position_"),
        "particle": "PDGCode|ParticleName", "process": "ProcessDefinedStep",
        **_vector("dir_{}", "PostDirection_|Direction_"), **_vector("before_{}", "PreDirection_"),
        "before_kev": "PreKineticEnergy|KineticEnergy", "after_kev": "PostKineticEnergy",
        **_vector("source_{}_mm", "EventPosition_"), **_vector("pol_{}", "Polarization_"),
        "time_ns": "GlobalTime",
    },
}  # fmt: skip
_NEEDED = ("event", "track", "energy_kev", "x_mm", "y_mm", "z_mm")
_ENDINGS = {"kev": "energy", "mm": "length", "ns": "time"}
_MAPPED = {
    **{role: role for role in ("event", "run", "track", "parent", "particle", "process", "weight")},
    "energy": "energy_kev", "time": "time_ns", **{axis: f"{axis}_mm" for axis in "xyz"},
    **{f"dir_{axis}": f"dir_{axis}" for axis in "xyz"},
}  # fmt: skip
"""The roles of --column that can replace one of GATE's columns."""
_ONLY_FOR_HISTORIES = re.compile(r"(dir|before|pol)_[xyz]")
_SOURCE = tuple(f"source_{axis}" for axis in AXES)
_NO_VALUE = -1
"""What GATE 9's `fastanalysis` writes for the source's position and the phantom's scatters."""
_WHOLE = ("track", "parent", "particle", "photon_id", "gamma_type")


def _spellings(theirs: str) -> list[str]:
    """ "A_|B_X" stands for A_X, or else B_X."""
    *others, last = theirs.split("|")
    return [name + last[-1] if name.endswith("_") else name for name in others] + [last]


def _found(rows: Rows, version: int) -> dict[str, str]:
    present = {split_unit(name)[0]: name for name in rows.columns}
    return {
        ours: present[split_unit(name)[0]]
        for ours, theirs in _VERSIONS[version].items()
        for name in reversed(_spellings(theirs))
        if split_unit(name)[0] in present
    }


def _version(rows: Rows) -> int | None:
    """Any group's ntuple may have `eventID`, `trackID` and `edep`, so ask for more.

    One more column will do if the tree and the columns are spelled exactly as GATE's are.
    """
    nine, ten = _found(rows, 9), _found(rows, 10)
    if "energy_kev" in ten or ("x_mm" in ten and {"process", "track"} & set(ten)):
        return 10
    marks = {"particle", "process", "photon_id", "phantom_compton", "source_x_mm", "dir_x"}
    known = len(marks & set(nine)) >= (2 if "track" in nine else 3)
    if (rows.tree or "").startswith("Hits") and {"particle", "process"} & set(nine):
        known |= all(_VERSIONS[9][role] in rows.columns for role in _NEEDED)
    return 9 if known and {"energy_kev", "x_mm"} & set(nine) else None


def is_gate(names: Names) -> bool:
    """Whether a table has the columns of GATE's hits, and is no hit list that borrows a few."""
    version = _version(names.rows)
    if version is None or {"energy_kev", "x_mm"} <= set(_found(names.rows, version)):
        return version is not None
    return not names.has("energy", "x", "y")


class GateSteps:
    """The rows of a table with the columns of GATE's hits."""

    def __init__(self, names: Names, histories: bool) -> None:
        """Only `histories` need the directions."""
        rows, reading = names.rows, names.reading
        self.rows, self.version = rows, _version(rows) or 10
        found: dict[str, str] = _found(rows, self.version) | names.find("weight")
        for role in set(reading.mapped) & set(_MAPPED):
            if reading.mapped[role] or _MAPPED[role] not in _NEEDED:  # which cannot be left out
                found[_MAPPED[role]] = names.find(role).get(role, "")
        self.columns = {
            role: name
            for role, name in found.items()
            if name and (histories or not _ONLY_FOR_HISTORIES.fullmatch(role))
        }
        self.require("event", "energy_kev", *AXES)
        self.keys = {role: name for role, name in self.columns.items() if role in ("event", "run")}
        self._unit_is_usual = "energy" not in reading.forced_units
        self._factors: dict[str, float] = {}
        self.notes = [self._settle_units(reading)]
        self._events = EventGrouper(
            rows, self.keys, self._read, self.notes, ("track",), ("time_ns",)
        )

    def head(self, *roles: str) -> Table:
        """The first rows of those columns that the table has, converted."""
        wanted = [role for role in roles if role in self.columns]
        table = self.rows.head(self.columns[role] for role in wanted)[:JUDGED_ROWS]
        return Table({r: self._column(table, r) for r in wanted}, labels={"process": PROCESSES})

    def _settle_units(self, reading: Reading) -> str:
        """GATE's own, unless a name or the user overrules them. Returns the note."""
        usual = {"energy": "MeV", "length": "mm", "time": "s" if self.version == 9 else "ns"}
        used, overruled = {}, {}
        for role, name in self.columns.items():
            if quantity := _ENDINGS.get(role.rpartition("_")[2]):
                stated = split_unit(name)[1] or ""
                unit = stated if stated in UNITS[quantity] else usual[quantity]
                unit = reading.forced_units.get(quantity, unit)
                if (asked := reading.default_units.get(quantity, unit)) != unit:
                    overruled[quantity] = asked
                self._factors[role], used[unit] = UNITS[quantity][unit], unit == usual[quantity]
        for quantity, asked in overruled.items():
            warn(
                f"{self.rows.name} has GATE's columns and units, so --unit {asked} does not apply "
                f"to it. --unit {quantity}={asked} would overrule them."
            )
        why = f"as GATE {self.version} writes them" if all(used.values()) else "as named or given"
        return f"Values in {', '.join(used)}: {why}."

    def require(self, *roles: str) -> None:
        """Name the attributes that were not recorded."""
        names = _VERSIONS[self.version]
        if missing := [_spellings(names[role])[0] for role in roles if role not in self.columns]:
            raise InputError(
                f"{self.rows.name} looks like GATE {self.version} hits, but has no column "
                f"{', '.join(missing)}. {RECORD_HITS}"
            )

    def _column(self, table: Table, role: str) -> Array:
        name = self.columns[role]
        if role in ("process", "particle"):
            return (process_codes if role == "process" else particle_codes)(table, name)
        values = numbers(table, name, self.rows.name)
        if role in _WHOLE:
            return values
        values = values.astype(float, copy=False) if role == "time_ns" else finite_or_nan(values)
        if role == "energy_kev" and self._unit_is_usual and not split_unit(name)[1]:
            self._require_mev(values)
        return values * self._factors.get(role, 1.0)

    def _require_mev(self, deposits: Array) -> None:
        proof = prove_energy(deposits)
        if proof and UNITS["energy"][proof.unit] < UNITS["energy"]["MeV"]:
            raise InputError(
                f"{self.rows.name} has the columns of GATE, which writes MeV, but its values look "
                f"like {proof.unit}. Settle it with --unit energy={proof.unit} or "
                "--unit energy=MeV, and add --unit length=cm if it is not in mm either."
            )

    def _read(self) -> Iterator[Table]:
        done = 0
        batches = self.rows.batches(self.columns.values())
        for table, steps in with_keys(batches, self.keys, self.rows.name):
            steps["row"] = np.arange(done, done := done + len(table))
            steps |= {r: self._column(table, r) for r in self.columns if r not in self.keys}
            if phantom := [steps.pop(role) for role in list(steps) if role.startswith("phantom")]:
                steps["outside_scatters"] = np.maximum(phantom, 0).sum(axis=0)
            if (unknown := _no_source(steps)).any():
                steps |= {name: np.where(unknown, np.nan, steps[name]) for name in _SOURCE}
            yield whole_numbers(Table(steps), *_WHOLE)

    def forget_placeholders(self) -> None:
        """Leave out the columns that hold no value."""
        phantom = [role for role in self.columns if role.startswith("phantom")]
        if self.version != 9 or not (phantom or _SOURCE[0] in self.columns):
            return
        head = self.head(*phantom, *_SOURCE)
        empty = [role for role in phantom if np.all(head[role] == _NO_VALUE)]
        empty += _SOURCE if _no_source(head).all() else ()
        if empty:
            names = ", ".join(self.columns.pop(role) for role in empty)
            self.notes.append(f"{names} hold -1, which is `fastanalysis` for no value: left out.")

    def _completed(self, steps: Table) -> Table:
        """With the particle and parent that the other columns imply, where none was recorded."""
        if "particle" not in steps:
            track, charged = track_keys(steps["event"], steps["track"]), ends_in(steps, "other")
            if ends_in(steps, "photoelectric").any():  # or else the labels are a step late
                charged |= ends_in(steps, "transport") & (steps["energy_kev"] > 0)
            particle = np.where(np.isin(track, track[charged]), ELECTRON, GAMMA)
            steps = steps.with_columns({"particle": particle})
        if "parent" not in steps:
            if np.any(steps["particle"] == ELECTRON):
                self.require("parent")
            steps = steps.with_columns({"parent": np.zeros(len(steps), np.int64)})
        return steps

    def require_tracks(self) -> None:
        """Refuse a table whose rows cannot be given to their photons."""
        self.require("track", *([] if "particle" in self.columns else ["process"]))

    def batches(self) -> Iterator[Table]:
        """The `steps` of `core.scatters`, with Geant4's `track`, `parent` and PDG `particle`."""
        for steps in map(self._completed, self._events.batches()):
            numbered = steps.with_columns(number_photons(steps, find_tracks(steps)))
            yield without(numbered, "photon_id", "gamma_type")


def _no_source(steps: Table | dict[str, Array]) -> Array:
    if not all(name in steps for name in _SOURCE):
        return np.zeros(1, bool)
    return np.all([steps[name] == _NO_VALUE for name in _SOURCE], axis=0)
