"""The `Hits` of GATE 9 and GATE 10, row by row under one set of names."""

import re
from collections.abc import Iterator

import numpy as np

from gammapair.core.batches import without
from gammapair.core.errors import InputError, warn
from gammapair.core.scatters import UNNUMBERED, Scatters
from gammapair.core.tables import Table
from gammapair.core.types import Array
from gammapair.io.columns.names import Names, split_unit
from gammapair.io.columns.units import prove_energy
from gammapair.io.formats.rows import Rows, finite_or_nan, numbers
from gammapair.io.layouts.events.grouping import EventGrouper
from gammapair.io.layouts.events.numbering import with_keys
from gammapair.io.layouts.gate.tracks import ELECTRON, GAMMA, number_photons
from gammapair.io.reading import UNITS, Reading

RECORD_HITS = (
    "Record the hits: in GATE 9 with /gate/output/root/setRootHitFlag 1, in GATE 10 with a "
    "DigitizerHitsCollectionActor whose attributes include EventID, TrackID, ParentID, PDGCode, "
    "ProcessDefinedStep, TotalEnergyDeposit, PostPosition and PostDirection."
)
PROCESSES = ("compton", "rayleigh", "photoelectric", "transport", "other")
_SPELLED = ("compt", "rayl", "phot(?!on)", "transport|steplimiter")
_PARTICLES = {"gamma": GAMMA, "e-": ELECTRON, "e+": -ELECTRON, "opticalphoton": -22}


def _vector(ours: str, theirs: str) -> dict[str, str]:
    return {ours.format(axis): theirs + axis.upper() for axis in "xyz"}


_COMMON = {"event": "eventID", "run": "runID", "track": "trackID", "parent": "parentID"}
_VERSIONS = {
    9: {
        **_COMMON, "energy_kev": "edep", **_vector("{}_mm", "pos"), "particle": "PDGEncoding",
        "process": "processName", **_vector("dir_{}", "momDir"), "time_ns": "time",
        **_vector("source_{}_mm", "sourcePos"), "photon_id": "photonID", "gamma_type": "gammaType",
        "phantom_compton": "nPhantomCompton", "phantom_rayleigh": "nPhantomRayleigh",
    },
    10: {
        **_COMMON, "energy_kev": "TotalEnergyDeposit",
        **_vector("{}_mm", "PostPosition_|Position_"),
        "particle": "PDGCode|ParticleName", "process": "ProcessDefinedStep",
        **_vector("dir_{}", "PostDirection_|Direction_"), **_vector("before_{}", "PreDirection_"),
        "before_kev": "PreKineticEnergy", "after_kev": "PostKineticEnergy", "time_ns": "GlobalTime",
        **_vector("source_{}_mm", "EventPosition_"),
    },
}  # fmt: skip
_NEEDED = ("event", "track", "energy_kev", "x_mm", "y_mm", "z_mm")
_ENDINGS = {"kev": "energy", "mm": "length", "ns": "time"}
_SHOW_PHANTOM = {"phantom_compton", "phantom_rayleigh", "before_kev", "before_x", "source_x_mm"}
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
    """Whether a table has the columns of GATE's hits."""
    return _version(names.rows) is not None


def _process(spelling: str) -> int:
    found = (k for k, pattern in enumerate(_SPELLED) if re.search(pattern, spelling.lower()))
    return next(found, len(_SPELLED))


class Steps:
    """The rows of a GATE table."""

    def __init__(self, names: Names) -> None:
        rows, reading = names.rows, names.reading
        self.rows, self.version = rows, _version(rows) or 10
        self.columns = _found(rows, self.version) | names.find("weight")
        self._require(*_NEEDED)
        if "particle" not in self.columns:
            self._require("process")
        self.keys = {role: name for role, name in self.columns.items() if role in ("event", "run")}
        self._unit_is_usual = "energy" not in reading.forced_units
        self._factors: dict[str, float] = {}
        self.notes = [self._settle_units(reading)]
        self._events = EventGrouper(
            rows, self.keys, self._read, self.notes, ("track",), ("time_ns",)
        )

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

    def _require(self, *roles: str) -> None:
        names = _VERSIONS[self.version]
        if missing := [_spellings(names[role])[0] for role in roles if role not in self.columns]:
            raise InputError(
                f"{self.rows.name} looks like GATE {self.version} hits, but has no column "
                f"{', '.join(missing)}. {RECORD_HITS}"
            )

    def _column(self, table: Table, role: str) -> Array:
        name = self.columns[role]
        if role == "process" or (role == "particle" and name in table.labels):
            code = _process if role == "process" else lambda s: _PARTICLES.get(s.lower(), 1)
            if name not in table.labels:  # every cell is empty
                return np.full(len(table), code(""), np.int32)
            return np.array([code(label) for label in table.labels[name]], np.int32)[
                table.raw(name)
            ]
        values = numbers(table, name, self.rows.name)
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
            for role in (role for role in _WHOLE if role in steps):
                steps[UNNUMBERED] |= ~np.isfinite(steps[role])
                steps[role] = np.nan_to_num(steps[role]).astype(np.int64)
            if phantom := [steps.pop(role) for role in list(steps) if role.startswith("phantom")]:
                steps["outside_scatters"] = np.sum(phantom, axis=0)
            yield Table(steps, labels={"process": PROCESSES})

    def _completed(self, steps: Table) -> Table:
        """With the particle and parent that the other columns imply, where none was recorded."""
        if "particle" not in steps:
            track = (steps["event"] << 32) + steps["track"]
            charged = (steps.raw("process") == PROCESSES.index("other")) | (
                (steps.raw("process") == PROCESSES.index("transport")) & (steps["energy_kev"] > 0)
            )
            particle = np.where(np.isin(track, track[charged]), ELECTRON, GAMMA)
            steps = steps.with_columns({"particle": particle})
        if "parent" not in steps:
            if np.any(steps["particle"] == ELECTRON):
                self._require("parent")
            steps = steps.with_columns({"parent": np.zeros(len(steps), np.int64)})
        return steps

    def batches(self) -> Iterator[Table]:
        """The `steps` of `core.scatters`, with Geant4's `track`, `parent` and PDG `particle`."""
        for steps in map(self._completed, self._events.batches()):
            yield without(steps.with_columns(number_photons(steps)), "photon_id", "gamma_type")


def gate_scatters(names: Names) -> Scatters:
    """Every row of GATE's hits, for `audit` and `reweight`."""
    steps, file = Steps(names), names.rows.name
    if "process" not in steps.columns:
        raise InputError(f"{file} does not say which process made each hit. {RECORD_HITS}")
    caveat = (
        f"Nothing in {file} would show a scatter before the detectors. None is assumed. "
        "If there is a phantom, record PreKineticEnergy and PreDirection too."
    )
    return Scatters(
        file, "GATE hits", "steps", steps.batches, selected="dir_x" not in steps.columns,
        caveat="" if _SHOW_PHANTOM & set(steps.columns) else caveat, advice=RECORD_HITS,
    )  # fmt: skip
