"""Results go to standard output; progress and warnings go to standard error."""

import json
import os
import sys
from contextlib import suppress
from typing import Any, TextIO

from gammapair.core.formatting import jsonable, printable
from gammapair.io.atomic import explained


def _put(text: str, stream: TextIO) -> None:
    """A stream that fails is pointed nowhere, or Python would fail again on its rest at exit."""
    try:
        print(text, file=stream, flush=True)
    except OSError:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        raise


def tell(message: str) -> None:
    """Print a line that is not a result. A log that is closed or full must not end a run."""
    with suppress(OSError):
        _put(printable(message), sys.stderr)


def show(result: dict[str, Any], text: str, as_json: bool) -> None:
    """Print a result as one JSON object or as text."""
    shown = json.dumps(jsonable(result), indent=2) if as_json else printable(text)
    with explained("the standard output"), suppress(BrokenPipeError):  # `head` has seen enough
        _put(shown, sys.stdout)
