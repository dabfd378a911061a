"""Sampled pairs' settings and moments, for the terminal."""

from gammapair.core.formatting import aligned, with_error
from gammapair.core.types import Json
from gammapair.physics.moments import LABELS


def pairs_text(result: Json) -> str:
    """What `sample_to` returns, as text."""
    one, two = result["energy_kev"]
    energy = f"{one:g} keV" if one == two else f"{one:g} and {two:g} keV"
    model = result["model"]
    if model in ("state", "ansatz"):
        model += f" {result[model]}"
    lines = [
        f"{result['pairs']:,} pairs at {energy}: {model}, {result['method']}, seed {result['seed']}"
    ]
    if result["theta_deg"] != [0, 180]:
        window = "{:g}° to {:g}°".format(*result["theta_deg"])
        lines.append(f"Both θ within {window}: {100 * result['window_share']:.4g}% of all pairs")
    if result["model"] == "state":
        lines.append("A state has no polarisation angles: ϕ1 counts from x, and ϕ2 from y")
    rows = [_row(label, result["moments"][name]) for name, label in LABELS._asdict().items()]
    return "\n".join([*lines, "", aligned([("", "measured", "expected", "pull"), *rows])])


def _row(label: str, moment: Json) -> tuple[str, ...]:
    value, error, expected = moment["value"], moment["error"], moment["expected"]
    pull = f"{(value - expected) / error:+.1f}σ" if error else ""
    return label, with_error(value, error), f"{expected:z.6f}", pull
