"""`--vary KEY=A,B`: paths into a set-up, and the values to try there."""

import copy
import fnmatch
import itertools
import math
import re
import tomllib
import typing
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from gammapair.core.errors import InputError, unknown
from gammapair.core.types import Json
from gammapair.setups import schema
from gammapair.setups.validation import SECTIONS, about

DIMENSIONS = ("pitch_mm", "depth_mm", "distance_mm")
"""A volume's keys that no file has, since each stands for a change of several."""
AXES = ("x", "y", "z")
TABLES = tuple(name for name in schema.Spec.model_fields if name != "volume")
_FORM = "Write KEY=A,B, as in threshold_kev=40,60."
_WANTED = {
    float: "a number, without a unit",
    int: "a whole number",
    bool: "true or false",
    str: "a name",
    list: "a list such as [0,0,1]. To change one entry, add .x, .y or .z to the key",
}

Path = tuple[str | int, ...]


class Change(NamedTuple):
    """A key as it was typed, the places in a set-up's keys that it names, and its values."""

    key: str
    paths: tuple[Path, ...]
    values: tuple[Any, ...]

    @property
    def is_dimension(self) -> bool:
        """Whether it is one of DIMENSIONS, which `geometry.variants` applies."""
        path = self.paths[0]
        return path[0] == "volume" and path[2] in DIMENSIONS

    @property
    def is_state(self) -> bool:
        """Whether it is the source's state, and so no part of the apparatus."""
        return self.paths[0] == ("source", "state")


def changes_of(vary: Any, keys: Json) -> list[Change]:
    """From "KEY=A,B", a list of those or {KEY: values}, for a set-up with all its `keys`."""
    changes: list[Change] = []
    for key, given in _requests(vary):
        with about(f"--vary {key}"):
            paths, kind = _resolved(key, keys)
            if paths[0][0] in ("output", "summary"):
                raise InputError(
                    "that only says what a run stores or prints. Vary a key of the apparatus."
                )
            values = [_suited(value, kind) for value in _values(given)]
            if twice := [value for k, value in enumerate(values) if value in values[:k]]:
                raise InputError(f"{shown(twice[0])} is listed twice. Remove one.")
            for other in changes:
                if any(a[: len(b)] == b[: len(a)] for a in paths for b in other.paths):
                    raise InputError(f"{other.key} sets that too. List all values after one key.")
        changes.append(Change(key, paths, tuple(values)))
    return changes


def with_value(keys: Json, path: Path, value: Any) -> Json:
    """A copy of the keys with one value set, and any table that it needs. None removes the key."""
    changed = copy.deepcopy(keys)
    table: Any = changed
    for step, following in itertools.pairwise(path):
        inner = table[step] if isinstance(step, int) else table.get(step)
        if isinstance(following, int) and following >= len(inner or ()):
            raise InputError(f"the set-up's {step} has no such entry. Give the whole list.")
        table[step] = inner if isinstance(inner, dict | list) else {}
        table = table[step]
    table[path[-1]] = value
    return changed


def shown(value: Any) -> str:
    """A value as it would be typed."""
    if isinstance(value, list | tuple):
        return f"[{','.join(map(shown, value))}]"
    if value is None or isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:g}" if float(f"{value:g}") == value else f"{value:.12g}"
    return str(value)


def label(settings: Mapping[str, Any]) -> str:
    """Keys with their values: "material=LYSO, depth_mm=10"."""
    return ", ".join(f"{key}={shown(value)}" for key, value in settings.items())


def _requests(vary: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(vary, Mapping):
        yield from ((str(key).strip(), values) for key, values in vary.items())
        return
    for text in vary if isinstance(vary, list | tuple) else [vary]:
        key, equals, values = text.partition("=") if isinstance(text, str) else ("", "", "")
        if not (equals and key.strip()):
            raise InputError(f"Cannot read --vary {text!r}. {_FORM}")
        yield key.strip(), values


def _values(given: Any) -> list[Any]:
    if isinstance(given, str):
        return [_read(item) for item in _items(given)]
    given = _plain(list(given) if isinstance(given, range) else given)
    if given == []:
        raise InputError("it has no value. List one or more.")
    return given if isinstance(given, list) else [given]


def _plain(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value


def _items(text: str) -> list[str]:
    """Split at the commas that are outside brackets and quotes."""
    items, depth = [""], 0
    for token in re.findall(r""""[^"]*"|'[^']*'|.""", text, re.DOTALL):
        depth += (token in "[{") - (token in "]}")
        if token == "," and not depth:
            items.append("")
        else:
            items[-1] += token
    if depth or not all(map(str.strip, items)):
        raise InputError(f"a value is empty or a bracket is open in {text!r}. {_FORM}")
    return [item.strip() for item in items]


def _read(text: str) -> Any:
    """As in a file, except that text needs no quotes, and that .5 is a number."""
    try:
        return float(text) if re.search(r"[.eE]", text) else int(text)
    except ValueError:
        pass
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except ValueError:
        return text
    return value if isinstance(value, bool | str | list | dict) else text


def _types(annotation: Any) -> set[Any]:
    """The types that a field takes. A list counts as one, whatever it holds."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is typing.Annotated:
        return _types(arguments[0])
    if origin in (None, list, dict):
        return {origin or annotation}
    return set().union(*map(_types, arguments))


def _suited(value: Any, types: set[Any]) -> Any:
    """Refuse a value of the wrong kind. Whether it is in range is for the whole set-up to say."""
    if type(None) in types and str not in types and str(value).lower() == "none":
        return None
    if type(value) in (int, float):
        suits = math.isfinite(value) and bool(types & {int, float, Any})
    else:
        suits = bool(types & {type(value), Any})
    if suits or (isinstance(value, dict) and types & set(SECTIONS.values())):
        return value
    demand = next((words for kind, words in _WANTED.items() if kind in types), "a table")
    raise InputError(f"{value!r} does not suit this key. Each value must be {demand}.")


def _resolved(key: str, keys: Json) -> tuple[tuple[Path, ...], set[Any]]:
    """The places that a key names, and the types that it takes."""
    head, *rest = key.split(".")
    if head == "materials" and len(rest) > 1:
        if (name := ".".join(rest[:-1])) not in keys["materials"]:
            raise InputError(f"the set-up has no table [materials.{name}]. Define it there.")
        path, types = _within("materials", rest[-1:])
        return ((head, name, *path),), types
    if head in TABLES and rest:
        path, types = _within(head, rest)
        return ((head, *path),), types
    for name in (key, key.removeprefix("volume.")):
        for cut in reversed([k for k, letter in enumerate(name) if letter == "."]):
            if chosen := _volumes_named(name[:cut], keys["volume"]):
                return _in_volumes(chosen, name[cut + 1 :].split("."), keys["volume"])
    return _short_form(key, keys)


def _volumes_named(pattern: str, volumes: list[Json]) -> list[int]:
    names = [volume["name"] for volume in volumes]
    exact = [k for k, name in enumerate(names) if name == pattern]
    return exact or [k for k, name in enumerate(names) if fnmatch.fnmatchcase(name, pattern)]


def _in_volumes(
    chosen: list[int], steps: list[str], volumes: list[Json]
) -> tuple[tuple[Path, ...], set[Any]]:
    path, types = _within("volume", steps)
    passive = [volumes[k]["name"] for k in chosen if volumes[k]["detector"] is False]
    if passive and path[0] == "detector" and path[1:]:
        raise InputError(f"{passive[0]!r} is no detector. Name only volumes that are.")
    return tuple(("volume", k, *path) for k in chosen), types


def _short_form(key: str, keys: Json) -> tuple[tuple[Path, ...], set[Any]]:
    """A key of the one detector there is, or else of the one table that has it."""
    steps, volumes = key.split("."), keys["volume"]
    of_volumes = [*DIMENSIONS, *schema.Volume.model_fields, *schema.DetectorKeys.model_fields]
    homes = [name for name in TABLES if name != "materials" and steps[0] in _fields(name)]
    if steps[0] in of_volumes:
        detectors = [k for k, volume in enumerate(volumes) if volume["detector"] is not False]
        if len(detectors) == 1 and not homes:
            return _in_volumes(detectors, steps, volumes)
        homes += [volumes[k]["name"] for k in detectors]
    elif len(homes) == 1:
        return _resolved(f"{homes[0]}.{key}", keys)
    if homes:
        raise InputError(
            f"say whose it is: {', '.join(f'{home}.{key}' for home in homes[:8])}. In a volume's "
            "name, * stands for any text."
        )
    if len(steps) > 1:
        raise unknown("volume or table", steps[0], [*(v["name"] for v in volumes), *TABLES])
    raise unknown("key", key, [*of_volumes, *(k for name in TABLES for k in _fields(name))])


def _fields(section: str) -> dict[str, set[Any]]:
    fields = {k: _types(field.annotation) for k, field in SECTIONS[section].model_fields.items()}
    if section == "detector":
        fields["pitch_mm"] |= {float}
    return fields | {name: {float} for name in DIMENSIONS} if section == "volume" else fields


def _within(section: str, steps: list[str]) -> tuple[Path, set[Any]]:
    (step, *rest), fields = steps, _fields(section)
    if section == "volume" and step not in fields and step in _fields("detector"):
        return _within(section, ["detector", *steps])
    if step not in fields:
        raise unknown("key", step, [*fields, *(_fields("detector") if section == "volume" else ())])
    if not rest:
        return (step,), fields[step]
    if section == "volume" and step in SECTIONS:
        path, types = _within(step, rest)
        return (step, *path), types
    if list in fields[step] and len(rest) == 1 and rest[0] in AXES:
        return (step, AXES.index(rest[0])), {float}
    cure = "End it in .x, .y or .z, or" if list in fields[step] else "So"
    raise InputError(f"{step} has no part {'.'.join(rest)!r}. {cure} end it at {step}.")
