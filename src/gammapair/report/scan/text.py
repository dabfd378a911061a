"""A scan as rows of words and numbers, for the terminal and the page alike."""

import math

from gammapair.analysis.visibility.scan import NEEDED, SECONDS, Scan, has_figure
from gammapair.core.formatting import aligned, with_error
from gammapair.core.types import Json
from gammapair.report.runs.rates import what_counts
from gammapair.report.text import wrapped
from gammapair.setups.changes import label, shown

Rows = list[tuple[str, ...]]

HEADINGS = {NEEDED: "Emitted pairs to 5σ", SECONDS: "Seconds to 5σ"}
RATES = {"trues": "Trues", "scattered": "Scatters", "randoms": "Randoms", "necr": "NECR"}
GAINS = {"optimal": "Optimal weights", "bound": "True c (the bound)"}
TIE_SIGMA = 2


def _figure(found: Json | None, key: str) -> str:
    if not (found and has_figure(found) and key in found):
        return "–"
    return f"{found[key]:.3g} (±{100 * found[f'{key}_error'] / found[key]:.2g}%)"


def _values(point: Json) -> list[str]:
    return [shown(value) for value in point["settings"].values()]


def _remark(point: Json, best: Json | None) -> str:
    if point["error"]:
        return "left out"
    marks = ["best"] * (point is best) + ["see its warning"] * bool(point["warnings"])
    return "; ".join([*marks, *point["notes"]])


def table(result: Scan) -> Rows:
    """A header, and what each point needs."""
    keys, best = list(dict.fromkeys([NEEDED, result.measure])), result.best
    beside = [result.measure] * result.optimal
    header = (*result.keys, *map(HEADINGS.__getitem__, keys), *["With Δφ alone"] * len(beside), "")
    return [header] + [
        (
            *_values(point), *(_figure(point, key) for key in keys),
            *(_figure(point.get("delta_phi"), key) for key in beside), _remark(point, best),
        )
        for point in result.points
    ]  # fmt: skip


def rate_table(result: Scan) -> Rows:
    """A header and the count rates, or nothing if no point has a clock."""
    rows = [
        (*_values(point), *(with_error(rates[key], rates[f"{key}_error"]) for key in RATES))
        for point in result.points
        if (rates := point.get("rates"))
    ]
    return rows and [(*result.keys, *(f"{name} (/s)" for name in RATES.values())), *rows]


def rates_meaning(result: Scan) -> list[str]:
    """The windows of the count rates, as far as all points share them."""
    windows = [point["coincidences"] for point in result.points if point.get("coincidences")]
    shared = {
        key: one[key] for one in windows for key in one if all(w[key] == one[key] for w in windows)
    }
    return [what_counts(shared)] if "energy_kev" in shared else []


def ways_of(count_rates: Json) -> dict[str, Json]:
    """A scanner's uses of the polarisation, by name: the weights, and the mildest cut."""
    cut = count_rates["cuts"][0]
    ways = {name: count_rates[key] for key, name in GAINS.items() if count_rates[key]}
    return ways | {f"Cut at 90 ± {cut['half_width_deg']}°": cut}


def gain_table(result: Scan) -> Rows:
    """A header and the changes of the noise-equivalent rate, or nothing if it is no scanner."""
    found = [(p, ways_of(p["count_rates"])) for p in result.points if p.get("count_rates")]
    rows = [
        (*_values(p), *(with_error(100 * w["gain"], 100 * w["gain_error"]) for w in ways.values()))
        for p, ways in found
    ]
    return rows and [(*result.keys, *(f"{name}: NECR gain (%)" for name in found[0][1])), *rows]


def answer(result: Scan) -> str:
    """The best point, and those that it does not clearly beat."""
    if not (best := result.best):
        return "No point gave enough pairs to forecast the 5σ."
    key, error = result.measure, f"{result.measure}_error"
    unit = "seconds" if key == SECONDS else "emitted pairs"
    words = f"Best: {label(best['settings'])}, with {_figure(best, key)} {unit} to 5σ."
    ties = sum(
        point[key] - best[key] < TIE_SIGMA * math.hypot(point[error], best[error])
        for point in filter(has_figure, result.points)
        if point is not best
    )
    others = f"{ties} other points are" if ties > 1 else "One other point is"
    return words + f" {others} within {TIE_SIGMA}σ of it." * bool(ties)


def peak(result: Scan) -> list[str]:
    """For a scanner, the point with the highest noise-equivalent rate."""
    if not (points := [point for point in result.points if point.get("count_rates")]):
        return []
    top = max(points, key=lambda point: point["rates"]["necr"])
    rate = with_error(top["rates"]["necr"], top["rates"]["necr_error"])
    return [f"The noise-equivalent rate is highest at {label(top['settings'])}: {rate} a second."]


def method(result: Scan) -> str:
    """What the figures mean."""
    seen = sorted({point["visibility"] for point in filter(has_figure, result.points)})
    return (
        f"With so many isotropic pairs, half of all experiments find a visibility of "
        f"{shown(seen).strip('[]') or 1} to lie 5σ above ½, by the "
        f"{'optimal fit in ĉ' if result.optimal else 'fit in Δφ'}. The errors are the "
        f"simulation's, with --seed {result.seed}."
    )


def faults(result: Scan) -> list[str]:
    """Why points were left out."""
    return [
        f"{label(p['settings'])} is left out: {p['error']}" for p in result.points if p["error"]
    ]


def scan_text(result: Scan) -> str:
    """The whole result, for a terminal."""
    tables = [aligned(rows) for rows in (rate_table(result), gain_table(result)) if rows]
    words = [*faults(result), *rates_meaning(result), method(result), *peak(result), answer(result)]
    return "\n\n".join([aligned(table(result)), *tables, *map(wrapped, words)])
