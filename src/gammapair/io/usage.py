"""Which of the flags on how to read had an effect.

A flag counts as idle until a reader has asked for it, so a layout that knows nothing of a flag
needs no code to report that.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from gammapair.io.formats.rows import Raw, Rows

_PURPOSES = {
    "columns": "No such column is read from it",
    "units": "What is read from it has no such quantity, or states the unit itself",
    "azimuths": "It gives the frames of two azimuths or heads in another program's table",
    "tree": "It chooses a tree in another program's ROOT file",
    "histogram": "It chooses a TH1 in another program's ROOT file",
    "truth": "It takes the true hits of a run of ours",
}
_HINTS = {
    "--column time=": "A time needs its unit too, such as --unit ns.",
    "--tree": "A run of ours gives `analyze` its true hits with --truth.",
}


class Usage:
    """What the readers asked for, over all inputs of one call."""

    def __init__(self) -> None:
        self.asked: set[tuple[str, str]] = set()
        """Keywords, each with the role or quantity that was looked up in it, or with ""."""
        self.columns: dict[str, set[str]] = {}
        """The files' columns that each mapped role stood for."""
        self.read: set[str] = set()
        """The files' columns whose values were read."""

    def watched(self, rows: Rows) -> Rows:
        """The same rows, which record what is read of them."""

        def read(columns: Sequence[str]) -> Iterator[Raw]:
            self.read.update(columns)
            return rows.read(columns)

        return replace(rows, read=read)

    def took(self, role: str) -> bool:
        """Whether a role was looked for, and its column read unless it was left out."""
        columns = self.columns.get(role)
        return columns is not None and (not columns or bool(columns & self.read))


class Watched(dict[str, str]):
    """Units, which record those that are looked up."""

    def __init__(self, entries: dict[str, str], name: str, usage: Usage) -> None:
        super().__init__(entries)
        self.name, self._usage = name, usage

    def get(self, key: str, default: Any = None) -> Any:
        self._usage.asked.add((self.name, key))
        return super().get(key, default)

    def idle(self) -> dict[str, str]:
        """Those that never were."""
        return {key: v for key, v in self.items() if (self.name, key) not in self._usage.asked}


def no_effect(keyword: str, flags: list[str], formats: str) -> str:
    """The warning for the idle flags of one keyword."""
    typed = ", ".join(flags)
    purpose = f" {_PURPOSES[keyword]}." if keyword in _PURPOSES else ""
    hints = "".join(f" {hint}" for start, hint in _HINTS.items() if start in typed)
    return f"{typed} had no effect on {formats}.{purpose}{hints}"
