"""`gammapair reweight`."""

from typing import Annotated

from typer import Argument, Option

from gammapair.cli.shared import options, reading
from gammapair.cli.shared.output import show

_INPUT = "An unpolarised first-scatter table or GATE hits, or our own pairs, run or hits."
_VISIBILITY = "1 for entangled pairs, 0.5 for separable, 0 for unpolarised."
_OUTPUT = "A .parquet, .root or .csv file. For a run of ours, a .root file or a folder."


def command(
    given: Annotated[list[str], Argument(metavar="INPUT", help=_INPUT)],
    output: Annotated[str, Option("-o", "--output", metavar="PATH", help=_OUTPUT)],
    visibility: Annotated[str, Option(metavar="V", help=_VISIBILITY)] = "1",
    tree: reading.Tree = None,
    column: reading.Column = None,
    unit: reading.Unit = None,
    azimuths: reading.Azimuths = None,
    heads: reading.Heads = False,
    force: options.Force = False,
    as_json: options.AsJson = False,
) -> None:
    """Add the weights that give an existing run any visibility, with no new simulation."""
    from gammapair.api.reweight import reweight
    from gammapair.report.audit.text import reweight_text

    keywords = reading.keywords(column, unit, azimuths, tree, heads=heads)
    inputs = given if len(given) > 1 else given[0]
    result = reweight(inputs, output, visibility=visibility, force=force, **keywords)
    show(result.to_dict(), reweight_text(result), as_json)
