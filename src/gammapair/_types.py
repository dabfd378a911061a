"""Type names shared by every layer."""

import os
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Real: TypeAlias = Any
"""A number inside a kernel, or an array of numbers under NumPy."""
PathLike: TypeAlias = str | os.PathLike[str]
Json: TypeAlias = dict[str, Any]
