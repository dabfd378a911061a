"""Ask for a piece of memory before it is needed, so that many waits for it overlap."""

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, overload

from gammapair.core.jit import INLINED
from gammapair.core.types import Array

_TO_READ, _INTO_EVERY_CACHE, _DATA = 0, 3, 1


def prefetch(array: Array, index: int) -> None:
    """For an element of a flat array. It changes no result, and any index is safe."""


@overload(prefetch, jit_options=INLINED)  # type: ignore[untyped-decorator]
def _compiled(array, index):  # type: ignore[no-untyped-def]
    return lambda array, index: _hint(array, index)


@intrinsic  # type: ignore[untyped-decorator]
def _hint(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        address = builder.bitcast(builder.gep(data, [values[1]]), cgutils.voidptr_t)
        given = [address, *map(cgutils.int32_t, (_TO_READ, _INTO_EVERY_CACHE, _DATA))]
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in given])
        builder.call(
            cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"), given
        )
        return context.get_dummy_value()

    return numba.none(array, numba.intp), generate
