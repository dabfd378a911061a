"""Telling a file's format from its first bytes."""

from pathlib import Path

from gammapair.core.errors import InputError

_MAGIC = {b"root\0": "root", b"PAR1": "parquet"}
_UNREADABLE = {
    b"PK\x03\x04": "a spreadsheet or zip archive",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"\x89HDF": "an HDF5 file",
    b"\x93NUM": "a NumPy file",
    b"%PDF": "a PDF document",
}


def first_bytes(path: Path, name: str) -> bytes:
    """The first bytes of a file that can be read."""
    try:
        if not path.exists():
            raise InputError(f"{name} does not exist. Check its name and folder.")
        if not path.is_file():
            raise InputError(f"{name} is a pipe or a device. Name the files themselves.")
        with open(path, "rb") as file:
            return file.read(32)
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}. Check its permissions.") from None


def format_of(path: Path, name: str) -> str:
    """`root`, `parquet` or `text`, or a message that says why the file cannot be read."""
    magic = first_bytes(path, name)
    if not magic:
        raise InputError(f"{name} is empty. Check that the program that wrote it finished.")
    if magic[:4] in _UNREADABLE:
        raise InputError(f"{name} is {_UNREADABLE[magic[:4]]}. Export it as CSV, Parquet or ROOT.")
    return format_in(magic)


def format_in(start: bytes) -> str:
    """The format that a file's first bytes show."""
    return next((kind for magic, kind in _MAGIC.items() if start.startswith(magic)), "text")
