"""An analysis as rows of words and numbers, for the terminal and the page alike."""

import math

from gammapair.analysis.result import Analysis
from gammapair.analysis.settings import flag, span
from gammapair.core.formatting import aligned, with_error
from gammapair.core.types import Json
from gammapair.report.analysis import answer
from gammapair.report.analysis.scanner import scanner_text
from gammapair.report.text import input_text, wrapped

Rows = list[tuple[str, ...]]

CUT_FLOW_HEADER = ("Cut", "Removed", "Left")
OPTIMAL_CUT_FLOW_HEADER = ("Cut, for the fit in ĉ", *CUT_FLOW_HEADER[1:])
AGREEMENT_HEADER = ("Input", "χ²/ndf", "")
LISTED_AGREEMENT = 6
PET_HEADER = ("|Δφ| kept", "True", "Scattered", "Mixed")
PET_WIDTHS_DEG = (17, 28, 39, 51, 62)
LISTED_INPUTS = 5
DROPPED = "Rows dropped, {why}: {n:,}"


def _quality(chi2: float, ndf: int, p_value: float) -> str:
    return f"{chi2:.1f}/{ndf}" + (f" (p = {p_value:.2g})" if ndf else "")


def result_rows(result: Analysis) -> Rows:
    """The fitted figures."""
    rows: Rows = [
        ("Pairs", f"{result.pairs:,}"),
        ("μ", with_error(result.mu, result.mu_error)),
        ("R", with_error(result.R, result.R_error)),
        ("χ²/ndf", _quality(result.chi2, result.ndf, result.p_value)),
    ]
    if found := result.accidentals:
        share = with_error(100 * found["share"], 100 * found["share_error"])
        rows.insert(1, ("Accidentals", f"{found['pairs']:,} subtracted, {share} % of the pairs"))
    if template := result.template:
        rows.append(("Visibility", answer.visibility(result)))
        if distance := answer.above_bound(result):
            rows.append(("Separable bound", distance))
        rows += [
            ("Template χ²/ndf", _quality(template["chi2"], template["ndf"], template["p_value"])),
            ("Template pairs", f"{template['pairs']:,}"),
        ]
    return rows + (_optimal_rows(result.optimal) if result.optimal else [])


def _optimal_rows(optimal: Json) -> Rows:
    plain, inputs = optimal["delta_phi"], len(optimal["agreement"])
    differing = sum(row["differs"] for row in optimal["agreement"])
    verdict = f"differ in {differing} of" if differing else "agree in all"
    return [
        ("Pairs fitted in ĉ", f"{optimal['pairs']:,}"),
        ("Data and simulation", f"{verdict} {inputs} inputs"),
        ("Visibility from Δφ", with_error(plain["visibility"], plain["visibility_error"])),
    ]


def agreement_rows(optimal: Json) -> Rows:
    """The inputs in which data and simulation agree least."""
    return [
        (row["input"], f"{row['chi2']:.1f}/{row['ndf']}", "differs" if row["differs"] else "agrees")
        for row in optimal["agreement"][:LISTED_AGREEMENT]
    ]


def forecast_rows(forecast: Json, optimal: bool = False) -> Rows:
    """The emitted pairs that it takes to beat the separable bound."""
    aim = f"To see visibility {forecast['visibility']:g} at 5σ above ½"
    rows: Rows = [(aim, _needed(forecast, "emitted_for_5_sigma"))]
    window = f"{'With Δφ, in' if optimal else 'In'} the best θ window"
    if best := forecast["best_theta_deg"]:
        window += f", {span(best, '°')}"
    return [*rows, (window, _needed(forecast, "best_emitted_for_5_sigma"))]


def _needed(forecast: Json, key: str) -> str:
    if not math.isfinite(needed := forecast[key]):
        return "too few pairs to tell from noise: simulate more"
    return f"{needed:.2g} emitted pairs (±{forecast[f'{key}_error'] / needed:.0%})"


def pet_rows(pet: Json) -> Rows:
    """The share of true, scattered and mixed pairs that some cuts about 90° keep, and their μ."""
    widths = pet["half_width_deg"]
    nearest = sorted({int(abs(widths - wanted).argmin()) for wanted in PET_WIDTHS_DEG})
    classes = pet["true"], pet["scattered"]
    rows: Rows = [
        (
            f"90 ± {widths[k]:.1f}°",
            *(with_error(100 * c["kept"][k], 100 * c["kept_error"][k]) + " %" for c in classes),
            f"{100 * pet['mixed']['kept'][k]:.1f} %",
        )
        for k in nearest
    ]
    rows.append(("Pairs", *(f"{c['pairs']:,.0f}" for c in classes), ""))
    return [*rows, ("μ", *(with_error(c["mu"], c["mu_error"]) for c in classes), "")]


def cut_flow_rows(cut_flow: list[Json]) -> Rows:
    """What each cut removed."""
    return [
        (step["cut"], f"{step['removed']:,}" if index else "", f"{step['left']:,}")
        for index, step in enumerate(cut_flow)
    ]


def as_flags(result: Analysis) -> str:
    """The settings as the flags that would repeat them."""
    optimal = result.optimal["settings"] | {"optimal": True} if result.optimal else {}
    words = []
    for name, value in (result.settings | optimal).items():
        if isinstance(value, bool):
            words.append(flag(name if value else f"no_{name}"))
        elif isinstance(value, tuple):
            words.append(f"{flag(name)} {value[0]:g}:{value[1]:g}")
        elif value is not None:
            words.append(f"{flag(name)} {value if isinstance(value, str) else format(value, 'g')}")
    return " ".join(words)


def _inputs_text(inputs: list[Json], prefix: str = "") -> str:
    """Many inputs are cut short, apart from those that lost rows."""
    shown = [one for k, one in enumerate(inputs) if k < LISTED_INPUTS or one["dropped"]]
    lines = [prefix + input_text(one, DROPPED) for one in shown]
    rest = len(inputs) - len(shown)
    return "\n".join(lines + [f"and {rest} more, listed by --json"] * bool(rest))


def analysis_text(result: Analysis) -> str:
    """The whole result, for a terminal."""
    parts = [_inputs_text(result.inputs)]
    if result.template:
        parts.append(_inputs_text(result.template["inputs"], "Against "))
    method = f"Settings: {as_flags(result)}", *result.notes
    parts.append("\n".join(wrapped(line, "", "  ") for line in method))
    if result.cut_flow:
        parts.append(aligned([CUT_FLOW_HEADER, *cut_flow_rows(result.cut_flow)]))
    if result.optimal:
        parts.append(aligned([OPTIMAL_CUT_FLOW_HEADER, *cut_flow_rows(result.optimal["cut_flow"])]))
    if result.delta_phi:
        parts.append(aligned(result_rows(result)))
    if result.variations:
        parts.append(aligned([answer.VARIATIONS_HEADER, *answer.variation_rows(result)]))
    if result.template:
        assumed = [wrapped(line, "- ", "  ") for line in result.template["assumptions"]]
        parts.append("\n".join(["The visibility assumes:", *assumed]))
    if result.forecast:
        parts.append(aligned(forecast_rows(result.forecast, bool(result.optimal))))
    if result.pet:
        parts.append(aligned([PET_HEADER, *pet_rows(result.pet)]))
    if result.count_rates:
        parts.append(scanner_text(result.count_rates))
    return "\n\n".join(parts)
