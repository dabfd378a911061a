"""Numba decorators. Set NUMBA_DISABLE_JIT=1 to run every kernel interpreted, for debugging."""

import gc
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

from gammapair.core.compiler import cache
from gammapair.core.compiler.inner_functions import InnerCompiler

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Kernels allocate nothing, so they need no reference counts (_nrt): passing a named tuple of arrays
# is then free. Fused multiply-adds are the only liberty taken with floating point.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}
_INNER = {**_OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_INNER["pipeline_class"] = InnerCompiler
INLINED = {**_INNER, "forceinline": True}


def formula(function: _Function) -> _Function:
    """Leave a function as it is for Python and NumPy, and let kernels inline it."""
    return register_jitable(**INLINED)(function)


def subroutine(function: _Function) -> _Function:
    """As `formula`, for a function so long that it is better called than inlined."""
    return register_jitable(**_INNER)(function)


def kernel(function: _Function) -> _Function:
    """Compile an entry point, cached on disk and free of the GIL. It cannot allocate arrays."""
    compiled = numba.njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    if compiled is not function:
        cache.attach(compiled, function)
        # We need no other package's extension, and that of uproot's arrays takes 0.25 s to load.
        compiled._compilation_chain_init_hook = lambda: None
        compiled.compile = _without_collector(compiled.compile)
    return compiled


def _without_collector(compile_: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Python's search for garbage would take a tenth of a compile, and find little."""

    def paused(signature: Any) -> Any:
        was_on = gc.isenabled()
        gc.disable()
        try:
            return compile_(signature)
        finally:
            if was_on:
                gc.enable()

    return paused
