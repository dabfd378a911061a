"""The `gammapair` command: it gathers the subcommands and turns errors into messages.

A subcommand's module holds a function `command`, and imports heavy libraries only inside it.
"""

import io
import signal
import sys
import warnings
from importlib import import_module
from importlib.util import find_spec
from typing import Annotated, Any

import typer

from gammapair._errors import GammapairWarning, InputError
from gammapair._version import __version__
from gammapair.cli.output import tell

COMMANDS = (
    "sample", "paper", "example", "draw", "simulate", "analyze", "audit", "reweight", "geant4",
    "merge", "info",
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
        if find_spec(f"gammapair.cli.{name}"):
            app.command(name)(import_module(f"gammapair.cli.{name}").command)
    return app


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    tell(f"Warning: {message}")


def _terminate(number: int, _: object) -> None:
    sys.exit(128 + number)  # unwinds, so that half-written files are removed


def run(arguments: list[str] | None = None) -> None:
    """Run one command line, and end with SystemExit."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", GammapairWarning)
        warnings.showwarning = _show_warning
        try:
            build()(arguments, prog_name="gammapair")
        except InputError as error:
            tell(f"Error: {error}")
            sys.exit(2)


def main() -> None:
    """The installed command."""
    signal.signal(signal.SIGTERM, _terminate)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    run()
