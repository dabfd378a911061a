"""An audit and a reweighting in words and rows, for the terminal and the page."""

import textwrap

from gammapair.analysis.audit.result import Audit
from gammapair.analysis.audit.verdict import CORRELATIONS
from gammapair.analysis.reweight.evidence import Reweighting
from gammapair.core.formatting import aligned, printable, with_error
from gammapair.core.types import Json
from gammapair.physics.moments import LABELS


def headline(result: Audit) -> str:
    """The verdict, and what it rests on."""
    basis = "" if result.polarised else ", on Δϕ alone"
    return f"Verdict: {result.verdict} ({result.pairs:,} pair{'s' * (result.pairs != 1)}{basis})"


def moment_rows(result: Audit) -> list[list[str]]:
    """A header, and each moment beside what every model expects of these pairs."""
    models = {name: name for name in result.models} if result.polarised else CORRELATIONS
    rows = [
        [
            getattr(LABELS, name),
            with_error(moment["value"], moment["error"]),
            *(f"{result.models[model][name]:z.4f}" for model in models.values()),
        ]
        for name, moment in result.moments.items()
    ]
    return [["", "measured", *models], *rows]


def visibility_line(result: Audit) -> str:
    """The Δϕ amplitude in units of a singlet's."""
    value = with_error(result.visibility, result.visibility_error)
    return f"Visibility {value} (entangled 1, separable 0.5, flat 0)"


def input_notes(described: Json) -> list[str]:
    """How an input was read, and what was left out of it."""
    dropped = [f"{count:,} left out: {why}." for why, count in described["dropped"].items()]
    return [printable(note) for note in (*described["notes"], *dropped)]


def audit_text(result: Audit) -> str:
    """What `gammapair audit` prints."""
    inputs = [
        line
        for one in result.inputs
        for line in (f"{one['name']}: {one['format']}", *(f"  {note}" for note in input_notes(one)))
    ]
    table = f"{aligned(moment_rows(result))}\n{visibility_line(result)}"
    advice = textwrap.fill(result.explanation, 96, break_on_hyphens=False)
    return "\n\n".join(["\n".join(inputs), table, headline(result), advice])


def reweight_text(result: Reweighting) -> str:
    """What `gammapair reweight` prints."""
    old = with_error(result.input_visibility, result.input_visibility_error)
    known = "as recorded" if result.input_visibility_error is None else "measured, and taken as 0"
    rows = [
        ("Input", f"{result.input}: {result.format}, {result.events:,} events"),
        ("Its visibility", f"{old} ({known})"),
        ("New visibility", f"{result.visibility:g}"),
    ]
    if result.format == "GATE hits":
        rows.append(("Its scatters", f"{result.scatters} in azimuth"))
    if result.effective_events:
        worth = f"as precise as {result.effective_events:,.0f} unweighted events"
        rows.append(("Weights", f"mean {result.mean_weight:.4f}, {worth}"))
    rows.append(("Incomplete", f"{result.incomplete:,} events"))
    rows += [("", f"{count:,}: {why}") for why, count in result.incomplete_by_reason.items()]
    return f"{aligned(rows)}\n\nWrote {result.rows:,} rows to {result.output}"
