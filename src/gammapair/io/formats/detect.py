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


def format_of(path: Path, name: str) -> str:
    """`root`, `parquet` or `text`, or a message that says why the file cannot be read."""
    try:
        if not path.exists():
            raise InputError(f"{name} does not exist. Check its name and folder.")
        if not path.is_file():
            what = "a folder that holds no run of ours" if path.is_dir() else "a pipe or a device"
            raise InputError(f"{name} is {what}. Name the files themselves.")
        with open(path, "rb") as file:
            magic = file.read(5)
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}.") from None
    if not magic:
        raise InputError(f"{name} is empty. Check that the program that wrote it finished.")
    if magic[:4] in _UNREADABLE:
        raise InputError(f"{name} is {_UNREADABLE[magic[:4]]}. Export it as CSV, Parquet or ROOT.")
    return format_in(magic)


def format_in(start: bytes) -> str:
    """The format that a file's first bytes show."""
    return next((kind for magic, kind in _MAGIC.items() if start.startswith(magic)), "text")
