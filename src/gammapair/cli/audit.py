"""`gammapair audit`."""

from typing import Annotated

from typer import Argument

from gammapair.cli.shared import options, reading
from gammapair.cli.shared.output import show

_INPUTS = "First-scatter tables, tables of angles, GATE hits, or our own pairs or runs."


def command(
    inputs: Annotated[list[str], Argument(metavar="INPUT...", help=_INPUTS)],
    tree: reading.Tree = None,
    column: reading.Column = None,
    unit: reading.Unit = None,
    azimuths: reading.Azimuths = None,
    heads: reading.Heads = False,
    output: options.Report = None,
    force: options.Force = False,
    as_json: options.AsJson = False,
) -> None:
    """Say which model a simulation's first scatters follow."""
    from gammapair.api.audit import audit
    from gammapair.report.audit.text import audit_text

    if output is not None:
        from gammapair.report.text import require_page_name

        require_page_name(output, force)
    result = audit(inputs, **reading.keywords(column, unit, azimuths, tree, heads=heads))
    text = audit_text(result)
    if output is not None:
        from gammapair.report.audit.page import write_audit

        write_audit(result, output, force=force)
        text += f"\n\nWrote {output}"
    show(result.to_dict(), text, as_json)
