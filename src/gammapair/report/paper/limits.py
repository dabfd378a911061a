"""The figures of where the ansatz is a probability, and of R after an intermediate scatter."""

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from gammapair.core.types import Json
from gammapair.physics import ansatz, stokes
from gammapair.physics.compton import ELECTRON_KEV
from gammapair.physics.positivity import largest_power
from gammapair.report.style import BLUE, GREEN, GREY, RED, new_figure, styled

_STAR: Json = {"marker": "*", "ms": 11, "mfc": "white", "mec": "black", "mew": 0.8, "ls": ""}
_DOT: Json = {"marker": "o", "ms": 4}


def admissible_region() -> Figure:
    """The admissible (B_FF, B_GG) over the L² distance from separable photons."""
    figure, edge = new_figure(5.4, 4.3), 1e3 * ansatz.admissible_region()
    ax = styled(figure.add_subplot(), xlabel=r"$10^3\,B_{FF}$", ylabel=r"$10^3\,B_{GG}$")
    b_ff, b_gg = np.linspace(1.3 * edge.min(axis=0), 1.3 * edge.max(axis=0), 300).T
    distance = ansatz.l2_distance()
    values = 1e5 * distance(b_ff / 1e3, b_gg[:, None] / 1e3)
    levels = [1e5 * distance.d, 4, 5, 7, 10, 15, 25, 40, 70, 120, 200]
    bands = ax.contourf(b_ff, b_gg, values, levels, norm=LogNorm(), cmap="Blues", extend="max")
    label = r"$10^5\,\Delta$, the $L^2$ distance from separable photons"
    figure.colorbar(bands, label=label, ticks=levels[1:], format="%.3g").minorticks_off()
    ax.axhline(0, color=GREY, lw=0.5)
    ax.axvline(0, color=GREY, lw=0.5)
    ax.fill(*edge.T, fill=False, edgecolor=RED, lw=1.8, label="nowhere negative inside", zorder=3)
    ax.plot(
        *(1e3 * np.array(distance.minimum)), label=r"recommended: least $\Delta$", zorder=4, **_STAR
    )
    ax.legend(loc="lower right", fontsize=9, framealpha=0.95)
    return figure


def allowed_energies(values: Json) -> Figure:
    """The photon energies at which the recommended form is a probability."""
    figure, energies = new_figure(5.4, 4.3), np.linspace(180, 1000, 165)
    ax = styled(figure.add_subplot(), xlabel="$E_1$ (keV)", ylabel="$E_2$ (keV)")
    squares = np.array([largest_power(energy) for energy in energies]) ** 2
    sums, levels = squares + squares[:, None], np.arange(4, 17) / 10
    colours: Json = {"cmap": "RdBu_r", "vmin": 0.0, "vmax": 2.0}
    bands = ax.contourf(energies, energies, sums, levels, extend="max", **colours)
    figure.colorbar(bands, label="largest $A_1^2 + A_2^2$", ticks=levels[::2]).ax.axhline(
        1, color="black"
    )
    ax.contour(energies, energies, sums, [1], colors="black", linewidths=1.5)
    ax.text(790, 800, "a probability", ha="center")
    ax.text(355, 300, "negative at\nsome angles", ha="center", va="center")
    equal, beside = values["min_energy_kev"], values["min_energy_beside_511_kev"]
    marks = (
        (ELECTRON_KEV, ELECTRON_KEV, "annihilation at rest", (22, 8), _STAR),
        (equal, equal, f"{equal:.1f} keV each", (-14, -22), _DOT),
        (beside, ELECTRON_KEV, f"{beside:.1f} and 511 keV", (16, 36), _DOT),
    )
    for x, y, text, offset, style in marks:
        ax.plot(x, y, color="black", zorder=4, **style)
        line = {"arrowstyle": "-", "lw": 0.6, "relpos": (offset[0] < 0, 0.5)}
        align = "right" if offset[0] < 0 else "left"
        ax.annotate(
            text, (x, y), offset, textcoords="offset points", arrowprops=line, fontsize=9, ha=align
        )
    return figure


def intermediate_scatter(values: Json) -> Figure:
    """R when photon 1 has scattered once before the analysing scatters."""
    figure, alpha, theta = new_figure(5.4, 3.7), np.linspace(0, 180, 181), values["best_theta_deg"]
    ax = styled(figure.add_subplot(), xlim=(0, 180), xticks=range(0, 181, 30))
    ax.set_xlabel(r"$\alpha$, the angle of photon 1's earlier scatter (degrees)")
    ax.set_ylabel(r"$R = N(90^\circ)\,/\,N(0^\circ)$")
    for state, colour, dashes in (
        ("singlet", BLUE, "-"),
        ("separable", GREEN, "--"),
        ("unpolarized", GREY, ":"),
    ):
        ratio = stokes.R_after_scatter(alpha, theta, state=state)
        ax.plot(alpha, ratio, color=colour, ls=dashes, label=state)
    ax.legend(frameon=False)
    return figure
