"""`gammapair merge`."""

from typing import Annotated

from typer import Argument, Option

from gammapair.cli.shared import options
from gammapair.cli.shared.output import show


def command(
    runs: Annotated[list[str], Argument(metavar="RUN...", help="The jobs' folders or files.")],
    output: Annotated[str, Option("-o", "--output", metavar="RUN", help="A folder or a file.")],
    allow_gaps: Annotated[
        bool, Option("--allow-gaps", help="Merge although jobs are missing or unfinished.")
    ] = False,
    force: options.Force = False,
    as_json: options.AsJson = False,
) -> None:
    """Join the shares that --job made of one run."""
    from gammapair.api.merge import merge
    from gammapair.report.runs.stored import summary_text

    result = merge(runs, output, allow_gaps=allow_gaps, force=force)
    missing = result["requested"] - result["generated"]
    gaps = f", without {missing:,} of its {result['requested']:,} pairs" if missing else ""
    show(result, f"{summary_text(result)}\n\nWrote {output}{gaps}", as_json)
