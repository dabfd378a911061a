"""Telling a file's format from its first bytes."""

from pathlib import Path

from gammapair.core.errors import InputError
from gammapair.io.formats.foreign import what_it_is

_MAGIC = {b"root\0": "root", b"PAR1": "parquet"}
_TELLING = 4096
"""The bytes from which a file that is no table is known."""


def first_bytes(path: Path, name: str, size: int = 32) -> bytes:
    """The first bytes of a file that can be read."""
    try:
        if path.is_symlink() and not path.exists():
            raise InputError(f"{name} is a link to {path.readlink()}, which does not exist.")
        if not path.exists():
            raise InputError(f"{name} does not exist. Check its name and folder.")
        if not path.is_file():
            what = "a folder" if path.is_dir() else "a pipe or a device"
            raise InputError(f"{name} is {what}. Name the files themselves.")
        with open(path, "rb") as file:
            return file.read(size)
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}. Check its permissions.") from None


def format_of(path: Path, name: str) -> str:
    """`root`, `parquet` or `text`, or a message that says why the file cannot be read."""
    magic = first_bytes(path, name, _TELLING)
    if not magic:
        raise InputError(f"{name} is empty. Check that the program that wrote it finished.")
    if format_in(magic) == "text" and (what := what_it_is(magic)):
        raise InputError(f"{name} is {what}")
    return format_in(magic)


def format_in(start: bytes) -> str:
    """The format that a file's first bytes show."""
    return next((kind for magic, kind in _MAGIC.items() if start.startswith(magic)), "text")
