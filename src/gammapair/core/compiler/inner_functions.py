"""Compile a function that only kernels call no further than they need.

Numba optimises every function and makes machine code of it, and does both again in each caller. For
ours only the kernel's own round counts, and leaving out the others shortens the first wait.

This rests on Numba's internals. Where they differ, it compiles in its usual way.
"""

import functools
from collections.abc import Callable
from typing import Any

from numba.core.compiler import Compiler


class InnerCompiler(Compiler):  # type: ignore[misc]
    """Numba's pipeline, with a library that keeps the code for linking and runs none of it."""

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        """Numba calls this once for each function and its types."""
        state = self.state
        try:
            library = state.targetctx.codegen().create_library(function.__qualname__)
            library.__class__ = _for_linking(library.__class__)
            register, flags = state.targetctx.insert_user_function, state.flags.copy()
            flags.no_compile = True
        except AttributeError:
            return super().compile_extra(function)
        state.library, state.flags = library, flags
        compiled = super().compile_extra(function)
        # Callers find a function by its entry point: any built-in will do that no other has.
        compiled = compiled._replace(entry_point=[0].append)
        register(compiled.entry_point, compiled.fndesc, [library])
        return compiled


@functools.cache
def _for_linking(library: Any) -> type:
    skipped = {
        "_optimize_final_module": lambda self: None,
        "_finalize_final_module": lambda self: setattr(self, "_finalized", True),
    }
    return type("InnerLibrary", (library,), skipped)
