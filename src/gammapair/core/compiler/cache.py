"""Compiled kernels on disk, in a folder that unlike machines may share with no lock.

Numba's own cache overlooks changes in a kernel's callees, and numbers its files through an index,
so two processors that race can be served each other's code. Here a file is named by a hash of all
that decides its code, and starts with a checksum. It is either right or ignored.

This rests on Numba's internals. Whatever fails here costs a compile, and never a run.
"""

import functools
import hashlib
import os
import pickle
import re
import secrets
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np

from gammapair.core.compiler import notice

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (gammapair[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_CHECKSUM_BYTES = hashlib.sha256().digest_size

# Those of Numba's settings that change the code, or the libraries that it calls.
_SETTINGS = ("BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "OPT", "USING_SVML")


def attach(dispatcher: Any, function: Callable[..., Any]) -> None:
    """Give a kernel the cache, if this Numba has the place for one."""
    with suppress(Exception):
        dispatcher._cache = _cache_class()(function)


@functools.cache
def _cache_class() -> type:
    from numba.core.caching import NullCache

    return type("Cache", (_Cache, NullCache), {})  # which ignores whatever else Numba asks of it


class _Cache:
    """The two calls that Numba makes around a compile."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._sources = _digest(Path(function.__code__.co_filename))  # now, as they were imported

    def load_overload(self, *arguments: Any, **keywords: Any) -> Any:
        with suppress(Exception):
            if (compiled := self._load(*arguments, **keywords)) is not None:
                return compiled
        notice.announce(has_folder=_cache_folder() is not None)
        return None

    def save_overload(self, *arguments: Any, **keywords: Any) -> None:
        with suppress(Exception):
            self._save(*arguments, **keywords)

    def _load(self, signature: Any, context: Any) -> Any:
        from numba.core.compiler import CompileResult
        from numba.core.runtime import rtsys

        path = self._path(signature, context.codegen())
        if path is None or (content := _read(path)) is None:
            return None
        rtsys.initialize(context)  # Numba would import its whole compiler here, which takes 0.4 s
        compiled = CompileResult._rebuild(context, *pickle.loads(content))
        return compiled if compiled.signature.args == tuple(signature) else None

    def _save(self, signature: Any, compiled: Any) -> None:
        from numba.core.serialize import dumps

        path = self._path(signature, compiled.codegen)
        if path is not None and not compiled.library.has_dynamic_globals:  # addresses do not keep
            _write(path, dumps(compiled._reduce()))

    def _path(self, signature: Any, codegen: Any) -> Path | None:
        if (folder := _cache_folder()) is None:
            return None
        function = self._function
        key = [
            *(self._sources, function.__module__, function.__code__.co_firstlineno),
            [pickle.dumps(cell.cell_contents) for cell in function.__closure__ or ()],
            [str(argument) for argument in signature],
            codegen.magic_tuple(),  # the system, the processor and its instruction sets
            *(sys.version, numba.__version__, llvmlite.__version__, np.__version__),
            [str(getattr(numba.config, name, None)) for name in _SETTINGS],
        ]
        return folder / f"{function.__name__}-{_hashed(key)}.kernel"


def _hashed(values: list[Any]) -> str:
    return hashlib.sha256(repr(values).encode()).hexdigest()[:32]


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def _read(path: Path) -> bytes | None:
    """A file's content, if it is whole and was written under this name."""
    stored = path.read_bytes()
    checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    return content if checksum == _checksum(path, content) else None


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    partial = path.with_suffix(f".{secrets.token_hex(8)}.partial")
    try:
        partial.write_bytes(_checksum(path, content) + content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _candidate_folders() -> Iterator[Path]:
    if chosen := os.environ.get("GAMMAPAIR_CACHE_DIR"):
        yield Path(os.path.abspath(os.path.expanduser(chosen)))
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "gammapair")
    if hasattr(os, "getuid"):
        yield Path(tempfile.gettempdir(), f"gammapair-{os.getuid()}")


@functools.cache
def _cache_folder() -> Path | None:
    """The first folder that we own and can write: it will hold code that we run."""
    try:
        for folder in _candidate_folders():
            if _is_ours(folder):
                return folder
    except OSError:  # not even a temporary folder exists
        pass
    return None


def _is_ours(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        return not hasattr(os, "getuid") or folder.stat().st_uid == os.getuid()
    except OSError:
        return False


def _source_of(module: str) -> Path | None:
    path = _ROOT.joinpath(*module.split(".")[1:]).with_suffix(".py")
    return path if path.is_file() else None


@functools.cache
def _digest(path: Path) -> str:
    """A hash of a source file and of every module of ours that it imports, at any depth."""
    sources: dict[Path, str] = {}
    waiting: list[Path | None] = [path]
    while waiting:
        file = waiting.pop()
        if file is None or file in sources:
            continue
        sources[file] = file.read_text(encoding="utf-8")
        for module, names in _IMPORT.findall(sources[file]):
            waiting.append(_source_of(module))
            waiting += [_source_of(f"{module}.{name}") for name in re.findall(r"\w+", names)]
    return _hashed([sources[file] for file in sorted(sources)])
