"""The picture of the angle conventions: a view from the side, and one along the axis per photon."""

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Polygon

from gammapair.core.types import Array
from gammapair.report.style import BLUE, GREEN, GREY, PURPLE, RED, new_figure

_X, _Y, _Z = np.eye(3)
_SIDE = np.array([[0.0, 1.0], [-0.42, -0.36], [1.0, 0.0]])
_END = np.array([[1.0, 0.0], [0.0, 1.0], [0.0, 0.0]])


class _Photon(NamedTuple):
    number: int
    heading: float
    pol_deg: float
    phi_deg: float
    theta_deg: float
    pol_label: str
    pol_label_at: tuple[float, float, float]


_PHOTONS = (
    _Photon(1, 1.0, 35, 135, 52, r"$\Phi$", (0.55, 0.16, 0)),
    _Photon(2, -1.0, 125, 205, 48, r"$\Phi + \frac{\pi}{2}$", (0.4, 0.52, 0)),
)


def _across(angle_deg: Any) -> Array:
    angle = np.radians(angle_deg)
    return np.multiply.outer(np.cos(angle), _X) + np.multiply.outer(np.sin(angle), _Y)


class _View:
    """Draws points of the common frame on flat axes, through a parallel projection."""

    def __init__(self, ax: Axes, projection: Array, **limits: Any) -> None:
        self.ax, self.projection = ax, projection
        ax.set(aspect="equal", **limits)
        ax.set_axis_off()

    def line(self, points: Any, colour: str, **style: Any) -> None:
        self.ax.plot(*(np.array(points) @ self.projection).T, color=colour, **{"lw": 0.8, **style})

    def arrow(self, start: Any, end: Any, colour: str, width: float, heads: str = "-|>") -> None:
        style = {"arrowstyle": heads, "color": colour, "lw": width, "shrinkA": 0, "shrinkB": 0}
        tip, tail = (tuple(point @ self.projection) for point in (end, start))
        self.ax.annotate("", tip, tail, arrowprops={**style, "mutation_scale": 7 + 3 * width})

    def arc(self, points: Array, colour: str) -> None:
        distances = np.linalg.norm((points - points[-1]) @ self.projection, axis=1)
        neck = np.flatnonzero(distances > 0.09)[-1]
        self.line(points[: neck + 2], colour, lw=1.0)
        self.arrow(points[neck], points[-1], colour, 1.0)

    def sheet(self, corners: Any, colour: str) -> None:
        flat = np.array(corners) @ self.projection
        self.ax.add_patch(Polygon(flat, facecolor=(colour, 0.16), edgecolor=(colour, 0.5), lw=0.6))

    def label(self, point: Array, text: str, colour: str = "black", size: float = 11) -> None:
        x, y = point @ self.projection
        self.ax.text(x, y, text, color=colour, ha="center", va="center", fontsize=size)

    def axes(self, length: float, gap: float) -> None:
        for axis, name in ((_X, "$x$"), (_Y, "$y$")):
            self.arrow(0 * axis, length * axis, GREY, 0.8)
            self.label((length + gap) * axis, name, GREY)


def _from_the_side(view: _View, photon: _Photon) -> None:
    ahead, pol, out = photon.heading * _Z, _across(photon.pol_deg), _across(photon.phi_deg)
    vertex, theta = 2.3 * ahead, math.radians(photon.theta_deg)
    turn = np.linspace(0, theta, 200)[:, None]
    sweep = np.cos(turn) * ahead + np.sin(turn) * out
    near, far, half = 0.55 * ahead, 1.85 * ahead, 0.62 * pol
    view.sheet([near - half, far - half, far + half, near + half], BLUE)
    view.arrow(1.2 * ahead - half, 1.2 * ahead + half, BLUE, 1.3, "<|-|>")
    along, wide = 1.7 * ahead, 1.5 * out
    view.sheet([vertex, vertex + along, vertex + along + wide, vertex + wide], GREEN)
    view.arrow(0 * ahead, vertex, "black", 1.6)
    view.arrow(vertex, vertex + 1.85 * sweep[-1], RED, 1.6)
    view.arc(vertex + 0.85 * sweep, "black")
    view.label(vertex + 1.12 * sweep[100], rf"$\theta_{photon.number}$")
    view.label(2.15 * ahead + 0.22 * _X, rf"$\gamma_{photon.number}$")


def _along_the_axis(view: _View, photon: _Photon) -> None:
    pol, phi, i = photon.pol_deg, photon.phi_deg, photon.number
    view.axes(1.25, 0.13)
    view.arrow(-1.12 * _across(pol), 1.12 * _across(pol), BLUE, 1.3, "<|-|>")
    view.arrow(0 * _X, 1.12 * _across(phi), RED, 1.6)
    arcs = ((0, pol, 0.4, BLUE), (pol, phi, 0.5, PURPLE), (0, phi, 0.94, "black"))
    for start, stop, radius, colour in arcs:
        view.arc(radius * _across(np.linspace(start, stop, 200)), colour)
    view.label(np.array(photon.pol_label_at), photon.pol_label, BLUE, 10)
    view.label(0.68 * _across(0.7 * phi + 0.3 * pol), rf"$\phi_{i}$", PURPLE)
    view.label(1.1 * _across(62), rf"$\varphi_{i}$")
    view.label(-1.17 * _Y, f"photon {i}, seen from $+z$", size=9.5)


def _key(ax: Axes) -> None:
    entries = (
        (BLUE, "polarisation"),
        (RED, "scattered photon"),
        ("black", r"$\varphi$, from the $x$ axis"),
        (PURPLE, r"$\phi$, from the polarisation"),
    )
    ax.fill([], [], facecolor=(GREEN, 0.16), edgecolor=(GREEN, 0.5), label="scattering plane")
    for colour, text in entries:
        ax.plot([], [], color=colour, label=text)
    ax.legend(loc="center", frameon=False, fontsize=9, handlelength=1.2)
    ax.set_axis_off()


def geometry() -> Figure:
    """The scattering geometry, with both kinds of azimuth and the polarisation angle Φ."""
    figure = new_figure(7.0, 4.9)
    panels = figure.subplot_mosaic("sss;bka", height_ratios=(1, 1.12), width_ratios=(1, 0.7, 1))
    side = _View(panels["s"], _SIDE, xlim=(-4.4, 4.7), ylim=(-1.6, 1.25))
    side.line([-4.3 * _Z, 4.2 * _Z], GREY, ls=(0, (5, 3)))
    side.arrow(4.2 * _Z, 4.45 * _Z, GREY, 0.8)
    side.label(4.58 * _Z, "$z$", GREY)
    side.axes(0.95, 0.16)
    side.line([0 * _Z], "black", marker="o", ms=5)
    for photon, panel in zip(_PHOTONS, "ab", strict=True):
        _from_the_side(side, photon)
        _along_the_axis(_View(panels[panel], _END, xlim=(-1.3, 1.5), ylim=(-1.3, 1.5)), photon)
    _key(panels["k"])
    return figure
