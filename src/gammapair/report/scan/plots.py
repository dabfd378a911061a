"""A scan's curves. One key runs along x, and each combination of the others is a curve."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from gammapair.analysis.visibility.scan import Scan
from gammapair.core.errors import InputError
from gammapair.core.formatting import printable
from gammapair.core.types import Json
from gammapair.report.scan import text
from gammapair.report.style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, plain, styled
from gammapair.setups.changes import label, shown

_COLOURS = (BLUE, RED, GREEN, ORANGE, PURPLE, SKY, GREY)
_MARKERS = "os^Dv"
_LOGARITHMIC = 20
"""An axis is logarithmic if its values span this factor."""
_MOST_LABELS = 14

Quantity = Callable[[Json], tuple[Json | None, str]]
"""Given a point, the table that holds a quantity and its key there."""


def _values(result: Scan, key: str) -> list[Any]:
    return list({shown(p["settings"][key]): p["settings"][key] for p in result.points}.values())


def _is_numeric(values: list[Any]) -> bool:
    return all(type(value) in (int, float) for value in values)


def _x_key(result: Scan) -> str:
    """The activity, or else the numeric key with the most values."""

    def merit(key: str) -> tuple[bool, bool, bool, int]:
        values = _values(result, key)
        return len(values) > 1, key.endswith("activity_bq"), _is_numeric(values), len(values)

    return max(result.keys, key=merit)


def _spans_decades(values: Any) -> bool:
    finite = np.array(values, float)[np.isfinite(values)]
    return bool(finite.size and 0 < _LOGARITHMIC * finite.min() <= finite.max())


def _found(quantity: Quantity, point: Json) -> tuple[float, float]:
    table, key = quantity(point)
    if not table or table.get(key) is None:
        return math.nan, math.nan
    return table[key], table[f"{key}_error"]


def _draw(
    result: Scan, ax: Axes, quantities: dict[str, Quantity], scale: float = 1.0
) -> list[float]:
    """Each quantity's curves. It returns their heights."""
    key = _x_key(result)
    values, groups = _values(result, key), dict[str, list[Json]]()
    numeric, names = _is_numeric(values), [shown(value) for value in values]
    for point in result.points:
        others = {k: v for k, v in point["settings"].items() if k != key}
        groups.setdefault(label(others), []).append(point)
    x = np.array(values if numeric else range(len(values)), float)
    order, heights = np.argsort(x), []
    curves = list(itertools.product(enumerate(quantities), enumerate(groups)))
    for (i, name), (j, group) in curves:
        y, error = scale * np.array([_found(quantities[name], p) for p in groups[group]]).T
        if np.isnan(y).all():
            continue
        colour = i if len(quantities) > 1 else j
        ax.errorbar(
            x[order], y[order], error[order], color=_COLOURS[colour % len(_COLOURS)],
            marker=_MARKERS[j % len(_MARKERS)], markersize=4.5, ls="-" if numeric else "",
            label=plain(printable(", ".join(filter(None, (name, group))))),
        )  # fmt: skip
        heights += list(y)
    ax.set_xlabel(plain(printable(key)))
    if not numeric:
        ax.set_xticks(x, [plain(printable(name)) for name in names])
        ax.set_xlim(-0.5, len(x) - 0.5)
    elif _spans_decades(x):
        ax.set_xscale("log")
    if len(curves) > 1 and 0 < len(ax.containers) <= _MOST_LABELS:
        ax.legend(frameon=False, fontsize="small")
    return heights


def _scale(ax: Axes, heights: list[float]) -> Axes:
    if _spans_decades([height for height in heights if height > 0]):
        ax.set_yscale("log")
    else:
        ax.set_ylim(bottom=0)
    return ax


def plot_scan(result: Scan, ax: Axes | None = None) -> Axes:
    """The emitted pairs, or the seconds, that each point needs."""
    measure = result.measure
    ax = styled(ax, ylabel=text.HEADINGS[measure])
    return _scale(ax, _draw(result, ax, {"": lambda point: (point, measure)}))


def plot_scan_rates(result: Scan, ax: Axes | None = None) -> Axes:
    """Trues, scatters, randoms and the noise-equivalent rate, of a scan with a clock."""
    if not text.rate_table(result):
        raise InputError("This scan has no rates: that takes a set-up with source.activity_bq.")

    def rate(key: str) -> Quantity:
        return lambda point: (point.get("rates"), key)

    ax = styled(ax, ylabel="Coincidences per second")
    return _scale(ax, _draw(result, ax, {name: rate(key) for key, name in text.RATES.items()}))


def _ways(result: Scan, key: str) -> dict[str, Quantity]:
    def way(name: str) -> Quantity:
        return lambda p: (p.get("count_rates") and text.ways_of(p["count_rates"])[name], key)

    first = next(point["count_rates"] for point in result.points if point.get("count_rates"))
    return {name: way(name) for name in text.ways_of(first)}


def plot_necr(result: Scan, ax: Axes | None = None) -> Axes:
    """A scanner's noise-equivalent rate: unweighted, with the cut and with each weight."""
    ax = styled(ax, ylabel="Noise-equivalent rate (/s)")
    unweighted: dict[str, Quantity] = {"Unweighted": lambda p: (p.get("count_rates"), "necr")}
    return _scale(ax, _draw(result, ax, _ways(result, "necr") | unweighted))


def plot_gains(result: Scan, ax: Axes | None = None) -> Axes:
    """What the weights add to that rate."""
    ax = styled(ax, ylabel="Gain in that rate (%)")
    weights = {k: way for k, way in _ways(result, "gain").items() if k in text.GAINS.values()}
    _draw(result, ax, weights, scale=100)
    return ax
