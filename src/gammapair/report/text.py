"""What the texts and pages of several commands share."""

import textwrap
from pathlib import Path

from gammapair.core.errors import InputError
from gammapair.core.formatting import printable
from gammapair.core.types import Json, PathLike
from gammapair.io.atomic import require_free


def require_page_name(path: PathLike, force: bool) -> None:
    """Refuse a name that is taken, or that is not a page's and so may be an input's."""
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The report is a web page, but {path} does not end in .html. Rename it.")
    require_free(path, force)


def input_notes(described: Json, wording: str) -> list[str]:
    """How an input was read, and what was dropped: `wording` with its `n` and `why` filled in."""
    dropped = [wording.format(n=n, why=why) for why, n in described["dropped"].items() if n]
    return [printable(note) for note in (*described["notes"], *dropped)]


def input_text(described: Json, wording: str) -> str:
    """An input's name and format, with its notes below."""
    head = f"{described['name']}: {described['format']}"
    return "\n  ".join([head, *input_notes(described, wording)])


def input_row(described: Json, wording: str) -> tuple[str, str, str]:
    """The same for a page's table."""
    notes = " ".join(input_notes(described, wording))
    return printable(described["name"]), described["format"], notes


def wrapped(text: str, first: str = "", rest: str = "") -> str:
    """A paragraph for the terminal, with the indents of its first and its other lines."""
    return textwrap.fill(
        text, 96, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False
    )
