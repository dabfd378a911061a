"""Compile a function that only kernels call no further than they need.

Numba optimises every function and makes machine code of it, and does both again in each caller. For
ours only the kernel's own round counts, and leaving out the others halves the first wait.

This rests on Numba's internals. Where they differ, it compiles in its usual way.
"""

import functools
from contextlib import suppress
from typing import Any

from numba.core.compiler import Compiler

_NEEDED = ("_final_module", "_shared_module")


class InnerCompiler(Compiler):  # type: ignore[misc]
    """Numba's pipeline, with a library that keeps the code for linking and runs none of it."""

    def define_pipelines(self) -> Any:
        """Numba calls this once for each function."""
        with suppress(Exception):
            state = self.state
            library = state.targetctx.codegen().create_library(state.func_id.func_qualname)
            if state.library is None and all(hasattr(library, name) for name in _NEEDED):
                library.__class__ = _for_linking(library.__class__)
                state.library = library
        return super().define_pipelines()


@functools.cache
def _for_linking(library: Any) -> type:
    return type("InnerLibrary", (library,), {"_optimize_final_module": _set_aside})


def _set_aside(library: Any) -> None:
    """Callers link a copy. The original's functions count as made elsewhere, and get no code."""
    library._shared_module = library._final_module.clone()
    for function in library._shared_module.functions:
        if not function.is_declaration and function.linkage.name == "external":
            function.linkage = "linkonce_odr"
    for function in library._final_module.functions:
        if not function.is_declaration:
            function.linkage = "available_externally"
