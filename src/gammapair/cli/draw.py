"""`gammapair draw`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from gammapair.cli.shared import options
from gammapair.cli.shared.output import show
from gammapair.cli.simulate import SetupName

_OUTPUT = "A .png, .pdf or .svg file. By default the set-up's name with .png, in this folder."


def command(
    setup: SetupName = "gagg",
    output: Annotated[str | None, Option("-o", "--output", metavar="FILE", help=_OUTPUT)] = None,
    tracks: Annotated[str, Option(metavar="N", help="Kept events to draw.")] = "10",
    seed: Annotated[str, Option(metavar="N", help="Chooses the tracks.")] = "0",
    force: options.Force = False,
    as_json: options.AsJson = False,
) -> None:
    """Check a set-up, and draw it with a few tracks."""
    from gammapair.report.drawing.figure import draw_setup

    output = f"{Path(setup).stem or 'setup'}.png" if output is None else output
    draw_setup(setup, output, tracks=tracks, seed=seed, force=force)
    show({"output": output}, f"Wrote {output}", as_json)
