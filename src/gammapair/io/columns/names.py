"""Recognising what a column holds, and in which unit, from its name."""

import re
import shlex
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

from gammapair.core.batches import PAIR_ANGLES
from gammapair.core.errors import InputError, unknown
from gammapair.io.formats.rows import Rows
from gammapair.io.reading import SPELLINGS, Reading

_ANY_UNIT = "|".join(sorted(SPELLINGS, key=len, reverse=True))
_UNIT_AT_END = re.compile(
    rf"(.+?)(?:[\s_]*[\[(]\s*(?:in\s+)?({_ANY_UNIT})\.?\s*[\])]"
    rf"|(?:[\s_/,.-]+(?:in[\s_])?|(?=kev|mev|°|deg|rad)|(?<=[xyz\d])(?=mm|cm))({_ANY_UNIT}))",
    re.IGNORECASE,
)
_GREEK = {"θ": "theta", "φ": "phi", "δ": "delta", "∆": "delta", "varphi": "phi"}
ENERGY = r"(hit|total)?(e|energy|edep|energydep(osit(ed|ion)?)?|deposit(edenergy)?)"
_ID = r"(id|no|nb|nr|num|number|index|idx)?"
_AXIS = r"(x|(d|delta)?phi|angle)?(bin)?"
_FIRST = r"(1st|first)?"


DEPOSIT = r"f?(hit|total|step)?(edep|energydep(osit(ed|ion)?)?|deposit(edenergy)?)(step)?"


def position(axis: str) -> str:
    """The pattern of a coordinate's names."""
    return rf"(hit|global)?(pos|position)?{axis}(pos|position|hit)?"


def _patterns() -> Iterable[tuple[str, str]]:
    yield "event", rf"[if]?(event|evt|ev|pair|coincidence){_ID}"
    yield "run", rf"run{_ID}"
    yield "detector", rf"(detector|det|head|module|block|side|arm){_ID}"
    yield "photon", rf"(photon|gamma){_ID}"
    yield "pixel", rf"(pixel|pix|crystal|channel){_ID}"
    yield "channel", rf"(channel|chan|ch){_ID}"
    yield "board", rf"(board|digiti[sz]er){_ID}"
    yield "amplitude", r"amp(l|litude)?(adc)?|adc(value|counts?)?|charge|qdc|pha|pulseheight"
    yield "energy", ENERGY
    yield from ((axis, position(axis)) for axis in "xyz")
    yield "time", r"(global|hit)?time|t|timestamp|timetag"
    yield "track", rf"[if]?(track|trk){_ID}|tid"
    yield "parent", rf"[if]?(parent|mother)(track)?{_ID}"
    yield "particle", r"f?(particle|part)?(pdg(code|encoding|id)?|name|type|species)|particle.*|pid"
    yield "process", r"f?(post)?(step)?(proc(ess)?|interaction)(name|type|definedstep)?"
    yield from (
        (f"dir_{a}", rf"(post)?((mom(entum)?)?dir(ection)?|mom(entum)?|p){a}") for a in "xyz"
    )
    yield "weight", r"(event|evt)?weights?"
    yield "dphi", rf"(d|del|delta)phi{_FIRST}"
    for photon, tag in (("1", "[1a]"), ("2", "[2b]")):
        for name in ("theta", "cos_theta", "phi", "pol"):
            yield name + photon, name.replace("_", "") + tag + _FIRST
    yield "low", rf"{_AXIS}(low|lo|lower|left|min|start|from)(edge)?"
    yield "high", rf"{_AXIS}(high|hi|up|upper|right|max|end|stop|to)(edge)?"
    yield "centre", rf"{_AXIS}(centre|center|mid)"
    yield "count", r"(bin)?(counts?|content)|n|entries|events|pairs|coincidences|frequency|sumw"
    yield "width", rf"{_AXIS}(counter|full)?width"
    yield (
        "live_time",
        r"(live|count(ing)?|run|acq(uisition)?|exposure)time|t?live|duration|exposure|seconds",
    )
    yield "error", r"(bin|counts?|stat)?(errors?|err|sigma|uncertainty)"
    yield "variance", r"variances?|sumw2"


_PATTERNS = dict(_patterns())
_OF_SIMULATIONS = {
    "energy": DEPOSIT,
    "time": "timeofflight",
    **{a: rf"f?(post(step)?|step|world)(pos|position|point)?{a}" for a in "xyz"},
}
_MEMBERS = ("event", "run", "detector", "photon", "pixel", "energy", *"xyz", "time", "weight")
_MEMBERS += ("track", "parent", "particle", "process")
_FURTHER = {r: f"f?({_PATTERNS[r]})|{_OF_SIMULATIONS.get(r, '(?!)')}" for r in _MEMBERS}
"""If no column has a usual name: those of Geant4's and TOPAS's users, such as fEdep and postX."""


@cache
def split_unit(name: str) -> tuple[str, str | None]:
    """("edep", "MeV") from "E_dep [MeV]": the name in plain letters, and the unit it states."""
    name, unit = re.sub(r"#\d+$", "", name).strip().rstrip("_"), None
    if match := _UNIT_AT_END.fullmatch(name):
        name, unit = match[1], SPELLINGS.get((match[2] or match[3]).lower())
        stem, inner = split_unit(name)
        if inner:  # "x_mm [mm]"; two different units state nothing
            return stem, unit if unit == inner else None
    plain = unicodedata.normalize("NFKC", name).lower()
    for letter, spelled in _GREEK.items():
        plain = plain.replace(letter, spelled)
    return re.sub(r"[\W_]", "", plain), unit


@cache
def leaf_name(name: str) -> str:
    """`fedep` from `hits/hits.fEdep`: an object's member, or a leaf, in plain letters."""
    last = re.split(r"[./]", name)[-1]
    return split_unit(name if last.strip().lower() in SPELLINGS else last)[0]


@dataclass(frozen=True)
class Names:
    """A table's columns by role: as the user mapped them, or else as their names suggest."""

    rows: Rows
    reading: Reading

    def __post_init__(self) -> None:
        if self.reading.mapped:
            object.__setattr__(self, "rows", self.reading.usage.watched(self.rows))

    def candidates(self, role: str) -> list[str]:
        """The columns that may play a role. Our own name for it beats any other."""
        if role in self.reading.mapped:
            named = [self._mapped(role)] if self.reading.mapped[role] else []
            self.reading.usage.columns.setdefault(role, set()).update(named)
            return named
        taken = {self._mapped(r) for r, theirs in self.reading.mapped.items() if theirs}
        free = [name for name in self.rows.names if name not in taken]
        if role in free:
            return [role]
        exact = [name for name in free if split_unit(name)[0] == role.replace("_", "")]
        pattern = _PATTERNS.get(role, "(?!)")
        usual = exact or [name for name in free if re.fullmatch(pattern, split_unit(name)[0])]
        further = _FURTHER.get(role, "(?!)")
        return usual or [name for name in free if re.fullmatch(further, leaf_name(name))]

    @property
    def are_our_pairs(self) -> bool:
        """Whether the angles have our pairs' very names, which state radians and one frame."""
        return all(self.candidates(name) == [name] for name in PAIR_ANGLES)

    def has(self, *roles: str) -> bool:
        """Whether each role has a column."""
        return all(self.candidates(role) for role in roles)

    def find(self, *roles: str) -> dict[str, str]:
        """The column of each role that has one."""
        found = {role: names for role in roles if (names := self.candidates(role))}
        for role, names in found.items():
            if len(names) > 1:
                raise InputError(
                    f"{self.rows.name}: {role} could be any of the columns {', '.join(names)}. "
                    f"Choose, as in --column {role}={quoted(names[0])}."
                )
        return {role: names[0] for role, names in found.items()}

    def require(self, layout: str, *roles: str) -> dict[str, str]:
        """The column of each role, or a message that says what is missing."""
        if missing := [role for role in roles if not self.has(role)]:
            flags = " ".join(f"--column {role}=THEIRS" for role in missing)
            raise InputError(
                f"{self.rows.name} looks like {layout}, but has no column for "
                f"{', '.join(missing)}. If it has another name, add {flags}. "
                f"The columns are: {self.rows.listed}."
            )
        return self.find(*roles)

    def _mapped(self, role: str) -> str:
        theirs, names = self.reading.mapped[role], self.rows.names
        alike = [name for name in names if split_unit(name)[0] == split_unit(theirs)[0]]
        if theirs in names or len(alike) == 1:
            return theirs if theirs in names else alike[0]
        raise InputError(f"{self.rows.name}: {unknown('column', theirs, names)}")


def quoted(name: str) -> str:
    """A name as it must be typed in a shell."""
    return shlex.quote(name)


def described(columns: dict[str, str]) -> list[str]:
    """A note on the columns that were taken under another name."""
    renamed = [f"{r} = {name}" for r, name in columns.items() if split_unit(r) != split_unit(name)]
    plain = [text for text in renamed if not re.fullmatch(r"(\w+) = \1_(kev|mm|ns)", text)]
    return [f"Columns: {', '.join(plain)}."] if plain else []
