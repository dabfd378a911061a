"""Numbers and tables as people read them, in the terminal and on pages."""

import math
from collections.abc import Iterable, Sequence


def with_error(value: float | None, error: float | None) -> str:
    """A value and its error, rounded to the error's second digit: "1.854 ± 0.037"."""
    if value is None or not math.isfinite(value):
        return "n/a"
    if error is None or not math.isfinite(error) or error <= 0:
        return f"{value:.6g}"
    digits = max(0, 1 - math.floor(math.log10(error)))
    return f"{value:z.{digits}f} ± {error:.{digits}f}"


def printable(text: object) -> str:
    """A user's text with control characters spelled out, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in str(text))


def aligned(rows: Iterable[Sequence[object]]) -> str:
    """Rows of equal length as text columns."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)
