"""A set-up's keys from a file, a bundled name or TOML text, however an editor saved it."""

import os
import re
import tomllib

from gammapair.core.encodings import encoding_of
from gammapair.core.errors import InputError, unknown
from gammapair.core.types import Json, PathLike
from gammapair.setups import bundled
from gammapair.setups.images.keys import relative_to

MAX_BYTES = 10_000_000


def text_of(source: PathLike) -> str:
    """The text of the file at this path or, with no such file, of this bundled set-up."""
    name = os.fspath(source)
    if name.strip().lower() in bundled.NAMES and not os.path.isfile(name):
        return bundled.text_of(name)
    try:
        with open(os.path.expanduser(name), "rb") as file:
            return _decoded(file.read(MAX_BYTES + 1))
    except FileNotFoundError:
        raise InputError(
            f"there is no such file. {unknown('bundled set-up', name, bundled.NAMES)}"
        ) from None
    except OSError as error:
        raise InputError(f"cannot read it ({error.strerror}). Give a TOML file.") from None


def keys_of(source: PathLike) -> Json:
    """The keys of a file or a bundled set-up."""
    folder = os.path.realpath(os.path.dirname(os.path.expanduser(os.fspath(source))))
    return relative_to(folder, parsed(text_of(source)))


def _decoded(data: bytes) -> str:
    if len(data) > MAX_BYTES:
        raise InputError("it is over 10 MB, which no set-up is. Give a TOML file.")
    try:
        text = data.decode(encoding_of(data))
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError("it is not a text file, or it was cut short. Give a TOML file.")
    return text


def parsed(text: str) -> Json:
    """The keys of a TOML text."""
    text = re.sub(r"\r+\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not valid TOML: {error}.{_offending(text, str(error))}") from None


def _offending(text: str, message: str) -> str:
    number = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(number[1]) - 1] if number else text.rstrip().split("\n")[-1]
    return (
        f" The line reads {line.strip()[:100]!r}. Write key = value, with text in straight quotes "
        "and numbers with a decimal point and no unit."
    )
