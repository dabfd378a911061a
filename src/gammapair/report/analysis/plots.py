"""The figures of an analysis. Each draws on `ax`, or on a new figure, and returns the axes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.ticker import MultipleLocator

from gammapair.analysis.result import Analysis
from gammapair.core.errors import InputError
from gammapair.core.formatting import with_error
from gammapair.core.types import Array, Json
from gammapair.report.style import BLUE, GREEN, GREY, ORANGE, RED, styled

_POINTS: dict[str, Any] = {"fmt": "o", "markersize": 3.5, "linewidth": 1}
_LEAST_WIDTH_DEG = 4.0


def _part(part: Json | None, what: str, needs: str) -> Json:
    if part is None:
        raise InputError(f"This result has no {what}: that takes {needs}.")
    return part


def _histogram(result: Analysis) -> Json:
    return _part(result.delta_phi, "fit of Δφ", "more pairs with two hits on each side")


def _centres(result: Analysis) -> Array:
    return (_histogram(result)["low_deg"] + _histogram(result)["high_deg"]) / 2


def _edges(result: Analysis) -> tuple[Array, Array]:
    """The bins as they are drawn. Counters that stand apart get a width that can be seen."""
    low, high = _histogram(result)["low_deg"], _histogram(result)["high_deg"]
    apart = np.all(low[1:] - high[:-1] > _LEAST_WIDTH_DEG)
    more = apart * np.maximum(_LEAST_WIDTH_DEG - (high - low), 0) / 2
    return low - more, high + more


def _delta_phi_axes(result: Analysis, ax: Axes | None, ylabel: str) -> Axes:
    low, high = _edges(result)
    margin = 0.0 if np.allclose(low[1:], high[:-1], atol=0.1) else _LEAST_WIDTH_DEG
    limits = low.min() - margin, high.max() + margin
    ax = styled(ax, xlabel="Δφ (degrees)", ylabel=ylabel, xlim=limits)
    ax.xaxis.set_major_locator(MultipleLocator(45 if np.ptp(limits) > 100 else 15))
    return ax


def _steps(result: Analysis, ax: Axes, values: Array, **style: Any) -> None:
    low, high = _edges(result)
    gaps = 2 + 2 * np.flatnonzero(~np.isclose(low[1:], high[:-1], atol=0.1))
    points = np.column_stack([low, high]).ravel(), np.repeat(values, 2).astype(float)
    ax.plot(*(np.insert(part, gaps, np.nan) for part in points), **style)


def _legend(ax: Axes, columns: int = 3) -> Axes:
    """A legend in room made above the data."""
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + 0.18 * (high - low))
    ax.legend(loc="upper center", ncols=columns, frameon=False, fontsize="small")
    return ax


def _counts(result: Analysis, ax: Axes | None) -> Axes:
    data = _histogram(result)
    ax = _delta_phi_axes(result, ax, "Pairs per bin")
    ax.errorbar(
        _centres(result), data["counts"], data["errors"], color="black", label="data", **_POINTS
    )
    return ax


def plot_delta_phi(result: Analysis, ax: Axes | None = None) -> Axes:
    """The raw Δφ histogram, with the mixed pairs and the fit."""
    ax = _counts(result, ax)
    if _histogram(result)["mixed"] is not None:
        _steps(result, ax, _histogram(result)["mixed"], color=ORANGE, label="mixed")
    _steps(result, ax, _histogram(result)["fit"], color=BLUE, label="fit")
    ax.set_ylim(bottom=min(0, _histogram(result)["counts"].min()))
    return _legend(ax)


def plot_modulation(result: Analysis, ax: Axes | None = None) -> Axes:
    """Δφ divided by the acceptance, with 1 − μ cos 2Δφ."""
    data = _histogram(result)
    ax = _delta_phi_axes(result, ax, "Data / acceptance")
    angle = np.linspace(*ax.get_xlim(), 361)
    label = f"1 − μ cos 2Δφ, μ = {with_error(result.mu, result.mu_error)}"
    ax.plot(angle, 1 - result.mu * np.cos(2 * np.radians(angle)), color=BLUE, label=label)
    points = _centres(result), data["corrected"], data["corrected_errors"]
    ax.errorbar(*points, color="black", label="data", **_POINTS)
    return _legend(ax)


def plot_residuals(result: Analysis, ax: Axes | None = None) -> Axes:
    """Each bin's distance from the fit of μ, in standard deviations."""
    data = _histogram(result)
    ax = _delta_phi_axes(result, ax, "Residual (σ)")
    spread = data["corrected_errors"] * data["acceptance"]
    pulls = (data["counts"] - data["fit"]) / np.where(spread > 0, spread, np.nan)
    ax.axhspan(-2, 2, color="0.92", zorder=0)
    ax.bar(_centres(result), pulls, 0.8 * np.ptp(_edges(result), axis=0), color=GREY)
    reach = 1.1 * np.nanmax([3, *np.abs(pulls)])
    ax.set_ylim(-reach, reach)
    return ax


def _template_styles(result: Analysis) -> dict[str, dict[str, Any]]:
    fitted = f"fit, v = {with_error(result.visibility, result.visibility_error)}"
    return {
        "fit": {"color": BLUE, "label": fitted},
        "singlet": {"color": RED, "linestyle": ":", "label": "v = 1"},
        "separable": {"color": GREEN, "linestyle": "--", "label": "v = ½"},
    }


def _asymmetry(result: Analysis, template: Json, optimal: Json, ax: Axes | None) -> Axes:
    counts, edges = optimal["counts"], optimal["edges"]
    centres = (edges[:-1] + edges[1:]) / 2
    drawn = (centres > 0) & (template["fit"] > 0)
    total = (counts + counts[::-1])[drawn]

    def asymmetry(values: Array) -> Array:
        return 2 * (values - template["unpolarized"])[drawn] / total

    ylabel = "Asymmetry, less that of unpolarised pairs"
    ax = styled(ax, xlabel="|ĉ|", ylabel=ylabel, xlim=(0, edges[-1]))
    for key, style in _template_styles(result).items():
        ax.plot(centres[drawn], asymmetry(template[key]), **style)
    points = centres[drawn], asymmetry(counts), 2 * template["errors"][drawn] / total
    ax.errorbar(*points, color="black", label="data", **_POINTS)
    return _legend(ax, 4)


def plot_templates(result: Analysis, ax: Axes | None = None) -> Axes:
    """The data, the fit and the templates at visibility 1 and ½, all divided by that at 0.

    A fit in ĉ is shown as the asymmetry between ĉ and −ĉ.
    """
    template = _part(result.template, "templates", "a run to fit against")
    if result.optimal:
        return _asymmetry(result, template, result.optimal, ax)
    ax = _delta_phi_axes(result, ax, "Pairs / unpolarised simulation")
    flat = np.where(template["unpolarized"] > 0, template["unpolarized"], np.nan)
    for key, style in _template_styles(result).items():
        _steps(result, ax, template[key] / flat, **style)
    points = _centres(result), _histogram(result)["counts"] / flat, template["errors"] / flat
    ax.errorbar(*points, color="black", label="data", **_POINTS)
    return _legend(ax, 4)


def plot_spectra(result: Analysis, ax: Axes | None = None) -> Axes:
    """Each side's summed energy with its window, and the deposits of first and second hits."""
    has_energies = result.spectra is not None and "all_sides" in result.spectra
    spectra = _part(result.spectra if has_energies else None, "energy spectra", "hits")
    edges = spectra["energy_edges_kev"]
    ax = styled(
        ax, xlabel="Energy (keV)", ylabel="Entries per 5 keV", yscale="log", xlim=(0, edges[-1])
    )
    ax.axvspan(*result.settings["energy_kev"], color="0.92", zorder=0)
    for key, label, colour in (
        ("all_sides", "sum, all sides", GREY),
        ("scattered_sides", "sum, 2 hits or more", "black"),
        ("first_hits", "first hit", BLUE),
        ("second_hits", "second hit", ORANGE),
    ):
        ax.stairs(spectra[key], edges, color=colour, label=label)
    low, high = ax.get_ylim()
    ax.set_ylim(low, high * (high / low) ** 0.2)
    ax.legend(loc="upper left", ncols=2, frameon=False, fontsize="small")
    return ax


def plot_theta(result: Analysis, ax: Axes | None = None) -> Axes:
    """The scattering angles of the selected pairs."""
    spectra = _part(result.spectra, "scattering angles", "hits, or angles with θ")
    ax = styled(ax, xlabel="θ (degrees)", ylabel="Photons per 5°", xlim=(0, 180))
    ax.stairs(spectra["theta"], spectra["theta_edges_deg"], color=BLUE, linewidth=1.5)
    ax.xaxis.set_major_locator(MultipleLocator(30))
    return ax


def plot_theta_map(result: Analysis, ax: Axes | None = None) -> Axes:
    """μ over (θ₁, θ₂), with its errors. Cells with too few pairs are blank."""
    cells = _part(result.theta_map, "map of μ", "hits, or angles with θ")
    edges, mu, error = cells["edges_deg"], cells["mu"], cells["mu_error"]
    ax = styled(ax, xlabel="θ₁ (degrees)", ylabel="θ₂ (degrees)")
    mesh = ax.pcolormesh(edges, edges, mu.T, cmap="RdBu_r", vmin=-0.6, vmax=0.6)
    ax.figure.colorbar(mesh, ax=ax, label="μ")
    centres = (edges[:-1] + edges[1:]) / 2
    filled = np.argwhere(np.isfinite(mu))
    if filled.size:
        limits = edges[filled.min()], edges[filled.max() + 1]
        ax.set(xlim=limits, ylim=limits)
    for i, j in filled:
        ax.text(
            centres[i], centres[j], f"{mu[i, j]:z.2f}\n±{error[i, j]:.2f}", ha="center",
            va="center", fontsize=7 if np.ptp(filled) > 4 else 10,
            color="white" if abs(mu[i, j]) > 0.35 else "black",
        )  # fmt: skip
    return ax


def plot_theta_scan(result: Analysis, ax: Axes | None = None) -> Axes:
    """The emitted pairs needed for 5σ above the separable bound, in every θ window."""
    scanned = result.forecast is not None and result.forecast["best_theta_deg"] is not None
    needs = "a run with 200 pairs or more, whose modulation stands out from its noise"
    forecast = _part(result.forecast if scanned else None, "scan", needs)
    scan, least = forecast["scan"], forecast["best_emitted_for_5_sigma"]
    ax = styled(
        ax, xlabel="Start of the θ window (degrees)", ylabel="End of the θ window (degrees)"
    )
    mesh = ax.pcolormesh(
        scan["low_deg"], scan["high_deg"], scan["emitted_for_5_sigma"].T,
        norm=LogNorm(least, 10 * least), cmap="viridis_r",
    )  # fmt: skip
    ax.figure.colorbar(mesh, ax=ax, label="Emitted pairs for 5σ", extend="max")
    ax.plot(*forecast["best_theta_deg"], "x", color=RED, markeredgewidth=2, label="best")
    ax.legend(loc="lower right", frameon=False)
    return ax


def plot_pet(result: Analysis, ax: Axes | None = None) -> Axes:
    """Δφ of true pairs and of those that scattered before the detectors, over mixed ones."""
    pet = _part(result.pet, "scattered pairs", "a mixed simulation with a phantom")
    ax = _delta_phi_axes(result, ax, "Share of pairs / share of mixed pairs")
    mixed = pet["mixed"]["counts"]
    share = np.where(mixed > 0, mixed, np.nan) / (mixed.sum() or np.nan)
    ax.axhline(1, color=GREY, linestyle="--", label="mixed")
    for name, colour, shift in (("true", BLUE, -1), ("scattered", ORANGE, 1)):
        pairs, scale = pet[name], share * (pet[name]["pairs"] or np.nan)
        label = f"{name}, μ = {with_error(pairs['mu'], pairs['mu_error'])}"
        points = _centres(result) + shift, pairs["counts"] / scale, pairs["errors"] / scale
        ax.errorbar(*points, color=colour, label=label, **_POINTS)
    return _legend(ax)
