"""The figures of an audit. Each draws on `ax`, or on a new figure, and returns the axes."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MultipleLocator

from gammapair.analysis.audit.result import Audit
from gammapair.analysis.audit.verdict import CORRELATIONS
from gammapair.core.errors import InputError
from gammapair.report.style import MODEL_COLOURS, PURPLE, styled


def plot_azimuth(result: Audit, ax: Axes | None = None, *, photon: int = 2) -> Axes:
    """The paper's 2π f(ϕ): one photon's azimuth about its polarisation, and the models' curves."""
    if photon not in (1, 2):
        raise InputError(f"The photon must be 1 or 2, not {photon!r}.")
    if not result.polarised:
        raise InputError("This audit had no polarisations, so it has no f(ϕ). Plot its Δφ.")
    symbol = rf"\phi_{photon:d}"
    ax = styled(ax, xlabel=f"${symbol}$ (degrees)", ylabel=rf"$2\pi\,f({symbol})$")
    ax.set_title(f"Photon {photon}")
    curves: dict[float, list[str]] = {}
    for model, moments in result.models.items():
        curves.setdefault(round(moments[f"cos{photon}"], 9), []).append(model)
    for amplitude, models in curves.items():
        _curve(ax, amplitude, ", ".join(models), MODEL_COLOURS[models[0]])
    return _with_data(ax, result, f"phi{photon}")


def plot_correlation(result: Audit, ax: Axes | None = None) -> Axes:
    """2π f(Δφ), with the curves of entangled, separable and uncorrelated pairs."""
    ax = styled(ax, xlabel=r"$\Delta\varphi$ (degrees)", ylabel=r"$2\pi\,f(\Delta\varphi)$")
    for label, model in CORRELATIONS.items():
        _curve(ax, result.models[model]["delta_phi"], label, MODEL_COLOURS[model])
    return _with_data(ax, result, "delta_phi")


def _curve(ax: Axes, amplitude: float, label: str, colour: str) -> None:
    degrees = np.linspace(0, 360, 181)
    ax.plot(degrees, 1 - amplitude * np.cos(2 * np.radians(degrees)), color=colour, label=label)


def _with_data(ax: Axes, result: Audit, name: str) -> Axes:
    edges, data = np.degrees(result.histograms["edges"]), result.histograms[name]
    ax.errorbar(
        (edges[1:] + edges[:-1]) / 2, data["value"], data["error"],
        fmt="o", markersize=4, linewidth=1, color=PURPLE, label="data", zorder=3,
    )  # fmt: skip
    low, high = ax.get_ylim()
    ax.set(xlim=(0, 360), ylim=(low, high + 0.3 * (high - low)))
    ax.xaxis.set_major_locator(MultipleLocator(90))
    ax.legend(loc="upper center", ncols=2, frameon=False, fontsize="small", columnspacing=1)
    return ax
