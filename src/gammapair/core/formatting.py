"""Numbers and tables as people read them, in the terminal and on pages."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any


def with_error(value: float | None, error: float | None) -> str:
    """A value and its error, rounded to the error's second digit: "1.854 ± 0.037"."""
    if value is None or not math.isfinite(value):
        return "n/a"
    if error is None or not math.isfinite(error) or error <= 0:
        return f"{value:.6g}"
    digits = max(0, 1 - math.floor(math.log10(error)))
    return f"{value:z.{digits}f} ± {error:.{digits}f}"


def percentages(shares: Mapping[str, float]) -> str:
    """Named shares of a whole: "I 84.66%, Na 15.34%"."""
    return ", ".join(f"{name} {100 * share:.4g}%" for name, share in shares.items())


def printable(text: object) -> str:
    """A user's text with control characters spelled out, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in str(text))


def listed(names: Sequence[str]) -> str:
    """The first three names, and the number of the rest."""
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")


def jsonable(value: Any) -> Any:
    """Plain Python values, with None for NaN and infinity, which JSON lacks."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def aligned(rows: Iterable[Sequence[object]]) -> str:
    """Rows of equal length as text columns."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)
