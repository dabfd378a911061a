"""Named tuples of many arrays, which pass from function to function in one piece.

Numba takes an argument apart into its numbers, here some hundreds, and puts it together again in
the function that is called. None of that survives in the machine code, but it is slow to compile.
"""

import hashlib
from typing import Any, TypeVar

from numba import typeof, types
from numba.extending import models, register_model, typeof_impl

_Class = TypeVar("_Class", bound=type)


def bundle(named_tuple: _Class) -> _Class:
    """Mark a NamedTuple as one. Kernels can take it, but not make it."""
    typeof_impl.register(named_tuple)(lambda value, _: _Bundle(map(typeof, value), named_tuple))
    return named_tuple


class _Bundle(types.NamedTuple):  # type: ignore[misc]
    """Its name, which is part of each function's, is short."""

    def __init__(self, members: Any, named_tuple: type) -> None:
        super().__init__(tuple(members), named_tuple)
        self.name: str = named_tuple.__name__ + hashlib.sha256(self.name.encode()).hexdigest()[:16]


@register_model(_Bundle)
class _Whole(models.TupleModel):  # type: ignore[misc]
    def get_argument_type(self) -> Any:
        return self.get_value_type()

    def as_argument(self, builder: Any, value: Any) -> Any:
        return value

    from_argument = as_argument
