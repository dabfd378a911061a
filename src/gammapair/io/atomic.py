"""Outputs that appear under their name only when whole, and never replace a file unasked."""

import errno
import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gammapair.core.errors import InputError
from gammapair.core.types import PathLike

PARTIAL = ".partial"


def as_path(name: object, what: str = "The output") -> Path:
    """A file's or folder's name as people give it. `~` is the home folder, as in a shell."""
    text = os.fspath(name) if isinstance(name, os.PathLike) else name
    if not isinstance(text, str) or text.strip() in ("", "-") or "\0" in text:
        raise InputError(f"{what} must be a file's or a folder's name, not {name!r:.80}.")
    return Path(os.path.expanduser(text))


@contextmanager
def explained(path: PathLike) -> Iterator[None]:
    """Turn the system's refusal to write `path` into a message with its cure."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            cause = "the disk or quota is full. Free some space or write elsewhere"
        else:
            reason = os.strerror(error.errno) if error.errno else str(error)
            cause = f"{reason}. Choose a folder that you can write to"
        raise InputError(f"Cannot write {path}: {cause}.") from error


def require_free(path: PathLike, force: bool) -> None:
    """Refuse, before any work is done, a file name that is taken or cannot be written."""
    path = as_path(path)
    with explained(path):
        if path.is_dir() or (path.exists() and not path.is_file()):
            raise InputError(f"{path} exists and is not a file. Choose another name.")
        if path.exists() and not force:
            raise InputError(f"{path} exists. Choose another name, or use --force to replace it.")
        path.parent.mkdir(parents=True, exist_ok=True)
        probe = _partial_name(path)
        probe.touch()
        probe.unlink()


def _partial_name(path: Path) -> Path:
    return path.with_name(f".{path.name[:50]}.{secrets.token_hex(4)}{PARTIAL}")


@contextmanager
def whole_file(path: PathLike, force: bool = False) -> Iterator[Path]:
    """Yield a hidden name to write to, and move it to `path` if the block ends well."""
    path = as_path(path)
    require_free(path, force)
    partial = _partial_name(path)
    try:
        with explained(path):
            yield partial
            with open(partial, "r+b") as file:
                os.fsync(file.fileno())
            require_free(path, force)
            partial.replace(path)
    finally:
        with suppress(OSError):
            partial.unlink(missing_ok=True)


def write_text(path: PathLike, text: str, force: bool = False) -> None:
    """Write a whole UTF-8 text file."""
    with whole_file(path, force) as partial:
        partial.write_text(text, encoding="utf-8", errors="replace", newline="\n")


def free_files(folder: PathLike, names: Iterable[str], force: bool) -> list[Path]:
    """The paths of several files in one folder, if every one of them may be written."""
    place = as_path(folder)
    if os.path.exists(place) and not os.path.isdir(place):
        raise InputError(f"{folder} is a file, and the output needs a folder. Choose another name.")
    paths = [place / name for name in names]
    for path in paths:
        require_free(path, force)
    return paths
