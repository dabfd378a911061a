"""Messages about a bad set-up: each names the volume, the key, the cause and the cure."""

import reprlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from pydantic import ValidationError

from gammapair.core.errors import InputError, unknown
from gammapair.core.types import Json
from gammapair.setups import schema
from gammapair.setups.response import check_response
from gammapair.setups.timing import check_timing

SECTIONS: dict[str, type[schema.Section]] = {
    "": schema.Spec,
    "source": schema.SourceKeys,
    "materials": schema.Recipe,
    "volume": schema.Volume,
    "detector": schema.DetectorKeys,
    "ring": schema.Ring,
    "row": schema.Row,
    "physics": schema.Physics,
    "trigger": schema.Trigger,
    "coincidences": schema.CoincidenceKeys,
    "output": schema.Output,
    "summary": schema.Summary,
}
_DEMANDS = {
    "greater_than": "must be above {gt:g}",
    "greater_than_equal": "must be at least {ge:g}",
    "less_than_equal": "must be at most {le:,.12g}",
    "too_short": "must have at least {min_length} entries",
    "too_long": "must have at most {max_length:,} entries",
    "string_too_short": "must hold some text",
    "string_too_long": "must have at most {max_length} characters",
    "finite_number": "must be a finite number",
    "float_type": "must be a number, without quotes or a unit",
    "int_type": "must be a whole number",
    "string_type": "must be text in quotes",
    "list_type": "must be a list in square brackets",
    "bool_type": "must be true or false",
    "dict_type": "must be a table",
    "model_type": "must be a table",
}


@contextmanager
def about(place: str) -> Iterator[None]:
    """Put a place in front of the message of any refusal in the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def validated(data: Json) -> schema.Spec:
    """The set-up that a dictionary describes. A misspelt key is reported before what it lacks."""
    try:
        spec = schema.Spec.model_validate(data)
    except ValidationError as errors:
        first = min(errors.errors(), key=lambda error: error["type"] != "extra_forbidden")
        raise InputError(_explained(first, data)) from None
    check_timing(spec)
    check_response(spec)
    return spec


def _explained(error: Mapping[str, Any], data: Json) -> str:
    place, section, keys = _located([p for p in error["loc"] if p not in schema.TAGS], data)
    key = ".".join(keys)
    if error["type"] == "extra_forbidden":
        fields = SECTIONS[keys[-2] if len(keys) > 1 else section].model_fields
        table = f" in {keys[-2]}" if len(keys) > 1 else ""
        return f"{place}{table}: {unknown('key', keys[-1], fields)}{_belongs(keys[-1])}"
    if error["type"] == "missing":
        return f"{place}: {key} is missing. Add it."
    if error["type"] == "value_error":
        return f"{place}{', ' * bool(key)}{key}: {error['ctx']['error']}"
    if key == "volume" and error["type"] == "list_type":
        return f"{place}: start each volume with [[volume]], in double brackets."
    if key == "detector" and error["type"] == "bool_type":
        return f"{place}: detector must be true, false or a table, not {error['input']!r:.60}."
    demand = _DEMANDS.get(error["type"], "is not valid").format(**error.get("ctx", {}))
    return f"{place}: {key or 'it'} {demand}, not {reprlib.repr(error['input'])}."


def _located(path: Sequence[Any], data: Json) -> tuple[str, str, list[str]]:
    """The place in words, its kind of section, and the keys within it."""
    if len(path) > 1 and path[0] == "volume":
        entry = data["volume"][path[1]]
        name = entry.get("name") if isinstance(entry, dict) else None
        place, inner = f"volume {name if isinstance(name, str) else path[1] + 1!r}", path[2:]
    elif len(path) > 1 and path[0] == "materials":
        place, inner = f"material {path[1]!r}", path[2:]
    elif len(path) > 1 or (path[0] in ("source", "trigger") and isinstance(data[path[0]], dict)):
        place, inner = f"[{path[0]}]", path[1:]
    else:
        return "top level", "", [str(path[0])]
    return place, path[0], [key for key in inner if isinstance(key, str)]


def _belongs(key: str) -> str:
    """Where a key that is known, but elsewhere, should go."""
    homes = [name or "top level" for name, kind in SECTIONS.items() if key in kind.model_fields]
    return f" {key} is a key of: {', '.join(homes)}." if homes else ""
