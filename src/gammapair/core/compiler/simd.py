"""A loop whose turns are declared independent, as by `#pragma omp simd` in C.

The compiler cannot always prove that of arrays within one record, and then leaves a loop scalar.
"""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, overload

from gammapair.core.compiler.jit import INLINED

VECTOR_TURNS = 8
"""The numbers in the widest vector."""
_ONE = ir.IntType(32)(1)


def simd_loop(body: Callable[..., None], count: int, arguments: tuple[Any, ...]) -> None:
    """Call `body(*arguments, i)` for each i below `count`. No turn may read what another writes.

    Compiled, it goes on to a multiple of VECTOR_TURNS, so the arrays need that room. A scalar tail
    might round otherwise, and a result would then depend on its place.
    """
    for i in range(count):
        body(*arguments, i)


@overload(simd_loop, jit_options=INLINED)  # type: ignore[untyped-decorator]
def _compiled(body, count, arguments):  # type: ignore[no-untyped-def]
    return lambda body, count, arguments: _loop(body, count, arguments)


@intrinsic  # type: ignore[untyped-decorator]
def _loop(typing: Any, body: Any, count: Any, arguments: Any) -> Any:
    call = body.get_call_type(typing, (*arguments, numba.intp), {})

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        step = values[1].type(VECTOR_TURNS)
        stop = builder.and_(builder.add(values[1], step.type(VECTOR_TURNS - 1)), builder.neg(step))
        group, given = _distinct(builder.module), cgutils.unpack_tuple(builder, values[2])
        with cgutils.for_range(builder, stop) as loop:
            start = builder.block
            context.get_function(body, call)(builder, [*given, loop.index])
            for instruction in start.instructions:
                if isinstance(instruction, ir.CallInstr):  # inlining hands this on to the body
                    instruction.set_metadata("llvm.access.group", group)
            latch = builder.block
        hints = ["llvm.loop.parallel_accesses", group], ["llvm.loop.interleave.count", _ONE]
        node = _distinct(builder.module)
        node.operands = (node, *map(builder.module.add_metadata, hints))
        latch.terminator.set_metadata("llvm.loop", node)
        return context.get_dummy_value()

    return numba.none(body, numba.intp, arguments), generate


class _Distinct(ir.MDValue):  # type: ignore[misc]
    """Metadata that is never merged with an equal node."""

    def descr(self, buffer: list[str]) -> None:
        buffer.append("distinct ")
        super().descr(buffer)

    __hash__, __eq__ = object.__hash__, object.__eq__


def _distinct(module: Any) -> Any:
    return _Distinct(module, (), str(len(module.metadata)))
