"""Results go to standard output; progress and warnings go to standard error."""

import json
import math
import sys
from typing import Any

from gammapair._format import printable


def tell(message: str) -> None:
    """Print a line that is not a result."""
    print(printable(message), file=sys.stderr, flush=True)


def _jsonable(value: Any) -> Any:
    """Plain Python values, with null for NaN and infinity, which JSON lacks."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def show(result: dict[str, Any], text: str, as_json: bool) -> None:
    """Print a result as one JSON object or as text."""
    print(json.dumps(_jsonable(result), indent=2) if as_json else printable(text))
