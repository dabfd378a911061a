"""`gammapair paper`."""

from typing import Annotated

import typer

from gammapair.cli.shared.options import AsJson, Force, Seed
from gammapair.cli.shared.output import show, tell
from gammapair.core import checks

Pairs = Annotated[
    str, typer.Option("-n", metavar="N", help="Pairs to sample for each of four models.")
]
Folder = Annotated[
    str | None,
    typer.Option(
        "-o", "--output", metavar="FOLDER", help="Write index.html and the figures (PNG, PDF) here."
    ),
]


def command(
    n: Pairs = "4e7",
    output: Folder = None,
    seed: Seed = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Reproduce the paper's numbers, derivations and figures.

    Exits with 1 if any comparison with the paper fails.
    """
    from gammapair.report.paper.reproduction import reproduce

    result = reproduce(output, n=n, seed=checks.seed(seed), force=force)
    show(result.to_dict(), str(result), as_json)
    if result.files:
        tell(f"Wrote {result.files[0]}, with the figures beside it.")
    elif not as_json:
        tell("Add -o FOLDER for the page and the figures.")
    if not result.passed:
        raise typer.Exit(1)
