"""Word that a kernel is being compiled, so that the wait is not taken for a hang."""

from collections.abc import Callable

_waiting: list[Callable[[str], None]] = []


def on_first_compile(tell: Callable[[str], None]) -> None:
    """Have `tell` called with a message, once, if this process has to compile."""
    _waiting.append(tell)


def announce(has_folder: bool) -> None:
    """Say that a compile begins. Numba compiles on one thread at a time."""
    message = "Compiling for this processor, as on any first run. That can take half a minute."
    if not has_folder:
        message += " To keep the result, set GAMMAPAIR_CACHE_DIR to a folder of your own."
    while _waiting:
        _waiting.pop()(message)
