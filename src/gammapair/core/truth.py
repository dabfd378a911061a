"""Runs made with `[output] truth = false`, which hold only what an analysis reads."""

from collections.abc import Mapping
from typing import TypeVar

from gammapair.core.errors import InputError
from gammapair.core.types import Json

EVENTS_WITHOUT_TRUTH = ("event", "correlation", "outside_scatters1", "outside_scatters2")
"""The columns of `events` that `analyze` and `reweight` read."""
LEFT_OUT = (
    "was simulated with [output] truth = false, so it holds no true hits, directions or angles. "
    "Simulate it again without that key"
)

Kind = TypeVar("Kind")


def without_truth(columns: Mapping[str, dict[str, Kind]]) -> dict[str, dict[str, Kind]]:
    """Of each table's columns, those that such a run has. Its `hits` has no rows either."""
    kept = {"events": EVENTS_WITHOUT_TRUTH, "hits": ("event",)}
    return {
        table: {name: kinds[name] for name in kept.get(table, kinds)}
        for table, kinds in columns.items()
    }


def lacks_truth(metadata: Json) -> bool:
    """Whether the metadata are those of such a run."""
    return not metadata.get("setup", {}).get("output", {}).get("truth", True)


def require_truth(metadata: Json, name: str, otherwise: str = "") -> None:
    """Refuse such a run. `otherwise` is a second cure."""
    if lacks_truth(metadata):
        raise InputError(f"{name} {LEFT_OUT}{otherwise and ', or '}{otherwise}.")
