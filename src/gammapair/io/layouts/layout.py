"""What a layout tells the registry of itself."""

from collections.abc import Callable
from typing import NamedTuple

from gammapair.core.scatters import Scatters
from gammapair.core.sources import Source
from gammapair.io.columns.names import Names


class Layout(NamedTuple):
    """One way in which a table's rows and columns stand for events."""

    recognises: Callable[[Names], bool]
    """Whether the columns are enough for it."""
    source: Callable[[Names], Source]
    """Its hits, angles or histogram. It names the columns that are missing."""
    scatters: Callable[[Names], Scatters | None] = lambda names: None
    """How the photons truly scattered, if the table records that."""
    roles: tuple[str, ...] = ()
    """The roles that mark it: mapping one with --column chooses it."""
    shared_roles: tuple[str, ...] = ()
    """Other layouts' roles, which may be mapped without choosing those in its place."""
    last_resort: bool = False
    """Of a ROOT file's trees, one with any other layout is better."""
