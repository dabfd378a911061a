"""What our three formats have in common.

Each is a module with `open_sink`, `read_metadata` and `batches`, which gives a table's rows in
order, in at least one batch even if that is empty.
"""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Protocol

from gammapair.core.errors import InputError
from gammapair.core.tables import Table
from gammapair.core.types import Json
from gammapair.core.version import __version__
from gammapair.io.formats.damage import damage_explained

FORMAT_VERSION = 2
KEY = "gammapair"
CSV_MARK = f"# {KEY} "
"""Our CSV starts with this, and then its metadata."""
BATCH_ROWS = 2**18
_UNITS = "keV, mm, ns and radians"
_CONVENTION = (
    "z is photon 1's direction. Each theta counts from that photon's own direction. phi1, phi2, "
    "pol1 and pol2 all turn about z in the same sense, and lie in [0, 2 pi)."
)
_UNRECORDED: dict[str, Json] = {
    "physics": {"electrons": False},
    "trigger": {"min_pixels_per_photon": 0},
    "output": {"truth": True},
}
"""How a run was made whose set-up does not record these keys."""


class Sink(Protocol):
    """Appends tables to a file, and ends it with the metadata."""

    def append(self, name: str, table: Table) -> None: ...
    def finish(self, metadata: Json) -> None: ...
    def close(self) -> None: ...


def stamp(own_rows: bool = True) -> Json:
    """What every file says of itself. Another program's rows keep that program's units."""
    versions = {"format_version": FORMAT_VERSION, "version": __version__}
    return {**versions, "units": _UNITS, "convention": _CONVENTION} if own_rows else versions


def parse_metadata(text: str | bytes, path: Path) -> Json:
    """A file's metadata, if this version can read its format."""
    with damage_explained(path):
        metadata = json.loads(text)
        if metadata["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {metadata['format_version']}, from gammapair "
                f"{metadata.get('version')}. This is gammapair {__version__}, which reads up to "
                f"format version {FORMAT_VERSION}. Upgrade gammapair."
            )
        for section, keys in _UNRECORDED.items() if "setup" in metadata else ():
            for key, value in keys.items():
                metadata["setup"].setdefault(section, {}).setdefault(key, value)
    return metadata


def labels_of(metadata: Json, name: str) -> Mapping[str, Sequence[str]]:
    """The labels of a stored table's columns."""
    return metadata["tables"][name].get("labels", {})
