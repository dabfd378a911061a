"""The `gammapair` command: it gathers the subcommands and turns errors into messages.

A subcommand's module holds a function `command`, and imports heavy libraries only inside it.
"""

import atexit
import gc
import io
import signal
import sys
import warnings
from importlib import import_module
from typing import Annotated, Any

import typer

from gammapair.cli.shared.output import tell
from gammapair.core.compiler import notice
from gammapair.core.errors import GammapairWarning, InputError
from gammapair.core.version import __version__

COMMANDS = (
    "sample", "paper", "example", "draw", "simulate", "calibrate", "analyze", "scan",
    "audit", "reweight",
    "export", "geant4", "merge", "info",
)  # fmt: skip


def _show_version(asked: bool) -> None:
    if asked:
        print(f"gammapair {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Generate, transport and analyse Compton scatters of entangled annihilation photons."""


def build() -> typer.Typer:
    """The command with all its subcommands."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    for name in COMMANDS:
        app.command(name)(import_module(f"gammapair.cli.{name}").command)
    return app


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    tell(f"Warning: {message}")


class _Stopped(BaseException):
    """Ctrl-C or SIGTERM. It unwinds the stack, so that half-written files are removed."""


_signals: list[int] = []


def _stop(number: int, _: object) -> None:
    _signals.append(number)
    raise _Stopped


def _with_notes(message: str, error: BaseException) -> str:
    return " ".join([message, *getattr(error, "__notes__", ())])


def run(arguments: list[str] | None = None) -> None:
    """Run one command line, and end with SystemExit."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", GammapairWarning)
        warnings.showwarning = _show_warning
        try:
            build()(arguments, prog_name="gammapair")
        except (Exception, _Stopped) as error:
            if _signals:  # a library that was interrupted may have raised an error of its own
                tell(_with_notes("Stopped.", error))
                sys.exit(128 + _signals[0])
            if not isinstance(error, InputError):
                raise
            tell(_with_notes(f"Error: {error}", error))
            sys.exit(2)


def main() -> None:
    """The installed command."""
    for number in (signal.SIGINT, signal.SIGTERM):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _stop)
    if sys.stderr is None:  # started with it closed
        sys.stderr = io.StringIO()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    notice.on_first_compile(tell)
    atexit.register(gc.freeze)  # spares a last sweep through every library's objects
    run()
