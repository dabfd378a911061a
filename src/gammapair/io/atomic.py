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
_UNSUPPORTED = (errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL)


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
        if os.path.lexists(path) and not force:
            raise _taken(path)
        path.parent.mkdir(parents=True, exist_ok=True)
        probe = _partial_name(path)
        probe.touch()
        probe.unlink()


def _taken(path: Path) -> InputError:
    return InputError(f"{path} exists. Choose another name, or use --force to replace it.")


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
            _sync(partial)
            require_free(path, force)
            if force:
                partial.replace(path)
            else:
                _name_if_free(partial, path)
    finally:
        with suppress(OSError):
            partial.unlink(missing_ok=True)


def _sync(path: Path) -> None:
    with open(path, "r+b") as file:
        try:
            os.fsync(file.fileno())
        except OSError as error:
            if error.errno not in _UNSUPPORTED:
                raise


def _name_if_free(partial: Path, path: Path) -> None:
    """Take a name in one step, so that of two writers who found it free just one succeeds."""
    try:
        os.link(partial, path)
    except FileExistsError:
        if not (path.exists() and path.samefile(partial)):  # NFS may repeat a request that worked
            raise _taken(path) from None
    except OSError:  # a file system with no hard links
        _reserve_and_replace(partial, path)


def _reserve_and_replace(partial: Path, path: Path) -> None:
    try:
        path.touch(exist_ok=False)
    except FileExistsError:
        raise _taken(path) from None
    try:
        partial.replace(path)
    except BaseException:
        if partial.exists():
            path.unlink()
        raise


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
