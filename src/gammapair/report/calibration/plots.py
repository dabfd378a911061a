"""The figures of a calibration."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from gammapair.core.types import Array
from gammapair.electronics.calibration.result import GOOD, Calibration
from gammapair.electronics.measured.channels import ChannelMap, label
from gammapair.physics.compton import ELECTRON_KEV
from gammapair.report.style import BLUE, GREY, RED, new_figure, plain, styled

STEP_KEV = 10.0
MOST_PANELS = 4
"""With more detectors than this, the map is drawn by detector and channel."""
PANELS_IN_ROW = 6
JOINED_BINS = 3


def energy_spectra(result: Calibration) -> tuple[Array, Array]:
    """Edges in keV, and each channel's counts on its new scale. One with no gain has none."""
    table, spectra = result.channels, result._spectra
    top = 1500 if np.isfinite(table["peak_1275_adc"]).any() else 800
    edges = np.arange(0, top + STEP_KEV, STEP_KEV)
    counts = np.zeros((len(table), edges.size - 1))
    for row in np.flatnonzero(np.isfinite(table["kev_per_adc"])):
        own = table["kev_per_adc"][row] * spectra.edges + table["offset_kev"][row]
        counts[row] = np.diff(np.interp(edges, own, np.append(0.0, spectra.counts[row].cumsum())))
    return edges, counts


def spectra_figure(result: Calibration) -> Figure:
    """The sum of the calibrated spectra, above each channel's own."""
    edges, counts = energy_spectra(result)
    figure = new_figure(7.5, 6.0)
    above, below = figure.subplots(2, sharex=True, height_ratios=(2, 3))
    styled(above, ylabel=f"Pulses per {STEP_KEV:g} keV", yscale="log")
    above.stairs(counts.sum(axis=0), edges, color=BLUE)
    above.axvline(ELECTRON_KEV, color=GREY, linewidth=0.8, linestyle=":")
    extent = edges[0], edges[-1], -0.5, len(counts) - 0.5
    norm = LogNorm(1, max(counts.max(), 2))
    image = below.imshow(counts, norm=norm, origin="lower", aspect="auto", extent=extent)
    styled(below, xlabel="Energy (keV)", ylabel="Row of the map")
    figure.colorbar(image, ax=below, label="Pulses")
    return figure


def _panels(channels: ChannelMap) -> list[tuple[Array, Array, Array, dict[str, str]]]:
    """Rows, their two coordinates, and the axes' labels."""
    detectors = np.unique(channels.detector)
    if detectors.size > MOST_PANELS:
        order = np.argsort(channels.detector, kind="stable")
        detector = channels.detector[order]
        place = np.arange(order.size) - np.searchsorted(detector, detector)
        return [(order, detector, place, {"xlabel": "Detector", "ylabel": "Its channels in order"})]
    panels = []
    for detector in detectors:
        rows = np.flatnonzero(channels.detector == detector)
        axes = {axis: getattr(channels, f"{axis}_mm")[rows] for axis in "xyz"}
        del axes[min(reversed(axes), key=lambda axis: np.ptp(axes[axis]))]
        (across, x), (up, y) = axes.items()
        panels.append((rows, x, y, {"xlabel": f"{across} (mm)", "ylabel": f"{up} (mm)"}))
    return panels


def map_figure(result: Calibration) -> Figure:
    """Gains, resolutions and time offsets over the detectors."""
    table, panels = result.channels, _panels(result._old)
    shown = {"kev_per_adc": "keV per ADC unit", "fwhm_percent": "FWHM (%)"}
    shown["time_offset_ns"] = "Time offset (ns)"
    figure, has_gain = new_figure(9.6, 0.4 + 2.5 * len(panels)), np.isfinite(table["kev_per_adc"])
    grid = figure.subplots(len(panels), len(shown), squeeze=False)
    for column, (name, title) in zip(grid.T, shown.items(), strict=True):
        values = np.where(has_gain, table[name], np.nan)
        limits = {"vmin": np.nanmin(values), "vmax": np.nanmax(values)}
        for ax, (rows, x, y, labels) in zip(column, panels, strict=True):
            size = min(100 / max(np.unique(c.round(3)).size for c in (x, y)), 14) ** 2
            marks = styled(ax, **labels).scatter(
                x, y, size, values[rows], marker="s", lw=0, **limits
            )
            flagged = table["status"][rows] != GOOD
            ax.scatter(x[flagged], y[flagged], max(size / 3, 6), RED, marker="x", lw=1.2)
            ax.margins(0.1)
            if len(panels) > 1 and "detector" in table:
                ax.set_title(plain(f"Detector {table['detector'][rows[0]]}"), fontsize="small")
        figure.colorbar(marks, ax=column, label=title, location="top")
    return figure


def timing_figure(result: Calibration) -> Figure:
    """Time differences between channels, with the old offsets and the new."""
    figure, found = new_figure(7.5, 3.4), result.time_differences
    ax = styled(figure.add_subplot(), xlabel="Time difference (ns)", ylabel="Pairs of pulses")
    ax.stairs(found["before"], found["edges_ns"], color=GREY, label="old offsets")
    ax.stairs(found["after"], found["edges_ns"], color=BLUE, label="new offsets")
    ax.legend(frameon=False)
    return figure


def _draw_channel(result: Calibration, row: int, ax: Axes) -> None:
    edges, counts = result._spectra.edges, result._spectra.counts[row]
    lines, filled = result._lines[row], np.flatnonzero(counts)
    last = np.searchsorted(counts.cumsum(), 0.999 * counts.sum()) + 8 * JOINED_BINS
    starts = np.arange(filled[0], min(last, counts.size), JOINED_BINS)
    stop = min(starts[-1] + JOINED_BINS, counts.size)
    joined = np.append(edges[starts], edges[stop])
    ax.stairs(np.add.reduceat(counts[:stop], starts) / np.diff(joined), joined, color=BLUE, lw=0.7)
    for peak in filter(None, (lines.annihilation, lines.sodium)):
        within = edges[peak.bins.start : peak.bins.stop + 1]
        fitted = peak.shape.counts(within) / np.diff(within)
        ax.plot((within[1:] + within[:-1]) / 2, fitted, color=RED, lw=0.9)
    if lines.annihilation:
        ax.set_ylim(0, min(ax.get_ylim()[1], 3 * lines.annihilation.shape.height))
    status = result.channels["status"][row]
    title = label(result._old.address(row)) + ("" if status == GOOD else f": {status}")
    ax.set_title(title, fontsize="small", color="black" if status == GOOD else RED, pad=2)
    ax.set(yticks=[], xlim=(0, None))
    ax.tick_params(labelsize="x-small")
    ax.locator_params(axis="x", nbins=3)


def channels_figure(result: Calibration, rows: Array) -> Figure:
    """Some channels' raw spectra with their fits. Each must have a pulse."""
    lines = -(-rows.size // PANELS_IN_ROW)
    figure = new_figure(9.6, 1.25 * lines)
    figure.set_layout_engine("none")
    margins = {"left": 0.01, "right": 0.98, "bottom": 0.22 / lines, "top": 1 - 0.18 / lines}
    grid = figure.add_gridspec(lines, PANELS_IN_ROW, hspace=0.65, wspace=0.12, **margins)
    for index, row in enumerate(rows):
        _draw_channel(result, row, figure.add_subplot(grid[index]))
    return figure
