"""Whether two sets of metadata describe the same run, which resuming and merging need."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from gammapair.core.errors import InputError, warn
from gammapair.core.types import Json
from gammapair.io.store import manifest

_BOOKKEEPING = {
    *("job", "share", "ranges", "complete", "generated", "emitted", "tally", "summary", "tables"),
    *("units", "convention", "window_share"),  # the last digit of which may depend on the machine
    "format_version",  # a merge writes the latest, whichever its shares had
}
_VERSIONS = ("version ", "format_version ")
"""A difference in these is told first, since it explains the others."""


def parts_to_keep(path: Path, header: Json) -> list[manifest.Part]:
    """The sound parts of the run in a folder, if it is the one that `header` describes."""
    metadata, parts = manifest.load(path)
    if changed := differences(metadata, header, also=("job", "format_version")):
        raise InputError(
            f"Cannot resume {path}, which was started differently: {changed}. "
            "Repeat its command as it was, with the same version, or use another folder."
        )
    damaged = {part.start: manifest.damaged_files(path, part, thorough=True) for part in parts}
    for files in filter(None, damaged.values()):
        warn(f"{files[0]} is missing or damaged, and will be made again.")
    return [part for part in parts if not damaged[part.start]]


def differences(there: Json, here: Json, also: Sequence[str] = ()) -> str:
    """The first few settings that differ, in words, or "" if none does."""
    ignored = _BOOKKEEPING - set(also)
    old, new = (
        json.loads(json.dumps({key: value for key, value in side.items() if key not in ignored}))
        for side in (there, here)
    )
    found = sorted(_compare(old, new, ""), key=lambda text: not text.startswith(_VERSIONS))
    return "; ".join(found[:3]) + (f"; and {len(found) - 3} more" if len(found) > 3 else "")


def _compare(old: Any, new: Any, path: str) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in dict.fromkeys([*old, *new]):
            yield from _compare(old.get(key), new.get(key), f"{path}.{key}".lstrip("."))
    elif _are_tables(old) and _are_tables(new) and len(old) == len(new):
        for i, (one, other) in enumerate(zip(old, new, strict=True)):
            yield from _compare(one, other, f"{path}[{one.get('name', i)}]")
    elif old != new and path.endswith(".sha256"):
        yield f"an image has changed ({path} is {old:.12}…, not {new:.12}…)"
    elif old != new and not path.endswith(".image"):  # an image may move: its checksum counts
        name = "the number of pairs" if path == "requested" else path
        yield f"{name} is {old!r:.60}, not {new!r:.60}"


def _are_tables(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(item, dict) for item in value)
