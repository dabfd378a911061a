"""One statement of the paper beside what the library computes."""

import math
from decimal import Decimal
from typing import NamedTuple

ROUNDING = 1e-9
"""The tolerance for a value that the paper gives exactly."""


class Comparison(NamedTuple):
    """A row of the table. For a statement that is no number, `ours` is whether it holds."""

    name: str
    paper: str
    ours: float | bool
    tolerance: float | None
    passed: bool

    def cells(self) -> tuple[str, ...]:
        """The row as people read it."""
        tolerance = "" if self.tolerance is None else f"{self.tolerance:.2g}"
        return self.name, self.paper, self._ours(), tolerance, "ok" if self.passed else "FAILED"

    def _ours(self) -> str:
        """Our value, to three digits past the tolerance."""
        if isinstance(self.ours, bool):
            return "holds" if self.ours else "does not hold"
        if not self.tolerance:
            return f"{self.ours:.3g}"
        return f"{self.ours:z.{max(0, 3 - math.floor(math.log10(self.tolerance)))}f}"


HEADER = ("Quantity", "Paper", "gammapair", "Tolerance", "Result")


def near(
    name: str, text: str, value: float, ours: float, tolerance: float = ROUNDING
) -> Comparison:
    """Our value against one that the paper gives as `text`."""
    return Comparison(name, text, float(ours), tolerance, bool(abs(ours - value) <= tolerance))


def printed(name: str, text: str, ours: float) -> Comparison:
    """Our value against a rounded one: it must lie within half a unit of the last digit."""
    last_digit = 10.0 ** int(Decimal(text).as_tuple().exponent)
    return near(name, text, float(text), ours, last_digit / 2)


def identity(name: str, holds: bool) -> Comparison:
    """A statement that is true or false."""
    return Comparison(name, "holds", bool(holds), None, bool(holds))
