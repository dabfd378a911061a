"""A scanner's count rates and image, in words and figures."""

from typing import TYPE_CHECKING

import numpy as np

from gammapair.core.formatting import aligned, with_error
from gammapair.core.types import Json
from gammapair.report.runs.rates import what_counts
from gammapair.report.text import wrapped

if TYPE_CHECKING:  # a text needs no Matplotlib
    from matplotlib.figure import Figure

Rows = list[tuple[str, ...]]

GAINS_HEADER = ("Prompts used", "Noise-equivalent rate (/s)", "Gain (%)")
CUTS_HEADER = (
    "Cut",
    "Trues kept (%)",
    "Trues over randoms",
    "By correlation",
    "Trues over scatters",
)
GEOMETRY = (
    "Of a cut's factor on trues over randoms, only that by correlation would be lost with "
    "independent photons. The rest is geometry: the pixels of facing modules are aligned."
)
_NEGLIGIBLE = 0.01
_FEWEST_TRUES = 100
"""A few pairs with a large c make most of the gain, and with fewer trues may all be missing."""


def _figure(found: Json, key: str, scale: float = 1.0) -> str:
    return with_error(scale * found[key], scale * found[f"{key}_error"])


def _factor(cut: Json, key: str) -> str:
    return "× " * bool(np.isfinite(cut[key])) + _figure(cut, key)


def _cut(cut: Json) -> str:
    return f"|Δφ| = 90 ± {cut['half_width_deg']}°"


def rate_rows(rates: Json) -> Rows:
    """The prompts by their kind."""
    names = {"trues": "Trues", "scattered": "Scatters", "randoms": "Randoms"}
    rows: Rows = [(f"{name} (/s)", _figure(rates, key)) for key, name in names.items()]
    return [*rows, ("Scatter fraction (%)", _figure(rates, "scatter_fraction", 100))]


def gain_rows(rates: Json) -> Rows:
    """The noise-equivalent rate with each cut and weight."""
    ways = {f"Only {_cut(cut)}": cut for cut in rates["cuts"]} | {
        "All, with optimal weights from ĉ": rates["optimal"],
        "All, weighted by the true c: the bound": rates["bound"],
    }
    rows = [(k, _figure(way, "necr"), _figure(way, "gain", 100)) for k, way in ways.items() if way]
    return [("All, unweighted", _figure(rates, "necr"), ""), *rows]


def cut_rows(rates: Json) -> Rows:
    """What each cut keeps, and the factors by which it cleans."""
    ratios = ("trues_over_randoms", "by_correlation", "trues_over_scattered")
    return [
        (_cut(cut), _figure(cut, "kept", 100), *(_factor(cut, key) for key in ratios))
        for cut in rates["cuts"]
    ]


def verdict(rates: Json) -> str:
    """What entanglement buys, in plain words."""
    bound, optimal = rates["bound"], rates["optimal"]
    if not (bound and np.isfinite(bound["gain"])):
        return "The weights need trues, their `correlation`, and a state that has a visibility."
    if not rates["visibility"]:
        return "This source's photons are uncorrelated, so no weight can gain anything."
    if (trues := round(rates["trues"] * rates["seconds"])) < _FEWEST_TRUES:
        return f"{trues} trues are too few to say what entanglement buys. Simulate for longer."
    if not rates["randoms"]:
        return "Entanglement buys nothing here: it acts against randoms, and this run has none."
    size = "less than 1%" if bound["gain"] < _NEGLIGIBLE else "little"
    words = [f"Entanglement buys {size} here." if bound["gain"] < 10 * _NEGLIGIBLE else ""]
    if optimal:
        words.append(f"The best weights change the noise-equivalent rate by {_percent(optimal)}.")
    words.append(f"Even the true c, which no detector sees, would give {_percent(bound)}.")
    if (least := max(cut["gain"] for cut in rates["cuts"])) < 0:
        lost = f"{np.floor(-100 * least):.0f}% of it or more" if least > -1 else "all of it"
        words.append(f"Each cut about ±90° loses {lost}.")
    if optimal:
        counted = _figure(optimal, "counted_gain", 100)
        words.append(
            f"Counted on this run's own randoms, the weights give {counted} %, which includes "
            "what they owe to geometry, such as oblique lines."
        )
    return " ".join(words).strip()


def _percent(way: Json) -> str:
    return (
        np.format_float_positional(100 * way["gain"], 2, fractional=False, sign=True, trim="-")
        + "%"
    )


def scanner_text(rates: Json) -> str:
    """The tables and the verdict, for a terminal."""
    tables = rate_rows(rates), [GAINS_HEADER, *gain_rows(rates)], [CUTS_HEADER, *cut_rows(rates)]
    words = what_counts(rates["coincidences"]), GEOMETRY, verdict(rates)
    return "\n\n".join([*map(aligned, tables), *map(wrapped, words)])


def image_figure(image: Json) -> "Figure":
    """The true activity on the left and the back-projection on the right, in each view."""
    from gammapair.report.style import new_figure, styled

    edges, views = image["edges_mm"], list(image["activity"])
    heights = [np.clip(np.ptp(edges[up]) / np.ptp(edges["x"]), 0.3, 1.5) for _, up in views]
    figure = new_figure(7.5, 3.1 * sum(heights) + 1.0)
    grid = figure.subplots(len(views), 2, height_ratios=heights)
    titles = {"activity": "True activity", "back_projection": "Time-of-flight back-projection"}
    for row, view in zip(grid, views, strict=True):
        extent = [edges[axis][end] for axis in view for end in (0, -1)]
        for ax, key in zip(row, titles, strict=True):
            ax.imshow(image[key][view], "Greys", vmin=0, origin="lower", extent=extent)
            title = titles[key] if view == views[0] else ""
            styled(ax, xlabel=f"{view[0]} (mm)", ylabel=f"{view[1]} (mm)", title=title)
    return figure
