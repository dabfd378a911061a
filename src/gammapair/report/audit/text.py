"""An audit and a reweighting in words and rows, for the terminal and the page."""

from gammapair.analysis.audit.result import Audit
from gammapair.analysis.audit.verdict import CORRELATIONS
from gammapair.analysis.reweight.evidence import Reweighting
from gammapair.core.formatting import aligned, with_error
from gammapair.physics.moments import LABELS
from gammapair.report.text import input_text, wrapped

DROPPED = "{n:,} left out: {why}."


def headline(result: Audit) -> str:
    """The verdict, and what it rests on."""
    basis = "" if result.polarised else ", on Δφ alone"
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
    """The Δφ amplitude in units of a singlet's."""
    value = with_error(result.visibility, result.visibility_error)
    return f"Visibility {value} (entangled 1, separable 0.5, flat 0)"


def audit_text(result: Audit) -> str:
    """What `gammapair audit` prints."""
    inputs = "\n".join(input_text(one, DROPPED) for one in result.inputs)
    table = f"{aligned(moment_rows(result))}\n{visibility_line(result)}"
    return "\n\n".join([inputs, table, headline(result), wrapped(result.explanation)])


def reweight_text(result: Reweighting) -> str:
    """What `gammapair reweight` prints."""
    old = with_error(result.input_visibility, result.input_visibility_error)
    known = "as recorded" if result.input_visibility_error is None else "measured, and taken as 0"
    rows = [
        ("Input", f"{result.input}: {result.format}, {result.events:,} events"),
        ("Its visibility", f"{old} ({known})"),
        ("New visibility", f"{result.visibility:g}"),
    ]
    if result.from_steps:
        rows.append(("Its scatters", f"{result.scatters} in azimuth"))
    if result.effective_events:
        worth = f"as precise as {result.effective_events:,.0f} unweighted events"
        rows.append(("Weights", f"mean {result.mean_weight:.4f}, {worth}"))
    rows.append(("Incomplete", f"{result.incomplete:,} events"))
    rows += [("", f"{count:,}: {why}") for why, count in result.incomplete_by_reason.items()]
    return f"{aligned(rows)}\n\nWrote {result.rows:,} rows to {result.output}"
