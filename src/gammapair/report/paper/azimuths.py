"""The figures of the azimuths: photon 2's alone, and both together."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from gammapair.physics import ansatz
from gammapair.physics.frames import TWO_PI
from gammapair.report.paper.sampled import BINS, EDGES, PAPER_NAMES, Sampled
from gammapair.report.style import MODEL_COLOURS, new_figure, styled

_TICKS = np.arange(5) * np.pi / 2
_TICK_LABELS = ("0", r"$\pi/2$", r"$\pi$", r"$3\pi/2$", r"$2\pi$")
_CENTRES = (EDGES[1:] + EDGES[:-1]) / 2
_MARKERS: dict[str, dict[str, Any]] = {
    "separable": {"marker": "o", "ms": 6, "mfc": "white"},
    "direct": {"marker": "s", "ms": 3.5},
    "pryce-ward": {"marker": "^", "ms": 3.8},
    "reconciled": {"marker": "o", "ms": 2.3},
}


def _curve_and_points(ax: Axes, sample: Sampled) -> Line2D:
    """Draw one model, and return its entry in the legend."""
    style = {"color": MODEL_COLOURS[sample.model], **_MARKERS[sample.model]}
    width = 0 if sample.model == "reconciled" else 1.1  # its curve is that of KN+KN
    phi, scale = np.linspace(0, TWO_PI, 361), BINS / sample.pairs
    ax.plot(phi, 1 - sample.curve_amplitude * np.cos(2 * phi), color=style["color"], lw=width)
    errors = scale * np.sqrt(sample.counts)
    ax.errorbar(_CENTRES, scale * sample.counts, errors, ls="", elinewidth=0.7, zorder=3, **style)
    return Line2D([], [], lw=width, label=PAPER_NAMES[sample.model], **style)


def _pulls(ax: Axes, sample: Sampled, reach: float) -> None:
    styled(ax, ylim=(-reach, reach), yticks=(-2, 2) if reach < 8 else (-reach // 2, reach // 2))
    ax.tick_params(axis="y", labelsize=8)
    ax.axhspan(-2, 2, color="#eeeeee", lw=0)
    ax.bar(_CENTRES, sample.pulls, 0.8 * TWO_PI / BINS, color=MODEL_COLOURS[sample.model], lw=0)
    chi2 = np.sum(sample.pulls**2 * (1 - sample.probabilities))
    text = f"{PAPER_NAMES[sample.model]}\nχ²/ndf = {chi2:.0f}/{BINS - 1}"
    ax.text(1.012, 0.5, text, transform=ax.transAxes, va="center", fontsize=7.5)


def second_azimuth(samples: list[Sampled]) -> Figure:
    """f(ϕ₂) of each way of sampling over the paper's curves, with the pulls."""
    figure = new_figure(7.0, 6.0)
    top, *rows = figure.subplots(
        1 + len(samples), sharex=True, height_ratios=(7, *[1] * len(samples))
    )
    styled(top, ylabel=r"$2\pi\, f(\phi_2)$", xlim=(0, TWO_PI))
    handles = [_curve_and_points(top, sample) for sample in samples]
    top.legend(handles=handles, ncols=4, loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
    reach = max(4.0, *(1.1 * np.abs(sample.pulls).max() for sample in samples))
    for ax, sample in zip(rows, samples, strict=True):
        _pulls(ax, sample, reach)
        ax.set_ylabel("pull", fontsize=9)
    rows[-1].set_xticks(_TICKS, _TICK_LABELS)
    rows[-1].set_xlabel(r"$\phi_2$, photon 2's azimuth from its polarisation")
    figure.align_ylabels()
    return figure


def reduced() -> Figure:
    """R′ and R on one colour scale."""
    figure, phi = new_figure(7.0, 3.45), np.linspace(0, TWO_PI, 161)
    titles = {"pryce-ward": r"Pryce-Ward, $R\,'$", "reconciled": "recommended, $R$"}
    maps = [TWO_PI**2 * ansatz.reduced_density(model, phi, phi[:, None]) for model in titles]
    scale = {"vmin": np.min(maps), "vmax": np.max(maps), "cmap": "viridis"}
    scale["interpolation"], half = "bilinear", phi[1] / 2
    panels = figure.subplots(1, 2, sharey=True)
    for ax, title, values in zip(panels, titles.values(), maps, strict=True):
        styled(ax, xlabel=r"$\phi_1$", xlim=(0, TWO_PI), ylim=(0, TWO_PI))
        ax.set_title(f"{title} (peak {values.max():.3f})", fontsize=10)
        image = ax.imshow(values, origin="lower", extent=(-half, TWO_PI + half) * 2, **scale)
        ax.set_xticks(_TICKS, _TICK_LABELS)
        ax.set_yticks(_TICKS, _TICK_LABELS)
    panels[0].set_ylabel(r"$\phi_2$")
    bar = panels[1].inset_axes((1.06, 0, 0.05, 1))
    figure.colorbar(image, cax=bar, label=r"$(2\pi)^2 \times$ density")
    return figure
