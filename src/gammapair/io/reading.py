"""What a user may say about their files, where the files do not say it themselves."""

import copy
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from gammapair.core.checks import choice, number
from gammapair.core.errors import InputError, unknown, warn
from gammapair.io.usage import Usage, Watched, no_effect

UNITS = {
    "energy": {"keV": 1.0, "MeV": 1e3, "eV": 1e-3, "GeV": 1e6},
    "length": {"mm": 1.0, "cm": 10.0, "m": 1e3, "um": 1e-3},
    "time": {"ns": 1.0, "ps": 1e-3, "us": 1e3, "ms": 1e6, "s": 1e9},
    "angle": {"rad": 1.0, "deg": math.pi / 180},
}
"""Each unit in keV, mm, ns or radians."""
QUANTITY = {unit: quantity for quantity, units in UNITS.items() for unit in units}
SPELLINGS = {unit.lower(): unit for unit in QUANTITY} | {
    "degree": "deg", "degrees": "deg", "°": "deg", "radian": "rad", "radians": "rad",
    "µm": "um", "μm": "um", "µs": "us", "μs": "us",
}  # fmt: skip
FAMILIES = {
    **{quantity: quantity for quantity in UNITS},
    **dict.fromkeys(("x", "y", "z"), "length"),
    **dict.fromkeys(("theta", "phi", "pol", "dphi"), "angle"),
}
"""What a unit can be given for, and its quantity."""

SLOTS = tuple(photon + hit for photon in "12" for hit in "abcd")
"""The hits of a row that holds a whole pair: `1a` is photon 1's first listed hit."""
VECTORS = tuple(f"{v}{p}_{c}" for v in ("dir", "pol", "scattered") for p in "12" for c in "xyz")
ROLES = (
    "event", "run", "detector", "photon", "pixel", "energy", "x", "y", "z", "time",
    "weight", "correlation", "outside_scatters", "channel", "board", "amplitude",
    "theta1", "theta2", "cos_theta1", "cos_theta2", "phi1", "phi2", "pol1", "pol2", "dphi",
    "energy1", "energy2", "low", "high", "centre", "count", "error", "variance",
    "width", "live_time",
    "track", "parent", "particle", "process", "dir_x", "dir_y", "dir_z",
    *VECTORS, *(name + slot for slot in SLOTS for name in ("energy", "x", "y", "z")),
)  # fmt: skip
"""The names that a file's columns can be mapped to."""


@dataclass(frozen=True)
class Reading:
    """The keywords that `analyze`, `audit` and `reweight` share.

    columns
        {"energy": "Edep"} or ["energy=Edep"]. An empty name or None leaves that column out.
    units
        "MeV" or ["MeV", "cm"] for columns that state no unit; {"energy": "MeV"} or
        ["energy=MeV"] to overrule the file.
    azimuths
        "common" if both turn about one axis, "own" if each turns about its photon's direction.
    tree, histogram
        The object to read from a ROOT file.
    truth
        Read a run's true hits in place of its read-out.
    width_deg
        The full width in Δφ of each row of a table of counts.
    heads
        The inputs, or a ROOT file's trees, are the heads of one acquisition.

    Looking a keyword up records that a reader heeded it. `warn_of_idle` reports the others.
    """

    columns: Any = None
    units: Any = None
    azimuths: str | None = None
    tree: str | None = None
    histogram: str | None = None
    truth: bool = False
    width_deg: Any = None
    heads: bool = False

    mapped: dict[str, str] = field(init=False, repr=False, compare=False)
    """The file's column for each role that the user named."""
    default_units: Watched = field(init=False, repr=False, compare=False)
    """By quantity, the unit of columns that state none."""
    forced_units: Watched = field(init=False, repr=False, compare=False)
    """By family, the unit whatever the file says."""
    usage: Usage = field(init=False, repr=False, compare=False, default_factory=Usage)

    def __getattribute__(self, name: str) -> Any:
        if usage := object.__getattribute__(self, "__dict__").get("usage"):
            usage.asked.add((name, ""))
        return object.__getattribute__(self, name)

    def __post_init__(self) -> None:
        units = [_unit(key, unit) for key, unit in _entries(self.units, "--unit")]
        plain = _once(((QUANTITY[unit], unit) for key, unit in units if not key), "--unit")
        forced = _once(((key, unit) for key, unit in units if key), "--unit")
        settled = {
            "mapped": _once(map(_column, _entries(self.columns, "--column")), "--column"),
            "default_units": Watched(plain, "default_units", self.usage),
            "forced_units": Watched(forced, "forced_units", self.usage),
        }
        for name, value in settled.items():
            object.__setattr__(self, name, value)
        if self.azimuths is not None:
            convention = choice(self.azimuths, "azimuth convention", ("common", "own"))
            object.__setattr__(self, "azimuths", convention)
        if self.width_deg is not None:
            object.__setattr__(self, "width_deg", number(self.width_deg, "--width-deg"))
            if not 0 <= self.width_deg < 180:
                raise InputError(
                    f"--width-deg must be 0 or more and below 180, not {self.width_deg:g}."
                )
        for key in (self.tree, self.histogram):
            if not isinstance(key, str | None):
                raise InputError(f"A tree or histogram is given by its name, not by {key!r}.")
        if self.tree and self.histogram:
            raise InputError("--tree and --histogram each choose what to read. Give one of them.")
        if self.heads not in (True, False):
            raise InputError(f"heads must be True or False, not {self.heads!r}.")
        self.usage.asked.clear()

    def unmapped(self) -> "Reading":
        """The same, for columns that have been given our names."""
        twin = copy.copy(self)
        object.__setattr__(twin, "mapped", {})
        return twin

    def _idle(self) -> dict[str, list[str]]:
        """By keyword, the flags that were given and that no reader heeded."""
        values, usage = vars(self), self.usage
        idle = {
            "columns": [f"--column {r}={c}" for r, c in self.mapped.items() if not usage.took(r)],
            "units": [f"--unit {unit}" for unit in self.default_units.idle().values()]
            + [f"--unit {key}={unit}" for key, unit in self.forced_units.idle().items()],
        }
        for one in (one for one in fields(self) if one.init and one.name not in idle):
            if values[one.name] != one.default and (one.name, "") not in usage.asked:
                idle[one.name] = ["--" + one.name.replace("_", "-")]
        return {keyword: flags for keyword, flags in idle.items() if flags}

    def warn_of_idle(self, inputs: Iterable[str]) -> list[str]:
        """Once the inputs, which these words describe, are read: warn of what did not apply."""
        described = "; ".join(dict.fromkeys(inputs))
        messages = [no_effect(key, flags, described) for key, flags in self._idle().items()]
        for message in messages:
            warn(message)
        return messages


def _entries(given: Any, flag: str) -> Iterator[tuple[str, str]]:
    """Keys and values from a mapping, "a=b", "a=b,c=d" or a list of those. A key may be ""."""
    if isinstance(given, Mapping):
        yield from ((str(k), "" if v is None else str(v)) for k, v in given.items())
    elif isinstance(given, str):
        between = r"," if flag == "--unit" else r",(?=\s*\w+\s*=)"
        for entry in re.split(between, given):
            key, equals, value = entry.partition("=")
            yield (key.strip(), value.strip()) if equals else ("", key.strip())
    elif isinstance(given, list | tuple):
        for item in given:
            yield from _entries(item, flag)
    elif given is not None:
        raise InputError(f"{flag} takes text such as NAME=VALUE, or a dict, not {given!r}.")


def _once(entries: Any, flag: str) -> dict[str, str]:
    result: dict[str, str] = {}
    for key, value in entries:
        if result.setdefault(key, value) != value:
            raise InputError(
                f"{flag} gives both {result[key]!r} and {value!r} for {key}. Keep one."
            )
    return result


def _role(name: str) -> str:
    """`energy` for `energy_kev`: our own column names stand for their roles."""
    plain = re.sub(r"_(kev|mm|ns)$", "", name.lower())
    return {"center": "centre", "delta_phi": "dphi"}.get(plain, plain)


def _column(entry: tuple[str, str]) -> tuple[str, str]:
    ours, theirs = entry
    if not ours:
        raise InputError(f"--column needs NAME=THEIRS, as in energy=Edep, not {theirs!r}.")
    if _role(ours) in ROLES:
        return _role(ours), theirs
    if _role(theirs) in ROLES:
        raise InputError(f"--column takes our name first. Write --column {theirs}={ours}.")
    raise InputError(
        f"{unknown('--column name', ours, ROLES)} The names are "
        f"{', '.join(ROLES[: ROLES.index(VECTORS[0])])}, dir1_x to scattered2_z, "
        "and energy1a to z2d."
    )


def _unit(key: str, given: str) -> tuple[str, str]:
    if given.lower() not in SPELLINGS:
        raise unknown("unit", given, QUANTITY)
    unit = SPELLINGS[given.lower()]
    family = key and choice(_role(key), "--unit name", FAMILIES)
    if family and FAMILIES[family] != QUANTITY[unit]:
        options = ", ".join(UNITS[FAMILIES[family]])
        raise InputError(f"{unit} is no unit of {FAMILIES[family]}. Choose from: {options}.")
    return family, unit
