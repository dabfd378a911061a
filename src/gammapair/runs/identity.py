"""Whether two sets of metadata describe the same run."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

from gammapair.core.types import Json

_BOOKKEEPING = {
    *("job", "share", "ranges", "complete", "generated", "emitted", "tally", "summary", "tables"),
    *("units", "convention", "window_share"),  # the last digit of which may depend on the machine
}


def differences(there: Json, here: Json, also: Sequence[str] = ()) -> str:
    """The first few settings that differ, in words, or "" if none does."""
    ignored = _BOOKKEEPING - set(also)
    old, new = (
        json.loads(json.dumps({key: value for key, value in side.items() if key not in ignored}))
        for side in (there, here)
    )
    found = list(_compare(old, new, ""))
    return "; ".join(found[:3]) + (f"; and {len(found) - 3} more" if len(found) > 3 else "")


def _compare(old: Any, new: Any, path: str) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in dict.fromkeys([*old, *new]):
            yield from _compare(old.get(key), new.get(key), f"{path}.{key}".lstrip("."))
    elif _are_tables(old) and _are_tables(new) and len(old) == len(new):
        for i, (one, other) in enumerate(zip(old, new, strict=True)):
            yield from _compare(one, other, f"{path}[{one.get('name', i)}]")
    elif old != new:
        name = "the number of pairs" if path == "requested" else path
        yield f"{name} is {old!r:.60}, not {new!r:.60}"


def _are_tables(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(item, dict) for item in value)
