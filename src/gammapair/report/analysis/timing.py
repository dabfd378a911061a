"""The figures of coincidences with a clock."""

from matplotlib.axes import Axes

from gammapair.analysis.result import Analysis
from gammapair.core.errors import InputError
from gammapair.report.style import BLUE, ORANGE, styled


def _plot(result: Analysis, ax: Axes | None, edges: str, suffix: str, **labels: str) -> Axes:
    if result.timing is None:
        raise InputError("This result has no clock: that takes raw data or a timed run.")
    ax = styled(ax, xlim=result.timing[edges][[0, -1]], **labels)
    for name, colour in (("prompts", BLUE), ("delayeds", ORANGE)):
        if (values := result.timing[name + suffix]) is not None:
            ax.stairs(values, result.timing[edges], color=colour, label=name, baseline=None)
    ax.set_ylim(0, 1.15 * ax.get_ylim()[1])
    ax.legend(loc="upper center", ncols=2, frameon=False, fontsize="small")
    return ax


def plot_time_differences(result: Analysis, ax: Axes | None = None) -> Axes:
    """Prompt and delayed coincidences by the time between their photons, less the delay."""
    return _plot(result, ax, "dt_edges_ns", "", xlabel="t₂ − t₁ (ns)", ylabel="Coincidences")


def plot_rate(result: Analysis, ax: Axes | None = None) -> Axes:
    """Prompt and delayed coincidences over the acquisition."""
    labels = {"xlabel": "Time (s)", "ylabel": "Coincidences per second"}
    return _plot(result, ax, "clock_edges_s", "_per_s", **labels)
