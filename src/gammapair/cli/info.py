"""`gammapair info`."""

from typing import Annotated

from typer import Argument

from gammapair.cli.shared import options
from gammapair.cli.shared.output import show


def command(
    path: Annotated[str, Argument(metavar="PATH", help="A file or run folder of ours.")],
    as_json: options.AsJson = False,
) -> None:
    """Show what a file or run folder holds, and how it was made."""
    from gammapair.api.info import info
    from gammapair.report.runs.stored import info_text

    result = info(path)
    show(result, info_text(result), as_json)
