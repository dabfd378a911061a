"""NumPy records, which carry everything into and out of the kernels."""

from typing import Any, TypeAlias

import numpy as np

from gammapair.core.compiler.jit import formula

Record: TypeAlias = Any
"""One element of an array of records. Its fields are attributes."""


def record_type(**fields: Any) -> np.dtype:
    """A record type with these fields."""
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


def floats(*names: str) -> dict[str, str]:
    """Fields of double precision."""
    return dict.fromkeys(names, "f8")


@formula
def unsigned(index: int) -> Any:
    """An index that Numba need not test for being negative. Do no arithmetic with it."""
    return np.uint64(index)
