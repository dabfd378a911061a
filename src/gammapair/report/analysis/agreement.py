"""Whether the data and the simulation agree in the inputs of the fit in ĉ, as figures."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator

from gammapair.analysis.result import Analysis
from gammapair.analysis.visibility.inputs import KNEE_MM
from gammapair.core import checks
from gammapair.core.errors import InputError
from gammapair.core.types import Json
from gammapair.report.style import BLUE, GREY, RED, new_figure, styled

DRAWN = 3
TICKS_MM = np.array([2, 5, 20, 50, 200, 500])


def _compared(result: Analysis, name: str | None) -> Json:
    if not result.optimal:
        raise InputError("This result has no comparison of inputs: that takes optimal=True.")
    rows = {row["input"]: row for row in result.optimal["agreement"]}
    return rows[next(iter(rows)) if name is None else checks.choice(name, "input", rows)]


def _axes(row: Json, ax: Axes | None, ylabel: str) -> Axes:
    label = row["input"] + (f" ({row['unit']})" if row["unit"] else "")
    ax = styled(ax, xlabel=textwrap.fill(label, 32), ylabel=ylabel)
    if row["unit"] == "mm" and np.ptp(np.diff(row["values"])) > KNEE_MM / 2:
        ax.set_xscale("asinh", linear_width=KNEE_MM)
        ax.xaxis.set_major_locator(FixedLocator([*-TICKS_MM, 0, *TICKS_MM]))
        ax.minorticks_off()
        ax.xaxis.set_major_formatter("{x:g}")
    return ax


def plot_agreement(result: Analysis, ax: Axes | None = None, *, name: str | None = None) -> Axes:
    """The data and the simulation in the input of this name, or in the one that agrees least."""
    row = _compared(result, name)
    ax = _axes(row, ax, "Photons")
    ax.plot(row["values"], row["simulation"], color=BLUE, label="simulation")
    ax.errorbar(
        row["values"], row["data"], row["errors"], fmt="o", markersize=2.5, linewidth=1,
        color="black", label="data",
    )  # fmt: skip
    ax.set_ylim(top=1.25 * ax.get_ylim()[1])
    ax.legend(loc="upper center", ncols=2, frameon=False, fontsize="small")
    return ax


def least_agreeing(result: Analysis) -> Figure:
    """The inputs that agree least, each above its residuals."""
    assert result.optimal is not None
    figure = new_figure(9.6, 4.4)
    columns = figure.subplots(2, DRAWN, sharex="col", height_ratios=(5, 2)).T
    for row, (above, below) in zip(result.optimal["agreement"], columns, strict=False):
        plot_agreement(result, above, name=row["input"]).set_xlabel("")
        pulls = (row["data"] - row["simulation"]) / np.where(row["errors"], row["errors"], np.nan)
        _axes(row, below, "Residual (σ)").axhspan(-2, 2, color="0.92", zorder=0)
        below.vlines(row["values"], 0, pulls, color=RED if row["differs"] else GREY, linewidth=3)
    return figure
