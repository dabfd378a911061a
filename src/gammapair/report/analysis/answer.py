"""The visibility in words: its errors, what it shows, and whether the simulation can be trusted."""

from gammapair.analysis.diagnostics import BAD_FIT, is_impossible
from gammapair.analysis.result import Analysis
from gammapair.analysis.visibility.forecast import DISCOVERY_SIGMA
from gammapair.core.formatting import listed, with_error
from gammapair.setups.changes import shown

VARIATIONS_HEADER = ("Changed in the set-up", "To", "Shift of the visibility")


def visibility(result: Analysis) -> str:
    """With its statistical error and, after `--vary`, its systematic one."""
    statistical = with_error(result.visibility, result.visibility_error)
    if result.visibility_systematic is None:
        return statistical
    decimals = len(statistical.rpartition(".")[2])
    return f"{statistical} (stat.) ± {result.visibility_systematic:.{decimals}f} (syst.)"


def above_bound(result: Analysis) -> str | None:
    """How far it lies from ½, unless the data and the template share events."""
    if (sigma := result.sigma_above_separable) is None:
        return None
    where = "above" if sigma > 0 else "below"
    if (both := result.sigma_with_systematic) is None:
        return f"{abs(sigma):.1f}σ {where} ½"
    return f"{abs(both):.1f}σ {where} ½ with both errors ({abs(sigma):.1f}σ with the statistical)"


def meaning(result: Analysis) -> str:
    """Whether that is entanglement."""
    if is_impossible(result.visibility or 0.0, result.visibility_error or 0.0):
        return "No state can give that, so it is no evidence of entanglement."
    if not (distance := above_bound(result)):
        return "The data and the simulation share events, so no significance is given."
    sigma = result.sigma_with_systematic or result.sigma_above_separable or 0.0
    if sigma < DISCOVERY_SIGMA:
        return f"That is {distance}: short of the 5σ above ½ that would show entanglement."
    return f"That is {distance}. No separable state exceeds ½."


def agreement(result: Analysis) -> tuple[bool, str]:
    """Whether the data and the simulation agree, and in what."""
    assert result.template is not None
    fits = not result.template["p_value"] < BAD_FIT
    if not (result.optimal or result.template["ndf"]):
        return False, "Two bins of Δφ cannot show whether data and simulation agree."
    if not result.optimal:
        verdict = "agree" if fits else "differ"
        return fits, f"Data and simulation {verdict} in Δφ. --optimal compares each hit's inputs."
    rows = result.optimal["agreement"]
    if names := [row["input"] for row in rows if row["differs"]]:
        return False, f"Data and simulation differ in: {listed(names)}. That can bias the result."
    but = "" if fits else ", but the fit in ĉ is bad"
    return fits, f"Data and simulation agree in all {len(rows)} inputs{but}."


def variation_rows(result: Analysis) -> list[tuple[str, ...]]:
    """Each shift with its error."""
    return [
        (
            row["key"],
            "; ".join([shown(row["value"]), *row["notes"]]),
            "+" * (row["shift"] > 0) + with_error(row["shift"], row["shift_error"]),
        )
        for row in result.variations or ()
    ]
