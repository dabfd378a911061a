"""`gammapair export`."""

from typing import Annotated

from typer import Argument, Option

from gammapair.cli.shared import options
from gammapair.cli.shared.output import show

_NEXT = """
These are {events:,} prompts in {crystals:,} crystals. To reconstruct them with CASToR:

    {command}

That corrects for attenuation, and not for scatters or randoms."""


def command(
    run: Annotated[str, Argument(metavar="RUN", help="A timed run of a scanner.")],
    output: Annotated[str, Option("-o", "--output", metavar="FOLDER", help="Where to write.")],
    to: Annotated[str, Option(metavar="PROGRAM", help="The program to write for.")] = "castor",
    force: options.Force = False,
    as_json: options.AsJson = False,
) -> None:
    """Write a run's list mode, its scanner and its attenuation map for a reconstruction."""
    from gammapair.api.export import export

    result = export(run, output, to=to, force=force)
    lines = [*(f"Wrote {path}" for path in result["files"]), _NEXT.format(**result)]
    show(result, "\n".join(lines), as_json)
