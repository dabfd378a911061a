"""Results go to standard output; progress and warnings go to standard error."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO

from gammapair.core.formatting import jsonable, printable
from gammapair.io.atomic import explained


@contextmanager
def writing_to(stream: TextIO) -> Iterator[None]:
    """A stream that fails is pointed nowhere, or Python would fail again on its rest at exit."""
    try:
        yield
    except OSError:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        raise


def tell(message: str) -> None:
    """Print a line that is not a result. A log that is closed or full must not end a run."""
    with suppress(OSError), writing_to(sys.stderr):
        print(printable(message), file=sys.stderr, flush=True)


def show(result: dict[str, Any], text: str, as_json: bool) -> None:
    """Print a result as one JSON object or as text."""
    shown = json.dumps(jsonable(result), indent=2) if as_json else printable(text)
    # A broken pipe is no error: `head` has seen enough.
    with explained("the standard output"), suppress(BrokenPipeError), writing_to(sys.stdout):
        print(shown, flush=True)
