"""Type names shared by every layer."""

import os
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Array: TypeAlias = NDArray[Any]
else:
    Array = Any  # `--help` does without NumPy

Real: TypeAlias = Any
"""A number inside a kernel, or an array of numbers under NumPy."""
PathLike: TypeAlias = str | os.PathLike[str]
Json: TypeAlias = dict[str, Any]
