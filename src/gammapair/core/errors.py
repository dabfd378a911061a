"""The one error and the one warning that users meet."""

import difflib
import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the cause and the cure."""


class Reread(InputError):
    """A guess from an input's first rows proved wrong and is now corrected: start a new pass."""


class TooFewPairs(InputError):
    """The input was read, but the cuts left nothing to fit."""


class GammapairWarning(UserWarning):
    """A result was produced, but something about it needs the user's attention."""


def warn(message: str) -> None:
    """Warn a Python caller. The command prints the message on standard error."""
    warnings.warn(message, GammapairWarning, stacklevel=3)


def unknown(what: str, given: object, options: Iterable[str]) -> InputError:
    """The error for a name that is not among `options`, with the nearest one suggested."""
    names = {name.lower(): name for name in options}
    nearest = difflib.get_close_matches(str(given).lower(), names, n=1, cutoff=0.5)
    hint = f" Did you mean {names[nearest[0]]!r}?" if nearest else ""
    listed = f" Choose from: {', '.join(names.values())}." if 0 < len(names) <= 40 else ""
    return InputError(f"Unknown {what} {given!r}.{hint}{listed}")
