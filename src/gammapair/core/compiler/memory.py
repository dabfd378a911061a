"""Two instructions for memory that Numba has no words for."""

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, overload

from gammapair.core.compiler.jit import INLINED
from gammapair.core.types import Array

_TO_READ, _INTO_EVERY_CACHE, _DATA = 0, 3, 1


def prefetch(array: Array, index: int) -> None:
    """Ask for an element before it is needed, so that many waits overlap. Any index is safe."""


def copy_bytes(target: Array, at: int, source: Array, start: int, count: int) -> None:
    """Between two arrays of bytes. A constant count up to 8 takes one load and one store."""
    target[at : at + count] = source[start : start + count]


@overload(prefetch, jit_options=INLINED)  # type: ignore[untyped-decorator]
def _compiled_prefetch(array, index):  # type: ignore[no-untyped-def]
    return lambda array, index: _prefetch(array, index)


@overload(copy_bytes, jit_options=INLINED)  # type: ignore[untyped-decorator]
def _compiled_copy(target, at, source, start, count):  # type: ignore[no-untyped-def]
    return lambda target, at, source, start, count: _copy(target, at, source, start, count)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), cgutils.voidptr_t)


@intrinsic  # type: ignore[untyped-decorator]
def _prefetch(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        how = map(cgutils.int32_t, (_TO_READ, _INTO_EVERY_CACHE, _DATA))
        given = [_address(context, builder, array, *values), *how]
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in given])
        builder.call(builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind), given)
        return context.get_dummy_value()

    return numba.none(array, numba.intp), generate


@intrinsic  # type: ignore[untyped-decorator]
def _copy(typing: Any, target: Any, at: Any, source: Any, start: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        to = _address(context, builder, target, *values[:2])
        origin = _address(context, builder, source, *values[2:4])
        cgutils.raw_memcpy(builder, to, origin, values[4], 1)
        return context.get_dummy_value()

    return numba.none(target, numba.intp, source, numba.intp, numba.intp), generate
