"""Checks of what people type, shared by the Python functions and the command."""

import math
import numbers
import secrets
from collections.abc import Iterable
from decimal import Decimal, InvalidOperation
from typing import Any

from gammapair.core.errors import InputError, unknown

MAX_COUNT = 2**62


def whole_number(value: Any, what: str, low: int = 0, high: int = MAX_COUNT) -> int:
    """An integer in [low, high] from 1000, 1e3, "1e3" or "1_000"."""
    refusal = InputError(f"{what} must be a whole number from {low} to {high:.4g}, not {value!r}.")
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        raise refusal
    try:
        exact = Decimal(str(value).strip())
    except InvalidOperation:
        raise refusal from None
    if not exact.is_finite() or not low <= exact <= high or exact != exact.to_integral_value():
        raise refusal
    return int(exact)


def number(value: Any, what: str) -> float:
    """A finite float."""
    try:
        result = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError):
        result = math.nan
    if not math.isfinite(result):
        raise InputError(f"{what} must be a finite number, not {value!r}.")
    return result


def window(value: Any, what: str, low: float, high: float) -> tuple[float, float]:
    """An interval inside [low, high] from (72, 90) or "72:90"."""
    ends = value.split(":") if isinstance(value, str) else value
    try:
        first, last = ends
    except (TypeError, ValueError):
        raise InputError(f"{what} needs two ends, as in LO:HI, not {value!r}.") from None
    lo, hi = number(first, f"{what}'s start"), number(last, f"{what}'s end")
    if lo > hi:
        raise InputError(f"{what} {lo:g}:{hi:g} is reversed. Write {hi:g}:{lo:g}.")
    if lo == hi:
        raise InputError(f"{what} {lo:g}:{hi:g} is empty. Put its end above its start.")
    if lo < low or hi > high:
        raise InputError(f"{what} {lo:g}:{hi:g} must lie within {low:g}:{high:g}.")
    return lo, hi


def choice(value: Any, what: str, options: Iterable[str]) -> str:
    """One of `options`, in any letter case."""
    names = {name.lower(): name for name in options}
    if not isinstance(value, str) or value.strip().lower() not in names:
        raise unknown(what, value, names.values())
    return names[value.strip().lower()]


def seed(value: Any) -> int:
    """A 64-bit seed. With none, draw one short enough to type and to survive any JSON reader."""
    if value is None:
        return secrets.randbits(48)
    return whole_number(value, "The seed", 0, 2**64 - 1)
