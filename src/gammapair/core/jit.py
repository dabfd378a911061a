"""Numba decorators, with a disk cache that cannot go stale and may be absent.

Set NUMBA_DISABLE_JIT=1 to run every kernel interpreted, for debugging.
"""

import functools
import hashlib
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import caching
from numba.core.runtime import rtsys
from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])
_ROOT = Path(__file__).parents[1]
_IMPORT = re.compile(r"^from (gammapair[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)

# Kernels allocate nothing, so they need no reference counts (_nrt): passing a named tuple of arrays
# is then free. Fused multiply-adds are the only liberty taken with floating point.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}
_INNER = {**_OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def formula(function: _Function) -> _Function:
    """Leave a function as it is for Python and NumPy, and let kernels inline it."""
    return register_jitable(forceinline=True, **_INNER)(function)


def subroutine(function: _Function) -> _Function:
    """As `formula`, for a function so long that it is better called than inlined."""
    return register_jitable(**_INNER)(function)


def kernel(function: _Function) -> _Function:
    """Compile an entry point, cached on disk and free of the GIL. It cannot allocate arrays."""
    compiled = numba.njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    if compiled is not function and _cache_folder() is not None:
        compiled._cache = _Cache(function)
        # We use no Numba extension, and loading that of uproot's arrays takes 0.25 s.
        compiled._compilation_chain_init_hook = lambda: None
    return compiled


def _candidate_folders() -> Iterator[Path]:
    if chosen := os.environ.get("GAMMAPAIR_CACHE_DIR"):
        yield Path(chosen)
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
    text = "".join([numba.__version__, *(sources[file] for file in sorted(sources))])
    return hashlib.sha256(text.encode()).hexdigest()[:16]


class _Locator(caching._CacheLocator):
    """Numba looks at the kernel's own file only, and would serve stale callees."""

    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._py_file = file
        self._line = function.__code__.co_firstlineno

    def get_cache_path(self) -> str:
        return os.path.join(str(_cache_folder()), self.get_source_stamp())

    def get_source_stamp(self) -> str:
        return _digest(Path(self._py_file))

    def get_disambiguator(self) -> str:
        return str(self._line)

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "_Locator":
        return cls(function, file)


class _CacheImpl(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class _Cache(caching.FunctionCache):
    _impl_class = _CacheImpl

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba would first import its whole compiler, which is 0.4 s that loading can spare."""
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)

    def save_overload(self, signature: Any, data: Any) -> None:
        try:
            super().save_overload(signature, data)
        except OSError:  # a full disk costs a compile next time, not this run
            return
